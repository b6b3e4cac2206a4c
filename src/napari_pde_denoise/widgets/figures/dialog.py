"""The Figure button, and the dialog in which the user puts a figure together."""

import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, PushButton
from matplotlib.figure import Figure
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import (
    QAbstractItemView,
    QDialog,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
)

from ...experiments.report.figure_files import save_figure
from ..layers.lineage import is_preview
from ..parts.display import Holder
from ..parts.export import PICTURES, ask_where
from ..parts.layout import Column, Note, Row, button, explain
from ..parts.panel import Panel
from ..parts.task import Task, notify
from .panes import merged, montage_of

PREVIEW_SIZE = (720, 440)  # pixels
LIST_LETTERS = 34
PLACE = Qt.ItemDataRole.UserRole  # of an item's layer, in the dialog's list
HINT = (
    "Tick the layers. Drag to reorder them, and double-click to change a label. "
    "The crop and the contrast are those on screen."
)


class FigureButton(PushButton):
    """`suggested` gives the layers that start ticked, and `reference` the clean one, if any."""

    def __init__(
        self,
        panel: Panel,
        status: Note,
        suggested: Callable[[], Sequence[Image]],
        reference: Callable[[], Image | None] = lambda: None,
    ) -> None:
        super().__init__(text="Figure…")
        explain(self, "Export layers side by side, with labels and a scale bar: PNG, SVG or PDF.")
        self._panel, self._status = panel, status
        self._suggested, self._reference = suggested, reference
        self._drawing, self._saving = panel.task(), panel.task()
        self.dialog: FigureDialog | None = None
        self.native.clicked.connect(lambda *_: self._open())

    def _open(self) -> None:
        if not any(isinstance(layer, Image) for layer in self._panel.viewer.layers):
            notify(ValueError("There is no image to make a figure of. Open one first."))
            return
        self.dialog = FigureDialog(self._panel, self._drawing, self._suggested(), self._reference())
        self.dialog.save_button.native.clicked.connect(lambda *_: self._save())
        self.dialog.finished.connect(lambda _: self._closed())
        self.dialog.open()

    def _closed(self) -> None:
        self._drawing.cancel()
        if self.dialog:
            self.dialog.let_go()
        self.dialog = None

    def _save(self) -> None:
        dialog = self.dialog
        if dialog and (found := ask_where(dialog, self._panel.viewer, "figure", PICTURES)):
            (path, overwrite), draw = found, dialog.drawing()

            def work(_: Any) -> None:
                figure, caption = draw()
                save_figure(figure, path, caption, overwrite)

            def done(_: Any) -> None:
                self._status.say(f"Saved {path}")
                if self.dialog is dialog:
                    dialog.accept()

            self._saving.start(work, done)


class FigureDialog(QDialog):
    """It is modal, so the layers and the view stay as they were when it opened."""

    def __init__(
        self, panel: Panel, task: Task, ticked: Sequence[Image], reference: Image | None
    ) -> None:
        super().__init__(panel.native.window())
        self.setWindowTitle("Export a figure")
        self._viewer, self._task, self._reference = panel.viewer, task, reference
        images = (each for each in self._viewer.layers if isinstance(each, Image))
        self._layers = [*dict.fromkeys([*ticked, *(a for a in images if not is_preview(a))])]
        self.list: Any = QListWidget()
        self.list.setMinimumWidth(LIST_LETTERS * self.fontMetrics().horizontalAdvance("n"))
        self.list.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for place, layer in enumerate(self._layers):
            item = QListWidgetItem(layer.name, self.list)
            item.setData(PLACE, place)
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
            item.setCheckState(
                Qt.CheckState.Checked if layer in ticked else Qt.CheckState.Unchecked
            )
        self.merge = CheckBox(text="Merge channels")
        self.scale_bar = CheckBox(text="Scale bar", value=True)
        self.caption = CheckBox(text="Caption", value=True)
        explain(self.merge, "Show the channels of one image together, in their colours.")
        explain(
            self.caption, "The region, reference and units. The file's metadata always has them."
        )
        self.merge.enabled = len(merged(self._viewer, self._layers)) < len(self._layers)
        self.save_button = button("Save…", lambda: None)
        self._controls = Column(
            Note(HINT),
            Holder(self.list),
            self.merge,
            self.scale_bar,
            self.caption,
            Row(None, button("Cancel", self.reject), self.save_button),
        )
        self.preview = QLabel()
        self.preview.setFixedSize(*PREVIEW_SIZE)
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.preview.setTextFormat(Qt.TextFormat.PlainText)
        self.preview.setWordWrap(True)
        layout = QHBoxLayout(self)
        layout.addWidget(self._controls.native)
        layout.addWidget(self.preview)
        self.list.itemChanged.connect(lambda *_: self._redraw())
        if model := self.list.model():
            model.rowsMoved.connect(lambda *_: self._redraw())
        for box in (self.merge, self.scale_bar, self.caption):
            box.changed.connect(lambda: self._redraw())
        self._redraw()

    def drawing(self) -> Callable[[], tuple[Figure, str]]:
        """Gives, in any thread, the figure as it is now set up, and its caption."""
        items = [self.list.item(row) for row in range(self.list.count())]
        labels = {
            self._layers[item.data(PLACE)]: item.text()
            for item in items
            if item.checkState() == Qt.CheckState.Checked
        }
        if not labels:
            raise ValueError("Tick at least one layer.")
        groups = merged(self._viewer, [*labels]) if self.merge.value else [[a] for a in labels]
        named = [(_label(group, labels), group) for group in groups]
        read = montage_of(self._viewer, named, self._reference)
        has_scale_bar, has_caption = self.scale_bar.value, self.caption.value

        def draw() -> tuple[Figure, str]:
            whole = read()
            shown = replace(whole, caption=whole.caption * has_caption, has_scale_bar=has_scale_bar)
            return shown.drawn(), whole.caption

        return draw

    def let_go(self) -> None:
        self._layers, self._reference = [], None
        self.deleteLater()

    def _redraw(self) -> None:
        self.save_button.enabled = False
        try:
            draw = self.drawing()
        except ValueError as error:
            self._task.cancel()
            self.preview.setText(str(error))
            return
        ratio = self.devicePixelRatioF()

        def work(_: Any) -> bytes:
            figure, stream = draw()[0], io.BytesIO()
            figure.savefig(stream, dpi=ratio * min(PREVIEW_SIZE / figure.get_size_inches()))
            return stream.getvalue()

        def show(png: bytes) -> None:
            picture = QPixmap()
            picture.loadFromData(png)
            picture.setDevicePixelRatio(ratio)
            self.preview.setPixmap(picture)
            self.save_button.enabled = True

        self._task.start(work, show)


def _label(group: Sequence[Image], labels: dict[Image, str]) -> str:
    """Of merged channels, a label that the user has written speaks for them all."""
    written = [labels[layer] for layer in group if labels[layer] != layer.name]
    return " + ".join(written or (layer.name for layer in group))
