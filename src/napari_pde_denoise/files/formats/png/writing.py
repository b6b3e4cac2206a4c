"""Writes one grey, colour or palette plane, with the metadata in a text chunk."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....solver.execution.threads import check_cancelled
from ... import palettes
from ...image import ImageFile, sorting
from ...lazy_arrays import Raw
from ...metadata import KEY, Metadata, encoded
from .bands import BAND_BYTES
from .chunks import COLOUR_TYPES, PALETTE_TYPE, Header, chunk

NEGATIVE = np.tile(np.arange(256)[::-1], (3, 1))
UP_FILTER = 2  # each byte is stored as its difference from the one above it


def axis_order(image: ImageFile, dtype: Any, name: str) -> tuple[int, ...]:
    lengths = {axis: n for axis, n in zip(image.axes, image.shape, strict=True) if n > 1}
    if set(lengths) - set("YXS") or lengths.get("S", 3) not in (3, 4):
        raise ValueError(
            f"A PNG holds one grey or RGB plane, not {image.axes} of shape {image.shape}. "
            "Write a .tif."
        )
    if dtype not in (np.uint8, np.uint16):
        raise ValueError(
            f"A PNG holds uint8 or uint16, not {dtype}. Write a .tif, or ask for one of those."
        )
    return sorting(image.axes, "YXS")


def places(image: ImageFile, dtype: Any, name: str) -> set[str]:
    return {"palette", "inverted"} if dtype == np.uint8 else set()


@contextmanager
def create(path: Path, image: ImageFile, metadata: Metadata) -> Iterator[Raw]:
    dtype = np.dtype(image.data.dtype.name).newbyteorder(">")
    raw = Raw(path.with_name("pixels.raw"), image.shape, dtype).allocated()
    yield raw
    lengths = {"Y": 1, "X": 1, "S": 1} | dict(zip(image.axes, image.shape, strict=True))
    axes = "YXS" if lengths["S"] > 1 else "YX"
    header = Header(lengths["X"], lengths["Y"], 8 * dtype.itemsize, COLOUR_TYPES[lengths["S"]])
    palette, table = NEGATIVE if image.inverted and image.palette is None else image.palette, b""
    if palette is not None and header.bits == 8 and axes == "YX":
        header = header._replace(colour_type=PALETTE_TYPE)
        colours = palettes.eight_bit(palette)[:, :256]
        colours = np.pad(colours, ((0, 0), (0, 256 - colours.shape[1])), "edge")
        table = chunk(b"PLTE", colours.T.tobytes())
    metadata = metadata | {"shape": [lengths[axis] for axis in axes], "axes": axes}
    if image.spacing:
        metadata["spacing"] = [image.sizes.get(axis, 1.0) for axis in "YX"]
    text = chunk(b"tEXt", f"{KEY}\0{encoded(metadata)}".encode("ascii"))
    with path.open("wb") as file:
        file.write(header.start_of_file() + text + table)
        file.writelines(chunk(b"IDAT", piece) for piece in _compressed(raw.path, header) if piece)
        file.write(chunk(b"IEND"))
    raw.path.unlink()


def _compressed(path: Path, header: Header) -> Iterator[bytes]:
    rows = Raw(path, (header.height, header.row_bytes - 1), np.dtype(np.uint8))
    deflater, count = zlib.compressobj(strategy=zlib.Z_FILTERED), BAND_BYTES // header.row_bytes + 1
    above = np.zeros((1, rows.shape[1]), np.uint8)
    for top in range(0, header.height, count):
        check_cancelled()
        band = rows[top : top + count]
        differences, above = np.diff(band, axis=0, prepend=above), band[-1:]
        yield deflater.compress(np.insert(differences, 0, UP_FILTER, axis=1).tobytes())
    yield deflater.flush()
