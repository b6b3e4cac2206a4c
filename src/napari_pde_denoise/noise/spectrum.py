"""Separates noise from image in the cosine spectrum of small squares."""

from functools import cache
from itertools import product

import numpy as np

from ..solver.grid import Array
from ..solver.smoothing import gaussian_taps

SIDE = 8
COARSE = 2  # coefficients whose frequencies sum to at most this tell whether a square is flat
WIDTHS = (
    0.0,
    *np.round(np.arange(0.3, 1.21, 0.03), 2),
)  # sigmas of the blur that noise went through
IMAGE_SLOPES = (2, 3, 4)  # an image's power falls as frequency to about such a power
FAINT = 0.12  # a correlation up to this along one axis, as scanners leave, needs less evidence
# Noise is correlated if that cuts the misfit to such a share of white noise's, and the flat squares
# have at most such a multiple of its coarse power. The better the fit, the more that may be.
EVIDENCE = ((0.7, 1.2), (0.2, 1.7))


@cache
def cosine_basis(length: int) -> Array:
    """The orthonormal DCT-II; row k is frequency k."""
    basis = np.cos(np.pi * np.outer(np.arange(length), np.arange(length) + 0.5) / length)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def squares(patches: Array) -> Array:
    """Every plane cut into squares, as (patches, planes, squares, rows, columns)."""
    count, planes, rows, columns = patches.shape
    high, wide = min(SIDE, rows), min(SIDE, columns)
    cropped = patches[..., : rows - rows % high, : columns - columns % wide]
    cut = cropped.reshape(count, planes, rows // high, high, columns // wide, wide).swapaxes(3, 4)
    return cut.reshape(count, planes, -1, high, wide)


def cosine_transform(cells: Array) -> Array:
    high, wide = cells.shape[-2:]
    centred = cells - cells[..., :1, :1]  # so that a constant square has exactly no detail
    basis = np.kron(cosine_basis(high), cosine_basis(wide))
    return (centred.reshape(-1, high * wide) @ basis.T).reshape(cells.shape)


def correlation_kernel(width: float) -> Array:
    """The blur that gives white noise this correlation width, and leaves its variance alone."""
    (taps,) = gaussian_taps(width, (1.0,))
    kernel = np.concatenate([taps[::-1], [1 - 2 * taps.sum()], taps])
    return kernel / np.linalg.norm(kernel)


@cache
def correlation(width: float, lag: int = 1) -> float:
    kernel = correlation_kernel(width)
    return float(kernel[lag:] @ kernel[: max(len(kernel) - lag, 0)])


def width_for(neighbour_correlation: float) -> float:
    return float(min(WIDTHS, key=lambda width: abs(correlation(width) - neighbour_correlation)))


@cache
def noise_power(width: float, length: int) -> Array:
    """The variance of each cosine coefficient, for noise of variance 1."""
    by_lag = np.array([correlation(width, lag) for lag in range(length)])
    covariance = by_lag[np.abs(np.subtract.outer(np.arange(length), np.arange(length)))]
    basis = cosine_basis(length)
    return np.einsum("ki,ij,kj->k", basis, covariance, basis)


def fit_spectrum(power: Array, order: Array, squares_seen: int) -> tuple[float, float, float]:
    """Fit correlated noise plus a power law: its variance, and correlation widths in Y and X."""
    rows, columns = power.shape
    usable = order > COARSE
    frequency = np.hypot(*np.meshgrid(np.arange(rows), np.arange(columns), indexing="ij"))[usable]
    measured = power[usable]
    widths = list(product(WIDTHS, WIDTHS))
    along_y, along_x = (np.array([noise_power(g, n) for g in WIDTHS]) for n in power.shape)
    noise = np.einsum("ay,bx->abyx", along_y, along_x).reshape(-1, rows, columns)[:, usable]
    # Errors count relative to the power, but not in the troughs, where rounding noise rules.
    weight = 1 / (measured + 0.25 * measured.mean())
    noise *= weight
    fits = [
        _fit_two(noise, frequency**-slope * weight, measured * weight) for slope in IMAGE_SLOPES
    ]
    variance, misfit = (np.concatenate(part) for part in zip(*fits, strict=True))
    alike = np.array([correlation(width) for width in WIDTHS])
    correlations = np.tile(
        np.dstack(np.meshgrid(alike, alike)).reshape(-1, 2), (len(IMAGE_SLOPES), 1)
    )
    white, faint, best = (
        int(np.where(allowed, misfit, np.inf).argmin())
        for allowed in (
            correlations.max(axis=1) == 0,
            (correlations.min(axis=1) == 0) & (correlations.max(axis=1) <= FAINT),
            np.True_,
        )
    )

    def model(fit: int) -> Array:
        y, x = widths[fit % len(widths)]
        return np.outer(noise_power(y, rows), noise_power(x, columns))

    # Texture is correlated too, but unlike noise its power goes on rising at coarse scales.
    coarse = (order > 0) & ~usable
    plateau = variance[best] * model(best)[coarse].mean()
    chance = 2 / squares_seen  # the misfit that one more parameter removes by luck
    if any(
        misfit[best] < share * misfit[white] - 12 * chance and power[coarse].mean() < most * plateau
        for share, most in EVIDENCE
    ):
        chosen = best
    else:
        chosen = faint if misfit[faint] < misfit[white] - 6 * chance else white
    # A blurred image has less power at the finest scales than any power law leaves it.
    finest = order >= 2 * order.max() // 3
    least = 0.97 * power[finest].mean() / model(chosen)[finest].mean()
    width_y, width_x = widths[chosen % len(widths)]
    found = variance[chosen] if correlations[chosen].max() > FAINT else max(variance[chosen], least)
    return float(found), float(width_y), float(width_x)


def _fit_two(noises: Array, image: Array, target: Array) -> tuple[Array, Array]:
    """For each of `noises`, fit `a noise + b image` with a, b >= 0. Gives a and the misfit."""
    nn, ni, ii = np.einsum("ij,ij->i", noises, noises), noises @ image, image @ image
    nt, it = noises @ target, image @ target
    b = np.clip((nn * it - ni * nt) / np.maximum(nn * ii - ni**2, 1e-12 * nn * ii), 0, it / ii)
    a = np.maximum((nt - b * ni) / nn, 0)
    return a, a * (a * nn + 2 * b * ni - 2 * nt) + b * (b * ii - 2 * it) + target @ target
