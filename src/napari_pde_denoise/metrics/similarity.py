"""Structural similarity, after Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment"."""

from functools import partial
from typing import Any

import numpy as np

from ..solver.grid import Array, Field, Grid, Mesh
from ..solver.passes import Pass, run_passes
from ..solver.smoothing import gaussian_taps, smoothing_passes
from ..solver.stencils.differences import mirror_ends
from ..solver.stencils.jit import kernel
from .pair import Pair, Piece

SIGMA = 1.5
RADIUS = 5
TAPS = gaussian_taps(SIGMA, (1.0,), truncate=RADIUS / SIGMA)  # of one axis
K1, K2 = 0.01, 0.03


def ssim(
    reference: Any,
    image: Any,
    *,
    data_range: float | None = None,
    axes: str | None = None,
    region: Any = None,
    fit: bool = False,
    crop: bool = True,
) -> float:
    """The mean structural similarity, from -1 to 1, in a Gaussian window of sigma 1.5.

    It equals scikit-image's with `gaussian_weights=True, use_sample_covariance=False`, which
    leaves out 5 pixels at each border. An axis too short for that is used whole. `crop=False`
    averages the whole map, as Mohammadi does. The package's docstring explains the other options.
    """
    return mean_similarity(Pair.of(reference, image, axes, region, data_range, fit), crop)


def ssim_map(
    reference: Any,
    image: Any,
    *,
    data_range: float | None = None,
    axes: str | None = None,
    fit: bool = False,
) -> Array:
    """The structural similarity around each pixel, as float32. It is NaN in holes."""
    return similarities(Pair.of(reference, image, axes, None, data_range, fit))


def mean_similarity(pair: Pair, crop: bool = True) -> float:
    return pair.mean(partial(_similarity, unit=pair.data_range), RADIUS, RADIUS if crop else 0)


def similarities(pair: Pair) -> Array:
    return pair.map(partial(_similarity, unit=pair.data_range), np.float32, RADIUS)


def _similarity(piece: Piece, unit: float) -> Array:
    grid = Grid(piece.image.shape, (1.0,) * piece.ndim, np.dtype(np.float64))
    taps = TAPS * piece.ndim
    x, y = (values.reshape(-1, grid.shape[2]) for values in (piece.reference, piece.image))
    # Variances are differences of squares, which keep their digits only near zero.
    centre = float(np.nan_to_num(np.fmax.reduce(x[len(x) // 2])))
    fields = np.empty((8 if piece.has_holes else 6, *grid.field_shape))
    spare, moments, means = fields[-1], fields[1:5], fields[:4]
    passes = [Pass(_moments, (x, y, centre, 1 / unit, moments), reach=0)]
    for moment, mean in zip(moments, means, strict=True):  # each into the field just used up
        passes += smoothing_passes(moment, mean, spare, taps, grid)
    if piece.has_holes:  # a window then weighs its real pixels alone
        fields[5] = grid.pack(~np.isnan(piece.image))
        passes += smoothing_passes(fields[5], fields[6], spare, taps, grid)
    run_passes(passes, grid)
    if piece.has_holes:
        means[..., 1:-1] /= np.where(np.isnan(x), np.nan, fields[6, :, 1:-1])
    run_passes([Pass(_combine, (means, centre / unit, spare), reach=0)], grid)
    return grid.pixels(spare)


@kernel
def _moments(
    first: int, end: int, mesh: Mesh, x: Array, y: Array, centre: float, gain: float, out: Array
) -> None:
    """x, y, x² + y² and x y, in units of the data range; zero in holes."""
    for row in range(first, end):
        xs, ys, squares, products = (
            out[0, row, 1:],
            out[1, row, 1:],
            out[2, row, 1:],
            out[3, row, 1:],
        )
        for n in range(x.shape[1]):
            a, b = (x[row, n] - centre) * gain, (y[row, n] - centre) * gain
            a, b = (a if a == a else 0.0), (b if b == b else 0.0)
            xs[n], ys[n], squares[n], products[n] = a, b, a * a + b * b, a * b
        for moment in range(4):
            mirror_ends(out[moment], row)


@kernel
def _combine(first: int, end: int, mesh: Mesh, means: Array, centre: float, out: Field) -> None:
    for row in range(first, end):
        for n in range(out.shape[1]):
            a, b = means[0, row, n], means[1, row, n]
            variances, covariance = means[2, row, n] - (a * a + b * b), means[3, row, n] - a * b
            a, b = a + centre, b + centre
            agreement = (2 * a * b + K1**2) * (2 * covariance + K2**2)
            out[row, n] = agreement / ((a * a + b * b + K1**2) * (variances + K2**2))
