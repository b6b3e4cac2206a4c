"""Arrays that stay on disk until they are sliced."""

import errno
import gzip
import math
import operator
import os
import shutil
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from ..solver.image.boxes import Index, block_shape, boxes, shape_of
from .memory_limit import shown_bytes

WINDOW_BYTES = 1 << 24  # of a raw file that is mapped at a time
DEFLATE_RATIO = 1032  # the most by which zlib and gzip can compress


class Stored:
    """Slicing by integers and ranges, for a subclass that can read a box."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]  # the least that a read costs

    def read(self, box: Index) -> NDArray[Any]:
        raise NotImplementedError

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        index = index if isinstance(index, tuple) else (index,)
        at = next((n for n, item in enumerate(index) if item is ...), len(index))
        given = [item for item in index if item is not ...]
        given[at:at] = [slice(None)] * (self.ndim - len(given))
        picks = [
            range(length)[item if isinstance(item, slice) else operator.index(item)]
            for item, length in zip(given, self.shape, strict=True)
        ]
        ranges = [pick for pick in picks if isinstance(pick, range)]
        if not all(ranges):
            return np.empty([len(pick) for pick in ranges], self.dtype)
        ends = [(pick[0], pick[-1]) if isinstance(pick, range) else (pick, pick) for pick in picks]
        values = self.read(tuple(slice(min(pair), max(pair) + 1) for pair in ends))
        return values[
            tuple(slice(None, None, p.step) if isinstance(p, range) else 0 for p in picks)
        ]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)


@dataclass(eq=False)
class Decoded(Stored):
    """An array whose boxes come from a function."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    decode: Callable[[Index], Any]

    def read(self, box: Index) -> NDArray[Any]:
        return np.asarray(self.decode(box), self.dtype)


@dataclass(eq=False)
class Raw(Stored):
    """Uncompressed values in C order. Threads may write to separate boxes at once.

    Unlike one memory map of the whole file, it keeps none of what it has touched in the process's
    memory, and it travels to a worker as a path.
    """

    path: Path
    shape: tuple[int, ...]
    stored_type: np.dtype[Any]
    offset: int = 0

    def __post_init__(self) -> None:
        self.path = self.path.absolute()
        self.dtype = self.stored_type.newbyteorder("=")
        self.chunks = (1,) * self.ndim

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def checked(self) -> Self:
        if (size := self.path.stat().st_size) < self.end:
            raise ValueError(f"It is truncated, with {size} of {self.end} bytes. Copy it again.")
        return self

    def allocated(self) -> Self:
        """Claim the space now: a full disk under a memory map ends the process without a word."""
        self.path.touch()
        with self.path.open("r+b") as file:  # glibc cannot reserve space in a file opened to append
            missing = self.end - file.seek(0, os.SEEK_END)
            if not _reserve(file.fileno(), self.end) and missing > 0:
                if 0 < shutil.disk_usage(self.path).free < missing:  # some mounts always say 0
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(self.path))
                file.truncate(self.end)
        return self

    def read(self, box: Index) -> NDArray[Any]:
        out = np.empty(shape_of(box), self.dtype)
        self.read_into(out, box)
        return out

    def read_into(self, out: NDArray[Any], box: Index) -> None:
        for place, window in self._windows(box, "r"):
            out[place] = window

    def __setitem__(self, box: Index, values: NDArray[Any]) -> None:
        corners = [side.start for side in box], [side.stop - 1 for side in box]
        first, last = (int(np.ravel_multi_index(corner, self.shape)) for corner in corners)
        if last - first + 1 == values.size:  # one run of the file, which needs no page faults
            with self.path.open("r+b") as file:
                file.seek(self.offset + first * self.dtype.itemsize)
                file.write(np.ascontiguousarray(values, self.stored_type).data)
            return
        for place, window in self._windows(box, "r+"):
            window[...] = values[place]

    def _windows(self, box: Index, mode: Literal["r", "r+"]) -> Iterator[tuple[Index, Any]]:
        """The box in pieces: each one's place in the box, and its values as a memory map."""
        piece = block_shape(self.shape, (1,) * self.ndim, WINDOW_BYTES // self.dtype.itemsize)
        strides = [math.prod(self.shape[n + 1 :]) * self.dtype.itemsize for n in range(self.ndim)]
        with self.path.open(mode + "b") as file:
            for place in boxes(shape_of(box), piece):
                first = [outer.start + inner.start for outer, inner in zip(box, place, strict=True)]
                lengths = shape_of(place)
                start = self.offset + sum(map(operator.mul, first, strides))
                size = sum(map(operator.mul, lengths, strides)) - sum(strides) + strides[-1]
                mapped = np.memmap(file, np.uint8, mode, start, size)
                yield place, np.ndarray(lengths, self.stored_type, mapped, strides=strides)


def _reserve(descriptor: int, size: int) -> bool:
    """Whether the space is claimed. macOS, Windows, older NFS and many FUSE mounts cannot."""
    if not hasattr(os, "posix_fallocate"):
        return False
    try:
        os.posix_fallocate(descriptor, 0, size)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        return False
    return True


class Zipped(Stored):
    """Raw values inside a gzip file. Reading them in order unpacks the file once."""

    def __init__(self, raw: Raw) -> None:
        self.shape, self.dtype, self._raw = raw.shape, raw.dtype, raw
        self.chunks = tuple(n if axis >= raw.ndim - 2 else 1 for axis, n in enumerate(raw.shape))
        self._file, self._lock = gzip.GzipFile(raw.path), threading.Lock()
        weakref.finalize(self, self._file.close)

    def read(self, box: Index) -> NDArray[Any]:
        out = np.empty(shape_of(box), self.dtype)
        size = math.prod(self.shape[-2:]) * self.dtype.itemsize
        with self._lock:
            for place in np.ndindex(out.shape[:-2]):
                index = [part.start + n for part, n in zip(box, place, strict=False)]
                number = int(np.ravel_multi_index(index, self.shape[:-2])) if index else 0
                unpacked = self._unpacked(self._raw.offset + number * size, size)
                plane = np.frombuffer(unpacked, self._raw.stored_type)
                out[place] = plane.reshape(self.shape[-2:])[box[-2:]]
            if self._file.tell() == self._raw.end:
                self._file.read(1)  # reaching the end checks the checksum
        return out

    def _unpacked(self, start: int, size: int) -> bytes:
        with suppress(EOFError):
            self._file.seek(start)
            if len(content := self._file.read(size)) == size:
                return content
        raise ValueError("It is truncated. Copy it again.")


def unzipped(raw: Raw) -> Stored:
    """The values, whether or not their file is a .gz."""
    if raw.path.suffix.lower() != ".gz":
        return raw.checked()
    check_claim(raw.end, raw.path.stat().st_size)
    return Zipped(raw)


def check_claim(claimed: int, stored: int, best_ratio: float = DEFLATE_RATIO) -> None:
    """Refuse a header that promises more bytes than the compressed ones can unpack to."""
    if claimed > stored * best_ratio:
        raise ValueError(
            f"It is truncated or damaged: its header claims {shown_bytes(claimed)} of pixels, "
            f"which {shown_bytes(stored)} cannot hold. Copy it again."
        )


def transposed(stored: Stored, order: Sequence[int]) -> Stored:
    if list(order) == list(range(stored.ndim)):
        return stored
    shape, chunks = (tuple(each[axis] for axis in order) for each in (stored.shape, stored.chunks))
    back = np.argsort(order)
    return Decoded(
        shape,
        stored.dtype,
        chunks,
        lambda box: stored[tuple(box[n] for n in back)].transpose(order),
    )


def indexed(stored: Stored, places: Mapping[int, int]) -> Stored:
    """The part that lies at these places along some axes, without those axes."""
    kept = [axis for axis in range(stored.ndim) if axis not in places]
    shape, chunks = (tuple(each[axis] for axis in kept) for each in (stored.shape, stored.chunks))

    def decode(box: Index) -> Any:
        index = {**places, **dict(zip(kept, box, strict=True))}
        return stored[tuple(index[axis] for axis in range(stored.ndim))]

    return Decoded(shape, stored.dtype, chunks, decode)


def looked_up(index: Stored, table: NDArray[Any]) -> Stored:
    """A palette's entry for each index. The table is (entries,) or (entries, samples)."""
    samples = table.shape[1:]

    def decode(box: Index) -> Any:
        return table[:, *box[index.ndim :]][index[box[: index.ndim]].astype(np.intp)]

    return Decoded((*index.shape, *samples), table.dtype, (*index.chunks, *samples), decode)


def with_samples(stored: Stored, order: Sequence[int]) -> Stored:
    """With these entries of the last axis, such as (2, 1, 0) for RGB from BGR."""
    shape, chunks = ((*each[:-1], len(order)) for each in (stored.shape, stored.chunks))
    return Decoded(
        shape, stored.dtype, chunks, lambda box: stored[box[:-1]][..., list(order[box[-1]])]
    )


def rescaled(stored: Stored, slope: float, intercept: float, dtype: Any = None) -> Stored:
    """Real values from stored ones; by default in the narrowest float that holds those."""
    if (slope, intercept) == (1, 0):
        return stored
    dtype = np.dtype(dtype or np.result_type(stored.dtype, np.float32))
    return Decoded(
        stored.shape, dtype, stored.chunks, lambda box: stored[box] * np.float64(slope) + intercept
    )


def size_of(data: Any) -> int:
    """An array's bytes, wherever it is."""
    return math.prod(data.shape) * np.dtype(data.dtype).itemsize


def chunk_shape(data: Any) -> tuple[int, ...]:
    """The largest chunk of any array."""
    chunks = getattr(data, "chunks", None) or (1,) * len(data.shape)
    return tuple(int(np.max(sizes)) for sizes in chunks)


@dataclass(frozen=True)
class Blank:
    """Stands for an array that is yet to be computed, and will be stored in tiles of `chunks`."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]

    def transpose(self, order: Sequence[int]) -> "Blank":
        shape, chunks = (tuple(each[axis] for axis in order) for each in (self.shape, self.chunks))
        return Blank(shape, self.dtype, chunks)
