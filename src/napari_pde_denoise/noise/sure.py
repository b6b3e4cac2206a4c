"""Monte Carlo SURE: a method's error, estimated from how it responds to a little more noise.

For noise n of covariance S, `E|f(y) - x|^2 = |f(y) - y|^2 + 2 tr(S J) - tr(S)`, with J the
Jacobian of f. A probe b, drawn like the noise, gives `tr(S J) = b . (f(y + e b) - f(y)) / e`
(Ramani, Blu and Unser, "Monte-Carlo SURE").

So that a few bright pixels do not decide for all, a pixel whose noise is far above the ordinary
counts for less, and a square whose error is far above its noise counts by the logarithm.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..solver.execution.block import load
from ..solver.grid import Array, Spacing
from ..solver.image.sample import Sample, patch_shape
from .estimate import estimate_noise
from .flat_areas import grey_level, measured
from .model import Noise

EPSILON = 0.2  # e; large enough to see past the oscillation of total variation
PROBE_PIXELS = 1 << 18
MOST_TILES, LEAST_TILE, LEAST_CUBE = 16, 64**2, 32**3  # in smaller ones, the borders tell
BRIGHTNESS_SIGMA, WEIGHT_SIGMA = 0.6, 2.0
SQUARE = 16  # pixels
GROSS = 8.0  # an error of this many times the noise's variance
FLAT = 0.1  # the share of the squares that count as flat
PATTERN = 0.1  # an autocorrelation that white noise does not reach


@dataclass(frozen=True)
class Block:
    """Pixels for the solver, and their perturbed twins. Holes are filled, and have no weight."""

    plain: Array
    perturbed: Array
    weight: Array
    variance: Array  # of the noise: its weighted sum in each square
    gross: Array  # the error of each square from which it counts for less


@dataclass(frozen=True)
class Probe:
    """A part of a sample, on which methods are tried."""

    spacing: Spacing
    blocks: list[Block]

    @classmethod
    def of(cls, sample: Sample, pixels: int = PROBE_PIXELS) -> "Probe":
        noise = sample.estimate(estimate_noise)
        return cls._of_tiles(sample, *_representative(sample.estimate(measured), noise, pixels))

    @classmethod
    def of_flattest(cls, sample: Sample) -> "Probe":
        """The one small tile that varies least for its noise, and has few holes."""
        tiles = _tiles(sample.estimate(measured), 0)
        some = tiles.reshape(len(tiles), -1)[:, :: 1 + 6 * (tiles[0].size > SQUARE**2)]
        counts = np.count_nonzero(~np.isnan(some), axis=1)
        whole = np.flatnonzero(counts >= 0.9 * counts.max())
        flattest = whole[0]
        if counts.max():
            noise = sample.estimate(estimate_noise).variance(np.nanmean(some[whole], axis=1))
            flattest = whole[np.argmin(np.nanvar(some[whole], axis=1) / (noise + 1e-100))]
        return cls._of_tiles(sample, tiles[[flattest]], np.ones((1, 1, 1, 1)))

    @classmethod
    def _of_tiles(cls, sample: Sample, patches: Array, shares: Array) -> "Probe":
        noise, quantum = sample.estimate(estimate_noise), sample.estimate(grey_level)
        random, blocks = np.random.default_rng(0), []
        for block, share in zip(sample.blocks(patches), sample.blocks(shares), strict=True):
            blocks.append(_block(block, share, sample.spacing, noise, quantum, random))
        total = np.float32(sum(block.weight.sum(dtype=float) for block in blocks) or 1)
        scaled = (
            Block(b.plain, b.perturbed, b.weight / total, b.variance / total, b.gross / total)
            for b in blocks
        )
        return cls(sample.spacing, list(scaled))

    @property
    def images(self) -> list[Array]:
        """What a method runs on: each block, then its twin."""
        return [image for block in self.blocks for image in (block.plain, block.perturbed)]

    @property
    def variance(self) -> float:
        """The noise's, as a weighted mean."""
        return float(sum(block.variance.sum() for block in self.blocks))

    def non_negative(self) -> "Probe":
        """For a method that takes no negative values, and treats zeros apart."""
        blocks = [
            replace(b, perturbed=np.clip(b.perturbed, b.plain / 2, 3 * b.plain / 2))
            for b in self.blocks
        ]
        return Probe(self.spacing, blocks)

    def risk(self, results: list[Array]) -> float:
        """The mean squared error of a method that made these of `images`."""
        total = 0.0
        for block, f, f_perturbed in zip(self.blocks, results[::2], results[1::2], strict=True):
            terms = np.square(f - block.plain)
            terms += (2 / EPSILON**2) * (block.perturbed - block.plain) * (f_perturbed - f)
            errors = _in_squares(np.nan_to_num(terms * block.weight, copy=False)) - block.variance
            over = (errors > block.gross) & (block.gross > 0)
            errors[over] = block.gross[over] * (1 + np.log(errors[over] / block.gross[over]))
            total += errors.sum()
        return float(total)

    def noise_taken(self, results: list[Array]) -> float:
        """What that method took away, in variances of the modelled noise. Zero if it has a pattern.

        Far above one, the model is too low, as where the noise is uneven.
        """
        lags = np.arange(-5, 6)
        covariance = np.zeros((len(lags), len(lags)))
        for block, result in zip(self.blocks, results[::2], strict=True):
            taken = np.nan_to_num((block.plain - result) * np.sqrt(block.weight, dtype=float))
            power = np.square(np.abs(np.fft.rfft2(taken))).sum(axis=0)
            circular = np.fft.irfft2(power, taken.shape[-2:])
            covariance += circular.take(lags, 0, mode="wrap").take(lags, 1, mode="wrap")
        distance = np.maximum.outer(np.abs(lags), np.abs(lags))
        energy, pattern = covariance[distance == 0].item(), np.abs(covariance[distance > 1]).max()
        return energy / self.variance if self.variance and pattern < PATTERN * energy else 0.0

    def passed(self, results: list[Array]) -> float:
        """The share of the noise's deviation that comes through that method, in flat squares."""
        before, after = (
            np.concatenate(
                [
                    _in_squares(block.weight * np.square(perturbed - plain, dtype=float)).ravel()
                    for block, plain, perturbed in zip(
                        self.blocks, each[::2], each[1::2], strict=True
                    )
                ]
            )
            for each in (self.images, results)
        )
        shares = after[before > 0] / before[before > 0]
        return float(np.quantile(shares, FLAT) ** 0.5) if shares.size else 1.0


def _block(
    block: Array,
    share: Array,
    spacing: Spacing,
    noise: Noise,
    quantum: float,
    random: np.random.Generator,
) -> Block:
    from scipy.ndimage import gaussian_filter

    u, grid, _ = load(block, spacing)
    plain = grid.pixels(u)
    near, around = (
        gaussian_filter(
            plain, (0, sigma, sigma, sigma)[grid.ndim - 2 :][:3], output=float, truncate=3
        )
        for sigma in (BRIGHTNESS_SIGMA, WEIGHT_SIGMA)
    )
    variance, usual = noise.variance(near), noise.variance(around)
    if noise.tails:  # Stein's kernel for Student's t, which weighs an outlier by its square
        variance += noise.tails * (np.minimum((plain - around) ** 2.0, 36 * usual) - variance)
    variance *= np.abs(near - plain) > 1e-12 * np.abs(plain)  # a constant area has no noise
    amplitude = EPSILON * np.sqrt(variance)
    draw = _coloured(_signs(random, amplitude, quantum), noise, grid.ndim)
    weight = share * ~np.isnan(block)
    if noise.ordinary:
        weight = weight / np.maximum(usual / noise.ordinary, 1)
    return Block(
        plain.copy(),
        (plain + amplitude * draw).astype(grid.dtype),
        weight.astype(np.float32),
        _in_squares(weight * variance),
        GROSS * _in_squares(weight * np.maximum(usual, noise.ordinary)),
    )


def _in_squares(values: Array) -> Array:
    rows = values.reshape(-1, values.shape[-1])
    whole = len(rows) - len(rows) % SQUARE
    strips = rows[:whole].reshape(-1, SQUARE, rows.shape[1]).sum(axis=1)
    strips = np.vstack([strips, rows[whole:].sum(axis=0)], dtype=float)
    return np.add.reduceat(strips, np.arange(0, rows.shape[1], SQUARE), axis=1)


def _representative(patches: Array, noise: Noise, pixels: int) -> tuple[Array, Array]:
    """About that many pixels in tiles, and what share of the image each stands for.

    Tiles are drawn from the plainest to the busiest, the more often the more noise they hold.
    """
    if patches.size <= 1.3 * pixels:
        return patches, np.ones((len(patches), 1, 1, 1))
    tiles = _tiles(patches, pixels // MOST_TILES)
    some = tiles.reshape(len(tiles), -1)[:, ::7]
    variance = np.nan_to_num(noise.variance(some))
    held = np.minimum(variance, noise.ordinary).sum(axis=1) + 1e-300
    busy = np.nan_to_num(np.diff(some, axis=1) ** 2).sum(axis=1) / (variance.sum(axis=1) + 1e-300)
    order = np.argsort(np.round(np.log1p(np.minimum(busy, 1e9)), 3), kind="stable")
    count = max(1, round(pixels / tiles[0].size))
    marks = (np.arange(count) + 0.5) / count * held.sum()
    chosen, times = np.unique(
        order[np.searchsorted(held[order].cumsum(), marks)], return_counts=True
    )
    return tiles[chosen], (times * held[chosen].min() / held[chosen])[:, None, None, None]


def _tiles(patches: Array, pixels: int) -> Array:
    """The patches cut into tiles of about that size, but not too small for a trial."""
    lengths = patches.shape[1:]
    tile = max(pixels, LEAST_TILE if lengths[0] == 1 else LEAST_CUBE)
    shape = patch_shape(list(lengths), tile)
    counts = [round(length / size) for length, size in zip(lengths, shape, strict=True)]
    shape = [length // count for length, count in zip(lengths, counts, strict=True)]
    cropped = patches[(slice(None), *map(slice, np.multiply(counts, shape)))]
    cut = cropped.reshape(-1, *np.column_stack([counts, shape]).ravel())
    return cut.transpose(0, 1, 3, 5, 2, 4, 6).reshape(-1, *shape)


def _signs(random: np.random.Generator, amplitude: Array, quantum: float) -> Array:
    """White noise of variance 1. Signs alone make the trace's estimate vary least.

    A method may smooth away less than a grey level and yet keep a whole one, which is what noise
    does to coarse values. There, a few pixels move by a whole level and the others stay.
    """
    signs = random.integers(0, 2, amplitude.shape) * 2.0 - 1
    if quantum <= amplitude.min():
        return signs
    size = np.clip(amplitude / quantum, 1e-6, 1)
    return signs / size * (random.random(amplitude.shape) < size**2)


def _coloured(draw: Array, noise: Noise, ndim: int) -> Array:
    from scipy.ndimage import correlate1d

    for axis in range(3 - ndim, 3):
        kernel = noise.kernel(axis)
        spare = max(0, len(kernel) - draw.shape[axis] + 1) // 2  # it must not meet itself
        kernel = kernel[spare : len(kernel) - spare]
        if len(kernel) > 1:
            draw = correlate1d(draw, kernel / np.linalg.norm(kernel), axis, mode="wrap")
    return draw
