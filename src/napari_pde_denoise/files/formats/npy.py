"""NumPy's .npy. It has no place for metadata, which goes beside it as NAME.npy.json."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..image import ImageFile
from ..inputs import inputs_at
from ..lazy_arrays import Raw, Stored, transposed
from ..metadata import FIELDS, Metadata, decoded, encoded, image_from


def metadata_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def open_image(path: Path, series: int | None) -> tuple[ImageFile, Metadata]:
    mapped = np.lib.format.open_memmap(path, "r")  # which refuses pickled objects
    data: Stored
    if mapped.flags.c_contiguous:
        data = Raw(path, mapped.shape, mapped.dtype, mapped.offset)
    else:
        raw = Raw(path, mapped.shape[::-1], mapped.dtype, mapped.offset)
        data = transposed(raw, range(raw.ndim)[::-1])
    metadata = decoded(metadata_path(path).read_bytes()) if metadata_path(path).is_file() else {}
    return replace(image_from(data, metadata), inputs=inputs_at([metadata_path(path)])), metadata


def axis_order(image: ImageFile, dtype: Any, name: str) -> tuple[int, ...]:
    return tuple(range(len(image.axes)))


def places(image: ImageFile, dtype: Any, name: str) -> set[str]:
    return set(FIELDS)


@contextmanager
def create(path: Path, image: ImageFile, metadata: Metadata) -> Iterator[Raw]:
    dtype = np.dtype(image.data.dtype)
    header = {"descr": dtype.str, "fortran_order": False, "shape": image.shape}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
    metadata_path(path).write_text(encoded(metadata) + "\n", encoding="ascii")
    yield Raw(path, image.shape, dtype, path.stat().st_size).allocated()
