"""Local sums on a coarse grid, and the way back to the pixels.

Each plane is cut into square cells, with a node at every corner. A pixel belongs to the four nodes
of its cell, with bilinear weights that sum to one. `pooled` and `spread` are each other's
transpose, so what is spread from the nodes has exactly the total that they held.
"""

import numpy as np

from ...solver.grid import Array

CELL = 16  # pixels along each side, unless another number is given


def pooled(values: Array, cell: int = CELL) -> Array:
    """For each node, the weighted sum of the (planes, rows, columns) values around it."""
    for _ in range(2):
        cells = _in_cells(values, cell, "constant")
        nodes = np.zeros((len(cells), cells.shape[1] + 1, cells.shape[3]), values.dtype)
        for n, weight in enumerate(_ramp(cell, values)):
            nodes[:, :-1] += (1 - weight) * cells[:, :, n]
            nodes[:, 1:] += weight * cells[:, :, n]
        values = nodes.swapaxes(1, 2)
    return values


def spread(nodes: Array, shape: tuple[int, ...], cell: int = CELL) -> Array:
    """The nodes' values, interpolated to pixels of that shape."""
    for length in (shape[2], shape[1]):
        nodes = np.ascontiguousarray(nodes.swapaxes(1, 2))
        cells = np.diff(nodes, axis=1)[:, :, None] * _ramp(cell, nodes)[:, None]
        cells += nodes[:, :-1, None]
        nodes = cells.reshape(len(nodes), -1, nodes.shape[2])[:, :length]
    return nodes


def least_around(values: Array, cell: int) -> Array:
    """For each node, the least value in the four cells around it."""
    for _ in range(2):
        least = np.pad(
            _in_cells(values, cell, "edge").min(axis=2), ((0, 0), (1, 1), (0, 0)), "edge"
        )
        values = np.minimum(least[:, 1:], least[:, :-1]).swapaxes(1, 2)
    return values


def _in_cells(values: Array, cell: int, padding: str) -> Array:
    """(planes, cells, rows of a cell, columns)."""
    if short := -values.shape[1] % cell:
        values = np.pad(values, ((0, 0), (0, short), (0, 0)), padding)  # type: ignore[call-overload]
    return values.reshape(len(values), -1, cell, values.shape[2])


def _ramp(count: int, like: Array) -> Array:
    return ((np.arange(count) + 0.5) / count).astype(like.dtype)
