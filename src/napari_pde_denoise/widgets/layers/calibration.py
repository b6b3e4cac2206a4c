"""Carries a layer's calibration into a description for saving, and back onto layers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.viewer import Viewer

from ...files.image import PER_CHANNEL, ImageFile, origin_from, with_fitting_channels
from ...files.units import converted, full_name, symbol
from ...solver.grid import Array
from ...solver.image.layout import SPATIAL
from .geometry import SEPARATE, Geometry, declare
from .lineage import RESULT, account_of, is_output, is_preview, source_in
from .origin import Header, Origin, channel_axis_for, shape_of
from .overlay import placement, shrinkage, to_world
from .record import origin_of, record_of

NUMBERED_CHANNEL = re.compile(r" channel \d+$")  # how our reader names one that has no name


def described(
    layer: Image,
    geometry: Geometry | None = None,
    level: int = 0,
    corner: Sequence[int] = (),
    shape: Sequence[int] = (),
    dtype: Any = None,
) -> Origin:
    """All that is known of a layer, as it would be saved; or of a part of one of its levels.

    A result is saved in its source's type, unless `dtype` names another.
    """
    geometry, found = geometry or Geometry.of(layer), Geometry.found(layer)
    plain = ImageFile(Header(shape_of(layer), layer.dtype), found.axes + "S" * layer.rgb)
    origin = origin_of(layer) or Origin(plain)
    if dtype is None:
        dtype = origin.image.data.dtype if account_of(layer).get("role") == RESULT else layer.dtype
    axes = _true_axes(geometry, found)
    image = _calibrated(origin.image.with_axes(axes + "S" * layer.rgb), geometry)
    data = Header(tuple(shape or shape_of(layer, level)), np.dtype(dtype))
    factors = shrinkage(layer, level)
    first = factors * np.array(corner[: layer.ndim] or 0) + (factors - 1) / 2
    if image.origin is None and image.affine is None:
        image = _placed_like(image, layer, first)
    elif first.any():
        image = _moved(image, dict(zip(axes, first, strict=True)))
    if image.slice_positions is not None and set(SPATIAL) <= set(axes):
        z, xyz = axes.index("Z"), [axes.index(letter) for letter in "XYZ"]
        kept = image.slice_positions[int(first[z]) :: int(factors[z])][: data.shape[z]]
        image = replace(image, slice_positions=(kept - first[xyz]) / factors[xyz])
    if level:
        image = _calibrated(image, geometry.at_level(factors))
    image = replace(image, data=data, axes_guessed=geometry.guessed)
    return replace(origin, image=image, files=record_of(layer).files)


def joined(origins: Sequence[Origin], names: Iterable[str]) -> ImageFile:
    """The header of one image with these as its channels. `names` are for those that have none."""
    images, first = [origin.image for origin in origins], origins[0].image
    lists: dict[str, Any] = {
        field: [next(iter(getattr(image, field)), None) for image in images]
        for field in PER_CHANNEL
    }
    named = ["" if NUMBERED_CHANNEL.search(name) else name for name in names]
    lists["channel_names"] = [a or b for a, b in zip(lists["channel_names"], named, strict=True)]
    lists["channel_colours"] = [colour or "" for colour in lists["channel_colours"]]
    lists["channel_windows"] = [image.window for image in images]
    at = channel_axis_for(first.axes, origins[0])
    data = Header((*first.shape[:at], len(images), *first.shape[at:]), first.data.dtype)
    axes = f"{first.axes[:at]}C{first.axes[at:]}"
    return with_fitting_channels(
        replace(first, data=data, axes=axes, window=None, palette=None, **lists)
    )


def calibrate(viewer: Viewer, layer: Image) -> None:
    """Put what is known on the layer, on its file's other channels, and on all made from them."""
    geometry, origin = Geometry.of(layer), origin_of(layer)
    in_view = layer.world_to_data(viewer.dims.point[-layer.ndim :])
    axes = _true_axes(geometry, Geometry.found(layer))
    units = dict.fromkeys(SPATIAL, geometry.unit) | {"T": geometry.time_unit}
    for each in [
        each for each in viewer.layers if each is layer or _is_beside(each, layer, origin)
    ]:
        stretch = np.linalg.norm(each.affine.linear_matrix, axis=0)
        scale = np.copysign(geometry.steps, each.scale) / stretch
        each.translate, each.scale = each.translate * scale / each.scale, scale
        each.units = [full_name(symbol(units.get(letter))) or "pixel" for letter in axes]
        each.axis_labels = tuple(axes)
        declare(each, replace(geometry, lent="", guessed=False))
        _place_outputs(viewer, each)
    viewer.dims.axis_labels = (*viewer.dims.axis_labels[: -layer.ndim], *axes)
    viewer.dims.set_point(range(-layer.ndim, 0), layer.data_to_world(in_view))
    viewer.reset_view()


def _is_beside(other: Layer, layer: Image, origin: Origin | None) -> bool:
    """Whether both are parts of one file, and lie on each other."""
    if not (origin and origin.path and isinstance(other, Image)) or is_output(other):
        return False
    alike = shape_of(other) == shape_of(layer) and Geometry.found(other).lent
    return bool(alike and (theirs := origin_of(other)) and theirs.path == origin.path)


def _place_outputs(viewer: Viewer, source: Image) -> None:
    for output in [each for each in viewer.layers if source_in(viewer.layers, each) is source]:
        if is_preview(output) or output.ndim != source.ndim:
            continue
        account = account_of(output)
        place = placement(source, account.get("level", 0), account.get("corner"))
        for name, value in place.items():
            setattr(output, name, value)
        if isinstance(output, Image):
            _place_outputs(viewer, output)


def _true_axes(geometry: Geometry, found: Geometry) -> str:
    """A volume stays one, even if it is denoised slice by slice."""
    if found.guessed:
        return geometry.axes
    pairs = zip(geometry.axes, found.axes, strict=True)
    return "".join(b if a == SEPARATE and b not in geometry.axes else a for a, b in pairs)


def _calibrated(image: ImageFile, geometry: Geometry) -> ImageFile:
    """In the image's own unit, which its origin and affine have too."""
    if not geometry.calibrated:
        return image
    steps, given = dict(zip(image.axes, geometry.steps, strict=False)), symbol(geometry.unit)
    unit = given and (image.unit or given)
    spacing = [converted(steps[letter], given, unit) for letter in steps if letter in SPATIAL]
    image = replace(image.with_spacing(spacing), unit=unit)
    if "T" in steps and geometry.time_unit:
        return replace(image, interval=steps["T"], time_unit=symbol(geometry.time_unit))
    return image


def _placed_like(image: ImageFile, layer: Image, first: Array) -> ImageFile:
    """With the origin where all the layer's transforms put the pixel `first`."""
    matrix = to_world(layer)
    steps = np.abs(layer.scale) * np.linalg.norm(layer.affine.linear_matrix, axis=0)
    # The image's spacing differs from the layer's if it has another unit, or the user has typed it.
    place = (matrix @ [*first, 1])[:-1] * (image.scale[: layer.ndim] / steps)
    position = dict(zip(image.axes, place, strict=False))
    return replace(image, origin=origin_from(image.axes, position))


def _moved(image: ImageFile, first: dict[str, float]) -> ImageFile:
    """Starting at another pixel. The affine takes indices in the order X, Y, Z."""
    start = {a: image.position.get(a, 0) + n * image.sizes.get(a, 1) for a, n in first.items()}
    image = replace(image, origin=origin_from(image.axes, start))
    if image.affine is None:
        return image
    shift = np.eye(4)
    shift[:3, 3] = [first.get(letter, 0) for letter in "XYZ"]
    return replace(image, affine=image.affine @ shift)
