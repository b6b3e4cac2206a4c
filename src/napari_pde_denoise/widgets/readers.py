"""napari readers, which give each channel a layer with its name, colour and calibration."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import npe2
import numpy as np

from .. import files
from ..files.formats import has_description, kind_of, stem_of
from ..files.reading import coarser_levels, stored_recipe
from ..files.units import full_name

if TYPE_CHECKING:
    from .layers.origin import Origin

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
LayerData = tuple[Any, dict[str, Any], str]
Reader = Callable[[Paths], list[LayerData]]

CHANNEL_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")  # if the file names none
MOST_SHOWN_CHANNELS = 6  # more would add up to white, so the others start hidden
MOST_SERIES = 32  # of a TIFF or a Zarr store, which may be a plate with thousands of fields
WITH_CHANNEL_LAYERS = ("bioio", "tiff", "ome_zarr")
PYRAMID_PIXELS = 1 << 24  # a larger plane is shown through its file's pyramid


def nifti_reader(path: Paths) -> Reader | None:
    return _read if _kinds(path) == {"nifti"} else None


def dicom_reader(path: Paths) -> Reader | None:
    """For a file, or a folder of slices. Each series in a folder becomes a layer."""
    return _read if _kinds(path) == {"dicom"} else None


def microscope_reader(path: Paths) -> Reader | None:
    """For MRC, NRRD and the vendors' formats. Each scene and channel becomes a layer."""
    return _read if _kinds(path) in ({"mrc"}, {"nrrd"}, {"bioio"}) else None


def tiff_reader(path: Paths) -> Reader | None:
    """napari chooses by the file's name alone, so this reader must take a plain TIFF too."""
    return _read_if_described if _kinds(path) == {"tiff"} else None


def folder_reader(path: Paths) -> Reader | None:
    """napari offers this plugin for every folder, and gives up if the choice is refused."""
    if not all(map(Path.is_dir, _listed(path))):
        return None
    return dicom_reader(path) or _read_if_described


def reader_for(path: Paths) -> Reader | None:
    """Whichever of these readers takes the path."""
    readers = (nifti_reader, dicom_reader, microscope_reader, tiff_reader, folder_reader)
    return next(filter(None, (reader(path) for reader in readers)), None)


def _read_if_described(paths: Paths) -> list[Any]:
    """A stack of files, and a file that gives no axes or calibration, are left to napari."""
    first, *others = _listed(paths)
    ours = not others and kind_of(first) and has_description(first)
    return _read(first) if ours else _read_as_napari_does(paths)


def _read_as_napari_does(paths: Paths) -> list[Any]:
    names = list(map(str, _listed(paths)))
    return npe2.read(names, stack=len(names) > 1, plugin_name="napari")


def _listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))


def _kinds(paths: Paths) -> set[str | None]:
    return {kind_of(path) for path in _listed(paths)}


def _read(paths: Paths) -> list[LayerData]:
    return [layer for path in _listed(paths) for layer in _file_layers(path)]


def _file_layers(path: Path) -> Iterator[LayerData]:
    from napari.utils.notifications import show_info

    # A microscope's file may hold hundreds of scenes, which need not all fit in memory.
    header = files.describe(path, series=0) if kind_of(path) in WITH_CHANNEL_LAYERS else None
    lazy = True if header and (header.series_count > 1 or _is_huge(header)) else None
    first = files.read(path, series=0, lazy=lazy)
    count, name = first.series_count, stem_of(path)
    if count > MOST_SERIES and kind_of(path) in ("tiff", "ome_zarr"):
        remark = f"The file holds {count} images, of which the first {MOST_SERIES} were opened."
        first, count = replace(first, remarks=(remark, *first.remarks)), MOST_SERIES
    for series in range(count):
        image = files.read(path, series=series, lazy=lazy) if series else first
        for remark in image.remarks:
            show_info(remark)
        yield from _layers(image, path, f"{name} series {series}" if count > 1 else name)


def _is_huge(image: "files.ImageFile") -> bool:
    lengths = dict(zip(image.axes, image.shape, strict=True))
    return lengths.get("Y", 1) * lengths.get("X", 1) > PYRAMID_PIXELS


def _layers(image: "files.ImageFile", path: Path, name: str) -> Iterator[LayerData]:
    # napari asks every reader about every file, so these are imported late.
    from .layers.lineage import channel_account
    from .layers.origin import Origin

    origin, levels, count = Origin.of(image, path), _levels(image, path), image.channel_count
    recipe = stored_recipe(path) if image.series_count == 1 else None
    apart = kind_of(path) in WITH_CHANNEL_LAYERS and not image.axes_guessed
    if count == 1 or "S" in image.axes or not apart:
        account = {"recipe": recipe.to_dict()} if recipe else {}
        yield _layer(levels, origin, account, name=name)
        return
    axis = image.axes.index("C")
    for n in range(count):
        part, account = origin.without([axis], n), {}
        with suppress(ValueError):  # a recipe for another number of channels
            account = channel_account(recipe, n, count, str(path)) if recipe else {}
        yield _layer(
            [level[(slice(None),) * axis + (n,)] for level in levels],
            part,
            account,
            name=f"{name} {''.join(part.image.channel_names) or f'channel {n + 1}'}",
            colormap=CHANNEL_COLOURS[n % len(CHANNEL_COLOURS)],
            blending="additive" if n else "translucent_no_depth",
            visible=n < MOST_SHOWN_CHANNELS,
        )


def _levels(image: "files.ImageFile", path: Path) -> list[Any]:
    """An image in memory, or a lazy one with the coarser levels that its file has."""
    if isinstance(image.data, np.ndarray):
        return [image.data]
    import dask.array as da

    from ..files.lazy_arrays import chunk_shape

    def lazily(level: Any) -> Any:
        """In planes, or in the file's own tiles if a plane is too much to read at once."""
        sides = chunk_shape(level) if _is_huge(image) else level.shape
        pieces = [n if axis in "YXS" else 1 for axis, n in zip(image.axes, sides, strict=True)]
        return da.from_array(level, tuple(pieces), name=False)

    return [lazily(level) for level in (image.data, *coarser_levels(path, image.series))]


def _layer(
    levels: list[Any], origin: "Origin", account: dict[str, Any], **options: Any
) -> LayerData:
    """What the file says of the display replaces what `options` say."""
    from .layers.record import KEY, Account

    image = origin.image
    shown, rgb = len(image.axes.removesuffix("S")), image.axes.endswith("S")
    metadata = {"series": image.series, "voxel_to_ras": image.affine, KEY: Account(account, origin)}
    options |= {
        "rgb": rgb,
        "multiscale": len(levels) > 1,
        "scale": image.scale[:shown],
        "units": tuple(full_name(unit) or "pixel" for unit in image.units[:shown]),
        "metadata": metadata,
    }
    if not image.axes_guessed:
        options["axis_labels"] = tuple(image.axes[:shown])
    if not rgb:
        options |= _display(image)
    return levels if len(levels) > 1 else levels[0], options, "image"


def _display(image: "files.ImageFile") -> dict[str, Any]:
    options: dict[str, Any] = {"contrast_limits": image.window} if image.window else {}
    if image.inverted:
        options["colormap"] = "gray_r"
    elif len(image.channel_colours) == 1 and image.channel_colours[0]:
        options["colormap"] = f"#{image.channel_colours[0]}"
    elif image.palette is not None:
        colours = image.palette.T / np.iinfo(np.uint16).max
        options["colormap"] = {"colors": colours, "name": "lookup table"}
        if image.data.dtype == np.uint8:
            options.setdefault("contrast_limits", (0, len(colours) - 1))
    return options
