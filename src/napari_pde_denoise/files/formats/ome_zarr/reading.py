"""Reads Zarr, and the full resolution of OME-Zarr up to version 0.6."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...image import ImageFile, completed_axes, described, spatial, window_from
from ...inputs import inputs_at
from ...metadata import KEY, Metadata, image_from, supplemented
from ...units import converted, symbol
from .. import checked_series, is_zarr

LETTERS = {"time": "T", "channel": "C"} | {letter.lower(): letter for letter in "TCSZYX"}
SPARSEST = 10**6  # chunks for each one that is stored
METADATA_FILES = ("zarr.json", ".zarray", ".zattrs", ".zgroup")
KNOWN_VERSIONS = r"0\.[1-6](?!\d)"


def open_image(path: Path, series: int | None) -> tuple[ImageFile, Metadata]:
    metadata: Metadata = {}
    if (image := _as_level(path)) is None:
        node, count = _chosen(path, series)
        metadata = dict(node.attrs.get(KEY, {}))
        image = _plain(node, metadata) if isinstance(node, zarr.Array) else _multiscale(node)
        image = replace(supplemented(image, metadata), series_count=count)
    folders = path, Path(image.data.store.root, image.data.path)
    _check_chunks(image.data, folders[1])
    paths = (folder / name for folder in folders for name in ("", *METADATA_FILES))
    return replace(image, inputs=inputs_at(paths)), metadata


def coarser_levels(path: Path, series: int | None) -> list[Any]:
    node = _chosen(path, series)[0]
    if isinstance(node, zarr.Array):
        return []
    paths = [dataset["path"] for dataset in _ome(node)["multiscales"][0]["datasets"][1:]]
    return [node[level] for level in paths if level in node]


def has_description(path: Path) -> bool:
    image, metadata = open_image(path, None)
    named = len(image.axes) > 2 and not image.axes_guessed
    return bool(metadata or named or "zarr" in image.extras)


def _check_chunks(array: Any, folder: Path) -> None:
    """An absent chunk is valid, so only a shape that is almost all absent shows a bad header."""
    sides = zip(array.shape, array.shards or array.chunks, strict=True)
    claimed = math.prod(-(length // -max(side, 1)) for length, side in sides)
    if (least := claimed // SPARSEST) < 10:
        return
    files = (name for _, _, names in os.walk(folder) for name in names)
    if (found := len(list(islice(files, least)))) < least:
        raise ValueError(
            f"It is truncated or damaged: its shape {array.shape} takes {claimed} chunks, and it "
            f"has only {found} files. Copy it again."
        )


def _chosen(path: Path, series: int | None) -> tuple[Any, int]:
    """The array or the multiscale group of one series, and how many there are."""
    nodes = list(_images(zarr.open(path.absolute(), mode="r")))
    # Beside OME images, a bare array is a table's column or the like.
    nodes = [node for node in nodes if not isinstance(node, zarr.Array)] or nodes
    if not nodes:
        raise ValueError("The Zarr group holds no array.")
    return nodes[checked_series(series, len(nodes))], len(nodes)


def _as_level(path: Path) -> ImageFile | None:
    """One array of a pyramid may be named. Its axes and scale are in the group above."""
    path = path.resolve()
    if is_zarr(path.parent) and isinstance(group := zarr.open(path.parent, mode="r"), zarr.Group):
        for multiscale in _ome(group).get("multiscales", ())[:1]:
            for number, dataset in enumerate(multiscale["datasets"]):
                if dataset["path"] == path.name:
                    return _multiscale(group, number)
    return None


def _ome(group: Any) -> dict[str, Any]:
    """Before version 0.5 the keys stood at the top, and each multiscale had its own version."""
    attributes = group.attrs.asdict()
    ome = attributes.get("ome", attributes)
    for owner in (attributes.get("ome", {}), *ome.get("multiscales", ())):
        if not re.match(KNOWN_VERSIONS, version := str(owner.get("version", "0.1"))):
            raise ValueError(
                f"It is OME-Zarr {version}, and only versions up to 0.6 are known. "
                "Save it as one of those, or update napari-pde-denoise."
            )
    return ome


def _images(node: Any) -> Iterator[Any]:
    """The images in a group, such as a plate's fields."""
    if isinstance(node, zarr.Array) or "multiscales" in _ome(node):
        yield node
        return
    for _, member in sorted(node.members(), key=lambda item: (len(item[0]), item[0])):
        yield from _images(member)


def _plain(array: Any, metadata: Metadata) -> ImageFile:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    letters = "".join(LETTERS.get(str(name).lower(), "?") for name in names or ())
    if metadata or not spatial(letters):
        return image_from(array, metadata)
    return described(array, letters)


def _multiscale(group: Any, level: int = 0) -> ImageFile:
    ome = _ome(group)
    multiscale = ome["multiscales"][0]
    dataset = multiscale["datasets"][level]
    array = group[dataset["path"]]
    steps = dataset.get("coordinateTransformations", [])
    further = multiscale.get("coordinateTransformations", [])
    unread = [f"its {name}" for name in ("labels", "tables") if name in group]
    unread += ["its other multiscale images"] * (len(ome["multiscales"]) > 1)
    if systems := multiscale.get("coordinateSystems"):  # from 0.6: the levels' output is physical
        entries = _output_system(systems, steps[0].get("output"))["axes"]
        unread += ["its other coordinate systems"] * bool(further)
    else:
        entries = multiscale.get("axes", "tczyx"[-array.ndim :])
        entries = [entry if isinstance(entry, dict) else {"name": entry} for entry in entries]
        steps = steps + further
    letters = "".join(
        LETTERS.get(entry["name"].lower())
        or LETTERS.get(entry.get("type", ""), "?" if entry.get("type") == "space" else "Q")
        for entry in entries
    )
    axes, guessed = completed_axes(array.shape, letters if spatial(letters) else None)
    units = {axis: symbol(entry.get("unit")) for axis, entry in zip(axes, entries, strict=True)}
    unit = units.get("X")
    sizes, position = (
        {
            axis: value if axis == "T" else converted(value, units[axis], unit)
            for axis, value in zip(axes, values.tolist(), strict=True)
        }
        for values in _scale_and_shift(steps, array.ndim)
    )
    calibrated = unit or any(sizes[axis] != 1 for axis in spatial(axes))
    timed = units.get("T") or sizes.get("T") != 1
    channels = ome.get("omero", {}).get("channels") or []
    windows = [channel.get("window") or {} for channel in channels]
    return described(
        array,
        axes,
        sizes=sizes if calibrated else {},
        position=position,
        unit=unit,
        interval=sizes.get("T") if timed else None,
        time_unit=units.get("T"),
        axes_guessed=guessed or not (systems or "axes" in multiscale or array.ndim in (2, 5)),
        channel_names=[channel.get("label") or "" for channel in channels],
        channel_colours=[_colour(channel.get("color")) for channel in channels],
        channel_windows=[window_from(each.get("start"), each.get("end")) for each in windows],
        inverted=bool(channels) and all(channel.get("inverted") for channel in channels),
        unread=tuple(unread),
        extras={"zarr": {"start": position.get("T", 0.0), "omero": channels}},
    )


def _colour(text: Any) -> str:
    found = re.match("#?([0-9A-F]{6})", str(text).upper())
    return found[1] if found else ""


def _output_system(systems: list[dict[str, Any]], output: Any) -> dict[str, Any]:
    """Drafts of 0.6 give the name bare."""
    name = output.get("name") if isinstance(output, dict) else output
    return next((system for system in systems if system.get("name") == name), systems[-1])


def _scale_and_shift(steps: list[dict[str, Any]], ndim: int) -> tuple[Any, Any]:
    scale, shift = np.ones(ndim), np.zeros(ndim)
    for step in steps:
        if (kind := step.get("type")) == "sequence":
            factors, distances = _scale_and_shift(step["transformations"], ndim)
        elif kind == "identity" or {"scale", "translation"} & set(step):
            factors, distances = step.get("scale", 1), step.get("translation", 0)
        else:
            raise ValueError(f"Its {kind} transformation cannot be read as a scale and an origin.")
        scale, shift = scale * factors, shift * factors + distances
    return scale, shift
