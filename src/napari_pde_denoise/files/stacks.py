"""Joins numbered files into one image."""

import glob
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..solver.image.boxes import Index, shape_of
from .formats import kind_of
from .image import ImageFile, described, sorting
from .inputs import inputs_at
from .lazy_arrays import Decoded

ORDER = "TZCYX"


def checked_axis(axis: str) -> str:
    if axis.upper() not in ("Z", "T", "C"):
        raise ValueError(f"Files are stacked along Z, T or C, not {axis!r}.")
    return axis.upper()


def planes_in(path: Path) -> list[Path]:
    """A folder's images or a pattern's, in the order of their numbers: 2 comes before 10."""
    pattern = Path(glob.escape(str(path)), "*") if path.is_dir() else path
    matches = map(Path, glob.glob(str(pattern)))  # noqa: PTH207 (it may be absolute)
    paths = [each for each in matches if each.is_file() and kind_of(each)]
    if len(paths) < 2:
        raise ValueError("A stack needs several images. Name their folder, or a pattern in quotes.")
    parts = {each: re.split(r"(\d+)", str(each)) for each in sorted(paths)}
    first = min(paths)
    for each in paths:
        if parts[each][::2] != parts[first][::2]:
            raise ValueError(
                f"{first.name} and {each.name} differ in more than a number. "
                "Pick one stack's files with a pattern in quotes, such as 'cells_z*.tif'."
            )
    numbers = {each: [int(number) for number in parts[each][1::2]] for each in paths}
    counters = [column for column in zip(*numbers.values(), strict=True) if len(set(column)) > 1]
    if len(counters) > 1 and any(len(set(column)) < len(paths) for column in counters):
        raise ValueError(
            "The names count along several axes. "
            "Pick one stack's files with a pattern in quotes, such as 'cells_c0_z*.tif'."
        )
    return sorted(paths, key=numbers.__getitem__)


def stacked(paths: Sequence[Path], axis: str, describe: Callable[[Path], ImageFile]) -> ImageFile:
    """With the first file's calibration. Every other is opened only when it is sliced."""
    axis, first = checked_axis(axis), describe(paths[0])
    if axis in first.axes:
        raise ValueError(f"{paths[0].name} has the axes {first.axes}. Stack along another.")
    form = first.shape, np.dtype(first.data.dtype)
    at = min(sorting(axis + first.axes, ORDER + "S").index(0), len(first.axes))

    def inserted(entries: Any, entry: Any) -> tuple[Any, ...]:
        return (*entries[:at], entry, *entries[at:])

    def plane(path: Path, box: Index) -> Any:
        data = describe(path).data
        if (tuple(data.shape), data.dtype) != form:
            raise ValueError(
                f"{path.name} is {data.shape} of {data.dtype}, "
                f"but {paths[0].name} is {form[0]} of {form[1]}. Stack only files that are alike."
            )
        return data[box]

    def decode(box: Index) -> Any:
        out = np.empty(shape_of(box), form[1])
        for number, path in enumerate(paths[box[at]]):
            np.moveaxis(out, at, 0)[number] = plane(path, box[:at] + box[at + 1 :])
        return out

    data = Decoded(inserted(first.shape, len(paths)), form[1], inserted(first.shape, 1), decode)
    kept = vars(first) | {"remarks": (*first.remarks, f"Joined {len(paths)} files along {axis}.")}
    kept["inputs"] = tuple(dict.fromkeys((*first.inputs, *inputs_at(paths))))
    kept["extras"] = {kind: each for kind, each in first.extras.items() if kind != "dicom"}
    kept = {k: v for k, v in kept.items() if k not in ("data", "axes", "spacing", "origin")}
    return described(
        data,
        "".join(inserted(first.axes, axis)),
        sizes=first.sizes,
        position=first.position,
        **kept,
    )
