"""Finds and mends the bright blots, a few pixels wide, that radiation leaves on a detector."""

from functools import reduce

import numpy as np

from ...solver.grid import Array

RADIUS = 3  # of the window around a pixel
ROUNDS = 2  # of two hits that lie close together, the weaker shows once the stronger is gone
REACH = ROUNDS * (RADIUS + 2)  # a pixel is mended from two pixels away, by a centre's window
HALO = 25  # spares a Gaussian spot whose sigma is about one pixel or more

_OFFSETS = np.argwhere(np.ones((2 * RADIUS + 1,) * 2)) - RADIUS
_DISTANCES = np.abs(_OFFSETS).max(axis=1)


def without_hits(plane: Array, margin: float, tolerance: float) -> Array:
    """Within two pixels of a hit's centre, what stands out gets its surroundings' median."""
    padded = np.pad(plane, 2 * RADIUS, constant_values=np.nan)
    for _ in range(ROUNDS):
        places = _centres(padded, margin, tolerance)[:, None] + _OFFSETS[_DISTANCES <= 2]
        places = places[~np.isnan(padded[places[..., 0], places[..., 1]])]
        background = _median(_around(padded, places, _DISTANCES >= 2))
        struck = padded[tuple(places.T)] - background > margin / 2
        padded[tuple(places[struck].T)] = background[struck]
    return padded[2 * RADIUS : -2 * RADIUS, 2 * RADIUS : -2 * RADIUS]


def _centres(padded: Array, margin: float, tolerance: float) -> Array:
    """The pixels that stand far above the whole ring at a distance of two, which has no halo."""
    sides = padded[:-4, 2:-2], padded[4:, 2:-2], padded[2:-2, :-4], padded[2:-2, 4:]
    least, most = reduce(np.fmin, sides), reduce(np.fmax, sides)  # four of the ring rule most out
    places = np.argwhere(padded[2:-2, 2:-2] - most > margin + tolerance * (most - least)) + 2
    ring, beyond = (_around(padded, places, distance == _DISTANCES) for distance in (2, 3))
    least, most = np.fmin.reduce(ring, axis=1), np.fmax.reduce(ring, axis=1)
    halo = np.fmax(_median(ring) - _median(beyond), 0)
    limit = margin + tolerance * (most - least) + HALO * halo
    return places[padded[tuple(places.T)] - most > limit]


def _around(padded: Array, places: Array, chosen: Array) -> Array:
    """For each place, the chosen pixels of its window. Beyond the border they are NaN."""
    y, x = np.moveaxis(places[:, None] + _OFFSETS[chosen], -1, 0)
    return padded[y, x]


def _median(rows: Array) -> Array:
    """Of the real values in each row; unlike NumPy's, it gives NaN for none without a warning."""
    ordered, counts = np.sort(rows, axis=1), np.count_nonzero(~np.isnan(rows), axis=1)
    each = np.arange(len(rows))
    return (ordered[each, (counts - 1) // 2] + ordered[each, counts // 2]) / 2
