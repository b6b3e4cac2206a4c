"""An image with what its file says about it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import permutations
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..solver.image.layout import SPATIAL, Layout, checked_spacing, default_axes
from .inputs import Input
from .slices import Slices

Window = tuple[float, float]
Header = dict[str, Any]  # arguments for `described`
AnyImage = TypeVar("AnyImage", bound="ImageFile")
PER_CHANNEL = (
    *("channel_names", "channel_colours", "channel_windows"),
    *("emission_wavelengths", "excitation_wavelengths"),
)
SIDES = ("LR", "PA", "IS")  # of a patient, at the low and high end of each of an affine's axes


@dataclass(frozen=True, eq=False)
class ImageFile:
    """Pixels, axes, calibration and channels: what every reader gives and every writer takes.

    It holds nothing that names a patient. `dataclasses.replace` gives a changed copy.
    """

    data: Any = field(repr=False)
    """Real values: a NumPy array, or one that is read when it is sliced."""
    axes: str
    """One letter for each axis, as `denoise` takes them."""
    spacing: tuple[float, ...] | None = None
    """The pixel size along each of Z, Y and X, in array order."""
    unit: str | None = None
    """Of the spacing, such as "µm"."""
    interval: float | None = None
    """Between frames."""
    time_unit: str | None = None
    """Of the interval, such as "s"."""
    affine: NDArray[np.floating] | None = field(default=None, repr=False)
    """4 x 4, from an (X, Y, Z) index to right-anterior-superior coordinates, as in NIfTI."""
    palette: NDArray[np.uint16] | None = field(default=None, repr=False)
    """A lookup table over the intensities: (3, entries), in 16 bits."""
    series_count: int = 1
    """How many separate images the file holds."""
    remarks: tuple[str, ...] = ()
    """The choices that were made in reading, as sentences for the user."""
    axes_guessed: bool = False
    """Whether the file leaves open what its axes mean."""
    extras: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """By format, what only that format can write back, such as NIfTI's slice timing."""
    _: KW_ONLY
    series: int = 0
    """Which of the file's images it is."""
    origin: tuple[float, ...] | None = None
    """Where the first pixel lies along each of Z, Y and X, in array order and in `unit`."""
    channel_names: tuple[str, ...] = ()
    """One for each channel, with "" for one that has none; empty if none has a name."""
    channel_colours: tuple[str, ...] = ()
    """Likewise, each as "RRGGBB"."""
    channel_windows: tuple[Window | None, ...] = ()
    """Likewise, if there are several channels and each has its own `window`."""
    emission_wavelengths: tuple[float | None, ...] = ()
    """Likewise, in nm."""
    excitation_wavelengths: tuple[float | None, ...] = ()
    """Likewise, in nm."""
    window: Window | None = None
    """The real values that the file shows as the two ends of the grey scale, low and high."""
    inverted: bool = False
    """Whether low values are shown white, as in DICOM's MONOCHROME1."""
    padding: float | None = None
    """The real value of pixels outside the scan: DICOM's PixelPaddingValue."""
    modality: str | None = None
    """DICOM's code, such as "CT", "MR" or "US"."""
    compression: str | None = None
    """Of a TIFF that is written from it: "zlib", "lzw" or "zstd". Set if it came from one."""
    unread: tuple[str, ...] = ()
    """What else the file holds, which no output gets, such as "its labels"."""
    slice_positions: NDArray[np.floating] | None = field(default=None, repr=False)
    """Of uneven or tilted slices: where each one begins, as an (X, Y, Z) index of `affine`."""
    inputs: tuple[Input, ...] = field(default=(), repr=False)
    """The files and folders that it is read from, as they were when it was opened."""

    def __post_init__(self) -> None:
        for name in ("spacing", "origin"):
            if isinstance(value := getattr(self, name), np.ndarray):  # as a napari layer's are
                object.__setattr__(self, name, tuple(value.tolist()))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @property
    def sizes(self) -> dict[str, float]:
        """The spacing by axis letter; empty if there is none."""
        return dict(zip(spatial(self.axes), self.spacing or (), strict=False))

    @property
    def position(self) -> dict[str, float]:
        """The origin by axis letter; empty if there is none."""
        return dict(zip(spatial(self.axes), self.origin or (), strict=False))

    @property
    def channel_count(self) -> int:
        """The samples of a colour image count as one channel."""
        return self.shape[self.axes.index("C")] if "C" in self.axes else 1

    @property
    def scale(self) -> tuple[float, ...]:
        """The step along every axis, with 1 where there is none."""
        steps = self.sizes | {"T": self.interval or 1.0}
        return tuple(steps.get(letter, 1.0) for letter in self.axes)

    @property
    def units(self) -> tuple[str | None, ...]:
        """The unit of each entry of `scale`."""
        units = dict.fromkeys(self.sizes, self.unit) | {"T": self.interval and self.time_unit}
        return tuple(units.get(letter) or None for letter in self.axes)

    @property
    def orientation(self) -> dict[str, str]:
        """By axis letter, the patient's side towards which the index grows: one of "LRPAIS".

        It is empty if the file does not place the image in a patient.
        """
        placed = self.extras.get("nifti", {}).get("placed", True)
        if self.affine is None or not placed or not np.isfinite(self.affine).all():
            return {}
        cosines = directions_in(self.affine)
        rows = max(permutations(range(3)), key=lambda rows: np.abs(cosines[rows, range(3)]).sum())
        return {
            axis: SIDES[row][int(cosines[row, column] > 0)]
            for column, (axis, row) in enumerate(zip("XYZ", rows, strict=True))
            if axis in self.axes
        }

    @property
    def irregular_slices(self) -> Slices | None:
        """Where `slice_positions` puts the slices; None if it does not describe this array."""
        positions = self.slice_positions
        if positions is None or self.affine is None or not set("ZYX") <= set(self.axes):
            return None
        fits = len(positions) == self.shape[self.axes.index("Z")] > 1
        return Slices.of(self.affine, positions) if fits else None

    @property
    def geometry_remarks(self) -> tuple[str, ...]:
        """Sentences on uneven or tilted slices."""
        slices = self.as_volume().irregular_slices
        return slices.remarks(self.unit) if slices else ()

    def as_volume(self) -> Self:
        """With its Z axis back, if `with_axes` renamed that to I to denoise slice by slice.

        Returns
        -------
        ImageFile
            A copy that shares the pixels, or the image itself.
        """
        z = self.extras.get("former_z")
        if not z or "Z" in self.axes or self.axes.count("I") != 1:
            return self
        axes = self.axes.replace("I", "Z")
        spacing = spacing_from(axes, self.sizes | {"Z": z["size"]})[0]
        origin = origin_from(axes, self.position | {"Z": z["position"]})
        return replace(self, axes=axes, spacing=spacing, origin=origin)

    def with_axes(self, axes: str) -> Self:
        """The same array with its axes named anew. A pixel size stays with its axis.

        Parameters
        ----------
        axes
            One letter for each axis, as in `denoise`.

        Returns
        -------
        ImageFile
            A copy that shares the pixels.

        Examples
        --------
        >>> stack = ImageFile(np.ones((5, 8, 8)), "ZYX", spacing=(2, 0.5, 0.5))
        >>> stack.with_axes("TYX").spacing
        (0.5, 0.5)
        """
        axes = Layout.of(self.shape, axes).axes
        pairs = list(zip(self.axes, axes, strict=True))
        spacing, remarks = spacing_from(axes, {new: self.sizes.get(old) for old, new in pairs})
        origin = origin_from(axes, {new: self.position.get(old) for old, new in pairs})
        image = replace(self, axes=axes, spacing=spacing, origin=origin, axes_guessed=False)
        if ("Z", "I") in pairs and not self.axes_guessed:
            z = {"size": self.sizes.get("Z"), "position": self.position.get("Z")}
            image = replace(image, extras={**self.extras, "former_z": z})
        return with_fitting_channels(replace(image, remarks=self.remarks + remarks))

    def with_spacing(self, spacing: Sequence[float]) -> Self:
        """The image calibrated anew, in the same unit. The affine keeps its directions.

        Parameters
        ----------
        spacing
            The pixel size along each of Z, Y and X, in array order.

        Returns
        -------
        ImageFile
            A copy that shares the pixels.
        """
        image = replace(self, spacing=checked_spacing(spacing, self.axes))
        if self.affine is None:
            return image
        factors = [image.sizes.get(axis, 1.0) / self.sizes.get(axis, 1.0) for axis in "XYZ"]
        return replace(image, affine=self.affine * [*factors, 1.0])

    def for_other_values(self) -> Self:
        """For a map of the image: its geometry and channels, but nothing on what values mean.

        Returns
        -------
        ImageFile
            A copy with no lookup table, display range, inversion, padding value or modality.
        """
        extras = {
            key: self.extras[key] for key in ("nifti", "nrrd", "former_z") if key in self.extras
        }
        unset: dict[str, Any] = dict.fromkeys(("palette", "window", "padding", "modality"))
        return replace(self, inverted=False, channel_windows=(), extras=extras, **unset)

    def transposed(self, order: Sequence[int]) -> Self:
        """With its axes in another order. The data must be a NumPy or dask array.

        Parameters
        ----------
        order
            The present number of each new axis, as in `numpy.transpose`.

        Returns
        -------
        ImageFile
            With the axis letters, spacing and origin in that order too.
        """
        axes = "".join(self.axes[axis] for axis in order)
        spacing = self.spacing and tuple(self.sizes[letter] for letter in spatial(axes))
        data, origin = np.transpose(self.data, order), origin_from(axes, self.position)
        extras = dict(self.extras)
        if axes != self.axes:  # its planes are no longer the frames of the DICOM files
            extras.pop("dicom", None)
        return replace(self, data=data, axes=axes, spacing=spacing, origin=origin, extras=extras)


def described(
    data: Any,
    named: str | None,
    *,
    sizes: Mapping[str, Any] | None = None,
    position: Mapping[str, Any] | None = None,
    **fields: Any,
) -> ImageFile:
    """The image that a header describes, without whatever the header gives for absent axes.

    `named` is as in `completed_axes`, `sizes` and `position` go by axis letter, and the rest are
    fields of `ImageFile`.
    """
    axes, guessed = completed_axes(data.shape, named)
    spacing, assumed = spacing_from(axes, sizes or {})
    fields.setdefault("axes_guessed", guessed)
    image = ImageFile(data, axes, spacing, **fields)
    if position is None and image.affine is not None:
        position = position_in(image.affine)
    if image.channel_count == 1 == len(image.channel_windows):
        image = replace(image, window=image.channel_windows[0], channel_windows=())
    interval = positive(image.interval)
    return replace(
        with_fitting_channels(image),
        origin=origin_from(axes, position or {}),
        interval=interval,
        time_unit=image.time_unit if interval else None,
        remarks=(*image.geometry_remarks, *image.remarks, *assumed),
    )


def with_fitting_channels(image: AnyImage) -> AnyImage:
    """Without the lists that say nothing, or are for another number of channels."""
    lists = {name: tuple(getattr(image, name)) for name in PER_CHANNEL}
    fitting: dict[str, Any] = {
        name: values if len(values) == image.channel_count and any(values) else ()
        for name, values in lists.items()
    }
    return replace(image, **fitting)


def check_image(image: object) -> None:
    if not isinstance(image, ImageFile):
        raise ValueError(
            f"Give read(path) or ImageFile(array, axes) as the image, not a {type(image).__name__}."
        )


def spatial(axes: str) -> str:
    return "".join(letter for letter in axes if letter in SPATIAL)


def positive(value: Any) -> float | None:
    """A size from a header, where zero, NaN and nonsense all stand for "unknown"."""
    try:
        number = abs(float(value))
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None


def window_from(low: Any, high: Any) -> Window | None:
    """From a header, where equal or missing ends stand for "unknown"."""
    if low is None or high is None or not -math.inf < float(low) < float(high) < math.inf:
        return None
    return float(low), float(high)


def origin_from(axes: str, position: Mapping[str, Any]) -> tuple[float, ...] | None:
    origin = np.nan_to_num([float(position.get(letter) or 0) for letter in spatial(axes)])
    return tuple(origin.tolist()) if origin.any() else None


def directions_in(affine: NDArray[Any]) -> NDArray[np.float64]:
    """The unit vectors along X, Y and Z, as columns."""
    lengths = np.linalg.norm(affine[:3, :3], axis=0)
    return affine[:3, :3] / np.where(lengths, lengths, 1)


def position_in(affine: NDArray[Any]) -> dict[str, float]:
    """The first voxel's place, measured along the image's own axes."""
    if not np.isfinite(affine).all():
        return {}
    place = np.linalg.lstsq(directions_in(affine), affine[:3, 3])[0]
    return dict(zip("XYZ", place.round(9), strict=True))


def spacing_from(
    axes: str, sizes: Mapping[str, Any]
) -> tuple[tuple[float, ...] | None, tuple[str, ...]]:
    """A spacing from the sizes that are known, and a remark on any that is not."""
    known = {letter: size for letter in spatial(axes) if (size := positive(sizes.get(letter)))}
    if not known:
        return None, ()
    finest = min(known.values())
    remarks = tuple(
        f"The file gives no pixel size along {letter}; took {finest:g}, as along the others."
        for letter in spatial(axes)
        if letter not in known
    )
    return tuple(known.get(letter, finest) for letter in spatial(axes)), remarks


def completed_axes(shape: Sequence[int], named: str | None = None) -> tuple[str, bool]:
    """Letters for the axes that a file leaves unnamed ("?"), and whether that took a guess."""
    if named is None:
        plane = "YXS" if len(shape) >= 3 and shape[-1] in (3, 4) else default_axes(shape[-2:])
        named = plane[-len(shape) :].rjust(len(shape), "?") if shape else ""
        if len(shape) == 3:
            return default_axes(shape), True
    wanted = [letter for letter in "ZTC" if letter not in named][: named.count("?")]
    letters = iter("".join(sorted(wanted, key="TZC".index)).rjust(named.count("?"), "Q"))
    guessed = any(letter == "?" and n > 1 for letter, n in zip(named, shape, strict=True))
    return "".join(next(letters) if letter == "?" else letter for letter in named), guessed


def sorting(axes: str, order: str) -> tuple[int, ...]:
    """The transposition that puts axes in a format's order. Letters it lacks come first."""
    return tuple(sorted(range(len(axes)), key=lambda axis: order.find(axes[axis])))
