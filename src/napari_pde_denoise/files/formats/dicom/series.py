"""Sorts the frames of a file or a folder into images."""

import math
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...image import positive
from .. import dicom_folders, is_dicom
from .file import GE_COMPONENT, File
from .frames import Frame, frames_of

PICTORIAL = "Image|Volume|Dose(?!SR)|Map|^Segmentation"  # in the names of classes with pixels
# Words of ImageType for images that one series may hold beside its plain magnitude.
COMPONENTS = {
    *("P", "PHASE", "R", "REAL", "I", "IMAGINARY", "DERIVED", "LOCALIZER", "ADC"),
    *("W", "WATER", "F", "FAT", "IP", "IN_PHASE", "OP", "OUT_OF_PHASE", "OUT_PHASE", "OPP_PHASE"),
}
SAME_ORIENTATION = 0.01  # between two sets of direction cosines: about 0.4 degrees

Cosines = tuple[float, ...]
Parts = dict[tuple[Hashable, Cosines], list[Frame]]


@dataclass
class Series:
    """The frames that make one image; or a file that cannot be read, and why."""

    files: list[Path] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)
    error: Exception | None = None


def files_by_series(folder: Path) -> list[list[Path]]:
    """Of the images that lie directly in a folder, numbered as `series_in` numbers them."""
    return [series.files for series in _sorted(filter(is_dicom, folder.iterdir()))]


def series_in(path: Path) -> list[Series]:
    """Those of most files come first. A folder with no image of its own gives those within it."""
    if not path.is_dir():
        if found := _sorted([path]):
            return found
        raise ValueError(f"{path.name} holds no image: it is DICOM of another kind.")
    found = []
    for folder in dicom_folders(path):
        found += _sorted(filter(is_dicom, folder.iterdir()))
        if found and folder == path:
            break
    return found


def _sorted(paths: Iterable[Path]) -> list[Series]:
    groups: dict[Hashable, Series] = {}
    orientations: dict[Hashable, list[Cosines]] = {}
    seen = set()
    for path in sorted(paths):
        status = path.stat()
        try:
            identity, parts = _parts(path.absolute(), (status.st_mtime_ns, status.st_size))
        except Exception as error:  # it stands alone, and says what is wrong when it is read
            groups[path] = Series([path], error=error)
            continue
        joined: dict[Hashable, list[Frame]] = {}
        for (shared, cosines), frames in parts.items():
            cosines = _snapped(cosines, orientations.setdefault(shared, []))
            joined.setdefault((shared, cosines), []).extend(frames)
        for key, frames in joined.items():
            series = groups.setdefault(key, Series())
            if identity is None or (key, identity) not in seen:  # else a copy of another file
                series.frames += frames
            series.files.append(path)
            seen.add((key, identity))

    def rank(series: Series) -> tuple[int, bool]:
        return -len(series.files), bool(series.frames and _component(series.frames[0]))

    return sorted(groups.values(), key=rank)


def _snapped(cosines: Cosines, known: list[Cosines]) -> Cosines:
    """The slices of one volume may differ in their last digits, which rounding would not hide."""
    for other in known:
        if math.dist(cosines, other) < SAME_ORIENTATION:
            return other
    known.append(cosines)
    return cosines


@lru_cache(maxsize=1 << 14)  # a study's folder is surveyed again for each of its series
def _parts(path: Path, _version: tuple[int, int]) -> tuple[Hashable, Parts]:
    """A file's frames, by what they share with the rest of their image. A report has none."""
    file = File(path)
    header = file.header
    kind = file.sop_class
    if kind.keyword.endswith("Storage") and not re.search(PICTORIAL, kind.keyword):
        return None, {}
    if kind and "Image" not in kind.keyword and not file.has_pixels:  # a vendor's own object
        return None, {}
    enhanced = "PerFrameFunctionalGroupsSequence" in header
    frames = frames_of(file)
    if any(frame.position is None for frame in frames) or (file.frame_count > 1 and not enhanced):
        return None, {(path, ()): frames}
    series, instance, joined = (
        _unparsed(header, f"{name}UID")
        for name in ("SeriesInstance", "SOPInstance", "Concatenation")
    )
    positions = frozenset(tuple(frame.position.round(1)) for frame in frames)
    # Files of several frames join if they repeat one volume, or say that they are its parts.
    extent = (joined or positions) if file.frame_count > 1 else None
    parts: Parts = {}
    for frame in frames:
        echo = frame.get("EffectiveEchoTime") or frame.get("EchoTime")
        key = (
            *(series, extent, str(frame.get("EchoNumbers")), round(positive(echo) or 0, 2)),
            *(_component(frame), frame.shape, frame.get("PhotometricInterpretation")),
        )
        parts.setdefault((key, tuple(frame.directions.flat)), []).append(frame)
    return instance and (instance, frames[0].order, positions), parts


def _unparsed(header: Any, keyword: str) -> Any:
    """So that no warning quotes an identifier."""
    element = header.get_item(keyword)
    return element and element.value


def _component(frame: Frame) -> frozenset[str]:
    """What sets a frame apart from the plain magnitude image, such as being its phase."""
    words = frame.get("FrameType") or frame.get("ImageType", ())
    words = {words} if isinstance(words, str) else set(words)
    words.add(frame.get("ComplexImageComponent"))
    if GE_COMPONENT in frame.file.header:
        code = frame.file.header[GE_COMPONENT].value
        code = code[0] if isinstance(code, bytes) and code else code
        words |= {word for n, word in enumerate("MPRI") if n == code}
    return frozenset(COMPONENTS & words)
