"""Temporary arrays on disk, for a run that does not fit in memory."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...solver.execution.progress import Report
from ...solver.execution.splitting import Split
from ...solver.execution.threads import check_cancelled
from ...solver.grid import Array
from ...solver.image.boxes import (
    Index,
    block_shape,
    boxes,
    cut,
    inside,
    moved,
    overlap,
    shape_of,
    whole,
)
from ...solver.image.source import has_mask, unmasked
from ..lazy_arrays import Raw, Stored, chunk_shape
from ..reading import loaded, reading

MOST_DECODING = 3  # times that a chunk is decoded, beyond which an uncompressed copy is quicker
LARGEST_BLOCK = 1 << 25  # bytes that are copied at once


def needs_staging(data: Any, splits: Sequence[Split], shared: bool = False) -> bool:
    """Whether reading the tiles of each split straight from the array would waste much.

    An array in memory also needs a copy if it is to be `shared` with other processes.
    """
    if isinstance(data, Raw | np.ndarray):
        return shared and not isinstance(data, Raw)
    if not hasattr(data, "store_path"):  # only Zarr is known to be quick in any order
        return True
    return sum(_decodings(split, data.chunks) for split in splits) > MOST_DECODING


def _decodings(split: Split, chunks: Sequence[int]) -> float:
    """How often the tiles read each chunk, on average."""
    times = 1.0
    for n, margin, side, chunk in zip(
        split.lengths, split.margins, split.shape, chunks, strict=True
    ):
        spans = ((max(at - margin, 0), min(at + side + margin, n)) for at in range(0, n, side))
        times *= sum(-(-end // chunk) - first // chunk for first, end in spans) / -(-n // chunk)
    return times


class Blocked(Stored):
    """Uncompressed values, stored tile by tile, so that writing a tile is one run of the file."""

    def __init__(
        self, path: Path, shape: tuple[int, ...], dtype: DTypeLike, tile: tuple[int, ...]
    ) -> None:
        self.path, self.shape, self.dtype, self.tile = path, shape, np.dtype(dtype), tile
        self.chunks = (1,) * len(shape)
        Raw(path, shape, self.dtype).allocated()

    def read(self, box: Index) -> Array:
        out = np.empty(shape_of(box), self.dtype)
        for raw, there, here in self._tiles(box):
            raw.read_into(out[here], there)
        return out

    def __setitem__(self, box: Index, values: Array) -> None:
        for raw, there, here in self._tiles(box):
            raw[there] = values[here]

    def _tiles(self, box: Index) -> Iterator[tuple[Raw, Index, Index]]:
        """Each tile that the box meets, and what they share: in the tile, and in the box."""
        for common in cut(box, self.tile, grid=self.tile):
            starts = (side.start // n * n for side, n in zip(common, self.tile, strict=True))
            tile = overlap(moved(whole(self.tile), list(starts)), whole(self.shape))
            sides = shape_of(tile)
            before = sum(
                math.prod((*sides[:axis], side.start, *self.shape[axis + 1 :]))
                for axis, side in enumerate(tile)
            )
            raw = Raw(self.path, sides, self.dtype, before * self.dtype.itemsize)
            yield raw, inside(common, tile), inside(common, box)


def round_file(folder: Path, split: Split, dtype: DTypeLike, in_use: Iterable[Any]) -> Blocked:
    """For the tiles of a split. A file that is not in use is quicker to fill than a new one."""
    taken = {each.path for each in in_use if isinstance(each, Blocked)}
    paths = (folder / f"round-{np.dtype(dtype).name}-{n}" for n in itertools.count())
    return Blocked(next(p for p in paths if p not in taken), split.lengths, dtype, split.shape)


def staged(folder: Path, data: Any, piece: int, report: Report) -> Raw:
    """An uncompressed copy, made in one pass, so that no page is decoded for every tile."""
    dtype = np.result_type(data.dtype, np.float32) if has_mask(data) else np.dtype(data.dtype)
    raw = Raw(folder / "input", tuple(data.shape), dtype).allocated()
    pixels, done = min(4 * piece, LARGEST_BLOCK) // dtype.itemsize, 0
    for box in boxes(raw.shape, block_shape(raw.shape, chunk_shape(data), pixels)):
        check_cancelled()
        with reading():
            values = unmasked(loaded(data[box]))
        raw[box] = values
        done += values.size
        report(done / math.prod(raw.shape))
    return raw
