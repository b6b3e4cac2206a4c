"""Denoises to a file: in one piece if that fits the memory budget, and in tiles if not."""

import math
import threading
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...api import Padding, Progress, execute, program_for
from ...methods.auto import Auto
from ...solver.execution.program import Program
from ...solver.execution.threads import cancellable
from ...solver.grid import Array
from ...solver.image.boxes import Index, block_shape
from ...solver.image.source import Source
from ...solver.method import Method
from ...solver.plan import Plan
from ...solver.recipe import Recipe
from ...solver.result import Result
from ..image import ImageFile, check_image
from ..lazy_arrays import chunk_shape, size_of
from ..memory_limit import default_budget, parsed_bytes
from ..reading import LOADED_SHARE, PathLike, describe, loaded, reading
from ..writing import BLOCK_PIXELS, axis_order
from .budget import measuring_bytes, run_bytes, sample_bytes
from .carry_over import warn_of_other_noise
from .outputs import Outputs
from .tailoring import blending, reconciled, tailored
from .tiled import denoise_tiled, require_budget

DECODING_COPIES = 3  # of a chunk, while it is read
DECODING_ALLOWANCE = 64 << 20  # bytes of that which count as the program's own memory


def denoise_to_file(
    image: ImageFile,
    path: PathLike,
    method: Method | Recipe | None = None,
    *,
    padding: Padding = None,
    dtype: DTypeLike | None = None,
    maps: Sequence[str] = (),
    memory: int | str | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Result:
    """Denoise an image of any size, and write it with its calibration and the resolved recipe.

    Parameters
    ----------
    image
        From `read`, or `ImageFile(array, axes, spacing)` for a NumPy, dask or Zarr array.
    path
        Its suffix chooses the format, as in `write`.
    method, progress, cancel
        As in `denoise`. A cancelled or failed run leaves no file.
    padding
        As in `denoise`. By default the file's, except for a recipe; `()` means none.
    dtype
        By default the recipe's, or else the image's own.
    maps
        The names of maps to write too, each as NAME-map beside the image; or `["all"]`.
        That leaves out `noise` and `lost`, which take about as long as a run.
    memory
        The budget for pixels, in bytes or as "2GB"; on a cluster, for each worker. By default,
        half of what is free.
    scheduler
        The address of a dask.distributed scheduler, or a client. Its workers must see the input
        and the output's folder under the same paths.
    overwrite
        Whether to replace files that exist.

    Returns
    -------
    Result
        If the run was tiled, its arrays are lazy and read the written files.

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> image = pde.files.ImageFile(np.ones((4, 32, 32), "uint16"), "ZYX")
    >>> result = pde.files.denoise_to_file(image, "smooth.tif", pde.Gaussian(sigma=1))
    >>> pde.files.read_recipe("smooth.tif") == result.recipe
    True
    """
    check_image(image)
    maps = [maps] if isinstance(maps, str) else maps
    recipe = tailored(Auto() if method is None else method, image, padding)
    if warning := blending(image, recipe):
        warnings.warn(warning, stacklevel=2)
    image, recipe = reconciled(image, recipe)
    warn_of_other_noise(image, recipe)
    outputs = Outputs(Path(path), image, maps, overwrite, asked=recipe)
    with cancellable(cancel):
        result = write_denoised(outputs, recipe, dtype, memory, scheduler, progress)
    if isinstance(result.image, np.ndarray):
        return result
    written, *others = (reopened(*pair) for pair in outputs.of(result).items())
    names = outputs.names_in(result.maps)
    return replace(result, image=written, maps=dict(zip(names, others, strict=True)))


def write_denoised(
    outputs: Outputs,
    recipe: Recipe,
    dtype: Any,
    memory: int | str | None,
    scheduler: Any,
    progress: Progress | None,
) -> Result:
    """Denoise `outputs.like`, whose axes are the recipe's. A tiled result is not to be read."""
    source = _FileSource.of(outputs.like.data, recipe.axes, recipe.spacing)
    own = np.dtype(np.uint8 if source.data.dtype == np.bool_ else source.data.dtype)
    dtype = source.output_type((recipe.dtype or own) if dtype is None else dtype)
    outputs.check(dtype)
    memory = parsed_bytes(memory) if isinstance(memory, str) else memory
    in_tiles = partial(
        denoise_tiled, source, dtype=dtype, rounding=recipe.rounding, outputs=outputs
    )

    with outputs.watching():
        if scheduler is not None:
            from ..computing import connected  # dask is slow to import

            plan = Plan.of(source, recipe.method)
            with connected(scheduler) as workers:
                budget = workers.budget if memory is None else memory
                return in_tiles(plan, memory=budget, progress=progress, workers=workers)

        budget, size = default_budget() if memory is None else memory, size_of(source.data)
        require_budget(_decoding_bytes(source.data), budget)
        small = max(size * LOADED_SHARE, size + sample_bytes(source)) <= budget
        ready = _in_memory(source) if small else source  # estimates then read no file twice
        plan = Plan.of(ready, recipe.method)
        if _bytes_in_one_piece(program_for(ready, plan), dtype, outputs) > budget:
            del ready
            return in_tiles(plan, memory=budget, progress=progress)
        result = execute(_in_memory(ready), plan, dtype, progress, rounding=recipe.rounding)
        del ready
        outputs.write(result)
    return result


def reopened(path: Path, image: ImageFile) -> Any:
    """A written file as a dask array, with the axes back in the order of the image it came from."""
    import dask.array as da  # slow to import

    order, data = axis_order(path, image), describe(path).data
    chunks = chunk_shape(data)
    chunks = block_shape(data.shape, chunks, BLOCK_PIXELS) if path.is_file() else chunks
    lazy = da.from_array(data, chunks, name=False, meta=np.empty((0,) * data.ndim, data.dtype))
    if lazy.size != math.prod(image.shape):  # the writer resampled uneven slices
        return lazy
    return lazy.reshape([image.shape[axis] for axis in order]).transpose(np.argsort(order).tolist())


class _FileSource(Source):
    """A damaged file is called damaged, even when an estimate is the first to read it."""

    def read_many(self, indices: list[Index]) -> list[Array]:
        with reading():
            return super().read_many(indices)


def _bytes_in_one_piece(program: Program, dtype: np.dtype[Any], outputs: Outputs) -> int:
    maps = outputs.names_in(program.maps)
    return run_bytes(program.source, program.plan, dtype, len(maps)) + measuring_bytes(
        program, maps
    )


def _decoding_bytes(data: Any) -> int:
    """What a file's largest chunk needs of the budget. Some formats are decoded in one piece."""
    if isinstance(data, np.ndarray) or hasattr(data, "dask"):
        return 0
    chunk = math.prod(map(min, chunk_shape(data), data.shape)) * np.dtype(data.dtype).itemsize
    return DECODING_COPIES * chunk - DECODING_ALLOWANCE


def _in_memory(source: Source) -> Source:
    with reading():
        return Source(loaded(source.data), source.layout)
