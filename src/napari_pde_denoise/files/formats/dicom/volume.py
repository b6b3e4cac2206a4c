"""Puts DICOM frames together as an image of real values."""

from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ....solver.image.boxes import Index, shape_of
from ...image import Header, ImageFile, described, positive
from ...inputs import inputs_at
from ...lazy_arrays import Stored
from ...metadata import Metadata, decoded
from ...palettes import EXPANDED
from ...slices import Slices, is_uneven
from .. import checked_series
from .arranging import SAME_PLACE, arranged
from .file import METADATA_TAG, File
from .frames import Frame
from .series import series_in
from .source import Source

MANY_SHOTS = 1.5  # a volume that took this many repetition times is timed by the clock
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


class _Frames(Stored):
    """An array of frames, each decoded when it is needed."""

    def __init__(self, frames: Any) -> None:
        self._frames, self._first = frames, frames.flat[0]
        samples = 3 if self._first.file.indexed else self._first.get("SamplesPerPixel", 1)
        plane = (*self._first.shape, *[samples][: samples > 1])
        self.shape, self.chunks = (*frames.shape, *plane), (*[1] * frames.ndim, *plane)
        self._stored = lru_cache(maxsize=1)(File.values)  # a mosaic's slices share one frame

    @cached_property
    def dtype(self) -> np.dtype[Any]:  # type: ignore[override]
        """The stored type if that holds the real values, or else the narrowest that does."""
        rescalings = {frame.rescaling for frame in self._frames.flat}
        stored = self._stored(self._first.file, self._first.number).dtype
        if rescalings == {(1, 0)}:
            return stored
        if stored.kind == "f" or not all(n.is_integer() for pair in rescalings for n in pair):
            return np.result_type(stored, np.float32)

        def holding(ends: Any) -> np.dtype[Any]:
            fitting = (
                np.dtype(kind)
                for kind in (stored.name, "int16", "int32")
                if np.iinfo(kind).min <= np.min(ends) and np.max(ends) <= np.iinfo(kind).max
            )
            return next(fitting, np.dtype(np.float64))

        intercepts = [intercept for _, intercept in rescalings]
        count = 2 ** self._first.get("BitsStored", 8 * stored.itemsize)
        limits = np.array([0, count - 1]) - count // 2 * (stored.kind == "i")
        possible = holding([*intercepts, *(n for a, b in rescalings for n in a * limits + b)])
        if possible == holding(intercepts):  # whatever the pixels are
            return possible
        real = map(self._real, self._frames.flat)
        return holding([*intercepts, *(n for each in real for n in (each.min(), each.max()))])

    def read(self, box: Index) -> Any:
        outer, inner = box[: self._frames.ndim], box[self._frames.ndim :]
        out = np.empty(shape_of(box), self.dtype)
        for place, frame in np.ndenumerate(self._frames[(*outer, ...)]):
            out[place] = self._real(frame)[inner]
        return out

    def _real(self, frame: Frame) -> Any:
        values, (slope, intercept) = self._stored(frame.file, frame.number), frame.rescaling
        values = values[frame.tile]
        return values if (slope, intercept) == (1, 0) else values * np.float64(slope) + intercept


def open_image(path: Path, series: int | None) -> tuple[ImageFile, Metadata]:
    found = series_in(path)
    if not found:
        raise ValueError("It holds DICOM files, but no image.")
    chosen = found[checked_series(series, len(found))]
    if chosen.error:
        raise chosen.error
    frames, leading = arranged(chosen.frames)
    data, first = _Frames(frames), frames.flat[0]
    first.file.check_size()
    axes = leading + "YXS"[: data.ndim - frames.ndim]
    sizes, unit = first.pixel_sizes
    slices = frames[(0,) * (frames.ndim - 1)] if "Z" in axes else [first]
    repeats = frames.reshape(len(frames), -1)[:, 0] if "T" in axes else [first]
    step, remarks = _slice_step(slices), []
    affine = _affine(first, sizes, step)
    weighted = len({frame.b_value for frame in repeats}) > 1
    if weighted:
        remarks.append("Its volumes differ in b-value. They lie along T, but are no time-lapse.")
    if first.file.indexed:
        remarks.append(EXPANDED)
    if first.get("BurnedInAnnotation") == "YES":
        remarks.append("Its pixels show text that may name the patient; a result will too.")
    timing = _timing(repeats) if "T" in axes else {}
    image = described(
        data,
        axes,
        sizes=sizes | {"Z": _depth(first, step)},
        unit=unit,
        affine=affine,
        slice_positions=None if step is None else _irregular_positions(slices, affine),
        series_count=len(found),
        remarks=remarks,
        axes_guessed=leading == "T" and not timing,
        window=first.window if "S" not in axes else None,
        inverted=first.get("PhotometricInterpretation") == "MONOCHROME1",
        padding=first.padding if "S" not in axes else None,
        modality=first.get("Modality"),
        unread=("its b-values and gradients",) * weighted + ("its other DICOM tags",),
        inputs=inputs_at(chosen.files),
        **timing,
    )
    image = replace(image, extras={"dicom": {"source": Source.of(frames, image)}})
    stored = first.file.header.get(METADATA_TAG)
    return image, decoded(stored and stored.value)


def _timing(repeats: Any) -> Header:
    """The interval between the repeats of one slice."""
    first = repeats[0]
    if first.milliseconds:
        return {"interval": first.milliseconds, "time_unit": "ms"}
    repetition = (positive(first.get("RepetitionTime")) or 0) / 1000
    delays = [
        each.get("NominalCardiacTriggerDelayTime", each.get("TriggerTime")) for each in repeats
    ]
    for times in (np.array(delays, float) / 1000, [frame.seconds for frame in repeats]):
        gaps = np.diff(times)
        if (gaps > 0).all() and np.median(gaps) > MANY_SHOTS * repetition:
            return {"interval": round(float(np.median(gaps)), 6), "time_unit": "s"}
    return {"interval": repetition, "time_unit": "s"} if repetition else {}


def _slice_step(slices: Any) -> Any:
    """The usual vector from one slice to the next, which a tilted gantry takes off the normal."""
    if len(slices) < 2 or slices[0].position is None:
        return None
    steps = np.diff([frame.position for frame in slices], axis=0)
    gaps = steps @ slices[0].directions[2]
    if (usual := np.median(gaps)) <= SAME_PLACE:
        return None
    mean = steps.mean(axis=0)
    return mean * usual / gaps.mean() if is_uneven(np.cumsum([0, *gaps])) else mean


def _irregular_positions(slices: Any, affine: Any) -> Any:
    """`ImageFile.slice_positions`, which is None for slices on a regular, upright grid."""
    corners = [LPS_TO_RAS @ [*frame.position, 1] for frame in slices]
    positions = np.linalg.solve(affine, np.transpose(corners))[:3].T.round(9)
    return positions if Slices.of(affine, positions).remarks("mm") else None


def _depth(first: Frame, step: Any) -> float | None:
    if step is not None:
        return round(float(step @ first.directions[2]), 9)
    return positive(first.get("SpacingBetweenSlices") or first.get("SliceThickness"))


def _affine(first: Frame, sizes: dict[str, Any], step: Any) -> Any:
    if first.directions is None:
        return None
    lengths = [*(positive(sizes.get(axis)) or 1.0 for axis in "XY"), _depth(first, None) or 1.0]
    affine = np.eye(4)
    affine[:3, :3] = first.directions.T * lengths
    affine[:3, 3] = 0 if first.position is None else first.position
    if step is not None:
        affine[:3, 2] = step
    return LPS_TO_RAS @ affine
