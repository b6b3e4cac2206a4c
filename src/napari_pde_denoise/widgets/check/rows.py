"""A plain table whose rows can be picked."""

from collections.abc import Sequence
from typing import Any

from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QStandardItem, QStandardItemModel
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QSizePolicy, QTableView

from ..parts.display import Holder

MARKED = QColor(230, 159, 0, 110)  # translucent, so that it suits either theme
MOST_ROWS_IN_SIGHT = 12


class Rows(Holder):
    """Hidden while it is empty."""

    picked = Signal(int)

    def __init__(self) -> None:
        view: Any = QTableView()
        super().__init__(view)
        self.view, self.model = view, QStandardItemModel(self.native)
        view.setModel(self.model)
        view.setStyleSheet("QHeaderView::section { padding: 2px 3px; }")
        view.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        view.setWordWrap(False)
        view.verticalHeader().hide()
        view.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        view.horizontalHeader().setStretchLastSection(True)
        # A click on the row that is selected goes back there, and the arrow keys go on.
        view.clicked.connect(lambda index: self.picked.emit(index.row()))
        view.selectionModel().currentRowChanged.connect(self._moved)
        self.hide()

    def put(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], marked: Sequence[int] = ()
    ) -> None:
        self.model.clear()
        self.model.setHorizontalHeaderLabels(list(header))
        for texts in rows:
            items = [QStandardItem(text) for text in texts]
            for item in items[1:]:
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            self.model.appendRow(items)
        for row in marked:
            for column in range(len(header)):
                self.model.setData(
                    self.model.index(row, column), MARKED, Qt.ItemDataRole.BackgroundRole
                )
        view, height = self.view, self.view.fontMetrics().height() + 6
        view.verticalHeader().setMinimumSectionSize(height)
        view.verticalHeader().setDefaultSectionSize(height)
        frame = view.horizontalHeader().sizeHint().height() + 2 * view.frameWidth()
        view.setFixedHeight(min(len(rows), MOST_ROWS_IN_SIGHT) * height + frame)
        self.native.setHidden(not rows)

    def _moved(self, index: Any, before: Any) -> None:
        if index.isValid() and before.isValid():  # Qt makes the first row current on any focus
            self.picked.emit(index.row())
