"""Separable smoothing with mirrored borders: Gaussian and box."""

import numpy as np

from .grid import Array, Field, Grid, Mesh, Spacing, whole_steps
from .passes import Pass, run_passes
from .stencils.differences import mirror_ends
from .stencils.jit import inline, kernel
from .stencils.windows import Radii, copy_line, mirror_line, row_beside

Taps = tuple[
    Array, ...
]  # for each axis, the weights at distance 1, 2, ...; the centre has the rest


Sides = tuple[Array, Array]

GROUP = 3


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
    z, y, x = (np.empty(0), *taps)[-3:]

    def padded(weights: Array) -> Array:
        return np.concatenate([weights, np.zeros(-len(weights) % GROUP)], dtype=grid.dtype)

    passes = []
    if len(z):
        passes.append(
            Pass(_smooth_across, (u, spare, padded(z), len(z)), len(z), cost=1 + len(z) // 12)
        )
        u = spare
    arguments = (u, out, padded(y), len(y), padded(x))
    line = (grid.shape[2] + 2 * (len(x) + GROUP),)
    return [*passes, Pass(_smooth_within, arguments, len(y), line, 1 + len(x) // 12)]


def smoothed(u: Field, taps: Taps, grid: Grid) -> Field:
    out = grid.field()
    run_passes(smoothing_passes(u, out, grid.field() if grid.ndim == 3 else out, taps, grid), grid)
    return out


@inline
def _add_taps(
    total: Array, taps: Array, centre: Array, one: Sides, two: Sides, three: Sides, count: int
) -> None:
    """Three distances at a time, which saves trips to memory.

    Summing differences from the centre keeps constants exact, and digits under an offset.
    """
    w1, w2, w3 = taps[0], taps[1], taps[2]
    for x in range(count):
        c = centre[x]
        total[x] += (
            w1 * ((one[0][x] - c) + (one[1][x] - c))
            + w2 * ((two[0][x] - c) + (two[1][x] - c))
            + w3 * ((three[0][x] - c) + (three[1][x] - c))
        )


@inline
def _rows_apart(u: Field, mesh: Mesh, row: int, distance: int, radius: int, across: bool) -> Sides:
    distance *= distance <= radius  # padding has no weight, and must not read beyond the reach
    dz, dy = distance * across, distance * (not across)
    return u[row_beside(mesh, row, -dz, -dy), 1:], u[row_beside(mesh, row, dz, dy), 1:]


@inline
def _smooth_rows(
    u: Field, mesh: Mesh, row: int, taps: Array, radius: int, across: bool, total: Array
) -> None:
    """One row's pixels, smoothed along Z if `across`, else along Y."""
    centre, width = u[row, 1:], u.shape[1] - 2
    copy_line(centre, total, width)
    for n in range(0, len(taps), GROUP):
        one = _rows_apart(u, mesh, row, n + 1, radius, across)
        two = _rows_apart(u, mesh, row, n + 2, radius, across)
        three = _rows_apart(u, mesh, row, n + 3, radius, across)
        _add_taps(total, taps[n:], centre, one, two, three, width)


@kernel
def _smooth_across(
    first: int, end: int, mesh: Mesh, u: Field, out: Field, taps: Array, radius: int
) -> None:
    for row in range(first, end):
        _smooth_rows(u, mesh, row, taps, radius, True, out[row, 1:])


@kernel
def _smooth_within(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    out: Field,
    y: Array,
    y_radius: int,
    x: Array,
    line: Array,
) -> None:
    """Along Y into `line`, which has room for its mirrored ends; then along X."""
    width, room = u.shape[1] - 2, len(x)
    middle = line[room:]
    for row in range(first, end):
        _smooth_rows(u, mesh, row, y, y_radius, False, middle)
        mirror_line(line, room, width)
        target = out[row, 1:]
        copy_line(middle, target, width)
        for n in range(0, room, GROUP):
            one = line[room - n - 1 :], middle[n + 1 :]
            two = line[room - n - 2 :], middle[n + 2 :]
            three = line[room - n - 3 :], middle[n + 3 :]
            _add_taps(target, x[n:], middle, one, two, three, width)
        mirror_ends(out, row)
