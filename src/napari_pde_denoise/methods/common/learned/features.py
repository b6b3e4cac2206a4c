"""What the network sees: detail at four scales and the expected noise, in a local unit.

The unit is the mean size of the two finest details nearby. So the features don't depend on the
image's scale or offset, and a dim part looks the same beside a bright one. In a volume the network
also sees how the neighbouring slices differ from this one, in the same unit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....solver.grid import Array, Field, Grid, Mesh
from ....solver.passes import Pass, run_passes
from ....solver.stencils.differences import HALF, ONE, QUARTER, TINY, TWO, ZERO, columns
from ....solver.stencils.jit import inline, kernel
from .convolution import activations
from .exchanges import Image, blur_passes
from .network import COARSEST

FEATURES = 8
NEIGHBOURS = (1, -1, 2, -2, 3, -3)  # the slices that the network sees, counted from its own
NEAREST = 2  # of those, it sees so many pixel by pixel, and the others only as means over a cell
SLICE_FEATURES = 4 * NEAREST + 3 * len(NEIGHBOURS) + 1
FOUR: Any = np.float32(4)
LARGEST: Any = np.float32(1e9)
NOISE_SHARE: Any = np.float32(1 / 16)  # of sigma in the unit, which is then never zero in noise

# (floor, gain, speckle, dark): the variance is floor² + gain v + (speckle v)², at v above dark.
Variance = tuple[float, ...]


def features(image: Image, noise: Variance, unit: Field, grid: Grid) -> Array:
    """The features in cells of 2 x 2 pixels, in channel 4 feature + 2 y + x. It fills in `unit`."""
    u, measured = image
    finest, around, sigma, flux, *coarser = np.empty((8, *u.shape), u.dtype)
    levels = (u, *coarser)

    def blurring(field: Field, *distances: int) -> list[Pass]:
        return blur_passes(Image(field, measured), flux, *distances)

    passes = []
    for n, level in enumerate(coarser):
        passes += [Pass(_copy, (levels[n], level), 0), *blurring(level, 2**n)]
    for size, pair in ((finest, levels[:2]), (unit, levels[1:3])):
        passes += [Pass(_distance, (*pair, size), 0), *blurring(size, 1, 2, 3)]
    share = np.ones_like(u[:1]) if grid.noise_share is None else grid.noise_share
    passes += [Pass(_unit, (levels[2], finest, noise, share, sigma, unit), 0)]
    passes += [Pass(_copy, (unit, around), 0), *blurring(around, 6, 12)]
    out = activations(*_cells(grid), 4 * FEATURES)
    arguments = (levels, finest, unit, around, sigma, measured, out)
    run_passes([*passes, Pass(_gather, arguments, 0, (FEATURES, u.shape[1]))], grid)
    return out


def slice_features(
    image: Image, neighbours: Sequence[Image | None], correlation: float, unit: Field, grid: Grid
) -> Array:
    """For each cell: the rise to the nearest slices at each pixel; the mean rise to each slice, its
    mean size, and how many pixels it has; and the noise's correlation between slices."""
    out = activations(*_cells(grid), SLICE_FEATURES)
    out[1:-1, 1:-1, -1] = 2 * correlation
    rows, width = grid.shape[1:]
    passes = [
        Pass(_rises, (*image, *other, unit, n, out), 0, (4, width + 2), cost=8)
        for n, other in enumerate(neighbours)
        if other is not None
    ]
    run_passes(passes, Grid((1, (rows + 1) // 2, width), grid.spacing, grid.dtype))
    return out


def _cells(grid: Grid) -> tuple[int, int]:
    """How many rows and columns of cells the network takes, which may overhang the image."""
    rows, width = (-(-length // COARSEST) * COARSEST // 2 for length in grid.shape[1:])
    return rows, width


def _copy(first: int, end: int, mesh: Mesh, u: Field, out: Field) -> None:
    """For this and the next, NumPy is as quick as a kernel, and compiles nothing."""
    out[first:end] = u[first:end]


def _distance(first: int, end: int, mesh: Mesh, a: Field, b: Field, out: Field) -> None:
    rows = out[first:end]
    np.abs(np.subtract(a[first:end], b[first:end], out=rows), out=rows)


@kernel
def _unit(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    finest: Field,
    noise: Variance,
    share: Field,  # of that variance; one row may stand for all
    sigma: Field,
    unit: Field,
) -> None:
    floor, gain, speckle, dark = noise
    for row in range(first, end):
        left = share[min(row, len(share) - 1)]
        for x in columns(u):
            v = max(u[row, x] - dark, ZERO)
            sigma[row, x] = np.sqrt(left[x] * (floor * floor + (gain + speckle * speckle * v) * v))
        for x in columns(u):
            unit[row, x] += finest[row, x] + NOISE_SHARE * sigma[row, x] + TINY


@inline
def _contrast(a: float, b: float) -> float:
    """Like 2 log(a / b), but bounded."""
    return FOUR * (a - b) / (a + b)


@inline
def _compressed(x: float) -> float:
    """x near zero, and like its root far from it."""
    x = min(max(x, -LARGEST), LARGEST)
    return x / np.sqrt(np.sqrt(ONE + QUARTER * x * x))


@kernel
def _gather(
    first: int,
    end: int,
    mesh: Mesh,
    levels: tuple[Field, ...],
    finest: Field,
    unit: Field,
    around: Field,
    sigma: Field,
    measured: Field,
    out: Array,
    lines: Field,
) -> None:
    for row in range(first, end):
        for n, weight in enumerate((ONE, TWO, TWO, ONE)):
            fine, coarse = levels[n], levels[n + 1]
            for x in columns(unit):
                lines[n, x] = _compressed(weight * (fine[row, x] - coarse[row, x]) / unit[row, x])
        for x in columns(unit):
            lines[4, x] = FOUR * finest[row, x] / unit[row, x] - (TWO + HALF)
        for x in columns(unit):
            lines[5, x] = _contrast(unit[row, x], around[row, x])
        for x in columns(unit):
            told = sigma[row, x] > 0
            lines[6, x] = _contrast(sigma[row, x], unit[row, x]) + HALF if told else ZERO
            lines[7, x] = ONE
        for x in range(unit.shape[1] - 2):
            if measured[row, x + 1]:
                cell = out[1 + row // 2, 1 + x // 2, 2 * (row % 2) + x % 2 :]
                for n in range(FEATURES):
                    cell[np.uintp(4 * n)] = lines[n, np.uintp(x + 1)]


@kernel
def _rises(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    measured: Field,
    u_there: Field,
    measured_there: Field,
    unit: Field,
    neighbour: int,
    out: Array,
    lines: Field,  # the rise in a cell's two rows; then 1 where both slices are measured there
) -> None:
    one, kinds = np.uintp(1), np.uintp(len(NEIGHBOURS))
    pixels, means = np.uintp(4 * neighbour), np.uintp(4 * NEAREST + neighbour)
    for cell_row in range(first, end):
        for y in range(2):
            inside = 2 * cell_row + y < len(u)
            row = 2 * cell_row + y * inside
            for x in columns(u):
                rise = _compressed(HALF * (u_there[row, x] - u[row, x]) / unit[row, x])
                paired = ONE if inside & measured[row, x] & measured_there[row, x] else ZERO
                lines[y, x], lines[2 + y, x] = paired * rise, paired
        here = np.uintp(1 + cell_row)
        for cell in range(one, np.uintp((u.shape[1] + 1) // 2)):
            left, right = cell + cell - one, cell + cell
            a, b, c, d = lines[0, left], lines[0, right], lines[1, left], lines[1, right]
            if neighbour < NEAREST:
                out[here, cell, pixels], out[here, cell, pixels + one] = a, b
                out[here, cell, pixels + np.uintp(2)], out[here, cell, pixels + np.uintp(3)] = c, d
            count = lines[2, left] + lines[2, right] + lines[3, left] + lines[3, right]
            size = abs(a) + abs(b) + abs(c) + abs(d)
            out[here, cell, means] = HALF * (a + b + c + d)
            out[here, cell, means + kinds] = HALF * size - QUARTER * count
            out[here, cell, means + kinds + kinds] = HALF * QUARTER * count
