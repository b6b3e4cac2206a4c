"""From the paths that a user names to a checked list of inputs and outputs."""

import glob
import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path

from ..files.denoising.outputs import map_path
from ..files.drafts import check_folder
from ..files.formats import (
    WRITABLE,
    WRITABLE_SUFFIXES,
    dicom_folders,
    is_dicom,
    kind_of,
    names_a_file,
    parts_of,
    stem_of,
    suffix_of,
    writer_for,
)
from ..files.guard import Guard, exists
from ..files.image import ImageFile
from ..files.reading import Unreadable, describe, reading, stored_recipe
from ..files.stacks import checked_axis, planes_in
from ..files.writing import DICOM_SUFFIXES


@dataclass(frozen=True)
class Item:
    """One image to read."""

    path: Path
    stem: str  # of its output
    series: int | None = None
    stack: str | None = None  # the axis along which the files of a folder or pattern are joined
    parts: tuple[Path, ...] = ()  # all its files, if there are several

    def describe(self) -> ImageFile:
        return describe(self.path, series=self.series, stack=self.stack)


@dataclass
class Found:
    items: list[Item] = field(default_factory=list)
    strays: list[Path] = field(default_factory=list)


def find(
    names: Sequence[str],
    series: int | None = None,
    every_series: bool = False,
    stack: str | None = None,
    output: Path | None = None,
) -> Found:
    """Expand patterns and folders. A file that is named outright is always kept.

    A pattern or a folder may reach into the `output` folder. What was written there is left out.
    """
    found = Found()
    for name in names:
        before = len(found.items)
        path = Path(name).expanduser()
        if stack:
            found.items.append(_stack(path, series, checked_axis(stack)))
        elif path.is_dir() and kind_of(path) != "ome_zarr":
            _add_folder(found, path, series)
        elif path.exists() or not glob.has_magic(name):
            found.items.append(_item(path, series))
        else:
            matches = glob.glob(str(path), recursive=True)  # noqa: PTH207 (it may be absolute)
            _add_entries(found, sorted(map(Path, matches)), series)
        if len(found.items) == before:
            raise ValueError(f"There is no image in {name}.")
    if output is not None and exists(output) and output.is_dir():
        _leave_out_outputs(found, output.resolve(), {Path(name).expanduser() for name in names})
    items = _distinct(found.items, whole_sets=every_series or series is not None)
    found.items = [each for item in items for each in (_split(item) if every_series else [item])]
    return found


def _leave_out_outputs(found: Found, output: Path, named: set[Path]) -> None:
    def within(path: Path) -> bool:
        return path.resolve().is_relative_to(output)

    def is_output(item: Item) -> bool:
        return item.path not in named and within(item.path) and bool(stored_recipe(item.path))

    # If all lie within it, the user means to denoise into the inputs' own folder.
    if not all(within(item.path) for item in found.items):
        found.items = [item for item in found.items if not is_output(item)]
        found.strays = [path for path in found.strays if not within(path)]


def _item(path: Path, series: int | None) -> Item:
    return Item(path, stem_of(Path(os.path.abspath(path))), series)  # noqa: PTH100 (keeps links)


def _stack(path: Path, series: int | None, axis: str) -> Item:
    """It is named after its folder, or after what its files' names share."""
    with reading(path):
        planes = planes_in(path)
    start = takewhile(
        lambda pair: pair[0] == pair[1], zip(planes[0].name, planes[-1].name, strict=False)
    )
    shared = "".join(letter for letter, _ in start).rstrip("0123456789_-. ")
    stem = _item(planes[0].parent, None).stem if path.is_dir() or not shared else shared
    return Item(path, stem, series, axis, tuple(planes))


def _add_folder(found: Found, folder: Path, series: int | None) -> None:
    entries = sorted(folder.iterdir())
    _add_entries(found, [path for path in entries if not is_dicom(path)], series)
    if any(map(is_dicom, entries)):
        _add_dicom(found, _item(folder, series))


def _add_entries(found: Found, paths: list[Path], series: int | None) -> None:
    sidecars = {
        path.with_name(f"{path.name}.json") for path in paths if path.suffix.lower() == ".npy"
    }
    for path in paths:
        kind = None if path.name.startswith(".") else kind_of(path)
        if kind == "dicom" and path.is_dir():
            for folder in dicom_folders(path):  # an export repeats its names in every study
                names = _item(path, None).stem, *folder.relative_to(path).parts
                _add_dicom(found, Item(folder, "-".join(names), series), names[:-1] and names)
        elif kind:
            found.items.append(_item(path, series))
        elif path not in sidecars:
            found.strays.append(path)


def _add_dicom(found: Found, whole: Item, within: Sequence[str] = ()) -> None:
    """Slices make a volume, named after their folder. A file that stands alone keeps its name."""
    from ..files.formats.dicom import files_by_series

    groups = files_by_series(whole.path)
    uses = Counter(path for group in groups for path in group)
    found.strays += sorted(set(filter(is_dicom, whole.path.iterdir())) - set(uses))
    if groups and (len(groups) == 1 < len(uses) or whole.series is not None):
        found.items.append(whole)
        return
    alone = [len(group) == 1 == uses[group[0]] for group in groups]
    for number, group in enumerate(groups):
        if alone[number]:
            found.items.append(Item(group[0], "-".join((*within, stem_of(group[0])))))
        else:
            stem = f"{whole.stem}-series{number}" if alone.count(False) > 1 else whole.stem
            found.items.append(Item(whole.path, stem, number))


def _distinct(items: list[Item], whole_sets: bool) -> list[Item]:
    """An image that lies in several files is taken once; or else each set of such files is."""
    sets: dict[Path, dict[Path, Path]] = {}
    taken: dict[tuple[Path, int | None], Item] = {}
    for item in items:
        key = item.path.resolve()
        if key not in sets and key.is_file():
            with suppress(Unreadable), reading():  # reported in its turn
                parts = parts_of(key)
                sets |= dict.fromkeys(parts, parts)
        if len(parts := sets.get(key, {})) > 1:
            key = min(parts.values()) if whole_sets else parts[key]
            item = replace(item, parts=tuple(parts))
        taken.setdefault((key, item.series), item)
    return list(taken.values())


def _split(item: Item) -> list[Item]:
    try:
        count = 1 if item.series is not None else item.describe().series_count
    except Unreadable:  # reported in its turn
        count = 1
    if count == 1:
        return [item]
    return [replace(item, stem=f"{item.stem}-series{n}", series=n) for n in range(count)]


def destinations(items: Sequence[Item], output: Path, suffix: str | None) -> list[Path]:
    """`output` is a file if it ends like one, and otherwise a folder."""
    if not names_a_file(output):
        if output.is_file():
            raise ValueError(f"{output} is a file. Name a folder, or an image such as out.tif.")
        paths = [output / (item.stem + _suffix(item, suffix)) for item in items]
    elif suffix_of(output).lower() not in WRITABLE_SUFFIXES:
        raise ValueError(
            f"{output.name} is in no format that can be written. End it in {WRITABLE}; "
            "or, for a folder of that name, make it first."
        )
    elif len(items) > 1:
        raise ValueError(
            f"{len(items)} images cannot all go to {output}. "
            "Give -o a folder, or join numbered planes with --stack."
        )
    elif suffix and suffix != suffix_of(output).lower():
        raise ValueError(f"{output} is not a {suffix} file. Leave the format to its name.")
    else:
        paths = [output]
    for path in paths:
        writer_for(path)
    return paths


def _suffix(item: Item, given: str | None) -> str:
    """A series becomes a folder, whose name should not match *.dcm as its files do."""
    if given == ".dcm" and item.path.is_dir():
        return ".dicom"
    return given or _suffix_for(item)


def _suffix_for(item: Item) -> str:
    """The input's own if that can be written, and otherwise the one that keeps the most."""
    path = item.parts[0] if item.stack else item.path
    kind, own = kind_of(path) if path.exists() else None, suffix_of(path)
    if item.stack and kind in ("png", "jpeg"):
        return ".tif"
    if own.lower() in WRITABLE_SUFFIXES and kind != "dicom":
        return own
    if kind in (usual := {"ome_zarr": ".ome.zarr", "jpeg": ".png", "nifti": ".nii"}):
        return usual[kind]
    with suppress(ValueError):  # unreadable, which is reported in its turn; or beyond OME
        image = item.describe()
        if kind in ("tiff", "bioio"):
            writer_for(Path("a.ome.tif")).axis_order(image, image.data.dtype, "a.ome.tif")
            return ".ome.tif"
        if (kind == "dicom" or image.affine is not None) and "Z" in image.axes:
            return ".tif" if "S" in image.axes else ".nii.gz"
    return ".tif"


def files_of(items: Sequence[Item]) -> list[Path]:
    """What the items are read from, as far as an output could have the same name."""
    paths = list(dict.fromkeys(path for item in items for path in (item.path, *item.parts)))
    series = {item.path for item in items if item.path.is_dir() and not item.stack}
    slices = (path for folder in series for path in folder.iterdir())
    return paths + [path for path in slices if path.suffix.lower() in DICOM_SUFFIXES]


def check_destinations(items: Sequence[Item], paths: Sequence[Path], maps: Sequence[str]) -> None:
    """Refuse to touch an input, or to write one file twice, whatever else is allowed."""
    guard = Guard(files_of(items))
    claimed: dict[str, Item] = {}
    for item, main in zip(items, paths, strict=True):
        for path in (main, *(map_path(main, name) for name in maps)):
            guard.check(path)
            name = unicodedata.normalize("NFC", str(path)).casefold()  # as some file systems do
            if (other := claimed.setdefault(name, item)) is not item:
                raise ValueError(
                    f"{other.path} and {item.path} would both be written to {path}. "
                    "Run them apart, into different folders."
                )
    if paths and not all(map(exists, paths)):  # else all may be skipped
        check_folder(paths[0])
