"""The input. An image is checked here, once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..grid import Array
from .boxes import Index
from .layout import CHANNELS, SPATIAL, Layout

_DIMENSION_LETTERS = {"time": "T", "frame": "T", "channel": "C"} | {
    a.lower(): a for a in SPATIAL + CHANNELS + "T"
}


@dataclass(frozen=True)
class Source:
    """An image that can be denoised, in memory or not. It is never written to."""

    data: Any  # a NumPy array, or anything with `shape`, `dtype` and slicing
    layout: Layout

    @classmethod
    def of(cls, image: Any, axes: str | None = None, spacing: Any = None) -> "Source":
        if hasattr(image, "dims") and hasattr(image, "data"):  # xarray
            letters = [_DIMENSION_LETTERS.get(str(name).lower(), "?") for name in image.dims]
            if axes is None and "?" not in letters:
                axes = "".join(letters)
            image = image.data
        if not _is_lazy(image) and not isinstance(image, np.ma.MaskedArray):
            given = type(image).__name__
            try:
                image = np.asarray(image)
            except ValueError as error:
                raise ValueError(f"The image is not a rectangular array: {error}") from None
            if image.dtype == object and image.ndim == 0:
                raise ValueError(
                    f"The image must be an array, not {given}. A result's array is its .image, "
                    "and a file's or a layer's is its .data."
                )
        kind = np.dtype(image.dtype).kind
        if kind == "c":
            raise ValueError(
                "The image is complex. Denoise its magnitude, or its parts one by one."
            )
        if kind not in "buif":
            what = "text" if kind in "SUT" else f"values of type {image.dtype}"
            raise ValueError(f"The image holds {what}. Give an array of real numbers.")
        if any(length != length for length in image.shape):
            raise ValueError(
                "The image's shape is unknown. Call compute_chunk_sizes() on it first."
            )
        if len(image.shape) == 0:
            raise ValueError("The image is a single number. Give an array with at least one axis.")
        if 0 in image.shape:
            raise ValueError(f"The image is empty: its shape is {tuple(image.shape)}.")
        return cls(image, Layout.of(image.shape, axes, spacing))

    @property
    def lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray)

    @property
    def float_type(self) -> np.dtype[Any]:
        """float32, or float64 for the types whose digits float32 would lose."""
        return np.dtype(np.float32 if np.can_cast(self.data.dtype, np.float32) else np.float64)

    @property
    def may_have_holes(self) -> bool:
        """Whether its type allows NaN, infinite or masked pixels."""
        return has_mask(self.data) or np.dtype(self.data.dtype).kind == "f"

    def output_type(self, dtype: Any) -> np.dtype[Any]:
        return self.float_type if dtype is None else checked_type(dtype)

    def read(self, index: Index) -> Array:
        return self.read_many([index])[0]

    def read_many(self, indices: list[Index]) -> list[Array]:
        """Parts of the image, with NaN where it is masked."""
        parts = [self.data[index] for index in indices]
        if hasattr(self.data, "dask"):
            import dask

            parts = list(dask.compute(*parts))  # together, so that each chunk is read once
        return [unmasked(part) for part in parts]


def has_mask(data: Any) -> bool:
    """Whether it is a masked array, or a dask array of such."""
    if hasattr(data, "dask"):
        from dask.array.utils import meta_from_array

        data = meta_from_array(data)
    return isinstance(data, np.ma.MaskedArray)


def unmasked(values: Any) -> Array:
    if np.ma.is_masked(values):
        return values.astype(np.result_type(values.dtype, np.float32)).filled(np.nan)
    return np.asarray(values)


def checked_type(dtype: Any) -> np.dtype[Any]:
    try:
        checked = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        checked = None
    if checked is None or checked.kind not in "uif":
        raise ValueError(f"dtype must be an integer or float type such as uint16, not {dtype!r}.")
    return checked.newbyteorder("=")


def _is_lazy(image: Any) -> bool:
    return all(hasattr(image, name) for name in ("shape", "dtype", "chunks", "__getitem__"))
