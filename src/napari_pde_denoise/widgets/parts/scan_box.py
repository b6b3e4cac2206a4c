"""What a file says about its image, and the views and windows of a CT or MRI."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image

from ..layers.anatomy import SIDE_NAMES, VIEWS, turn_to, views_of
from ..layers.record import origin_of
from .layout import Caution, Choice, Column, Row, button
from .panel import Panel

CT_WINDOWS = {  # the level and the width, in Hounsfield units
    "Brain": (40, 80),
    "Subdural": (75, 215),
    "Soft tissue": (40, 400),
    "Liver": (60, 160),
    "Lung": (-600, 1500),
    "Bone": (400, 1800),
}
AIR = -900  # a scan with lower values is taken for a CT, if its file does not say what it is
OTHER_WINDOW = "As set in the layer controls"


class ScanBox(Column):
    """Each part is shown only for an image that it concerns."""

    def __init__(self, panel: Panel) -> None:
        self._viewer = panel.viewer
        self._layer: Image | None = None
        self.views = {
            name: button(
                name,
                partial(self._turn_to, name),
                f"Show this plane with the patient's {SIDE_NAMES[view.down]} side at the bottom "
                f"and their {SIDE_NAMES[view.right]} side on your right.",
            )
            for name, view in VIEWS.items()
        }
        self.window, self.remarks = Choice(), Caution()
        self._view_row = Row("View", *self.views.values())
        help = "The level and the width, in Hounsfield units. Only the display changes."
        self._window_row = Row("CT window", self.window, help=help)
        super().__init__(self._view_row, self._window_row, self.remarks)
        self.window.changed.connect(self._window_chosen)
        panel.listen(panel.viewer.layers.events, self._layer_changed)
        self.show_layer(None)

    def show_layer(self, layer: Image | None) -> None:
        self._layer = layer
        origin = layer and origin_of(layer)
        remarks: tuple[str, ...] = ()
        views, is_ct = [], False
        if layer is not None and origin is not None:
            image, views = origin.image, views_of(self._viewer, layer)
            # A guess at the axes has its own note, until the user confirms it.
            remarks = image.geometry_remarks if image.axes_guessed else image.remarks
            has_air = bool(views) and layer.contrast_limits_range[0] < AIR
            is_ct = image.modality == "CT" or (image.modality is None and has_air)
        for name, each in self.views.items():
            each.enabled = name in views
        self._view_row.native.setVisible(bool(views))
        self._window_row.native.setVisible(is_ct)
        self.remarks.say("\n".join(dict.fromkeys(remarks)))
        self.native.setVisible(bool(views or is_ct or remarks))
        self._name_window()

    def _turn_to(self, name: str) -> None:
        if self._layer is not None:
            self._viewer.dims.ndisplay = 2
            turn_to(self._viewer, self._layer, name)
            self._viewer.reset_view()

    def _window_chosen(self, name: str | None) -> None:
        if self._layer is not None and name is not None:
            self._layer.contrast_limits = _limits(name)

    def _name_window(self) -> None:
        limits = self._layer.contrast_limits if self._layer else (0, 0)
        found = next((name for name in CT_WINDOWS if np.allclose(limits, _limits(name))), None)
        options: dict[str, str | None] = {} if found else {OTHER_WINDOW: None}
        options |= {f"{name} (L {a}, W {b})": name for name, (a, b) in CT_WINDOWS.items()}
        self.window.offer(options, found)

    def _layer_changed(self, event: Any) -> None:
        if event.type == "contrast_limits" and event.sources[0] is self._layer:
            self._name_window()


def _limits(name: str) -> tuple[float, float]:
    level, width = CT_WINDOWS[name]
    return level - width / 2, level + width / 2
