"""Turns what a bioio reader gives into an image.

Scenes are series, and so are a mosaic's tiles: each has its own noise, and they overlap.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from ...image import Header, ImageFile, described
from ...lazy_arrays import Stored, indexed, with_samples
from ...metadata import Metadata
from .. import BIOIO_READERS, checked_series, suffix_of
from ..tiff import ome

TILES = "M"
LARGEST_CHUNK = 1 << 28  # bytes; a larger volume is read plane by plane
JPEG_2000 = b"\0\0\0\x0cjP  "  # how such a file begins
IN_THE_EXTRA = ("bioio-nd2", "bioio-lif")


def open_image(path: Path, series: int | None) -> tuple[ImageFile, Metadata]:
    status, path = path.stat(), path.absolute()
    version = status.st_mtime_ns, status.st_size
    images = _images(path, version)
    scene, tile = images[checked_series(series, len(images))]
    data, dims, header, corners = _scene(path, version, scene)
    if _is_leica(path):
        from .leica import stage_and_colours

        header = header | stage_and_colours(path, scene, tile)
    elif TILES in dims and data.shape[dims.index(TILES)] > 1:
        header = header | {"position": corners(tile), "extras": {}}  # not the scene's own
    header = header | {"unread": (*header.get("unread", ()), "its other acquisition settings")}
    dropped = {
        axis: tile if dim == TILES else 0
        for axis, dim in enumerate(dims)
        if dim == TILES or (data.shape[axis] == 1 and dim not in "YX")
    }
    kept = (dim for axis, dim in enumerate(dims) if axis not in dropped)
    axes = "".join(dim if dim.isascii() and len(dim) == 1 else "Q" for dim in kept)
    return described(indexed(data, dropped), axes, series_count=len(images), **header), {}


class _Scene(NamedTuple):
    data: Stored
    dims: tuple[str, ...]
    header: Header
    corners: Callable[[int], dict[str, float]] = lambda tile: {}  # where each tile lies


def _is_leica(path: Path) -> bool:
    return suffix_of(path).lower() == ".lif" and find_spec("liffile") is not None


@lru_cache(maxsize=2)  # a long series takes seconds, and is asked for again for each tile
def _scene(path: Path, _version: tuple[int, int], scene: int) -> _Scene:
    from .pixels import pixels_of

    if _is_leica(path):
        from .leica import unusual_scan

        if found := unusual_scan(path, scene):
            return _Scene(*found)
    data: Stored
    reader = _reader(path, scene)
    if math.prod((data := pixels_of(reader)).chunks) * data.dtype.itemsize > LARGEST_CHUNK:
        with suppress(TypeError, ValueError):  # not every reader has this option
            reader = _reader(path, scene, chunk_dims=list("YXS"))
            data = pixels_of(reader)
    array = reader.xarray_dask_data
    header = _header(reader, array)
    if (suffix := suffix_of(path).lower()) == ".nd2":
        header = _as_nikon_means(header, array)
    elif suffix == ".czi":
        header["unread"] = _unlisted_scenes(reader)
    if array.dims[-1] == "S" and array.shape[-1] >= 3 and _stores_blue_first(path):
        data = with_samples(data, (2, 1, 0, 3)[: array.shape[-1]])

    def corners(tile: int) -> dict[str, float]:
        with suppress(NotImplementedError, ValueError):
            pixels = zip("YX", reader.get_mosaic_tile_position(tile), strict=True)
            return {axis: n * header.get("sizes", {}).get(axis, 1) for axis, n in pixels}
        return {}

    return _Scene(data, array.dims, header, corners)


def _as_nikon_means(header: Header, array: Any) -> Header:
    """Even its OME metadata has 1 µm along an axis that was never calibrated."""
    try:
        known = array.attrs["unprocessed"]["metadata"].channels[0].volume.axesCalibrated
    except (AttributeError, LookupError, TypeError):  # as in the oldest files
        return header
    if not known[0]:  # a step along Z says nothing without the pixel's size
        return header | {"sizes": {}, "unit": None, "position": {}}
    sizes = {a: size for a, size in header.get("sizes", {}).items() if known["XYZ".index(a)]}
    return header | {"sizes": sizes}


def _stores_blue_first(path: Path) -> bool:
    """CZI and ND2 do, and their readers pass it on. The oldest ND2 is a JPEG 2000, and does not."""
    with path.open("rb") as file:
        return suffix_of(path).lower() in (".czi", ".nd2") and file.read(8) != JPEG_2000


def _unlisted_scenes(reader: Any) -> tuple[str, ...]:
    """bioio finds only the scenes of a CZI that have an entry in its XML."""
    count = reader.metadata.findtext("Metadata/Information/Image/SizeS") or 1
    named = reader.metadata.find("Metadata/Information/Image/Dimensions/S/Scenes/Scene") is not None
    return ("its other scenes, which bioio cannot read",) * (int(count) > 1 and not named)


def _reader(path: Path, scene: int = 0, **options: Any) -> Any:
    """The format's own reader. `BioImage` would pad it to five axes, and stitch its tiles."""
    package = BIOIO_READERS.get(suffix_of(path).lower())
    if not find_spec("bioio"):
        raise _missing(package or "")
    from bioio import BioImage
    from bioio_base.exceptions import UnsupportedFileFormatError

    try:
        reader = BioImage(path, **options).reader
    except UnsupportedFileFormatError:
        if package and not find_spec(package.replace("-", "_")):
            raise _missing(package) from None
        raise ValueError("No bioio reader takes it: it is truncated, or of another kind.") from None
    reader.set_scene(scene)
    return reader


def _missing(package: str) -> ValueError:
    if package in IN_THE_EXTRA:
        return ValueError('Its reader is missing. Run `pip install "napari-pde-denoise[formats]"`.')
    return ValueError(
        f"Its reader is missing. Run `pip install bioio {package}`"
        + (", which is under the GPL." if package in ("bioio-czi", "bioio-bioformats") else ".")
    )


@lru_cache(maxsize=16)  # it is asked again for each series
def _images(path: Path, _version: tuple[int, int]) -> list[tuple[int, int]]:
    """The scene and the tile of each series."""
    reader = _reader(path)
    if _is_leica(path):
        from .leica import tile_counts

        counts = tile_counts(path)
    else:
        counts = [_tile_count(reader, scene) for scene in range(len(reader.scenes))]
    return [(scene, tile) for scene, count in enumerate(counts) for tile in range(count)]


def _tile_count(reader: Any, scene: int) -> int:
    try:
        reader.set_scene(scene)
        return getattr(reader.dims, TILES, 1)
    except Exception:  # it says what is wrong when it is read, and costs no other
        return 1


def _header(reader: Any, array: Any) -> Header:
    """What every reader gives, and what those that make OME metadata add."""
    pixels = _ome_pixels(reader)
    header = {} if pixels is None else ome.header(pixels)
    header["extras"] = {"tiff": header.pop("kept", {})}
    sizes = {
        axis: size
        for axis, size in reader.physical_pixel_sizes._asdict().items()
        if size and (size != 1 or pixels is None or pixels.get(f"PhysicalSize{axis}"))
    }  # 1 may stand for "unknown"
    if sizes and header.get("unit") != "µm":
        header |= {"sizes": sizes, "unit": "µm", "position": {}}
    if not header.get("interval") and array.sizes.get("T", 1) > 1:
        if (interval := reader.time_interval) is not None:
            header |= {"interval": interval.total_seconds(), "time_unit": "s"}
        elif pixels is None and "T" in array.coords and array["T"].dtype.kind == "f":
            header |= {"interval": np.diff(array["T"]).mean(), "time_unit": "s"}
    if not any(header.get("channel_names", ())):
        names = map(str, reader.channel_names or ())
        header["channel_names"] = ["" if name.startswith("Channel:") else name for name in names]
    return header


def _ome_pixels(reader: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            listed = ome.images_in(ElementTree.fromstring(reader.ome_metadata.to_xml()))
    except Exception:  # few readers make it, and those fail on values that OME lacks
        return None
    return listed[reader.current_scene_index] if len(listed) == len(reader.scenes) else None
