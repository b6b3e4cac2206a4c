"""Siemens mosaics, which lay a volume's slices side by side in one frame."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

with warnings.catch_warnings(action="ignore"):  # the package calls itself experimental
    from nibabel.nicom import csareader

COUNT = 0x0019100A
# The CSA header may lie in either of the first two private blocks.
TAGS = (0x00190010, COUNT, 0x00290010, 0x00290011, 0x00291010, 0x00291110)


def slices_of(header: Any) -> tuple[int, Any]:
    """How many there are, and the direction in which they follow each other, if that is given."""
    count = normal = None
    with suppress(csareader.CSAError, ValueError):
        if csa := csareader.get_csa_header(header):
            count, normal = csareader.get_n_mosaic(csa), csareader.get_slice_normal(csa)
    if not count and COUNT in header:
        count = header[COUNT].value
        count = int.from_bytes(count, "little") if isinstance(count, bytes) else count
    if not count:
        raise ValueError(
            "It is a Siemens mosaic, but the private tags that count its slices were removed. "
            "Export it again with them."
        )
    if count < 0 or 2 * side(count) > min(header.Rows, header.Columns):
        raise ValueError(f"It is damaged: a mosaic of its size cannot hold {count} slices.")
    return count, normal


def side(count: int) -> int:
    """Of the square of tiles."""
    return math.ceil(math.sqrt(count))


def tiles(header: Any, count: int) -> Iterator[tuple[slice, slice]]:
    """Each slice's rows and columns."""
    height, width = header.Rows // side(count), header.Columns // side(count)
    for row, column in (divmod(number, side(count)) for number in range(count)):
        yield np.s_[row * height : (row + 1) * height, column * width : (column + 1) * width]
