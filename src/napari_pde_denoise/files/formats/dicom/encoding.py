"""Turns real values back into the integers that DICOM stores."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset
from pydicom.valuerep import format_number_as_ds

Rescaling = tuple[float, float]  # slope and intercept
PADDING_TAGS = ("PixelPaddingValue", "PixelPaddingRangeLimit")


@dataclass(frozen=True)
class Encoding:
    """One stored type for a whole series."""

    dtype: np.dtype[Any]
    bits: int
    rescaling: Rescaling | None = None  # None if each frame keeps its source's

    @classmethod
    def holding(cls, ranges: Iterable[tuple[float, float, Rescaling]], source: Dataset) -> Self:
        """The source's own if it holds each frame's lowest and highest value, or else the nearest.

        A filter may overshoot the source's range a little, and nothing is clipped for that.
        """
        lows, highs, rescalings = zip(*ranges, strict=True)
        slopes, intercepts = np.transpose(rescalings)
        stored = np.rint((np.array([lows, highs]) - intercepts) / slopes)
        own = "i" if source.get("PixelRepresentation") else "u"
        size, bits = min(source.BitsAllocated // 8, 2), min(source.get("BitsStored", 16), 16)
        for kind, length, count in ((own, size, bits), (own, 2, 16), ("i", 2, 16), ("u", 2, 16)):
            least = -(2 ** (count - 1)) if kind == "i" else 0
            if length and least <= stored.min() and stored.max() < least + 2**count:
                return cls(np.dtype(f"<{kind}{length}"), count)
        slope = max(np.abs(slopes).min(), (max(highs) - min(lows)) / (2**16 - 1))
        spelt = (float(format_number_as_ds(float(number))) for number in (slope, min(lows)))
        return cls(np.dtype("<u2"), 16, (next(spelt), next(spelt)))

    def stored(self, values: Any, own: Rescaling) -> NDArray[Any]:
        slope, intercept = self.rescaling or own
        limits = np.iinfo(self.dtype)
        steps = np.rint((np.asarray(values, float) - intercept) / slope)
        return steps.clip(limits.min, limits.max).astype(self.dtype)

    def describe(self, dataset: Dataset, plane_shape: tuple[int, ...], own: Rescaling) -> None:
        """Make a copy of the source's header describe the new pixels."""
        self._restate_padding(dataset, own)
        dataset.Rows, dataset.Columns = plane_shape[:2]
        dataset.BitsAllocated, dataset.BitsStored = 8 * self.dtype.itemsize, self.bits
        dataset.HighBit, dataset.PixelRepresentation = self.bits - 1, int(self.dtype.kind == "i")
        if len(plane_shape) == 3:  # a palette and YBR were read as their colours
            dataset.SamplesPerPixel, dataset.PhotometricInterpretation = 3, "RGB"
            dataset.PlanarConfiguration = 0
            for keyword in PADDING_TAGS:
                dataset.pop(keyword, None)
        if self.rescaling:
            self._restate_rescaling(dataset, self.rescaling)

    def _restate_padding(self, dataset: Dataset, own: Rescaling) -> None:
        for keyword in PADDING_TAGS:
            if (value := stored_value(dataset.get(keyword), dataset)) is not None:
                stored = int(self.stored(value * own[0] + own[1], own))
                dataset.add_new(keyword, "SS" if self.dtype.kind == "i" else "US", stored)

    @staticmethod
    def _restate_rescaling(dataset: Dataset, rescaling: Rescaling) -> None:
        groups = [*dataset.get("SharedFunctionalGroupsSequence", ())]
        groups += dataset.get("PerFrameFunctionalGroupsSequence", ())
        holders = [item for g in groups for item in g.get("PixelValueTransformationSequence", ())]
        for holder in holders or [dataset]:
            holder.RescaleSlope, holder.RescaleIntercept = map(format_number_as_ds, rescaling)
        for holder in (dataset, *groups):  # these go by the old stored values
            holder.pop("RealWorldValueMappingSequence", None)


def stored_value(value: Any, header: Any) -> int | None:
    """A tag's pixel value. Writers often give a signed one the unsigned type, or the reverse."""
    if value is None:
        return None
    if isinstance(value, bytes):
        value = int.from_bytes(value, "little")
    return int(np.array(value).astype("i2" if header.get("PixelRepresentation") else "u2"))
