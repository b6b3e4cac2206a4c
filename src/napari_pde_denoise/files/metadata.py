"""The JSON metadata in every output: its recipe, and what the format itself has no place for."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from ..solver.image.layout import checked_spacing
from .image import PER_CHANNEL, ImageFile, described, origin_from, positive, with_fitting_channels
from .units import converted, symbol

KEY = "pde-denoise"
PLAIN = (*PER_CHANNEL, "window", "inverted", "padding", "modality")  # stored as they are
FIELDS = ("spacing", "interval", "origin", "affine", "slice_positions", "palette", *PLAIN)

Metadata = dict[str, Any]


def is_given(value: Any) -> bool:
    """Zero is a value; None, False and an empty collection are not."""
    return not (
        value is None or value is False or (isinstance(value, tuple | list | dict) and not value)
    )


def metadata_for(image: ImageFile, recipe: dict[str, Any] | None) -> Metadata:
    metadata = {name: getattr(image, name) for name in ("shape", "axes", "unit", "time_unit")}
    metadata |= {name: getattr(image, name) for name in FIELDS}
    metadata |= {"origin": image.position or None, "recipe": recipe}
    given = {key: value for key, value in metadata.items() if is_given(value)}
    return json.loads(json.dumps(given, default=lambda value: value.tolist()))


def encoded(metadata: Metadata) -> str:
    """ASCII text, which every format can hold."""
    return json.dumps({KEY: metadata})


def decoded(text: str | bytes | None) -> Metadata:
    """The metadata in a text. Text that another program put there gives none."""
    try:
        return dict(json.loads(text or "")[KEY])
    except (ValueError, TypeError, KeyError):
        return {}


def image_from(data: Any, metadata: Metadata) -> ImageFile:
    """An array as its metadata describes it, unless that was written for another shape."""
    if tuple(metadata.get("shape", ())) != tuple(data.shape) or "axes" not in metadata:
        return described(data, None)
    axes = metadata["axes"]
    spacing = checked_spacing(metadata["spacing"], axes) if "spacing" in metadata else None
    times = positive(metadata.get("interval")), symbol(metadata.get("time_unit"))
    image = ImageFile(data, axes, spacing, symbol(metadata.get("unit")), *times)
    return supplemented(image, metadata)


def supplemented(image: ImageFile, metadata: Metadata) -> ImageFile:
    """With whatever the metadata has and the format's own header lacks."""
    found = {name: _tuples(metadata[name]) for name in PLAIN if name in metadata}
    if "affine" in metadata:
        found["affine"] = np.array(metadata["affine"], float).reshape(4, 4)
    if "slice_positions" in metadata:
        found["slice_positions"] = np.array(metadata["slice_positions"], float).reshape(-1, 3)
    if "palette" in metadata:
        found["palette"] = np.array(metadata["palette"], np.uint16).reshape(3, -1)
    factor = converted(1.0, metadata.get("unit"), image.unit)
    position = {axis: factor * place for axis, place in metadata.get("origin", {}).items()}
    found["origin"] = origin_from(image.axes, position)
    lacking = {name: value for name, value in found.items() if not is_given(getattr(image, name))}
    image = with_fitting_channels(replace(image, **lacking))
    return replace(image, remarks=tuple(dict.fromkeys((*image.geometry_remarks, *image.remarks))))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
