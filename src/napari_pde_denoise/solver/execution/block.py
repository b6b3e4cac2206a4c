"""A block of pixels on its way into the kernels and out again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..grid import Array, Field, Grid, Spacing, mirror
from ..image.boxes import Index, block_shape, boxes
from ..recycling import allocate, release
from .holes import Holes
from .threads import check_cancelled, in_parallel

PART_PIXELS = 1 << 17  # small enough for the cache
FLOAT32_MAGNITUDES = (1e-12, 1e12)  # beyond these, squares and their sums leave float32's range
LARGEST_MAGNITUDE = 1e100


def parts_of(shape: Sequence[int]) -> list[Index]:
    """Pieces to copy on separate threads, and to cancel between."""
    return list(boxes(shape, block_shape(shape, [1] * len(shape), PART_PIXELS)))


def load(
    volume: Array, spacing: Spacing, inpaint: bool = True, wide: bool = False
) -> tuple[Field, Grid, Holes | None]:
    """Copy a (planes, rows, columns) array into a finite field. Holes are inpainted, or zero.

    The work is in float32 whenever that holds the values exactly, whatever their type, so that
    the same values always give the same result. With `wide` it is in float64.
    """
    parts = parts_of(volume.shape)
    surveys = in_parallel(lambda part: _survey(volume[part]), parts)
    magnitude = max(survey[0] for survey in surveys)
    if magnitude > LARGEST_MAGNITUDE:
        raise ValueError(
            f"The image holds {magnitude:g}, beyond the limit of {LARGEST_MAGNITUDE:g}. Rescale "
            "it, or set such pixels to NaN if they mark missing data."
        )
    low, high = FLOAT32_MAGNITUDES
    narrow = all(survey[1] for survey in surveys) and (magnitude == 0 or low < magnitude < high)
    grid = Grid(volume.shape, spacing, np.dtype(np.float32 if narrow and not wide else np.float64))
    u = allocate(grid.field_shape, grid.dtype, zeroed=False)
    pixels = grid.pixels(u)

    def copy(part: Index) -> None:
        check_cancelled()
        pixels[part] = volume[part]

    in_parallel(copy, parts)
    mirror(u)
    if all(survey[2] for survey in surveys):
        return u, grid, None
    release()
    grid = replace(grid, holes=~np.isfinite(u))
    np.copyto(u, 0, where=grid.holes)
    return u, grid, Holes.fill(u, grid) if inpaint else None


def _survey(values: Array) -> tuple[float, bool, bool]:
    """The largest finite magnitude; whether float32 is exact; whether all values are finite."""
    check_cancelled()
    if values.dtype.kind != "f" and values.dtype.itemsize <= 2:
        return 1.0, True, True
    low, high = float(values.min()), float(values.max())
    finite = bool(np.isfinite(low) and np.isfinite(high))
    if not finite:
        values = values[np.isfinite(values)]
        low, high = float(values.min(initial=0)), float(values.max(initial=0))
    magnitude = max(-low, high)
    if values.dtype.kind != "f":
        exact = magnitude < 2**53 and np.array_equal(values.astype(np.float32), values)
    else:
        exact = values.dtype.itemsize <= 4 or (
            magnitude < 1e38 and np.array_equal(values.astype(np.float32), values)
        )
    return magnitude, exact, finite


def store(values: Array, out: Array) -> None:
    """Copy an array into `out`, fitted to its type."""

    def copy(part: Index) -> None:
        check_cancelled()
        out[part] = fitted(values[part], out.dtype)

    in_parallel(copy, parts_of(out.shape))


def converted(values: Array, dtype: np.dtype[Any]) -> Array:
    """The values in `dtype`, fitted to it. They are not copied if they have it already."""
    if values.dtype == dtype:
        return values
    out = np.empty(values.shape, dtype)
    store(values, out)
    return out


def fitted(values: Array, dtype: np.dtype[Any]) -> Array:
    """Values that an array of `dtype` can take: rounded and clipped, never wrapped."""
    if values.dtype == dtype or np.can_cast(values.dtype, dtype):
        return values
    if dtype.kind == "b":
        return values != 0
    if dtype.kind == "f":
        largest = np.finfo(dtype).max
        return np.where(np.isfinite(values), np.clip(values, -largest, largest), values)
    if values.dtype.kind == "f" and np.isnan(values).any():
        raise ValueError(
            f"The image has NaN or masked pixels, which {dtype.name} cannot hold. "
            "Ask for a floating-point type."
        )
    limits = np.iinfo(dtype)
    highest = float(limits.max) if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    wide = values.astype(np.result_type(values.dtype, dtype, np.float32))
    return np.clip(np.rint(wide, out=wide), limits.min, highest, out=wide)
