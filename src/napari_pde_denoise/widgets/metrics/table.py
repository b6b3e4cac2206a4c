"""The sortable table of scores."""

import html
import math
from collections.abc import Callable
from typing import Any

from psygnal import Signal
from qtpy.QtCore import QEvent, QItemSelectionModel, QObject, Qt
from qtpy.QtGui import QColor, QStandardItem, QStandardItemModel
from qtpy.QtWidgets import QAbstractItemView, QSizePolicy, QTableView
from superqt.utils import signals_blocked

from ...experiments.comparison import COLUMNS, Comparison
from ..parts.layout import Column

ORDER, ENTRY = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1
BEST = QColor(0, 158, 115, 110)  # translucent, so that it suits either theme
NAME_LETTERS = 14
STYLE = "QHeaderView::section { padding: 2px 0; }"


class ScoreTable(Column):
    """The best value of each measure is bold, on green.

    A dock is tall and narrow, so the measures that do not fit beside each other go on in further
    bands below. Each band is a view of the same model, with the other bands' columns hidden.
    """

    picked = Signal(int)  # the entry whose row the user selected

    def __init__(self) -> None:
        super().__init__()
        self.model = QStandardItemModel(self.native)
        self.model.setSortRole(ORDER)
        self._selection = QItemSelectionModel(self.model)
        self._order: tuple[int, Qt.SortOrder] | None = None
        self.bands: list[Any] = []
        self.view = self._add_band()
        self._filling = False
        self._selection.selectionChanged.connect(self._selected)
        _WidthWatcher(self.native, self._fit)
        self.hide()

    @property
    def selected(self) -> int | None:
        rows = self._selection.selectedRows()
        return rows[0].data(ENTRY) if rows else None

    def put(self, comparison: Comparison, selected: int | None = None) -> None:
        """The sort order stays."""
        self._filling = True
        self.model.clear()
        entries = comparison.entries
        self._add_column(
            comparison.subject.capitalize(), "", [_words(entry.name) for entry in entries]
        )
        for name in comparison.measures:
            measure = COLUMNS[name]
            heading = measure.label.replace(" ", "\n", 1)
            self._add_column(heading, measure.help, _numbers(name, comparison.column(name)))
        self._add_column("Method", "", [_words(entry.method) for entry in entries])
        for n in range(len(entries)):
            self.model.setData(self.model.index(n, 0), n, ENTRY)
        if selected is not None:
            self.view.selectRow(selected)
        if self._order and 0 <= self._order[0] < self.model.columnCount():
            self.model.sort(*self._order)
        self.native.setHidden(not entries)
        self._fit()
        self._filling = False

    def _add_column(self, title: str, help: str, items: list[QStandardItem]) -> None:
        self.model.appendColumn(items)
        heading = QStandardItem(title)
        heading.setToolTip(help)
        self.model.setHorizontalHeaderItem(self.model.columnCount() - 1, heading)

    def _add_band(self) -> Any:
        view: Any = QTableView()
        view.setModel(self.model)
        view.setSelectionModel(self._selection)
        view.setStyleSheet(STYLE)
        view.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        view.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        view.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # names differ at either end
        view.setWordWrap(False)
        view.verticalHeader().hide()
        view.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        view.setSortingEnabled(True)
        view.horizontalHeader().sortIndicatorChanged.connect(self._sorted)
        self.native.layout().addWidget(view)
        self.bands.append(view)
        return view

    def _fit(self) -> None:
        """The method is in the caption and in the export, so its column is never shown."""
        widths = [self._width(column) for column in range(self.model.columnCount() - 1)]
        if not widths:
            return
        room = self.native.width() - 2 * self.view.frameWidth()
        widths[0] = min(widths[0], NAME_LETTERS * self.view.fontMetrics().horizontalAdvance("n"))
        groups = [[0]]
        for column in range(1, len(widths)):
            if len(groups[-1]) > 1 and sum(widths[n] for n in (*groups[-1], column)) > room:
                groups.append([0])
            groups[-1].append(column)
        while len(self.bands) < len(groups):
            self._add_band()
        for view in self.bands[len(groups) :]:
            view.hide()
        row = self.view.fontMetrics().height() + 6
        for view, group in zip(self.bands, groups, strict=False):
            spare = max(room - sum(widths[n] for n in group), 0) // len(group)
            for column in range(self.model.columnCount()):
                view.setColumnHidden(column, column not in group)
            for column in group:
                view.setColumnWidth(column, widths[column] + spare)
            view.verticalHeader().setMinimumSectionSize(row)
            view.verticalHeader().setDefaultSectionSize(row)
            heading = view.horizontalHeader().sizeHint().height()
            view.setFixedHeight(self.model.rowCount() * row + heading + 2 * view.frameWidth())
            view.show()

    def _width(self, column: int) -> int:
        """Qt's own would add room for a sort arrow."""
        font, model = self.view.fontMetrics(), self.model
        texts = model.headerData(column, Qt.Orientation.Horizontal).split("\n")
        texts += [model.index(row, column).data() for row in range(model.rowCount())]
        in_bold = max(map(font.horizontalAdvance, texts)) * 9 // 8
        return in_bold + 2 * font.horizontalAdvance("n")

    def _sorted(self, column: int, order: Qt.SortOrder) -> None:
        self._order = column, order
        for header in (view.horizontalHeader() for view in self.bands):
            with signals_blocked(header):
                header.setSortIndicator(column, order)

    def _selected(self, *_: Any) -> None:
        if not self._filling and self.selected is not None:
            self.picked.emit(self.selected)


class _WidthWatcher(QObject):
    def __init__(self, widget: Any, changed: Callable[[], None]) -> None:
        super().__init__(widget)
        self._changed = changed
        widget.installEventFilter(self)

    def eventFilter(self, _: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize and event.size().width() != event.oldSize().width():
            self._changed()
        return False


def _words(text: str) -> QStandardItem:
    item = QStandardItem(text)
    item.setData(text.casefold(), ORDER)
    item.setToolTip(f"<p>{html.escape(text)}</p>" if text else "")
    return item


def _numbers(name: str, values: list[float | None]) -> list[QStandardItem]:
    measure = COLUMNS[name]
    items = [QStandardItem(measure.text(value)) for value in values]
    for item, value in zip(items, values, strict=True):
        item.setData(-math.inf if value is None or math.isnan(value) else float(value), ORDER)
        item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    for n in measure.best(values):
        font = items[n].font()
        font.setBold(True)
        items[n].setFont(font)
        items[n].setBackground(BEST)
    return items
