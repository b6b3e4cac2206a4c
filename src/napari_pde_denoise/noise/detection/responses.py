"""What the matched filters see in a result and in its residual, beside the noise that they see."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...solver.grid import Array, Field, Grid
from .band_noise import SURROUNDINGS, BandNoise, finest_detail, has_detail, local_variance
from .bands import Band, Coverage, Filtered, binned, by_stride, radius
from .cells import CELL
from .slabs import in_slabs

SPOT = 1.5  # px: the Gaussian over which a place's own brightness is taken
KEPT_DETAIL = 2.0  # deviations: finest detail that a result keeps beyond this is an edge, not noise


class Roughness(NamedTuple):
    """Noise is rough and spots are smooth. So where a window is rough, more noise is assumed."""

    window: float  # px: a Gaussian's sigma
    chance: float  # times the variance: the energy of finest detail that is still ordinary there
    rate: float  # at which energy beyond that adds to the variance


PATCH = Roughness(3.0, 1.3, 1.5)  # a small area that is noisier than the model knows
SPIKE = Roughness(1.1, 2.0, 3.0)  # a pixel or two far out in the tail; for the narrow bands only


class Change(NamedTuple):
    """A (planes, rows, columns) block of one channel, before and after a method."""

    before: Array
    after: Array
    noise: BandNoise
    missing: Array | None = None
    noise_share: Array | None = None  # as in `Grid`

    @classmethod
    def on_grid(cls, u: Field, grid: Grid, noise: BandNoise) -> Self:
        """For a stage that looks back."""
        before = u if grid.earlier is None else grid.earlier
        return cls(grid.pixels(before), grid.pixels(u), noise, grid.missing)

    def part(self, planes: slice) -> "Change":
        missing, share = (
            None if x is None else x[planes] for x in (self.missing, self.noise_share)
        )
        return Change(self.before[planes], self.after[planes], self.noise, missing, share)


@dataclass(frozen=True)
class Response:
    """One band's view of a block. The arrays are at its stride, in units of the noise's sigma."""

    band: Band
    lost: Array  # the response to the residual
    kept: Array  # the response to the result
    deviation: Array  # of the response to noise
    widening: Array  # what skewed noise adds to that, on the side of its sign

    def significance(self, values: Array, where: Any = ...) -> Array:
        """The size of responses at those places, in deviations of Gaussian noise as rare."""
        skewed = np.maximum(np.sign(values) * self.widening[where], 0)
        return np.abs(values) / (self.deviation[where] + skewed)


def response_reach(band: Band) -> tuple[int, int]:
    """How far away a pixel can affect a `Response`: across the planes, and within them."""
    across, within = band.reach
    return across, max(within, 2 * CELL + radius(SURROUNDINGS) + band.stride)


def responses(change: Change, bands: Sequence[Band], own_noise: bool = False) -> Iterator[Response]:
    """Band by band, against the noise of each place's surroundings.

    With `own_noise`, a place that is brighter than those is judged against its own shot noise.
    """
    noise, scales = change.noise, _scales(change, bands, own_noise)
    while scales:
        same, lost, kept, coverage, level, narrow_level, averaged = scales.pop(0)
        for band in same:
            yield Response(
                band,
                lost.response(band),
                kept.response(band),
                noise.deviation(band, narrow_level if band.width < SPOT else level, coverage),
                np.broadcast_to(noise.widening(band) * averaged, level.shape),
            )


def noise_variance(change: Change) -> Array:
    """That of each pixel's surroundings, in units of the noise's sigma²."""
    return _View(change, own_noise=False).variance


class _View:
    """A change in units of the noise's sigma, and the noise that its finest detail shows."""

    def __init__(self, change: Change, own_noise: bool) -> None:
        before, after, noise, missing, noise_share = change
        with np.errstate(invalid="ignore"):
            self.residual = noise.normalised(before - after)
        self.result = noise.normalised(after, noise.terms.dark)
        if missing is not None:
            self.residual[missing] = self.result[missing] = 0
        coverage = Coverage.of(missing, 1)
        kept = Filtered(self.result, 1, coverage)
        modelled = noise.variance(kept.blurred(SURROUNDINGS))
        if own_noise:
            modelled = np.maximum(modelled, noise.variance(kept.blurred(SPOT)))
        self.share = None
        if noise_share is not None:
            self.share = Filtered(noise_share.astype(np.float32), 1).blurred(SPOT)
            modelled *= self.share

        limit = KEPT_DETAIL * np.sqrt(modelled)
        energy = np.maximum(np.minimum(finest_detail(self.result), limit), -limit)
        energy += finest_detail(self.residual)
        del limit, kept
        counted = has_detail(energy.shape, missing)
        energy *= energy * counted
        self.variance = local_variance(energy, modelled, counted)
        # Each difference lies between four pixels, so the mean of two centres it on a pixel.
        energy[:, 1:, 1:] = (energy[:, 1:, 1:] + energy[:, :-1, :-1]) / 2
        self._energy = Filtered(energy, 1, coverage)
        # What roughness adds is white, while a variance stands for noise of the image's spectrum.
        self._whiteness = 1 / max(noise.spectrum[0], 1) ** 2

    def arrays(self) -> list[Array]:
        """All that the bands need, so that the rest can be let go."""
        variance = self._raised(self.variance, PATCH)
        narrow_level = np.sqrt(self._raised(variance, SPIKE))
        shares = [] if self.share is None else [self.share]
        return [self.residual, self.result, variance, narrow_level, *shares]

    def _raised(self, variance: Array, by: Roughness) -> Array:
        excess = self._energy.blurred(by.window) - by.chance * variance
        np.maximum(excess, 0, out=excess)
        excess *= by.rate * self._whiteness
        excess += variance
        return excess


class _Scale(NamedTuple):
    """A view at one stride."""

    bands: list[Band]
    lost: Filtered
    kept: Filtered
    coverage: Coverage | None
    level: Array  # the deviation of the finest detail
    narrow_level: Array  # the same, raised around spikes
    averaged: Any  # the share of the noise's variance that averaging over frames left


def _scales(change: Change, bands: Sequence[Band], own_noise: bool) -> list[_Scale]:
    residual, result, variance, narrow_level, *shares = in_slabs(
        lambda planes: _View(change.part(planes), own_noise).arrays(), change.after.shape
    )
    scales = []
    for stride, same in by_stride(bands):
        coverage, level = Coverage.of(change.missing, stride), np.sqrt(binned(variance, stride))
        lost, kept = (Filtered(each, stride, coverage) for each in (residual, result))
        averaged = binned(shares[0], stride) if shares else np.float32(1)
        narrow = narrow_level if stride == 1 else level
        scales.append(_Scale(same, lost, kept, coverage, level, narrow, averaged))
    return scales
