"""The chunks that a PNG file is made of."""

import os
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

SIGNATURE = b"\x89PNG\r\n\x1a\n"
COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of samples in a pixel
PALETTE_TYPE = 3


class Header(NamedTuple):
    """The fields of the IHDR chunk."""

    width: int
    height: int
    bits: int
    colour_type: int
    compression: int = 0
    filtering: int = 0
    interlaced: int = 0

    @property
    def samples(self) -> int:
        """A palette's index is one."""
        return next((n for n, kind in COLOUR_TYPES.items() if kind == self.colour_type), 1)

    @property
    def row_bytes(self) -> int:
        """With the byte that names the row's filter."""
        return 1 + -(self.width * self.samples * self.bits // -8)

    def start_of_file(self) -> bytes:
        return SIGNATURE + chunk(b"IHDR", struct.pack(">IIBBBBB", *self))


def chunk(kind: bytes, body: bytes = b"") -> bytes:
    checksum = zlib.crc32(body, zlib.crc32(kind))
    return b"".join((struct.pack(">I", len(body)), kind, body, struct.pack(">I", checksum)))


def survey(path: Path) -> tuple[Header, list[range]]:
    """The header, and where in the file the pieces of the compressed pixels lie."""
    with path.open("rb") as file:
        file.seek(len(SIGNATURE) + 8)
        header = Header(*struct.unpack(">IIBBBBB", file.read(13)))
        pieces: list[range] = []
        file.seek(len(SIGNATURE))
        while len(start := file.read(8)) == 8:
            length, kind = struct.unpack(">I4s", start)
            if kind == b"IEND":
                return header, pieces
            if kind == b"IDAT" and length:
                pieces.append(range(file.tell(), file.tell() + length))
            file.seek(length + 4, os.SEEK_CUR)
    raise ValueError("It is truncated. Copy it again.")
