"""Reads any format."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .formats import checked_series, kind_of, reader_for
from .image import ImageFile
from .inputs import inputs_at
from .lazy_arrays import size_of
from .memory_limit import default_budget
from .metadata import Metadata
from .stacks import planes_in, stacked

if TYPE_CHECKING:
    from ..solver.recipe import Recipe

PathLike = str | os.PathLike[str]

LOADED_SHARE = 4  # an image is loaded if it takes no more than this part of the memory budget


class Unreadable(ValueError):
    """A file that cannot be read."""


@contextmanager
def reading(path: PathLike | None = None) -> Iterator[None]:
    """Each library has its own errors for a damaged file, and few of them name it."""
    try:
        yield
    except (Unreadable, MemoryError):
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None) or " ".join(str(error).split())
        if not (reason.endswith(".") and type(error) is ValueError):
            reason = f"It cannot be read, and may be truncated ({reason or type(error).__name__})."
        raise Unreadable(f"{path}: {reason}" if path else reason) from error


def describe(path: PathLike, *, series: int | None = None, stack: str | None = None) -> ImageFile:
    """A file's shape, axes and calibration, from its header.

    Parameters
    ----------
    path, series, stack
        As in `read`.

    Returns
    -------
    ImageFile
        Its pixels stay on disk until they are sliced.
    """
    if stack is None:
        image = _opened(path, series)[0]
    else:
        with reading(path):
            image = stacked(planes_in(Path(path)), stack, lambda each: _opened(each, series)[0])
    if series is None and image.series_count > 1:
        remark = f"It holds {image.series_count} series; took series {image.series}."
        return replace(image, remarks=(remark, *image.remarks))
    return image


def read(
    path: PathLike, *, series: int | None = None, lazy: bool | None = None, stack: str | None = None
) -> ImageFile:
    """Read TIFF, PNG, JPEG, NIfTI, DICOM, MRC, NRRD, .npy, Zarr, or what bioio reads.

    Parameters
    ----------
    path
        A file, a Zarr store, or a folder of DICOM files.
    series
        Which image of a file that holds several, from 0. By default the first, with a remark.
    lazy
        Whether to leave the pixels on disk until they are sliced. By default, if they are large.
    stack
        "Z", "T" or "C": join the numbered files of a folder or a pattern along this axis.

    Returns
    -------
    ImageFile
        The real values, with their axes, calibration and channels.

    Examples
    --------
    >>> from napari_pde_denoise import files
    >>> files.write("stack.tif", files.ImageFile(np.ones((5, 8, 8), "uint8"), "ZYX", (2, 1, 1)))
    >>> image = files.read("stack.tif")
    >>> image.axes, image.shape, image.spacing
    ('ZYX', (5, 8, 8), (2.0, 1.0, 1.0))
    """
    image = describe(path, series=series, stack=stack)
    with reading(path):
        if lazy is None:
            lazy = size_of(image.data) * LOADED_SHARE > default_budget()
        return image if lazy else replace(image, data=loaded(image.data))


def coarser_levels(path: PathLike, series: int | None = None) -> list[Any]:
    """The lazy arrays of a file's pyramid below its full resolution, finest first."""
    with reading(path):
        reader = reader_for(Path(path))
        has_pyramids = hasattr(reader, "coarser_levels")
        return reader.coarser_levels(Path(path), series) if has_pyramids else []


def loaded(data: Any) -> Any:
    """Any array in memory. A masked one keeps its mask."""
    return data.compute() if hasattr(data, "dask") else np.asanyarray(data[...])


def read_recipe(path: PathLike) -> "Recipe":
    """A JSON recipe, or the recipe inside an image that was written with one.

    Parameters
    ----------
    path
        A JSON file, or an output in any format.

    Returns
    -------
    Recipe
        With every setting that the run had, so that it gives the same pixels again.
    """
    from ..solver.recipe import Recipe  # the solver is slow to import, and reading needs none of it

    path = Path(path)
    if path.is_file() and kind_of(path) is None:
        image = path.with_suffix("")
        if image.suffix.lower() != ".npy" or not image.is_file():
            return Recipe.load(path)
        path = image
    metadata = metadata_of(path)
    if "recipe" not in metadata:
        raise ValueError(f"{path}: It holds no recipe. Give a denoised image, or a JSON recipe.")
    try:
        return Recipe.from_dict(metadata["recipe"])
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def metadata_of(path: PathLike) -> Metadata:
    """What this package stored in an output; empty for any other image."""
    return _opened(path, None)[1]


def stored_recipe(path: PathLike) -> "Recipe | None":
    """The recipe inside an image; None if it has none that this version understands."""
    with suppress(ValueError):
        return read_recipe(path)
    return None


def _opened(path: PathLike, series: int | None) -> tuple[ImageFile, Metadata]:
    with reading(path):
        image, metadata = reader_for(Path(path)).open_image(Path(path), series)
        if min(image.shape, default=1) < 1:
            raise ValueError(f"It holds no pixels: its header gives the shape {image.shape}.")
        named = () if Path(path).is_dir() else inputs_at([Path(path)])
        image = replace(image, inputs=tuple(dict.fromkeys((*named, *image.inputs))))
        if series is not None:
            image = replace(image, series=checked_series(series, image.series_count))
        return image, metadata
