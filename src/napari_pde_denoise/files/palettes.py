"""Tells a lookup table over intensities from a palette of true colours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

BEND = 4  # of 255: a ramp's second difference, rounding included, is no larger
STRAIGHT_SHARE = 0.8  # of a table's entries lie on its ramps; the others are its corners


def is_lookup_table(colours: NDArray[np.uint8]) -> bool:
    """Whether the (3, entries) colours run in order, so that indices can be averaged."""
    steps = np.diff(colours.astype(int))
    if is_grey(colours) and ((steps >= 0).all() or (steps <= 0).all()):
        return True
    straight = np.abs(np.diff(steps)).max(axis=0) <= BEND
    return straight.size > 0 and bool(straight.mean() >= STRAIGHT_SHARE)


def is_grey(colours: NDArray[Any]) -> bool:
    return bool((colours == colours[0]).all())


def without_padding(colours: NDArray[Any]) -> NDArray[Any]:
    """Without the run of equal entries that fills a short palette up."""
    differing = np.flatnonzero((colours != colours[:, -1:]).any(axis=0))
    return colours[:, : differing[-1] + 1] if differing.size else colours


def eight_bit(palette: NDArray[Any]) -> NDArray[np.uint8]:
    """Some writers put 8-bit values into TIFF's 16-bit table."""
    return (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)


def sixteen_bit(colours: NDArray[np.uint8]) -> NDArray[np.uint16]:
    """A full table, in which an index beyond the last colour shows as that colour."""
    return np.pad(colours, ((0, 0), (0, 256 - colours.shape[1])), "edge").astype(np.uint16) * 257


KEPT = "The palette is a lookup table over intensities; took the index, and kept the table."
EXPANDED = "The palette holds true colours; took the colours."
