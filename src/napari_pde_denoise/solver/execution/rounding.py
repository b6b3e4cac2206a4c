"""Rounding to integers that keeps local means.

Denoising turns a background of 0.3 counts into values near 0.3, all of which round to zero. Ordered
dither instead rounds 30% of them up. Its thresholds depend on a pixel's place alone, so it can be
repeated, also in tiles.
"""

import math
from itertools import cycle
from typing import Any, Literal

import numpy as np

from ..grid import Array
from ..image.boxes import Index, moved
from ..image.layout import Layout
from ..image.source import Source
from .block import fitted, parts_of
from .threads import check_cancelled, in_parallel

Rounding = Literal["nearest", "dither"]

# With more noise than this, in counts, enough of it is left to keep plain rounding unbiased.
QUIET_NOISE = 3.0
QUIET_SHARE = 0.05  # of the squares in which noise is measured
SQUARE = 16  # pixels along its side
WINDOWS = 32  # of four squares each
PRIMES = (2, 3, 5, 7, 11)  # multiples of their roots spread the windows over the image

# From one pixel to the next, the threshold moves on by an irrational share of its range, which
# spreads the thresholds evenly over any small region. Y and X have those of Roberts' R2 sequence.
LEVELS = 1 << 16
STRIDES = {"X": 0.7548776662, "Y": 0.5698402910, "Z": 0.4142135624}
FRAME_STRIDE = 0.6180339887

ROUNDING_ADVICE = (
    "The noise is only a few counts, so the result was rounded in a fine pattern that keeps local "
    "means. Choose float32 as the type to keep each pixel's fraction of a count."
)


def rounding_for(source: Source, dtype: np.dtype[Any], given: Rounding | None) -> Rounding | None:
    """Unless it is given: dither if some part of a channel has little noise. None for floats."""
    if given or dtype.kind == "f":
        return given
    quiet = (_has_quiet_parts(source, channel) for channel in source.layout.channels)
    return "dither" if any(quiet) else "nearest"


def _has_quiet_parts(source: Source, channel: Index) -> bool:
    """Judged from a few small windows, which takes neither time nor memory."""
    layout = source.layout
    axes = [*layout.smoothed_axes[::-1], *layout.frame_axes]
    sides = [
        min(layout.shape[axis], 2 * SQUARE) if axis in layout.smoothed_axes[-2:] else 1
        for axis in axes
    ]

    def window(number: int) -> Index:
        slices = {}
        for axis, side, prime in zip(axes, sides, cycle(PRIMES)):
            start = round((0.5 + number * math.sqrt(prime)) % 1 * (layout.shape[axis] - side))
            slices[axis] = slice(start, start + side)
        return layout.index(slices, channel)

    windows = source.read_many([window(number) for number in range(WINDOWS)])
    planes = np.concatenate([layout.canonical(each) for each in windows], dtype=np.float64)
    rows, columns = (min(length, SQUARE) for length in planes.shape[-2:])
    if rows * columns < 4 * SQUARE:  # too few pixels for a local mean
        return False
    planes = planes[:, : planes.shape[1] // rows * rows, : planes.shape[2] // columns * columns]
    squares = planes.reshape(-1, rows, planes.shape[2] // columns, columns)
    with np.errstate(invalid="ignore", over="ignore"):
        variances = np.mean(np.diff(squares, 2) ** 2, axis=(1, 3)) / 6
    variances = variances[variances > 0]  # neither padding nor holes
    return bool(np.count_nonzero(variances < QUIET_NOISE**2) > QUIET_SHARE * variances.size)


def dithered(values: Array, box: Index, layout: Layout, dtype: np.dtype[Any]) -> Array:
    """The values of a box, rounded to an integer type. Whole numbers stay as they are."""
    if values.dtype.kind != "f":
        return values
    out = np.empty(values.shape, dtype)

    def convert(part: Index) -> None:
        check_cancelled()
        lower = np.floor(values[part], dtype=np.result_type(values.dtype, np.float32))
        with np.errstate(invalid="ignore"):  # infinity
            lower += values[part] - lower > _thresholds(moved(part, corner), layout)
        out[part] = fitted(lower, dtype)

    corner = [side.start for side in box]
    in_parallel(convert, parts_of(values.shape))
    return out


def _thresholds(box: Index, layout: Layout) -> Array:
    """Evenly spread between 0 and 1. The sum wraps around at LEVELS."""
    levels = np.array(LEVELS // 2, np.uint16)
    for letter, places in zip(layout.axes, np.ogrid[box], strict=True):
        stride = round(STRIDES.get(letter, FRAME_STRIDE) * LEVELS) | 1
        levels = levels + (places * stride).astype(np.uint16)
    return (levels + np.float32(0.5)) / np.float32(LEVELS)
