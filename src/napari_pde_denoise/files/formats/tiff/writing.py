"""Writes a TIFF, in the input's dialect or else the best known one that fits."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ....solver.execution.threads import check_cancelled, thread_count
from ....solver.image.boxes import boxes
from ...image import ImageFile, sorting
from ...lazy_arrays import Raw
from ...metadata import Metadata, encoded
from .. import COMPRESSIONS
from . import imagej, ome, plain

CLASSIC_BYTES = 2**32 - 2**27  # beyond this, with room for the tags, it takes a BigTIFF
WORST_LZW = 1.5  # noise grows by this factor
LARGEST_PLANE = 1 << 26  # bytes; a larger one is compressed in tiles, which ImageJ cannot read
TILE = 512


def axis_order(image: ImageFile, dtype: Any, name: str) -> tuple[int, ...]:
    if dtype == np.bool_:
        raise ValueError("A TIFF of single bits cannot be written. Ask for uint8.")
    if len(image.axes) < 2:
        raise ValueError("A TIFF needs two axes or more. Write a .npy.")
    if image.compression not in (None, *COMPRESSIONS):
        raise ValueError(
            f"There is no compression {image.compression!r}. Choose {', '.join(COMPRESSIONS)}."
        )
    # NRRD stores channels within each pixel, and no viewer of TIFF would find its planes.
    order = sorting(image.axes, "TZCYXS" if "nrrd" in image.extras else "YXS")
    if not _named_ome(name):
        return order if "nrrd" in image.extras else tuple(range(len(image.axes)))
    if not ome.holds("".join(image.axes[axis] for axis in order), dtype):
        raise ValueError(f"OME-TIFF cannot hold {image.axes} of {dtype}. Write a plain .tif.")
    return order


def places(image: ImageFile, dtype: Any, name: str) -> set[str]:
    photometric = _colours(image, dtype)["photometric"]
    shown = {"palette": {"palette"}, "miniswhite": {"inverted"}}.get(photometric, set())
    tagged = {"spacing"} if set(image.sizes) == set("XY") and plain.resolution(image) else set()
    return _dialect(image, dtype, name).PLACES | shown | tagged


def _named_ome(name: str) -> bool:
    return ".ome." in name.lower()[-9:]


def _dialect(image: ImageFile, dtype: np.dtype[Any], name: str) -> Any:
    kept = image.extras.get("tiff", {})
    if _named_ome(name):
        return ome
    if 1 in image.shape:  # ImageJ and OME drop an axis of length one
        return plain
    fits_ome = ome.holds(image.axes, dtype)
    # ImageJ has no wavelengths, and names channels only by labels that tell them apart.
    needs_ome = len(set(image.channel_names)) == 1 or any(
        getattr(image, field) for field in ome.WAVELENGTHS
    )
    fits_imagej = (
        imagej.holds(image, dtype)
        and not (_is_big(image, dtype) or _is_tiled(image, dtype) or image.compression == "zstd")
        and ("colormap" not in _colours(image, dtype) or dtype == np.uint8)
    )
    if fits_imagej and not (fits_ome and (needs_ome or "ome" in kept)):
        return imagej
    return ome if fits_ome else plain


def _is_big(image: ImageFile, dtype: np.dtype[Any]) -> bool:
    size = math.prod(image.shape) * dtype.itemsize * (WORST_LZW if image.compression else 1)
    return image.extras.get("tiff", {}).get("big", False) or size > CLASSIC_BYTES


def _page_axes(image: ImageFile) -> int:
    interleaved = image.axes.endswith(("YXS", "YXC")) and image.shape[-1] > 1
    return 3 if interleaved or (image.axes.endswith("SYX") and image.shape[-3] > 1) else 2


def _is_tiled(image: ImageFile, dtype: np.dtype[Any]) -> bool:
    size = math.prod(image.shape[-_page_axes(image) :]) * dtype.itemsize
    return bool(image.compression) and size > LARGEST_PLANE


@contextmanager
def create(path: Path, image: ImageFile, metadata: Metadata) -> Iterator[Raw]:
    dtype = np.dtype(image.data.dtype.name)
    options = _dialect(image, dtype, path.name).options(image) | _colours(image, dtype)
    kinds = {kind: options.pop(kind, False) for kind in ("imagej", "ome")}
    options.setdefault("extratags", []).append(
        (plain.METADATA_TAG, "s", 0, encoded(metadata), True)
    )

    def write(pixels: Any = None, **more: Any) -> Any:
        with tifffile.TiffWriter(path, bigtiff=_is_big(image, dtype), **kinds) as tiff:
            return tiff.write(pixels, shape=image.shape, dtype=dtype, **options, **more)

    if not image.compression:
        yield Raw(path, image.shape, dtype, write(returnoffset=True)[0]).allocated()
        return
    # Boxes arrive in any order, and compressed pages must be written in theirs.
    raw = Raw(path.with_name("pixels.raw"), image.shape, dtype).allocated()
    yield raw
    tile = (TILE, TILE) if _is_tiled(image, dtype) else None
    write(
        _pieces(raw, image, tile),
        tile=tile,
        compression=image.compression,  # with no predictor, which not every reader undoes
        maxworkers=thread_count(),
        buffersize=LARGEST_PLANE // 4,
    )
    raw.path.unlink()


def _pieces(raw: Raw, image: ImageFile, tile: tuple[int, int] | None) -> Iterator[Any]:
    """Each page, or each tile, in the order of the file."""
    piece = raw.shape[-_page_axes(image) :]
    if tile:
        piece = (*tile, piece[-1]) if len(piece) == 3 and image.axes[-1] != "X" else tile
    for box in boxes(raw.shape, (1,) * (raw.ndim - len(piece)) + piece):
        check_cancelled()
        values = raw[box]
        yield values.reshape(values.shape[-len(piece) :])


def _colours(image: ImageFile, dtype: np.dtype[Any]) -> dict[str, Any]:
    if _page_axes(image) == 3:
        samples = dict(zip(image.axes[-3:], image.shape[-3:], strict=True)).get("S")
        return {
            "photometric": "rgb" if samples in (3, 4) else "minisblack",
            "planarconfig": "separate" if image.axes.endswith("X") else "contig",
        }
    if (
        image.palette is not None
        and dtype.kind == "u"
        and image.palette.shape[1] == 256**dtype.itemsize
    ):
        return {"photometric": "palette", "colormap": image.palette}
    return {"photometric": "miniswhite" if image.inverted else "minisblack"}
