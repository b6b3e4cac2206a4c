"""Shows the measured layers in the viewer: one, all side by side, or as maps."""

import weakref
from collections.abc import Sequence
from typing import Any

from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import DirectLabelColormap
from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from ...metrics.edges import FALSE, KEPT, LOST
from ...solver.grid import Array
from ..layers.overlay import KEY, is_preview, placement, role
from ..parts.panel import Panel
from .work import DIFFERENCE, EDGES, SSIM

REFIT_MILLISECONDS = 150
CAPTION_POINTS = 9
EDGE_COLOURS = {None: "transparent", KEPT: "#009e73", LOST: "#d55e00", FALSE: "#56b4e9"}
LEGENDS = {
    DIFFERENCE: "Brighter is further off. These maps share one scale.",
    SSIM: "Yellow is alike (1), and dark is unlike (0).",
    EDGES: "Green edges are kept, orange ones lost, and blue ones false.",
}


def grid_of(viewer: Any) -> Any:
    """napari 0.9 moved it."""
    return viewer.canvas.grid if hasattr(viewer, "canvas") else viewer.grid


def bring_into_view(viewer: Viewer, layer: Layer) -> None:
    """Show a layer, and hide the images and maps that cover it."""
    if not grid_of(viewer).enabled:
        for above in viewer.layers[viewer.layers.index(layer) + 1 :]:
            if (isinstance(above, Image) or role(above)) and not is_preview(above):
                above.visible = False
    layer.visible = True
    viewer.layers.selection.active = layer


class SideBySide:
    """Puts some layers alone in napari's grid, and afterwards everything back as it was."""

    def __init__(self, panel: Panel) -> None:
        self._viewer = panel.viewer
        self._before: list[tuple[weakref.ref[Any], str, Any]] = []
        self._refit = QTimer(panel.native)  # the cells have no size until they are first drawn
        self._refit.setSingleShot(True)
        self._refit.timeout.connect(lambda: self._viewer.reset_view())

    def show(self, chosen: Sequence[Layer]) -> None:
        for layer in self._viewer.layers:
            self._set(layer, visible=layer in chosen)
            if layer in chosen and hasattr(layer, "name_overlay"):  # from napari 0.7
                self._set(layer.name_overlay, visible=True, font_size=CAPTION_POINTS)
        self._set(grid_of(self._viewer), stride=1, shape=(-1, -1), enabled=True)
        self._refit.start(REFIT_MILLISECONDS)

    def restore(self) -> None:
        self._refit.stop()
        was_shown = bool(self._before)
        while self._before:
            reference, name, value = self._before.pop()
            if (owner := reference()) is not None:
                setattr(owner, name, value)
        if was_shown:
            self._viewer.reset_view()

    def _set(self, owner: Any, **values: Any) -> None:
        for name, value in values.items():
            self._before.append((weakref.ref(owner), name, getattr(owner, name)))
            setattr(owner, name, value)


def map_layer(kind: str, values: Array, of: Image, level: int, top: float) -> Layer:
    """`top` is the difference that is shown brightest."""
    metadata = {KEY: {"role": kind, "source": of.name}}
    keywords = placement(of, level) | {"name": f"{of.name} {kind}", "metadata": metadata}
    if kind == EDGES:
        return Labels(values, colormap=DirectLabelColormap(color_dict=EDGE_COLOURS), **keywords)
    return Image(
        values,
        rgb=False,
        colormap="viridis" if kind == SSIM else "magma",
        contrast_limits=(0, 1 if kind == SSIM else top),
        blending="translucent_no_depth",
        **keywords,
    )
