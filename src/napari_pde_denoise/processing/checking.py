"""The check of what a run removed, once its output is written."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..files.image import ImageFile
from ..files.lazy_arrays import Decoded
from ..files.reading import describe, reading
from ..files.writing import axis_order
from ..metrics.check import Verdict, quick_check
from ..solver.image.boxes import Index, shape_of
from ..solver.result import Result


def checked(image: ImageFile, result: Result, path: Path) -> Verdict | None:
    """None if the check cannot be made or is cancelled. The output stands either way."""
    with suppress(ValueError, MemoryError), reading():
        in_memory = isinstance(result.image, np.ndarray)
        denoised = result.image if in_memory else _written(path, image)
        return quick_check(image.data, denoised, result.recipe.axes, result.recipe.spacing)
    return None


def _written(path: Path, image: ImageFile) -> Decoded:
    """A file's pixels in its input's layout. A format may reorder axes, and drop or add singletons.

    Unlike a dask array, it reads no more than the boxes that are asked for.
    """
    output = describe(path)
    ours = [axis for axis in axis_order(path, image) if image.shape[axis] > 1]
    theirs = [axis for axis, length in enumerate(output.shape) if length > 1]
    resampled = image.geometry_remarks and not output.geometry_remarks
    if resampled or [image.shape[a] for a in ours] != [output.shape[a] for a in theirs]:
        raise ValueError("The output's pixels do not lie where the input's do.")

    def decode(box: Index) -> Any:
        sides = {their: box[our] for our, their in zip(ours, theirs, strict=True)}
        values = output.data[tuple(sides.get(axis, 0) for axis in range(len(output.shape)))]
        return values.transpose(np.argsort(ours)).reshape(shape_of(box))

    return Decoded(image.shape, output.data.dtype, (1,) * len(image.shape), decode)
