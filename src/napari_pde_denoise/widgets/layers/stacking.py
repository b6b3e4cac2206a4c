"""Where an output goes in the layer list, and what must give way for it to be seen.

An opaque output covers its source. In a composite, where the channels add up, it cannot: there it
takes its source's place in the sum, and the source is hidden meanwhile.
"""

from collections.abc import Sequence
from typing import Any

from napari.layers import Image, Layer
from napari.viewer import Viewer

from .lineage import is_map, link, versions
from .overlay import selection_kept

COVERING = ("translucent", "translucent_no_depth", "opaque")


def covers(layer: Layer) -> bool:
    return isinstance(layer, Image) and layer.blending in COVERING and layer.opacity == 1


def blending_like(source: Image) -> dict[str, Any]:
    """Keywords for a layer that is to be seen instead of this one."""
    if covers(source):
        return {"blending": "translucent_no_depth"}
    return {"blending": source.blending, "opacity": source.opacity}


def insert_over(viewer: Viewer, output: Image, source: Image) -> None:
    link(output, source)
    viewer.layers.insert(_place_over(viewer.layers, source), output)
    reveal(viewer, output)


def raise_over(viewer: Viewer, output: Image, source: Image) -> None:
    """Bring back an output that a later one has covered or hidden."""
    index, place = viewer.layers.index(output), _place_over(viewer.layers, source)
    if place > index + 1:
        with selection_kept(viewer):
            viewer.layers.move(index, place)
    if place > index + 1 or not output.visible:
        reveal(viewer, output)


def insert_maps(viewer: Viewer, maps: Sequence[Layer], image: Image) -> None:
    """Above the image, and above any other that would hide or tint them."""
    place = _place_above_images(viewer.layers, image)
    for layer in maps:
        link(layer, image)
        viewer.layers.insert(place, layer)


def reveal(viewer: Viewer, image: Image) -> None:
    """Show one version of an image, and hide the versions and maps that are in its way."""
    layers = viewer.layers
    if not image.visible:
        image.visible = True
    if viewer.canvas.grid.enabled:
        return
    above = list(layers)[layers.index(image) + 1 :]
    rivals = [each for each in versions(layers, image) if each in above or not covers(image)]
    for layer in (*rivals, *(each for each in above if is_map(each) and covers(each))):
        if layer is not image and layer.visible:
            layer.visible = False


def reveal_map(viewer: Viewer, layer: Layer) -> None:
    """Hide the maps that cover this one, and lift it above the images that do."""
    layers = viewer.layers
    if viewer.canvas.grid.enabled:
        return
    index = layers.index(layer)
    for other in list(layers)[index + 1 :]:
        if is_map(other) and covers(other) and other.visible:
            other.visible = False
    if (place := _place_above_images(layers, layer)) > index + 1:
        with selection_kept(viewer):
            layers.move(index, place)


def fill_in_for(viewer: Viewer, removed: Image) -> None:
    """Show the newest version that is left, if the one removed was the last in sight."""
    others = versions(viewer.layers, removed)
    if removed.visible and others and not any(each.visible for each in others):
        others[-1].visible = True


def _place_over(layers: Sequence[Layer], source: Image) -> int:
    """The channels, shapes and labels above the source stay in sight."""
    beneath = versions(layers, source)
    if covers(source):
        beneath += [each for each in layers if each.visible and covers(each) and not is_map(each)]
    return max(map(layers.index, beneath)) + 1


def _place_above_images(layers: Sequence[Layer], lowest: Layer) -> int:
    shown = (each for each in layers if isinstance(each, Image) and each.visible)
    return max(map(layers.index, (lowest, *(each for each in shown if not is_map(each))))) + 1
