"""A pixel's eight neighbours in its plane. A plane under three pixels wide gives it only two."""

import numpy as np

from ..solver.grid import Array


def inner(planes: Array) -> Array:
    """The pixels that have all their neighbours."""
    rows, columns = (slice(1, -1) if n > 2 else slice(None) for n in planes.shape[-2:])
    return planes[..., rows, columns]


def over_neighbours(combine: np.ufunc, planes: Array) -> Array:
    """For each of the `inner` pixels, its neighbours combined: `np.maximum` gives their largest."""
    if planes.shape[-1] < 3:
        return combine(planes[..., :-2, :], planes[..., 2:, :])
    beside = combine(planes[..., :-2], planes[..., 2:])
    if planes.shape[-2] < 3:
        return beside
    in_row = combine(beside, planes[..., 1:-1])
    ring = beside[..., 1:-1, :]
    combine(ring, in_row[..., :-2, :], out=ring)
    return combine(ring, in_row[..., 2:, :], out=ring)
