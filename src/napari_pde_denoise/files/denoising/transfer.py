"""Moves a box between memory and an array on disk, in pieces that take little memory."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solver.execution.block import converted
from ...solver.execution.rounds import Store
from ...solver.execution.threads import check_cancelled, in_parallel, one_thread, thread_count
from ...solver.grid import Array
from ...solver.image.boxes import Index, block_shape, cut, grown, inside, moved, shape_of
from ...solver.recycling import release
from ..lazy_arrays import Raw, chunk_shape
from ..reading import loaded, reading
from .scratch import Blocked

LARGEST_PIECE = 1 << 22  # bytes
TRANSFER_SHARE = 1 / 8  # of the budget
PIECE_COPIES = 4  # as it is cut out, converted and encoded


@dataclass(frozen=True)
class FileStore(Store):
    """One channel of an array on disk. It is read and written in pieces of about `piece` bytes."""

    piece: int
    order: Sequence[int] = ()  # the transposition from the image's axes to a written file's

    def read(self, box: Index) -> Array:
        array, place = self.array, moved(box, self.corner)
        if isinstance(array, np.ndarray):
            return super().read(box)
        if isinstance(array, Raw | Blocked):  # these read with no copy in between
            with reading():
                return array.read(place)
        values = np.empty(shape_of(place), array.dtype)

        def read(part: Index) -> None:
            check_cancelled()
            with reading():
                values[inside(part, place)] = loaded(array[part])

        _each_piece(read, array, place, self.piece)
        return values

    def write(self, box: Index, values: Array) -> None:
        place = moved(box, self.corner)
        if self.order:
            place, values = tuple(place[axis] for axis in self.order), values.transpose(self.order)

        def write(part: Index) -> None:
            check_cancelled()
            self.array[part] = converted(values[inside(part, place)], np.dtype(self.array.dtype))

        _each_piece(write, self.array, place, self.piece)


def _each_piece(work: Callable[[Index], None], array: Any, box: Index, piece: int) -> None:
    """Cut along the array's chunks, so that none is decoded twice or written by two threads."""
    chunks = chunk_shape(array)
    lengths = shape_of(grown(box, [0] * len(box), array.shape, chunks))
    pixels = min(piece, LARGEST_PIECE) // np.dtype(array.dtype).itemsize
    smallest = math.prod(chunks) * np.dtype(array.dtype).itemsize
    if smallest > piece * thread_count():
        release()
    with one_thread() if smallest > piece else nullcontext():
        in_parallel(work, list(cut(box, block_shape(lengths, chunks, pixels), grid=chunks)))


def piece_bytes(memory: int) -> int:
    """What one read or write may handle, for all threads' to stay within their share."""
    return int(memory * TRANSFER_SHARE / (PIECE_COPIES * thread_count()))
