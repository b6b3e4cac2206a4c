"""Chosen layers alone in napari's grid."""

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from qtpy.QtCore import QTimer

from .panel import Panel

REFIT_MILLISECONDS = 150
CAPTION_POINTS = 9


class SideBySide:
    """Puts some layers alone in napari's grid, and afterwards everything back as it was."""

    def __init__(self, panel: Panel) -> None:
        self._viewer = panel.viewer
        self._before: list[tuple[weakref.ref[Any], str, Any]] = []
        self._refit = QTimer(panel.native)  # the cells have no size until they are first drawn
        self._refit.setSingleShot(True)
        self._refit.timeout.connect(self._fit_view)

    def show(self, chosen: Sequence[Layer]) -> None:
        self._set(self._viewer.canvas.grid, stride=1, shape=(-1, -1), enabled=True)
        for layer in self._viewer.layers:
            self._set(layer, visible=layer in chosen)
            if layer in chosen:
                self._set(layer.name_overlay, visible=True, font_size=CAPTION_POINTS)
        self._refit.start(REFIT_MILLISECONDS)

    def restore(self) -> None:
        self._refit.stop()
        was_shown = bool(self._before)
        while self._before:
            reference, name, value = self._before.pop()
            if (owner := reference()) is not None:
                setattr(owner, name, value)
        if was_shown:
            self._fit_view()

    def _fit_view(self) -> None:
        """napari makes room for hidden layers too, and a large one would dwarf those shown."""
        viewer = self._viewer
        viewer.reset_view()
        shown = [layer for layer in viewer.layers if layer.visible and isinstance(layer, Image)]
        if shown and viewer.dims.ndisplay == 2:
            plane = np.subtract(viewer.dims.displayed, viewer.dims.ndim)
            whole = viewer.layers.extent.world[:, plane]
            part = viewer.layers.get_extent(shown).world
            if plane.min() >= -part.shape[1] and (size := np.ptp(part[:, plane], axis=0)).all():
                camera = viewer.scene.camera
                camera.center = (0, *part[:, plane].mean(axis=0))
                camera.zoom *= (np.ptp(whole, axis=0) / size).min()

    def _set(self, owner: Any, **values: Any) -> None:
        for name, value in values.items():
            self._before.append((weakref.ref(owner), name, getattr(owner, name)))
            setattr(owner, name, value)
