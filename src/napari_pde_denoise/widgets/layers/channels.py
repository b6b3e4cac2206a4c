"""The layers that are the channels of one acquisition, and the one image that they make."""

import uuid
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ...solver.image.source import Source
from .geometry import Input
from .lineage import account_of, is_output, is_result
from .origin import channel_axis_for, shape_of
from .record import origin_of


def channels_of(layers: Sequence[Layer], layer: Image) -> list[Image]:
    """The layer and its acquisition's other channels, or its run's other results, in order."""
    if (own := _membership(layer)) is None or layer not in layers:
        return [layer]
    by_channel: dict[int, list[Image]] = {}
    for each in layers:
        if isinstance(each, Image) and (theirs := _membership(each)) and theirs[0] == own[0]:
            by_channel.setdefault(theirs[1], []).append(each)
    # If a file was opened twice, the second copies of its channels belong together.
    copy = by_channel[own[1]].index(layer)
    return [copies[copy] for _, copies in sorted(by_channel.items()) if copy < len(copies)]


def channel_name(layer: Image) -> str:
    """The file's name for the channel, or its number. Failing both, the layer's name."""
    origin = origin_of(layer)
    if origin is None or origin.channel is None:
        return layer.name
    return "".join(origin.image.channel_names) or f"Channel {origin.channel + 1}"


def can_be_stacked(inputs: Sequence[Input]) -> bool:
    """Whether they are several images of one channel each, which are read alike."""
    kinds = {(each.source.layout, each.geometry.padding, each.level) for each in inputs}
    return len(inputs) > 1 and len(kinds) == 1 and not set("CS") & set(inputs[0].source.layout.axes)


def stacked(inputs: Sequence[Input]) -> Input:
    """One image with a channel axis. No pixel is read or copied."""
    import dask.array as da

    first, layout = inputs[0], inputs[0].source.layout
    axis = channel_axis_for(layout.axes, origin_of(first.layer))
    data = da.stack([_as_dask(each.source.data) for each in inputs], axis)
    source = Source.of(data, f"{layout.axes[:axis]}C{layout.axes[axis:]}", layout.spacing)
    return replace(first, source=source, channels=tuple(inputs))


def _membership(layer: Image) -> tuple[Hashable, int] | None:
    """What its fellow channels have in common, and which of them it is."""
    if is_result(layer) and (channels := account_of(layer).get("channels")):
        return channels["run"], channels["index"]
    origin = None if is_output(layer) else origin_of(layer)
    if origin is None or origin.channel is None:
        return None
    return (origin.path, origin.image.series, origin.part, shape_of(layer)), origin.channel


def _as_dask(data: Any) -> Any:
    import dask
    import dask.array as da

    if isinstance(data, np.ndarray):  # which `from_array` would copy
        held = dask.delayed(data, name=f"channel-{uuid.uuid4().hex}", traverse=False)
        return da.from_delayed(held, data.shape, meta=data)
    return data if isinstance(data, da.Array) else da.from_array(data, name=False)
