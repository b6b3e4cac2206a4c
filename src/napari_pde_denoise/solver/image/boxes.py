"""Boxes: parts of an array, given by a slice for each axis. All cutting into pieces is here."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

Index = tuple[slice, ...]


def whole(shape: Sequence[int]) -> Index:
    return tuple(slice(0, length) for length in shape)


def shape_of(box: Index) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


def size_of(box: Index) -> int:
    return math.prod(shape_of(box))


def inside(inner: Index, outer: Index) -> Index:
    """`inner`, counted from the corner of `outer`."""
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )


def moved(box: Index, offsets: Sequence[int]) -> Index:
    return tuple(slice(s.start + n, s.stop + n) for s, n in zip(box, offsets, strict=True))


def hull(boxes: Iterable[Index]) -> Index:
    """The smallest box that holds them all."""
    return tuple(
        slice(min(side.start for side in sides), max(side.stop for side in sides))
        for sides in zip(*boxes, strict=True)
    )


def overlap(one: Index, other: Index) -> Index:
    return tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True)
    )


def cut(box: Index, piece: Sequence[int], grid: Sequence[int] | None = None) -> Iterator[Index]:
    """The pieces of that shape which cover a box, in the order of a file.

    They are counted from the box's corner. Given the shape of an array's chunks as `grid`, they
    are counted from the corner of the chunk in which the box begins, and so cut no chunk in two.
    """
    runs = (
        [
            slice(max(start, side.start), min(start + length, side.stop))
            for start in range(side.start - side.start % step, side.stop, length)
        ]
        for side, length, step in zip(box, piece, grid or [1] * len(box), strict=True)
    )
    return itertools.product(*runs)


def boxes(shape: Sequence[int], piece: Sequence[int]) -> Iterator[Index]:
    """The pieces that cover a whole array."""
    return cut(whole(shape), piece)


def grown(
    box: Index, margins: Sequence[int], shape: Sequence[int], alignment: Sequence[int] | None = None
) -> Index:
    """A box with its margins, within an array of that shape, starting at multiples of these."""
    return tuple(
        slice(max(side.start - margin, 0) // step * step, min(side.stop + margin, length))
        for side, margin, length, step in zip(
            box, margins, shape, alignment or [1] * len(box), strict=True
        )
    )


def block_shape(shape: Sequence[int], chunks: Sequence[int], pixels: int) -> tuple[int, ...]:
    """Whole chunks, joined from the last axis on, up to about that many pixels."""
    block = [min(pair) for pair in zip(chunks, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        block[axis] = min(shape[axis], block[axis] * max(1, pixels // math.prod(block)))
    return tuple(block)
