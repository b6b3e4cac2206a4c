"""A result's maps as layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.viewer import Viewer

from ...api import known_maps
from ...solver.map import Map
from .lineage import account_of, is_map, maps_of, role
from .overlay import label_colours, map_limits, placement, selection_kept
from .record import KEY, Account, origin_of, record_of
from .stacking import covers, insert_maps, reveal
from .view import slice_in_view

RESIDUAL = "residual"
RESIDUAL_MAP = Map(
    RESIDUAL,
    "The source minus the result. Faint things can hide in it; the Check widget finds them.",
    colormap="gray",
    shown=False,
)


def map_kinds() -> dict[str, Map]:
    """The solver's maps, and the residual, which only the viewer adds."""
    return known_maps() | {RESIDUAL: RESIDUAL_MAP}


def add_maps(viewer: Viewer, result: Image, names: Sequence[str]) -> list[Layer]:
    """Add some of the maps in a result's record as hidden layers."""
    maps = [_map_layer(result, name) for name in names]
    insert_maps(viewer, maps[::-1], result)
    for layer in maps:
        record_of(layer).unseen_as = layer.name
    return maps


def show_map(viewer: Viewer, result: Image, name: str | None) -> None:
    """Show one of a result's maps, as a new layer if need be. With `None`, show the result."""
    own = {role(each): each for each in maps_of(viewer.layers, result)}
    for layer in list(viewer.layers):
        in_the_way = layer in own.values() or (is_map(layer) and covers(layer))
        if in_the_way and layer.visible and layer is not own.get(name):
            layer.visible = False
    if name is None:
        reveal(viewer, result)
        return
    with selection_kept(viewer):
        (own.get(name) or add_maps(viewer, result, [name])[0]).visible = True


def look_at(viewer: Viewer, layer: Layer) -> None:
    """When a map is first shown, give it a colour bar, and fit that to the slice in view."""
    record = record_of(layer)
    unseen, record.unseen_as = record.unseen_as, None
    if not (unseen and isinstance(layer, Image)):
        return
    add_colour_bar(layer)
    kind = map_kinds().get(role(layer) or "")
    if not (layer.multiscale or (kind and kind.limits)):
        values = np.asarray(layer.data[slice_in_view(viewer, layer)])
        if values.any():
            layer.contrast_limits = map_limits(values, role(layer) == RESIDUAL)


def add_colour_bar(layer: Image) -> None:
    layer.colorbar.visible = not layer.rgb


def is_unseen(layer: Layer) -> bool:
    """Whether it is a map which the user has never shown or renamed."""
    return record_of(layer).unseen_as == layer.name


def _map_layer(result: Image, name: str) -> Layer:
    """Hidden, and with nothing that would have napari read it."""
    values, account = record_of(result).maps[name], account_of(result)
    entries = {key: value for key, value in account.items() if key not in ("level", "corner")}
    keywords: dict[str, Any] = placement(result) | {
        "name": f"{name.replace('_', ' ')} of {account['run']}",
        "metadata": {KEY: Account(entries | {"role": name}, origin_of(result))},
        "multiscale": isinstance(values, list),
        "visible": False,
        "cache": False,
    }
    kind = map_kinds()[name]
    if kind.labels:
        return Labels(values, colormap=label_colours(dict(enumerate(kind.labels, 1))), **keywords)
    step = float(np.ptp(result.contrast_limits)) / 8  # until the map is looked at
    return Image(
        values,
        rgb=result.rgb and name == RESIDUAL,
        colormap=kind.colormap,
        contrast_limits=kind.limits or (-step if name == RESIDUAL else 0, step),
        blending="translucent_no_depth",
        **keywords,
    )
