"""Separable smoothing with mirrored borders: Gaussian and box."""

import numpy as np

from .grid import Array, Field, Grid, Mesh, Spacing, whole_steps
from .passes import Pass, run_passes
from .stencils.differences import mirror_ends
from .stencils.jit import inline, kernel
from .stencils.windows import Radii, reflect, row_beside

Taps = tuple[
    Array, ...
]  # for each axis, the weights at distance 1, 2, ...; the centre has the rest


def gaussian_reach(sigma: float, spacing: Spacing, truncate: float = 3.0) -> tuple[int, ...]:
    return tuple(whole_steps(truncate * sigma / h) for h in spacing)


def gaussian_taps(sigma: float, spacing: Spacing, truncate: float = 3.0) -> Taps:
    """A sampled, normalised Gaussian of radius ceil(truncate sigma)."""
    taps = []
    for h, radius in zip(spacing, gaussian_reach(sigma, spacing, truncate), strict=True):
        weights = np.exp(-0.5 * (np.arange(1, radius + 1) * h / max(sigma, 1e-3)) ** 2)
        taps.append(weights / (1 + 2 * weights.sum()))
    return tuple(taps)


def window_reach(size: int, spacing: Spacing) -> tuple[int, ...]:
    """The radii of a window `size` finest pixels wide: on each axis, the nearest odd width."""
    return tuple(int(size / h / 2) for h in spacing)


def window_radii(size: int, spacing: Spacing) -> Radii:
    z, y, x = (0, *window_reach(size, spacing))[-3:]
    return z, y, x


def window_pixels(size: int, spacing: Spacing) -> int:
    return int(np.prod([2 * radius + 1 for radius in window_reach(size, spacing)]))


def box_taps(size: int, spacing: Spacing) -> Taps:
    return tuple(np.full(radius, 1 / (2 * radius + 1)) for radius in window_reach(size, spacing))


def smoothing_passes(u: Field, out: Field, spare: Field, taps: Taps, grid: Grid) -> list[Pass]:
    """Passes that smooth `u` into another field, `out`. Only 3-D grids touch `spare`."""
    z, y, x = (np.asarray(axis, grid.dtype) for axis in ((), *taps)[-3:])
    passes = []
    if len(z):
        passes.append(Pass(_smooth_across, (u, spare, z), len(z), cost=1 + len(z) // 8))
        u = spare
    line = (grid.shape[2] + 2 * len(x),)
    return [*passes, Pass(_smooth_within, (u, out, y, x), len(y), line, 1 + len(x) // 8)]


def smoothed(u: Field, taps: Taps, grid: Grid) -> Field:
    out = grid.field()
    run_passes(smoothing_passes(u, out, grid.field() if grid.ndim == 3 else out, taps, grid), grid)
    return out


@inline
def _copy(source: Array, target: Array, count: int) -> None:
    for x in range(count):
        target[x] = source[x]


@inline
def _add_pair(total: Array, weight: float, centre: Array, a: Array, b: Array, count: int) -> None:
    """Summing differences from the centre keeps constants exact, and digits under an offset."""
    for x in range(count):
        total[x] += weight * ((a[x] - centre[x]) + (b[x] - centre[x]))


@kernel
def _smooth_across(first: int, end: int, mesh: Mesh, u: Field, out: Field, taps: Array) -> None:
    width = u.shape[1]
    for row in range(first, end):
        _copy(u[row], out[row], width)
        for n in range(1, len(taps) + 1):
            below, above = row_beside(mesh, row, -n, 0), row_beside(mesh, row, n, 0)
            _add_pair(out[row], taps[n - 1], u[row], u[below], u[above], width)


@kernel
def _smooth_within(
    first: int, end: int, mesh: Mesh, u: Field, out: Field, y: Array, x: Array, line: Array
) -> None:
    """Along Y into `line`, which has room for its mirrored ends; then along X."""
    width, radius = u.shape[1] - 2, len(x)
    middle = line[radius:]
    for row in range(first, end):
        source, target = u[row, 1:], out[row, 1:]
        _copy(source, middle, width)
        for n in range(1, len(y) + 1):
            north, south = row_beside(mesh, row, 0, -n), row_beside(mesh, row, 0, n)
            _add_pair(middle, y[n - 1], source, u[north, 1:], u[south, 1:], width)
        for n in range(1, radius + 1):
            line[radius - n] = middle[reflect(-n, width)]
            middle[width - 1 + n] = middle[reflect(width - 1 + n, width)]
        _copy(middle, target, width)
        for n in range(1, radius + 1):
            _add_pair(target, x[n - 1], middle, line[radius - n :], middle[n:], width)
        mirror_ends(out, row)
