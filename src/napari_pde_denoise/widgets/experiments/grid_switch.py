"""Shows an experiment's layers side by side, for as long as the user is looking at it."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakSet

from magicgui.widgets import CheckBox
from napari.layers import Image, Layer
from qtpy.QtCore import QTimer

from ..parts.layout import explain
from ..parts.panel import Panel
from ..parts.side_by_side import SideBySide


class GridSwitch(CheckBox):
    """It turns itself off when another image arrives, or when its own layers are all gone."""

    def __init__(self, panel: Panel) -> None:
        super().__init__(text="Side by side", enabled=False)
        explain(self, "Show these layers alone, in a grid. It ends when you leave this page.")
        self._viewer, self._grid = panel.viewer, SideBySide(panel)
        self._layers: WeakSet[Layer] = WeakSet()
        self._ending = QTimer(self.native)  # napari is in the middle of a change of its layers
        self._ending.setSingleShot(True)
        self._ending.timeout.connect(self.turn_off)
        self.changed.connect(self._switched)
        panel.listen(self._viewer.layers.events.inserted, self._inserted)
        panel.listen(self._viewer.layers.events.removed, self._removed)

    @property
    def layers(self) -> list[Any]:
        """Those that are still in the viewer, from the bottom up."""
        return [layer for layer in self._viewer.layers if layer in self._layers]

    def present(self, layers: Sequence[Layer], at_once: bool = True) -> None:
        self.turn_off()
        self._layers = WeakSet(layers)
        self.enabled, self.value = bool(layers), bool(layers) and at_once

    def turn_off(self) -> None:
        self._ending.stop()
        self.value = False

    def _switched(self, on: bool) -> None:
        if on:
            self._grid.show(self.layers)
        else:
            self._grid.restore()

    def _inserted(self, event: Any) -> None:
        if self.value and isinstance(event.value, Image):
            self._ending.start(0)

    def _removed(self, _: Any) -> None:
        if not self.layers:
            self.enabled = False
            self._ending.start(0)
