"""Puts uneven or tilted slices on a regular grid, for the formats that know no other."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...solver.execution.threads import check_cancelled
from ..image import ImageFile, origin_from, position_in, spatial
from ..lazy_arrays import Blank, Raw
from ..metadata import Metadata, metadata_for
from ..slices import Slices

if TYPE_CHECKING:
    from . import Format

FINEST_GAP = 0.25  # of the usual one: two slices that almost coincide do not set the new gap
MOST_GROWTH = 10  # with more new slices than this for each old one, most would be made up
NEGLIGIBLE = 0.01  # of a pixel or a gap: a value this near to a grid point is copied


@dataclass(frozen=True)
class Writer:
    """A format's writer, which never gives a volume a false geometry."""

    format: "Format"

    def axis_order(self, image: ImageFile, dtype: Any, name: str) -> tuple[int, ...]:
        if regridding := self._regridding(image, dtype, name):
            regridding.check()
        return self.format.axis_order(image.as_volume(), dtype, name)

    def places(self, image: ImageFile, dtype: Any, name: str) -> set[str]:
        image = image.as_volume()
        order = self.format.axis_order(image, dtype, name)
        blank = Blank(image.shape, np.dtype(dtype), image.shape)
        return self.format.places(replace(image, data=blank).transposed(order), dtype, name)

    def caveats(self, image: ImageFile, dtype: Any, name: str) -> Iterator[str]:
        if regridding := self._regridding(image, dtype, name):
            yield regridding.remark
        if hasattr(self.format, "caveats"):
            yield from self.format.caveats(image.as_volume(), dtype)

    def _regridding(self, image: ImageFile, dtype: Any, name: str) -> "Regridding | None":
        """How the image is resampled; None if the format can hold it as it is."""
        image = image.as_volume()
        if (slices := image.irregular_slices) is None:
            return None
        places = self.places(image, dtype, name)
        straighten = slices.is_tilted and "affine" not in places
        needed = straighten or slices.has_uneven_gaps or slices.is_staggered
        if not needed or "slice_positions" in places:
            return None
        return Regridding(image, slices, straighten)

    @contextmanager
    def create(self, path: Path, image: ImageFile, metadata: Metadata) -> Iterator[Any]:
        image, dtype = image.as_volume(), np.dtype(image.data.dtype.name)
        regridding = self._regridding(image, dtype, path.name)
        written = regridding.output if regridding else image
        metadata = metadata | metadata_for(written, metadata.get("recipe"))
        if regridding is None:
            with self.format.create(path, image, metadata) as target:
                yield target
            return
        if written.slice_positions is None:
            metadata.pop("slice_positions", None)
        # Boxes arrive in any order, and a new slice needs two whole old ones.
        as_given = Raw(path.with_name("slices.raw"), image.shape, dtype).allocated()
        yield as_given
        with self.format.create(path, written, metadata) as target:
            regridding.resample(as_given, target)
        as_given.path.unlink()


@dataclass(frozen=True)
class Regridding:
    """Linear interpolation onto evenly spaced slices, from the first old one to the last."""

    image: ImageFile
    slices: Slices
    straighten: bool  # whether the new slices follow each other along their normal

    @cached_property
    def count(self) -> int:
        """Of the new slices. They are as close as the closest old ones, so no detail is skipped."""
        depths = self.slices.depths
        if not self.slices.has_uneven_gaps:
            return len(depths)
        gaps = np.diff(depths)
        return 1 + round(depths[-1] / max(gaps.min(), FINEST_GAP * np.median(gaps)))

    def check(self) -> None:
        gaps, unit = np.diff(self.slices.depths), self.image.unit or "units"
        if self.count > MOST_GROWTH * len(self.slices.depths):
            raise ValueError(
                f"The slices are {gaps.min():.4g} to {gaps.max():.4g} {unit} apart. The format "
                "needs even gaps, and these are too wide to fill. Add the missing slices, or "
                "write DICOM or .npy, which keep each slice's position."
            )

    @property
    def gap(self) -> float:
        return round(float(self.slices.depths[-1]) / (self.count - 1), 9)

    @cached_property
    def _step(self) -> NDArray[np.float64]:
        """From one new slice to the next."""
        slices = self.slices
        return slices.normal * self.gap if self.straighten else slices.extent / (self.count - 1)

    @cached_property
    def _shifts(self) -> NDArray[np.float64]:
        """Where each old slice begins in the enlarged plane, along X and Y."""
        shifts = self.slices.shifts_from(self._step)
        if not (self.straighten or self.slices.is_staggered):
            return np.zeros_like(shifts)
        shifts = np.where(np.abs(shifts - shifts.round()) < NEGLIGIBLE, shifts.round(), shifts)
        return shifts - np.floor(shifts.min(axis=0))

    @cached_property
    def output(self) -> ImageFile:
        """The resampled image's description."""
        image, slices = self.image, self.slices
        lengths = dict(zip(image.axes, image.shape, strict=True)) | {"Z": self.count}
        for axis, margin in zip("XY", self._shifts.max(axis=0), strict=True):
            lengths[axis] += math.ceil(margin)
        shape = tuple(
            lengths[axis] if axis in "ZYX" else length
            for axis, length in zip(image.axes, image.shape, strict=True)
        )
        plane = tuple(n if axis in "YX" else 1 for axis, n in zip(image.axes, shape, strict=True))
        affine = np.eye(4)
        corner = slices.corners[0] - slices.pixel_steps @ self._shifts[0]
        affine[:3] = np.column_stack([slices.pixel_steps, self._step, corner])
        sizes = dict.fromkeys("YX", 1.0) | image.sizes | {"Z": self.gap}
        still_tilted = slices.is_tilted and not self.straighten
        return replace(
            image,
            data=Blank(shape, np.dtype(image.data.dtype.name), plane),
            spacing=tuple(sizes[axis] for axis in spatial(image.axes)),
            affine=affine,
            origin=origin_from(image.axes, position_in(affine)),
            slice_positions=np.outer(range(self.count), (0, 0, 1.0)) if still_tilted else None,
        )

    @property
    def remark(self) -> str:
        faults = {
            "uneven": self.slices.has_uneven_gaps,
            "tilted": self.straighten,
            "staggered": self.slices.is_staggered,
        }
        kinds = " or ".join(kind for kind, found in faults.items() if found)
        return (
            f"The format cannot hold {kinds} slices, so they were resampled to {self.count} slices "
            f"{self.gap:.4g} {self.image.unit or 'units'} apart, by linear interpolation. "
            "DICOM and .npy keep every slice as it is."
        )

    def resample(self, source: Raw, target: Any) -> None:
        axes, output, depths = self.image.axes, self.output, self.slices.depths
        plane_shape = tuple(output.shape[axes.index(axis)] for axis in "YX")
        numbers = np.arange(self.count, dtype=float)
        if self.slices.has_uneven_gaps:
            numbers = np.interp(numbers * self.gap, depths, range(len(depths)))

        def box(place: tuple[int, ...], z: int, shape: tuple[int, ...]) -> tuple[slice, ...]:
            starts = (z if axis == "Z" else n for axis, n in zip(axes, place, strict=True))
            return tuple(
                slice(0, length) if axis in "YX" else slice(start, start + 1)
                for axis, start, length in zip(axes, starts, shape, strict=True)
            )

        @lru_cache(maxsize=2)
        def old_slice(place: tuple[int, ...], z: int) -> NDArray[np.float64]:
            plane = np.moveaxis(source[box(place, z, source.shape)], plane_axes, (0, 1))
            return self._shifted(plane.reshape(plane.shape[:2]), self._shifts[z], plane_shape)

        plane_axes = axes.index("Y"), axes.index("X")
        others = [1 if axis in "ZYX" else n for axis, n in zip(axes, source.shape, strict=True)]
        for place in np.ndindex(*others):
            for z, number in enumerate(numbers):
                check_cancelled()
                below = min(int(number), len(depths) - 2)
                plane = _blend(old_slice(place, below), old_slice(place, below + 1), number - below)
                plane = self._stored(plane).reshape(*plane_shape, *[1] * (len(axes) - 2))
                target[box(place, z, output.shape)] = np.moveaxis(plane, (0, 1), plane_axes)

    def _shifted(
        self, plane: NDArray[Any], shift: NDArray[Any], shape: tuple[int, ...]
    ) -> NDArray[np.float64]:
        """The plane at its place in the enlarged one. Padding is NaN, and so blends with nothing.

        Without a padding value, the new corners get the plane's lowest value.
        """
        padding, values = self.image.padding, plane.astype(float)
        outside = np.fmin.reduce(values, axis=None) if padding is None else np.nan
        values[plane == padding] = np.nan
        for axis, distance in enumerate(shift[::-1]):
            whole, margins = int(distance), [(0, 0), (0, 0)]
            margins[axis] = whole + 1, shape[axis] - values.shape[axis] - whole
            padded = np.pad(values, margins, constant_values=outside).swapaxes(0, axis)
            values = _blend(padded[1:], padded[:-1], distance - whole).swapaxes(0, axis)
        return values

    def _stored(self, plane: NDArray[np.float64]) -> NDArray[Any]:
        dtype = self.output.data.dtype
        if (padding := self.image.padding) is not None:
            plane = np.where(np.isnan(plane), padding, plane)
        if dtype.kind in "iu":
            plane = np.rint(plane).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
        return plane.astype(dtype)


def _blend(first: NDArray[Any], second: NDArray[Any], share: float) -> NDArray[Any]:
    if min(share, 1 - share) < NEGLIGIBLE:
        return second if share > 0.5 else first
    with np.errstate(invalid="ignore"):  # opposite infinities
        return (1 - share) * first + share * second
