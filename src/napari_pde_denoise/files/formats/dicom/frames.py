"""What DICOM headers say about one plane: its geometry, its values and its time."""

import math
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from pydicom import Dataset
from pydicom.datadict import keyword_dict

from ....solver.image.boxes import shape_of
from ...image import positive
from . import mosaic
from .encoding import stored_value
from .file import PRIVATE_B_VALUES, PRIVATE_CONTRASTS, File

FUNCTIONAL_GROUPS = {
    keyword_dict[f"{name}Sequence"]
    for name in (
        *("PlanePosition", "PlaneOrientation", "PixelMeasures", "PixelValueTransformation"),
        *("FrameVOILUT", "FrameContent", "CardiacSynchronization"),
        *("MREcho", "MRImageFrameType", "MRTimingAndRelatedParameters", "MRDiffusion"),
    )
}
CENTIMETRES = 3  # an ultrasound region's code for its unit


@dataclass(frozen=True, eq=False)
class Frame:
    """One plane of a file."""

    file: File
    number: int
    sources: tuple[Dataset, ...]  # of its tags: its own groups, the shared ones, the file's
    tile: tuple[slice, ...] = ()  # its part of a mosaic
    shift: Any = 0.0  # of that part or of a SPECT slice, from the position in the header

    def get(self, keyword: str, default: Any = None) -> Any:
        tag = keyword_dict[keyword]
        values = (source[tag].value for source in self.sources if tag in source.keys())  # noqa: SIM118 (faster)
        return next((value for value in values if value not in (None, "")), default)

    @property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.tile) or (self.get("Rows"), self.get("Columns"))

    @cached_property
    def directions(self) -> Any:
        """The unit vectors along X, Y and the normal, as rows; None if the file has none."""
        if len(cosines := self.get("ImageOrientationPatient", ())) != 6:
            return None
        return _with_normal(*map(float, cosines))

    @cached_property
    def position(self) -> Any:
        place = self.get("ImagePositionPatient", () if np.isscalar(self.shift) else (0, 0, 0))
        if len(place) != 3 or self.directions is None:
            return None
        offsets: Any = self.get("GridFrameOffsetVector", ()) if self.number else ()
        depth = float(offsets[self.number] - offsets[0]) if self.number < len(offsets) else 0.0
        return np.array(place, float) + depth * self.directions[2] + self.shift

    @property
    def order(self) -> tuple[float, ...]:
        """Sorts the repeats of a slice by time. Some scanners number each volume from 1 again."""
        time = self.get("TemporalPositionIndex") or self.get("TemporalPositionIdentifier")
        numbers = (self.get(f"{name}Number", 0) for name in ("Instance", "Acquisition"))
        first = map(float, (time or self.get("FrameReferenceTime", 0), *numbers))
        return *first, self.number, 0.0 if math.isnan(seconds := self.seconds) else seconds

    @property
    def b_value(self) -> Hashable:
        """As the file spells it: only whether two frames agree matters."""
        if (value := self.get("DiffusionBValue")) is not None:
            return round(float(value))
        return tuple(map(self._private, PRIVATE_B_VALUES))

    @property
    def contrast(self) -> tuple[Hashable, ...]:
        """The settings that may tell the volumes of one series apart."""
        holder = next(iter(self.get("DiffusionGradientDirectionSequence", ())), self)
        gradient = np.round(holder.get("DiffusionGradientOrientation") or (), 3)
        timing = (
            positive(self.get(name)) for name in ("InversionTime", "FlipAngle", "TriggerTime")
        )
        return self.b_value, tuple(gradient), *map(self._private, PRIVATE_CONTRASTS), *timing

    def _private(self, tag: int) -> Any:
        element = self.file.header.get_item(tag)
        return element and str(element.value)

    @property
    def seconds(self) -> float:
        """The time of day at which it was taken, or NaN."""
        text = str(self.get("FrameAcquisitionDateTime", ""))[8:] or self.get("AcquisitionTime", "")
        found = re.match(r"(\d\d):?(\d\d):?(\d\d(?:\.\d+)?)", str(text))
        return float(np.array(found.groups(), float) @ (3600, 60, 1)) if found else np.nan

    @cached_property
    def rescaling(self) -> tuple[float, float]:
        slope = float(self.get("RescaleSlope") or self.get("DoseGridScaling") or 1)
        return slope, float(self.get("RescaleIntercept", 0))

    @property
    def window(self) -> tuple[float, float] | None:
        """The first of the file's display windows."""
        centre, width = (np.ravel(self.get(f"Window{part}", 0))[0] for part in ("Center", "Width"))
        if not (width := positive(width)):
            return None
        return float(centre) - width / 2, float(centre) + width / 2

    @property
    def padding(self) -> float | None:
        """As a real value."""
        stored, (slope, intercept) = (
            stored_value(self.get("PixelPaddingValue"), self),
            self.rescaling,
        )
        return None if stored is None else stored * slope + intercept

    @property
    def pixel_sizes(self) -> tuple[dict[str, Any], str | None]:
        """Along Y and X, and their unit."""
        if sizes := self.get("PixelSpacing") or self.get("ImagerPixelSpacing"):
            return dict(zip("YX", sizes, strict=True)), "mm"
        for region in self.get("SequenceOfUltrasoundRegions", ()):
            if {region.get(f"PhysicalUnits{axis}Direction") for axis in "YX"} == {CENTIMETRES}:
                return {axis: 10 * region.get(f"PhysicalDelta{axis}") for axis in "YX"}, "mm"
        return dict(zip("YX", self.get("PixelAspectRatio", ()), strict=False)), None

    @property
    def milliseconds(self) -> float | None:
        """Between the frames of a cine loop."""
        gaps = np.atleast_1d(self.get("FrameTimeVector", 0))[1:]
        return positive(self.get("FrameTime") or (gaps.size and np.median(gaps.astype(float))))


@lru_cache(maxsize=64)
def _with_normal(*cosines: float) -> Any:
    across, down = np.reshape(cosines, (2, 3))
    return np.array([across, down, np.cross(across, down)])


def frames_of(file: File) -> list[Frame]:
    header = file.header
    if not header.get("Rows") or not header.get("BitsAllocated"):
        name = file.path.name
        raise ValueError(f"{name} holds no image: it is truncated, or DICOM of another kind.")
    own = dict(enumerate(map(_items, header.get("PerFrameFunctionalGroupsSequence", ()))))
    if file.frame_count not in (1, len(own)):
        file.check_size()
    groups = header.get("SharedFunctionalGroupsSequence", ())
    shared = (*(item for group in groups for item in _items(group)), header)
    frames = [Frame(file, n, own.get(n, ()) + shared) for n in range(file.frame_count)]
    if "MOSAIC" in frames[0].get("ImageType", ()):
        frames = [part for frame in frames for part in _unpacked(frame)]
    elif any(word.startswith("RECON") for word in frames[0].get("ImageType", ())):
        frames = _placed_by_detector(frames)
    # Headers are kept for a whole study, and these are most of their size.
    for tag in ("PerFrameFunctionalGroupsSequence", *mosaic.TAGS):
        header.pop(tag, None)
    return frames


def _items(group: Dataset) -> tuple[Dataset, ...]:
    return tuple(item for tag in FUNCTIONAL_GROUPS & group.keys() for item in group[tag].value)


def _placed_by_detector(frames: list[Frame]) -> list[Frame]:
    """A reconstructed SPECT volume gives the place of its first slice with its detector."""
    detectors = tuple(frames[0].get("DetectorInformationSequence", ()))[:1]
    frames = [replace(frame, sources=frame.sources + detectors) for frame in frames]
    first = frames[0]
    if not detectors or first.directions is None:
        return frames
    gap = float(first.get("SpacingBetweenSlices") or first.get("SliceThickness") or 1)  # signed
    numbers = np.ravel(first.get("SliceVector", ()))
    steps = numbers - 1 if len(numbers) == len(frames) else range(len(frames))
    return [
        replace(frame, shift=step * gap * first.directions[2])
        for frame, step in zip(frames, steps, strict=True)
    ]


def _unpacked(frame: Frame) -> Iterator[Frame]:
    """A mosaic's position is that of its whole sheet, centred on the first slice."""
    count, normal = mosaic.slices_of(frame.file.header)
    sizes = np.array(frame.get("PixelSpacing", (1, 1)), float)
    gap = float(frame.get("SpacingBetweenSlices") or frame.get("SliceThickness") or 1)
    for number, tile in enumerate(mosaic.tiles(frame.file.header, count)):
        part = replace(frame, tile=tile)
        if frame.directions is not None:
            margins = (1 - 1 / mosaic.side(count)) * sizes * frame.shape / 2
            sign = 1 if normal is None else np.sign(normal @ frame.directions[2])
            shift = (margins[1], margins[0], sign * number * gap) @ frame.directions
            part = replace(part, shift=shift)
        yield part
