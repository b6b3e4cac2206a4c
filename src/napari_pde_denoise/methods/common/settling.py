"""Adds spots to a result while keeping its total and its range."""

import numpy as np

from ...noise.detection.cells import least_around, pooled, spread
from ...noise.detection.responses import Change
from ...noise.detection.slabs import in_slabs
from ...solver.grid import Array


def settled(change: Change, spots: Array, cell: int, spared: Array | None = None) -> Array:
    """The result with the spots, whose light is taken from their surroundings.

    The method had spread it there. Around each node of `cells`, every pixel moves by the same share
    of its way to the least value nearby, or to the greatest for a dark spot. The spot's own pixels
    are among them, so that share is never above one, and no value leaves the range.

    `spared` is from 0 to 1. Where it is 1, pixels move only if the others have too little light.
    """

    def settle(planes: slice) -> list[Array]:
        part = None if spared is None else spared[planes]
        return [_settled(change.part(planes), spots[planes], cell, part)]

    return in_slabs(settle, spots.shape)[0]


def _settled(change: Change, spots: Array, cell: int, spared: Array | None) -> Array:
    before, after, _, missing, _ = change
    lower, upper = np.minimum(before, after), np.maximum(before, after)
    measured = np.ones_like(after)
    if missing is not None:
        lower[missing], upper[missing], measured[missing] = np.inf, -np.inf, 0
        after, spots = np.where(missing, 0, after), spots * measured
    low, high = least_around(lower, cell), -least_around(-upper, cell)
    low, high = np.where(low <= high, low, 0), np.where(low <= high, high, 0)
    del lower, upper
    image = np.maximum(after + spots, spread(low, after.shape, cell))
    np.minimum(image, spread(high, after.shape, cell), out=image)
    np.copyto(image, after, where=spots == 0)

    owed = pooled(image - after, cell)
    bound = np.where(owed > 0, low, high)
    taken = np.zeros_like(image)
    for weight in [measured] if spared is None else [measured * (1 - spared), measured * spared]:
        room = pooled(weight * image, cell) - bound * pooled(weight, cell)
        share = np.clip(np.divide(owed, room, out=np.zeros_like(room), where=room != 0), 0, 1)
        owed = np.where((share > 0) & (share < 1), 0, owed - share * room)
        towards = spread(share * bound, image.shape, cell)
        taken += weight * (image * spread(share, image.shape, cell) - towards)
    return image - taken
