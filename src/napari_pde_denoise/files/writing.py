"""Writes any format. A file gets its name only once it is complete."""

import re
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..solver.execution.threads import cancellable, check_cancelled
from ..solver.image.boxes import block_shape, boxes
from ..solver.image.layout import Layout
from ..solver.image.source import has_mask, unmasked
from .drafts import check_absent, check_folder, draft_folder, publish
from .formats import WRITTEN, is_replaceable_folder, suffix_of, writer_for
from .guard import check_not_an_input
from .image import PER_CHANNEL, ImageFile, check_image, spatial
from .lazy_arrays import Blank, chunk_shape
from .metadata import Metadata, metadata_for
from .reading import PathLike
from .units import symbol
from .watch import Watch

if TYPE_CHECKING:
    from ..solver.recipe import Recipe

BLOCK_PIXELS = 1 << 23
DICOM_SUFFIXES = WRITTEN["dicom"]
ASKED, VERSION = "asked", "version"  # keys of an output's metadata, beside its recipe


def write(
    path: PathLike,
    image: ImageFile,
    recipe: "Recipe | None" = None,
    *,
    overwrite: bool = False,
    progress: Callable[[float], object] | None = None,
    cancel: threading.Event | None = None,
) -> None:
    """Write TIFF, PNG, NIfTI, .npy or OME-Zarr, by the suffix, with the calibration and recipe.

    What a format cannot hold is refused. Axes are put in the format's order if it prescribes one.
    A lazy array is written piece by piece. Masked pixels become NaN.

    Parameters
    ----------
    path
        Its suffix chooses the format.
    image
        From `read`, or `ImageFile(array, axes, spacing)` for a NumPy, dask or Zarr array.
    recipe
        Is stored in the file, where `read_recipe` finds it.
    overwrite
        Whether to replace a file that exists. The files that the image was read from are never
        replaced, except that a loaded image with no recipe may be written back to its own file,
        such as to correct its calibration.
    progress
        Is called with the share of the pixels that are written, from 0 to 1.
    cancel
        Setting this event raises `Cancelled`, and leaves no file.
    """
    check_image(image)
    path = Path(path)
    if recipe is None and _is_written_back(path, image):
        image = replace(image, inputs=())
    replaceable = [path] if overwrite else []
    with (
        cancellable(cancel),
        creating_all({path: image}, recipe, replaceable, watch_over(image, path)) as (target,),
    ):
        target.fill(progress)


@dataclass(frozen=True)
class Target:
    """A file that is being written."""

    data: Any  # the image's pixels, with their axes in the file's order
    array: Any  # to assign boxes of them to
    order: tuple[int, ...]  # the transposition from the image's axes to the file's

    def fill(self, progress: Callable[[float], object] | None = None) -> None:
        """Write all of `data`, piece by piece."""
        data, done = self.data, 0

        def advance(pixels: int) -> None:
            nonlocal done
            done += pixels
            if progress:
                progress(done / data.size)

        if isinstance(data, np.ndarray):
            block = block_shape(data.shape, chunk_shape(self.array), BLOCK_PIXELS)
            for box in boxes(data.shape, block):
                check_cancelled()
                self.array[box] = data[box]
                advance(data[box].size)
        else:
            from .computing import Workers  # dask is slow to import

            Workers().store([(data, self.array)], advance)


@contextmanager
def creating_all(
    images: Mapping[Path, ImageFile],
    recipe: "Recipe | None",
    replaceable: Collection[Path],
    watch: Watch,
    asked: "Recipe | None" = None,
) -> Iterator[list[Target]]:
    """Files in one folder, which get their names together once the block has filled them.

    `asked` is the recipe as the user gave it, before its unset settings were estimated.
    """
    images = {path: _normalised(image) for path, image in images.items()}
    orders = [
        check_output(path, image, image.data.dtype, path in replaceable)
        for path, image in images.items()
    ]
    with draft_folder(next(iter(images)).parent) as folder:
        with watch.explaining(), ExitStack() as files:
            targets = []
            for (path, given), order in zip(images.items(), orders, strict=True):
                image = given.transposed(order)
                metadata = _metadata(image, recipe, asked)
                made = writer_for(path).create(folder / path.name, image, metadata)
                targets.append(Target(image.data, files.enter_context(made), order))
            yield targets
        watch.check()
        for path in images:
            _check_not_a_folder(path)  # again, since a run may take hours
        inputs = [each for image in images.values() for each in image.inputs]
        publish(folder, list(images), replaceable, inputs)


def watch_over(image: ImageFile, path: Path) -> Watch:
    """Pixels in memory no longer depend on their files, but a DICOM output copies their headers."""
    needed = not isinstance(image.data, np.ndarray) or suffix_of(path).lower() in DICOM_SUFFIXES
    return Watch(image.inputs if needed else ())


def check_output(path: Path, image: ImageFile, dtype: Any, overwrite: bool) -> tuple[int, ...]:
    """Refuse what `write` would, before any work is done. Gives the order of the written axes."""
    check_not_an_input(path, image.inputs)
    _check_description(image)
    order = axis_order(path, image, dtype)
    check_folder(path)
    _check_not_a_folder(path)
    check_absent(path, overwrite)
    return order


def axis_order(path: Path, image: ImageFile, dtype: Any = None) -> tuple[int, ...]:
    """The transposition from an image's axes to those of its file."""
    native = np.dtype(np.dtype(image.data.dtype if dtype is None else dtype).name)
    return writer_for(path).axis_order(image, native, path.name)


def _check_not_a_folder(path: Path) -> None:
    if path.is_dir() and not is_replaceable_folder(path):
        raise ValueError(f"{path} is a folder, which is never replaced. Choose another name.")


def _is_written_back(path: Path, image: ImageFile) -> bool:
    """Whether all that one file holds is in memory, and that file is the one to write."""
    own, inputs = path.resolve(), {each.path.resolve() for each in image.inputs}
    beside = own.with_name(f"{own.name}.json")
    return (
        isinstance(image.data, np.ndarray)
        and image.series_count == 1
        and not image.unread
        and own in inputs
        and all(each == beside or each.is_relative_to(own) for each in inputs)
    )


def _normalised(image: ImageFile) -> ImageFile:
    return replace(
        image,
        data=_regular(image.data),
        axes=Layout.of(np.shape(image.data), image.axes, image.spacing).axes,
        unit=symbol(image.unit),
        time_unit=symbol(image.time_unit),
    )


def _metadata(image: ImageFile, recipe: "Recipe | None", asked: "Recipe | None") -> Metadata:
    if recipe is None:
        return metadata_for(image, None)
    metadata = metadata_for(image, recipe.to_dict()) | {VERSION: installed_version()}
    return metadata | ({ASKED: asked.to_dict()} if asked else {})


@cache
def installed_version() -> str:
    from importlib.metadata import version

    return version("napari-pde-denoise")


def _check_description(image: ImageFile) -> None:
    if image.origin is not None and len(image.origin) != len(spatial(image.axes)):
        raise ValueError(
            f"origin={image.origin} needs one number for each of {spatial(image.axes)}."
        )
    for name in PER_CHANNEL:
        if len(values := getattr(image, name)) not in (0, image.channel_count):
            raise ValueError(
                f"{name} has {len(values)} entries for {image.channel_count} channel(s). "
                "Give one for each."
            )
    for colour in image.channel_colours:
        if not re.fullmatch("([0-9A-Fa-f]{6})?", colour):
            raise ValueError(f"Give a channel's colour as RRGGBB, such as 00FF00, not {colour!r}.")


def _regular(data: Any) -> Any:
    """A NumPy array, or a dask array of equal chunks."""
    if isinstance(data, Blank):
        return data
    if not hasattr(data, "chunks") or data.chunks is None:
        return unmasked(data)
    import dask.array as da

    if isinstance(data, da.Array):
        if has_mask(data):
            data = da.ma.filled(data.astype(np.result_type(data.dtype, np.float32)), np.nan)
        return data.rechunk(chunk_shape(data))
    return da.from_array(data, block_shape(data.shape, chunk_shape(data), BLOCK_PIXELS), name=False)
