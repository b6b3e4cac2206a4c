"""Coarser copies of a large image, which a viewer can show at once."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.execution.threads import check_cancelled, in_parallel
from ....solver.image.boxes import Index, boxes, shape_of
from ....solver.image.layout import SPATIAL
from ...image import ImageFile

# The coarsest level has no more than these.
LONGEST_SIDE = 1024
MOST_VOXELS = 1 << 25


def reductions(image: ImageFile) -> list[NDArray[np.int64]]:
    """Each level's factor along every axis. A coarse axis waits until the others have caught up."""
    space = np.array([axis in SPATIAL for axis in image.axes])
    factors = [np.ones(len(space), np.int64)]
    while True:
        shape = -(np.array(image.shape) // -factors[-1])
        if shape[space][-2:].max() <= LONGEST_SIDE and math.prod(shape[space]) <= MOST_VOXELS:
            return factors
        steps = np.where(space & (shape > 1), image.scale * factors[-1], np.inf)
        factors.append(factors[-1] * np.where(steps < 2 * steps.min(), 2, 1))


def reduce_into(coarser: Any, finer: Any) -> None:
    """Fill a level with the means of the one before. A thread holds about two chunks."""
    factors = [1 + (few < many) for few, many in zip(coarser.shape, finer.shape, strict=True)]
    piece = [-(size // -factor) for size, factor in zip(finer.chunks, factors, strict=True)]

    def fill(box: Index) -> None:
        check_cancelled()
        chunk = np.empty(shape_of(box), coarser.dtype)
        for place in boxes(chunk.shape, piece):
            source = tuple(
                slice((outer.start + inner.start) * factor, (outer.start + inner.stop) * factor)
                for outer, inner, factor in zip(box, place, factors, strict=True)
            )
            chunk[place] = _means(finer[source], factors)
        coarser[box] = chunk

    in_parallel(fill, list(boxes(coarser.shape, coarser.chunks)))


def _means(values: NDArray[Any], factors: list[int]) -> NDArray[Any]:
    """Of pairs along each halved axis. The last of an odd number stands alone."""
    dtype = values.dtype
    for axis in np.flatnonzero(np.array(factors) > 1):
        lines = np.moveaxis(values, axis, 0)
        means = lines[::2].astype(np.result_type(dtype, np.float32))
        paired = means[: len(lines) // 2]
        with np.errstate(over="ignore", invalid="ignore"):
            paired += lines[1::2]
        paired *= 0.5
        values = np.moveaxis(means, 0, axis)
    return values if dtype.kind == "f" else np.rint(values)
