"""Shows a patient the right way up, and marks their sides on the canvas."""

from contextlib import suppress
from functools import partial
from typing import Any
from weakref import ref

from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QLabel

from .anatomy import OPPOSITE, sides_of, sides_on_screen, turn_to, view_on_screen
from .lineage import root_in

MARGIN = 6  # pixels
STYLE = "QLabel { color: #f0e442; background: #a0000000; font-weight: bold; padding: 1px 4px; }"
EVENTS = (
    *("inserted", "removed", "reordered", "visible", "scale", "rotate", "affine"),
    *("order", "ndisplay", "orientation"),
)


class Compass(QObject):
    """It follows the topmost visible image, and lives as long as the canvas.

    The camera is shared by all layers, so it is put back as soon as another kind of image is shown.
    """

    def __init__(self, viewer: Viewer, canvas: Any) -> None:
        super().__init__(canvas)
        self._viewer, self._canvas = ref(viewer), canvas
        self._usual: Any = None  # the camera's orientation before a patient was shown
        self.marks = {edge: QLabel(canvas) for edge in ("top", "bottom", "left", "right")}
        for mark in self.marks.values():
            mark.setStyleSheet(STYLE)
            mark.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            mark.hide()
        self._timer = QTimer(self)  # napari may be in the middle of a change
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.refresh)
        canvas.installEventFilter(self)
        dims, camera = viewer.dims.events, viewer.scene.camera.events
        for event in (viewer.layers.events, dims.order, dims.ndisplay, camera.orientation):
            event.connect(partial(_refresh_soon, self._timer))
        self._timer.start(0)

    def eventFilter(self, _: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place_marks()
        return False

    def refresh(self) -> None:
        if (viewer := self._viewer()) is None:
            return
        images = [each for each in viewer.layers if isinstance(each, Image)]
        top = next((root_in(images, each) for each in reversed(images) if each.visible), None)
        patient = top if top is not None and sides_of(viewer, top) else None
        if patient is not None and self._usual is None:
            self._usual = viewer.scene.camera.orientation
            if name := view_on_screen(viewer, patient):
                turn_to(viewer, patient, name)
        elif patient is None and self._usual is not None and (top is not None or not images):
            viewer.scene.camera.orientation, self._usual = self._usual, None
            viewer.dims.order = tuple(range(viewer.dims.ndim))
        self._mark(None if patient is None else sides_on_screen(viewer, patient))

    def _mark(self, sides: tuple[str, str] | None) -> None:
        down, right = sides or ("", "")
        letters = (OPPOSITE.get(down, ""), down, OPPOSITE.get(right, ""), right)
        for mark, letter in zip(self.marks.values(), letters, strict=True):
            mark.setText(letter)
            mark.adjustSize()
            mark.setVisible(bool(letter))
        self._place_marks()

    def _place_marks(self) -> None:
        shares = {"top": (0.5, 0), "bottom": (0.5, 1), "left": (0, 0.5), "right": (1, 0.5)}
        for edge, mark in self.marks.items():
            room, (x, y) = self._canvas.size() - mark.size(), shares[edge]
            mark.move(
                round(MARGIN + x * (room.width() - 2 * MARGIN)),
                round(MARGIN + y * (room.height() - 2 * MARGIN)),
            )


def _refresh_soon(timer: QTimer, event: Any) -> None:
    if event.type in EVENTS:
        with suppress(RuntimeError):  # the window is gone
            timer.start(0)
