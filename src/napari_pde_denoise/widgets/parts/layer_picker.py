"""A drop-down list of the viewer's layers."""

from collections.abc import Callable
from typing import Any
from weakref import ref

from napari.layers import Image, Layer
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QStyle, QStyleOptionComboBox, QStylePainter

from ..layers.lineage import is_map, is_preview
from .layout import Choice
from .panel import Panel


def _is_offered(layer: Layer) -> bool:
    return not (is_preview(layer) or (is_map(layer) and isinstance(layer, Image)))


class _MiddleElided(QObject):
    """Qt cuts a long name's end off, which is what tells a file's channels and results apart."""

    def eventFilter(self, box: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Paint:
            return False
        option, painter, style = QStyleOptionComboBox(), QStylePainter(box), box.style()
        box.initStyleOption(option)
        whole, field = QStyle.ComplexControl.CC_ComboBox, QStyle.SubControl.SC_ComboBoxEditField
        width = style.subControlRect(whole, option, field, box).width()
        middle = Qt.TextElideMode.ElideMiddle
        option.currentText = box.fontMetrics().elidedText(option.currentText, middle, width)
        painter.drawComplexControl(whole, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        painter.end()
        return True


class LayerPicker(Choice):
    """Lists the layers of some kinds as they come, go and are renamed; no preview or grey map.

    With `nothing`, that text is the first entry, and its value is `None`.
    """

    def __init__(
        self,
        panel: Panel,
        kinds: tuple[type[Layer], ...] = (Image,),
        nothing: str | None = None,
        only: Callable[[Layer], bool] = _is_offered,
    ) -> None:
        super().__init__()
        self._layers, self._kinds, self._nothing = panel.viewer.layers, kinds, nothing
        self._only = only
        self.native.installEventFilter(_MiddleElided(self.native))
        events = self._layers.events
        for event in (events.inserted, events.removed, events.reordered):
            panel.listen(event, self.refresh)
        panel.listen(events, self._renamed)
        panel.closed.connect(self._let_go)
        panel.reopened.connect(self._catch_up)
        self._left: ref[Layer] | None = None  # what was chosen when the panel was closed
        self.refresh()

    def refresh(self, _: Any = None) -> None:
        before = self.value
        options: dict[str, Any] = {self._nothing: None} if self._nothing else {}
        for layer in reversed(self._layers):  # as the layer list shows them
            if isinstance(layer, self._kinds) and self._only(layer):
                options[layer.name + " " * (layer.name == self._nothing)] = layer
        kept = before in options.values()
        self.offer(options, before if kept else next(iter(options.values()), None))
        if self.value is not before:
            self.changed.emit(self.value)

    def put(self, layer: Layer | None) -> None:
        """Without a signal."""
        self.offer(self._options, layer)

    def _let_go(self) -> None:
        """A closed widget must keep no layer in memory."""
        self._left = self.value and ref(self.value)
        self.offer({self._nothing: None} if self._nothing else {}, None)

    def _catch_up(self) -> None:
        with self.changed.blocked():
            self.refresh()
        if (layer := self._left and self._left()) in self._options.values():
            self.put(layer)

    def _renamed(self, event: Any) -> None:
        if event.type == "name":  # the list passes on its layers' events
            self.refresh()
