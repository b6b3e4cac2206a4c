"""One module for each format, imported only when a file needs it."""

import importlib
import mimetypes
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from ..image import ImageFile
    from ..metadata import Metadata
    from .regridding import Writer

WRITTEN = {  # suffixes, by module
    "tiff": (".tif", ".tiff", ".btf", ".ome.tif", ".ome.tiff", ".ome.btf"),
    "png": (".png",),
    "nifti": (".nii", ".nii.gz"),
    "npy": (".npy",),
    "ome_zarr": (".zarr", ".ome.zarr"),
    "dicom": (".dcm", ".dicom"),
}
BIOIO_READERS = {  # the package that reads each, by suffix
    ".nd2": "bioio-nd2",
    ".lif": "bioio-lif",
    ".czi": "bioio-czi",
    **dict.fromkeys((".dv", ".r3d"), "bioio-dv"),
    **dict.fromkeys((".oib", ".oir", ".vsi", ".ims", ".zvi"), "bioio-bioformats"),
}
PAIRED = {".hdr": ".img", ".img": ".hdr", ".hdr.gz": ".img.gz", ".img.gz": ".hdr.gz"}
ONLY_READ = {
    "tiff": (".lsm", ".stk", ".tf2", ".tf8"),
    "jpeg": (".jpg", ".jpeg"),
    "nifti": tuple(PAIRED),
    "dicom": (".ima",),
    "mrc": (".mrc", ".mrcs", ".map", ".ccp4", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"),
    "nrrd": (".nrrd", ".nhdr"),
    "bioio": tuple(BIOIO_READERS),
}
MODULES = {s: kind for table in (WRITTEN, ONLY_READ) for kind in table for s in table[kind]}
READABLE_SUFFIXES = tuple(MODULES)
WRITABLE_SUFFIXES = tuple(suffix for suffixes in WRITTEN.values() for suffix in suffixes)
READABLE = "TIFF, PNG, JPEG, NIfTI, DICOM, MRC, NRRD, ND2, LIF, CZI, .npy and Zarr"
WRITABLE = ".tif, .ome.tif, .png, .nii, .nii.gz, .npy, .ome.zarr or .dcm"
COMPRESSIONS = ("zlib", "lzw", "zstd")  # of TIFF
# Of files that are neither read nor written. A folder's name may end in .5 or .v2.
OTHER_SUFFIX = r"\.([a-z]{3}|[a-z]{2}\d|gz|h5|n5|nc|fits|hdf5|json|ndpi|webp)"

EXPORT_DEPTH = 6  # folders below the top of a scanner's export
BARE_DICOM = (b"\2\0", b"\10\0")  # with no preamble, it begins with a tag of group 2 or 8


class Format(Protocol):
    """What a format's module defines. One that is only read needs just the first."""

    def open_image(self, path: Path, series: int | None) -> "tuple[ImageFile, Metadata]":
        """Read the header, and leave the pixels on disk if the format allows."""

    def coarser_levels(self, path: Path, series: int | None) -> list[Any]:
        """The lazy arrays of a pyramid below its full resolution, if the format has pyramids."""

    def axis_order(self, image: "ImageFile", dtype: Any, name: str) -> tuple[int, ...]:
        """The transposition that the format needs. Refuses an image that it cannot hold."""

    def places(self, image: "ImageFile", dtype: Any, name: str) -> set[str]:
        """What other programs will find in the file, by the names in `losses`."""

    def caveats(self, image: "ImageFile", dtype: Any) -> Iterator[str]:
        """What else the user must know of the file, if the format has anything to say."""

    def create(
        self, path: Path, image: "ImageFile", metadata: "Metadata"
    ) -> AbstractContextManager[Any]:
        """Give an array to assign boxes of the image to, and finish the file afterwards."""


def suffix_of(path: Path) -> str:
    """The known suffix as the name spells it, or nothing."""
    name = path.name.lower()
    known = [suffix for suffix in MODULES if name.endswith(suffix)]
    if not known and path.suffix:
        known = [suffix for suffix in _plugin_suffixes() if name.endswith(suffix)]
    return path.name[-max(map(len, known)) :] if known else ""


def stem_of(path: Path) -> str:
    return path.name.removesuffix(suffix_of(path))


@cache
def _plugin_suffixes() -> set[str]:
    """What further bioio readers are installed for. Some claim text files, which are left out."""
    from importlib.metadata import entry_points

    suffixes: set[str] = set()
    for plugin in entry_points(group="bioio.readers"):
        if plugin.name not in ("bioio-nd2", "bioio-lif", "bioio-czi"):  # known, and slow to import
            with suppress(ImportError):
                claimed = plugin.load().ReaderMetadata.get_supported_extensions()
                suffixes |= {"." + suffix.lower().lstrip(".") for suffix in claimed}
    texts = {suffix for suffix, kind in media_types().items() if kind.startswith("text/")}
    return suffixes - texts - {".json", ".log", ".pdf", ".zip", ".db"}


def media_types() -> dict[str, str]:
    """Python's own table by suffix, which is the same on every machine."""
    return mimetypes.MimeTypes().types_map[True]


def names_a_file(path: Path) -> bool:
    """Whether an output's name is meant as a file's. A folder's may have a dot too."""
    if suffix_of(path).lower() in WRITABLE_SUFFIXES:
        return True
    ending = path.suffix.lower()
    pictorial = media_types().get(ending, "").startswith(("image/", "video/"))
    other = re.fullmatch(OTHER_SUFFIX, ending)
    return bool(suffix_of(path) or pictorial or other) and not path.is_dir()


def partner_of(path: Path) -> Path | None:
    """The .img of a .hdr, or the reverse, if it exists."""
    suffix = suffix_of(path)
    if not (other := PAIRED.get(suffix.lower())):
        return None
    partner = path.with_name(stem_of(path) + (other.upper() if suffix.isupper() else other))
    return partner if partner.is_file() else None


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def is_replaceable_folder(path: Path) -> bool:
    """Whether a folder is one image and nothing else, so that an output may take its place."""
    if is_zarr(path):
        return True
    entries = [entry for entry in path.iterdir() if not entry.name.startswith(".")]
    numbered = all(re.fullmatch(r"\d{5,}\.dcm", entry.name) for entry in entries)
    return bool(entries) and numbered and all(map(_module("dicom").is_own_output, entries))


def has_description(path: Path) -> bool:
    """Whether a TIFF or a Zarr says more of its image than napari's own reader shows."""
    try:
        kind = kind_of(path)
        return kind in ("tiff", "ome_zarr") and _module(kind).has_description(path)
    except Exception:  # each library has its own errors for a damaged file
        return False


def is_dicom(path: Path) -> bool:
    """Scanners often give DICOM files no suffix, or .img."""
    if not path.is_file() or path.name.startswith(".") or path.name.upper() == "DICOMDIR":
        return False
    if (suffix := suffix_of(path).lower()) in MODULES and (suffix != ".img" or partner_of(path)):
        return MODULES[suffix] == "dicom"
    try:
        with path.open("rb") as file:
            start = file.read(512)
    except OSError:
        return False
    return start[128:132] == b"DICM" or (start.startswith(BARE_DICOM) and b"1.2.840.10008" in start)


def dicom_folders(top: Path, depth: int = EXPORT_DEPTH) -> Iterator[Path]:
    """The folder and those within it, as far as they hold DICOM files themselves."""
    try:
        entries = sorted(top.iterdir())
    except PermissionError:
        return
    if any(map(is_dicom, entries)):
        yield top
    for path in entries:
        if depth and path.is_dir() and not (path.name.startswith(".") or is_zarr(path)):
            yield from dicom_folders(path, depth - 1)


def kind_of(path: Path) -> str | None:
    """The name of the module that reads an existing file or folder."""
    suffix = suffix_of(path).lower()
    if path.is_dir():
        if is_zarr(path) or suffix.endswith(".zarr"):
            return "ome_zarr"
        return "dicom" if any(dicom_folders(path)) else None
    if is_dicom(path):
        return "dicom"
    if not suffix or (suffix in PAIRED and not partner_of(path)):
        return None
    return MODULES.get(suffix, "bioio")


def parts_of(path: Path) -> dict[Path, Path]:
    """Each file of the set that this one belongs to, with the file that stands for its image."""
    kind = kind_of(path)
    return {path: path} | (_module(kind).parts_of(path) if kind in ("tiff", "nifti") else {})


def reader_for(path: Path) -> Format:
    if not path.exists():
        raise ValueError("There is no such file or folder.")
    if (kind := kind_of(path)) is not None:
        return _module(kind)
    if other := PAIRED.get(suffix_of(path).lower()):
        raise ValueError(f"It needs {stem_of(path)}{other} beside it.")
    raise ValueError(f"It is not an image in a known format. Those are {READABLE}.")


def writer_for(path: Path) -> "Writer":
    from .regridding import Writer

    if (suffix := suffix_of(path).lower()) not in WRITABLE_SUFFIXES:
        raise ValueError(f"{path.name} is in no format that can be written. End it in {WRITABLE}.")
    return Writer(_module(MODULES[suffix]))


def checked_series(series: int | None, count: int) -> int:
    if not 0 <= (series := series or 0) < count:
        raise ValueError(f"It has {count} series, counted from 0, so there is no series {series}.")
    return series


def _module(kind: str) -> Any:
    return importlib.import_module(f"{__name__}.{kind}")
