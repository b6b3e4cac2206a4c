"""A PNG's stored samples as a lazy array.

libpng decodes only whole files. So the rows of a band are unpacked here, and handed to it as a
small PNG of their own, behind the row above them, to which their filters refer.
"""

import zlib
from bisect import bisect_right
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ....solver.image.boxes import Index, shape_of
from ...lazy_arrays import Stored
from .chunks import COLOUR_TYPES, Header, chunk

BAND_BYTES = 1 << 22
READ_BYTES = 1 << 14


class _Start(NamedTuple):
    """All that it takes to go on decoding at the top of a band."""

    inflater: Any
    offset: int  # in the file
    row_above: bytes  # unfiltered


class Bands(Stored):
    """Of a PNG of 8 or 16 bits that is not interlaced."""

    def __init__(self, path: Path, header: Header, pieces: list[range]) -> None:
        self._path, self._header, self._pieces = path.absolute(), header, pieces
        self.shape = (header.height, header.width, header.samples)[: 2 + (header.samples > 1)]
        self.dtype = np.dtype(f"uint{header.bits}")
        self._rows = min(max(BAND_BYTES // header.row_bytes, 1), header.height)
        self.chunks = (self._rows, *self.shape[1:])
        self._starts = {0: _Start(zlib.decompressobj(), 0, bytes(header.row_bytes - 1))}

    def __reduce__(self) -> tuple[Any, ...]:
        """zlib's state cannot travel to a worker."""
        return Bands, (self._path, self._header, self._pieces)

    def read(self, box: Index) -> NDArray[Any]:
        out, rows = np.empty(shape_of(box), self.dtype), box[0]
        first = min(rows.start // self._rows, len(self._starts) - 1)
        with self._path.open("rb") as file:
            for top in range(first * self._rows, rows.stop, self._rows):
                band = self._band(file, top)[max(rows.start - top, 0) : rows.stop - top]
                at = max(top - rows.start, 0)
                out[at : at + len(band)] = band[:, *box[1:]]
        return out

    def _band(self, file: BinaryIO, top: int) -> NDArray[Any]:
        header, number = self._header, top // self._rows
        inflater, offset, row_above = self._starts[number]
        inflater, count = inflater.copy(), min(self._rows, header.height - top)
        rows, size = bytearray(b"\0" + row_above), (1 + count) * header.row_bytes
        is_last = top + count == header.height  # the end of the stream has the checksum
        while len(rows) < size or (is_last and not inflater.eof):
            if not (packed := inflater.unconsumed_tail):
                packed, offset = self._next_bytes(file, offset)
            unpacked = inflater.decompress(packed, max(size - len(rows), 1))
            if len(rows) == size and unpacked:  # some writers leave more behind the last row
                break
            if not (packed or unpacked):
                raise ValueError("It is truncated. Copy it again.")
            rows += unpacked
        own = header._replace(height=1 + count, colour_type=COLOUR_TYPES[header.samples])
        small = own.start_of_file() + chunk(b"IDAT", zlib.compress(rows, 0)) + chunk(b"IEND")
        band = imagecodecs.png_decode(small)[1:]
        last_row = band[-1].astype(self.dtype.newbyteorder(">")).tobytes()
        self._starts[number + 1] = _Start(inflater, offset, last_row)
        return band

    def _next_bytes(self, file: BinaryIO, offset: int) -> tuple[bytes, int]:
        """The compressed pixels from this offset on, and the offset behind them."""
        number = bisect_right(self._pieces, offset, key=lambda piece: piece.stop)
        if number == len(self._pieces):
            return b"", offset
        piece = self._pieces[number]
        start = file.seek(max(offset, piece.start))
        return file.read(min(READ_BYTES, piece.stop - start)), file.tell()
