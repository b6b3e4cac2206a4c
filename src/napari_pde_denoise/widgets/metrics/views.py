"""Shows the measured layers in the viewer: one by one, or as maps."""

from napari.layers import Image, Labels, Layer
from napari.viewer import Viewer

from ...metrics.edges import FALSE, KEPT, LOST
from ...solver.grid import Array
from ..layers.lineage import KEY, is_map, is_preview
from ..layers.maps import add_colour_bar
from ..layers.overlay import label_colours, placement
from ..layers.stacking import covers, reveal
from .work import DIFFERENCE, EDGES, SSIM

EDGE_COLOURS = {KEPT: "#009e73", LOST: "#d55e00", FALSE: "#56b4e9"}
LEGENDS = {
    DIFFERENCE: "Brighter is further off. These maps share one scale.",
    SSIM: "Yellow is alike (1), and dark is unlike (0).",
    EDGES: "Green edges are kept, orange ones lost, and blue ones false.",
}


def bring_into_view(viewer: Viewer, layer: Layer) -> None:
    """Show a layer, and hide the images and maps that cover it."""
    if not viewer.canvas.grid.enabled:
        for above in viewer.layers[viewer.layers.index(layer) + 1 :]:
            if (covers(above) or is_map(above)) and not is_preview(above):
                above.visible = False
    reveal(viewer, layer)
    viewer.layers.selection.active = layer


def map_layer(kind: str, values: Array, of: Image, level: int, top: float) -> Layer:
    """`top` is the difference that is shown brightest."""
    metadata = {KEY: {"role": kind, "source": of.name, "level": level}}
    keywords = placement(of, level) | {"name": f"{of.name} {kind}", "metadata": metadata}
    if kind == EDGES:
        return Labels(values, colormap=label_colours(EDGE_COLOURS), **keywords)
    layer = Image(
        values,
        rgb=False,
        colormap="viridis" if kind == SSIM else "magma",
        contrast_limits=(0, 1 if kind == SSIM else top),
        blending="translucent_no_depth",
        **keywords,
    )
    add_colour_bar(layer)
    return layer
