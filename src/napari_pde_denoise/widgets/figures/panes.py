"""From layers as they are on screen to a figure's panes and caption."""

from collections.abc import Callable, Sequence

import numpy as np
from napari.layers import Image
from napari.viewer import Viewer

from ...experiments.report.montage import Montage, Pane, Shown
from ...files.denoising.wording import in_words
from ..layers.channels import channels_of
from ..layers.lineage import is_map, recipe_of, root_in
from ..layers.wording import intensity_unit
from .crop import Crop

COLOUR_LEVELS = 256


def merged(viewer: Viewer, layers: Sequence[Image]) -> list[list[Image]]:
    """The layers, with the channels of one acquisition or run together."""
    groups: dict[int, list[Image]] = {}
    for layer in layers:
        groups.setdefault(id(channels_of(viewer.layers, layer)[0]), []).append(layer)
    return list(groups.values())


def montage_of(
    viewer: Viewer, groups: Sequence[tuple[str, Sequence[Image]]], reference: Image | None
) -> Callable[[], Montage]:
    """Notes how the labelled groups of layers look now. The result reads them, in any thread."""
    layers = [layer for _, group in groups for layer in group]
    crop = Crop.of(viewer, layers[0])
    looks = [(label, [_looks(viewer, crop, each) for each in group]) for label, group in groups]
    unit = intensity_unit([root_in(viewer.layers, layer) for layer in layers])
    maps = ", or for a map in its own" if any(map(is_map, layers)) else ""
    methods = [
        _labelled(label, "; ".join(in_words(recipe.method) for recipe in recipes))
        for label, group in groups
        if (recipes := [recipe for recipe in map(recipe_of, group) if recipe])
    ]
    gammas = [f"{each.name} has gamma {each.gamma:.3g}." for each in layers if each.gamma != 1]
    caption = " ".join(
        [
            f"Region: {crop.region}.",
            f"Reference: {reference.name if reference else 'none'}.",
            f"The bars give the displayed range, in {unit}{maps}.",
            *gammas,
            *methods,
        ]
    )

    def read() -> Montage:
        panes = [Pane(label, [shown() for shown in group]) for label, group in looks]
        return Montage(panes, crop.pixel_size, crop.unit, caption)

    return read


def _labelled(label: str, method: str) -> str:
    return f"{method}." if method.startswith(f"{label} (") else f"{label}: {method}."


def _looks(viewer: Viewer, crop: Crop, layer: Image) -> Callable[[], Shown]:
    read, gamma = crop.reader(viewer, layer), float(layer.gamma)
    low, high = map(float, layer.contrast_limits)
    colours = None if layer.rgb else layer.colormap.map(np.linspace(0, 1, COLOUR_LEVELS))[:, :3]
    return lambda: Shown(read(), (low, high), colours, gamma)
