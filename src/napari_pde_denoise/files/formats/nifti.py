"""NIfTI-1 and -2. Axes come in the order in which they are stored, TZYX: nibabel's, reversed."""

import gzip
import math
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.affines import from_matvec
from nibabel.nifti1 import Nifti1Extension
from numpy.typing import NDArray

from ..image import ImageFile, described, sorting, window_from
from ..inputs import inputs_at
from ..lazy_arrays import Decoded, Raw, Stored, rescaled, unzipped
from ..metadata import Metadata, decoded, encoded, supplemented
from ..units import UNITS, converted, symbol
from . import partner_of

ORDER = "CTZYXS"
LENGTH_UNITS = {"m": "meter", "mm": "mm", "µm": "micron"}
TIME_UNITS = {"s": "sec", "ms": "msec", "µs": "usec"}
# Free text and extensions are left behind: converters put patients' names there.
KEPT_FIELDS = (
    *("dim_info", "slice_start", "slice_end", "slice_code", "slice_duration", "toffset"),
    *("intent_code", "intent_p1", "intent_p2", "intent_p3"),
)


def parts_of(path: Path) -> dict[Path, Path]:
    """A header and its voxels may lie in two files."""
    pair = sorted(filter(None, (path, partner_of(path))))
    return dict.fromkeys(pair, pair[0])


def open_image(path: Path, series: int | None) -> tuple[ImageFile, Metadata]:
    nifti: Any = nibabel.load(path)
    letters = "XYZTCQQ"[: len(nifti.shape)]
    data = _real_values(Path(nifti.file_map["image"].filename), nifti.dataobj)
    zooms = dict(zip(letters, nifti.header.get_zooms(), strict=True))
    is_analyze = not isinstance(nifti, nibabel.Nifti1Pair)  # NIfTI's forerunner
    if is_analyze:
        nifti = nibabel.Nifti1Pair(nifti.dataobj, nifti.affine)
        nifti.header.set_xyzt_units("mm")
    header = nifti.header
    unit, time_unit = header.get_xyzt_units()
    found = (decoded(extension.get_content()) for extension in header.extensions)
    metadata = next(filter(None, found), {})
    has_affine = bool(header["qform_code"] or header["sform_code"])
    # Every NIfTI that is written here has an affine, also one of cells that lie in no patient.
    placed = has_affine and not is_analyze and ("affine" in metadata or not metadata)
    image = described(
        data,
        letters[::-1] + "S" * (data.ndim - len(letters)),
        sizes=zooms,
        unit=symbol(unit),
        interval=zooms.get("T"),
        time_unit=symbol(time_unit),
        affine=nifti.affine,
        position=None if has_affine else {},
        window=window_from(header["cal_min"], header["cal_max"]),
        unread=("its header extensions",) * (len(header.extensions) > bool(metadata)),
        extras={"nifti": _geometry(nifti) | {"placed": placed}},
        inputs=inputs_at(parts_of(path)),
    )
    return supplemented(image, metadata), metadata


def _real_values(path: Path, proxy: Any) -> Stored:
    raw = Raw(path, proxy.shape[::-1], proxy.dtype, proxy.offset)
    stored = unzipped(raw)
    if samples := len(raw.dtype.names or ()):
        return Decoded(
            (*raw.shape, samples),
            np.dtype(np.uint8),
            (*stored.chunks, samples),
            lambda box: stored[box[:-1]][..., np.newaxis].view(np.uint8)[..., box[-1]],
        )
    return rescaled(stored, float(proxy.slope), float(proxy.inter))


def _geometry(nifti: Any) -> dict[str, Any]:
    header = nifti.header
    return {
        "version": 2 if isinstance(header, nibabel.Nifti2Header) else 1,
        "timed": bool(header["slice_code"]),
        "affine": nifti.affine,
        "qform": header.get_qform(coded=True),
        "sform": header.get_sform(coded=True),
        "fields": {name: header[name] for name in KEPT_FIELDS},
    }


def axis_order(image: ImageFile, dtype: Any, name: str) -> tuple[int, ...]:
    if len(_dimensions(image, dtype)) > 7:
        raise ValueError(f"NIfTI has no room for the axes {image.axes}. Write a .tif or a .npy.")
    if dtype in (np.float16, np.bool_):
        raise ValueError(f"NIfTI cannot hold {dtype}. Ask for float32, or write a .tif.")
    order = ORDER if _colour_type(image, dtype) else "TZYX"
    return sorting(image.axes.replace("C", "?"), order.replace("C", "?"))


def places(image: ImageFile, dtype: Any, name: str) -> set[str]:
    return {"spacing", "interval", "origin", "affine", "window", "nifti.timed"}


def caveats(image: ImageFile, dtype: Any) -> Iterator[str]:
    if (slices := image.irregular_slices) and slices.is_tilted:
        yield (
            f"The tilt of {slices.tilt:.3g} degrees is kept in the NIfTI's sform. A program that "
            "goes by the qform, as ITK does, shows the slices without it."
        )


def _colour_type(image: ImageFile, dtype: Any) -> str | None:
    samples = image.shape[image.axes.index("S")] if "S" in image.axes else 0
    return {3: "RGB", 4: "RGBA"}.get(samples) if dtype == np.uint8 else None


def _dimensions(image: ImageFile, dtype: Any) -> list[int]:
    """X, Y, Z, T and then the others. NIfTI names an axis by its place, so gaps are filled."""
    colour = _colour_type(image, dtype)
    axes = [
        pair for pair in zip(image.axes, image.shape, strict=True) if pair[0] != "S" or not colour
    ]
    named = []
    for letter in "XYZT":
        found = next((pair for pair in axes[::-1] if pair[0] == letter), None)
        named.append(found[1] if found else 0)
        if found:
            del axes[len(axes) - 1 - axes[::-1].index(found)]
    lengths = np.trim_zeros(named + [length for _, length in axes[::-1]], "b")
    return [length or 1 for length in lengths]


@contextmanager
def create(path: Path, image: ImageFile, metadata: Metadata) -> Iterator[Raw]:
    zipped = path.name.lower().endswith(".gz")
    plain = path.with_name("plain.nii") if zipped else path
    header = _header(image)
    header.extensions.append(Nifti1Extension("comment", encoded(metadata).encode("ascii")))
    with plain.open("wb") as file:
        header.write_to(file)
    yield Raw(
        plain, image.shape, np.dtype(image.data.dtype.name), header.get_data_offset()
    ).allocated()
    if zipped:
        with plain.open("rb") as source, gzip.GzipFile(path, "wb", 1, mtime=0) as target:
            shutil.copyfileobj(source, target, 1 << 20)
        plain.unlink()


def _header(image: ImageFile) -> Any:
    kept, dtype = image.extras.get("nifti", {}), image.data.dtype
    dimensions = _dimensions(image, dtype)
    small = max(dimensions) <= np.iinfo(np.int16).max
    first = small and kept.get("version", 1) == 1
    header = nibabel.Nifti1Header() if first else nibabel.Nifti2Header()
    header.set_data_dtype(_colour_type(image, dtype) or np.dtype(dtype.name))
    header.set_data_shape(dimensions)
    header.set_slope_inter(1, 0)
    for name, value in kept.get("fields", {}).items():
        header[name] = value

    unit = _nearest(image.unit, LENGTH_UNITS)
    time_unit = _nearest(image.time_unit, TIME_UNITS)
    header.set_xyzt_units(LENGTH_UNITS.get(unit or ""), TIME_UNITS.get(time_unit or ""))
    factor = converted(1.0, image.unit, unit)
    affine = np.diag([factor, factor, factor, 1]) @ _affine(image)
    unchanged = kept and np.array_equal(affine, kept["affine"])
    header.set_qform(*(kept["qform"] if unchanged else (_without_shear(affine), "aligned")))
    header.set_sform(*(kept["sform"] if unchanged else (affine, "aligned")))
    if image.modality and image.affine is None and image.origin is None:
        header["qform_code"] = header["sform_code"] = 0  # a scan whose sides are not known
    lengths = np.linalg.norm(affine[:3, :3], axis=0)
    header["pixdim"][1:4] = [
        factor * image.sizes[axis] if axis in image.sizes else length
        for axis, length in zip("XYZ", lengths, strict=True)
    ]
    if "T" in image.axes:
        header["pixdim"][4] = converted(image.interval or 0.0, image.time_unit, time_unit)
    header["cal_min"], header["cal_max"] = image.window or (0, 0)
    return header


def _affine(image: ImageFile) -> NDArray[Any]:
    if image.affine is not None:
        return image.affine
    sizes = [image.sizes.get(axis, 1.0) for axis in "XYZ"]
    return from_matvec(np.diag(sizes), [image.position.get(axis, 0.0) for axis in "XYZ"])


def _without_shear(affine: NDArray[Any]) -> NDArray[Any]:
    """With Z at right angles to the slices. ITK refuses a sheared sform that has no qform."""
    rotation, triangle = np.linalg.qr(affine[:3, :3])
    steps = np.diag(triangle)
    return from_matvec(rotation * np.where(steps, steps, 1), affine[:3, 3])


def _nearest(unit: str | None, choices: dict[str, str]) -> str | None:
    """NIfTI has only three units of each kind."""
    if unit not in UNITS:
        return None
    size = UNITS[unit].size
    return min(choices, key=lambda choice: abs(math.log(UNITS[choice].size / size)))
