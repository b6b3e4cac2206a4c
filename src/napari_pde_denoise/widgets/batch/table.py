"""A row of status for each file."""

import html
from collections.abc import Sequence

from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QPlainTextEdit,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
)

from ...processing.jobs import Job, Status
from ..parts.layout import Column

FEWEST_ROWS, DETAIL_LINES = 4, 7
FAILURE, WARNING = "#e8702a", "#e69f00"


class JobTable(Column):
    """It fills the height that is left. Under it stands all that is known of the selected row."""

    def __init__(self) -> None:
        self.grid, self.details = QTableWidget(0, 2), QPlainTextEdit()
        self.grid.setHorizontalHeaderLabels(["File", "Status"])
        self.grid.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.grid.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.grid.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.grid.setWordWrap(False)
        columns, rows = self.grid.horizontalHeader(), self.grid.verticalHeader()
        assert columns is not None
        assert rows is not None
        columns.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        columns.resizeSection(1, self.grid.fontMetrics().horizontalAdvance(" written, see note "))
        rows.hide()
        rows.setDefaultSectionSize(self.grid.fontMetrics().height() + 6)
        self.grid.setMinimumHeight((FEWEST_ROWS + 1) * rows.defaultSectionSize())
        self.grid.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.details.setReadOnly(True)
        self.details.setFixedHeight(DETAIL_LINES * self.details.fontMetrics().height())
        super().__init__()
        self.native.layout().addWidget(self.grid, 1)
        self.native.layout().addWidget(self.details)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.details.hide()
        self.jobs: list[Job] = []
        self.grid.currentCellChanged.connect(lambda *_: self._show_details())

    def put(self, jobs: Sequence[Job]) -> None:
        """Redraws only the rows that have changed."""
        before, self.jobs = self.jobs, list(jobs)
        self.grid.setRowCount(len(jobs))
        for row, job in enumerate(jobs):
            if row < len(before) and job is before[row]:
                continue
            for column, text in enumerate((_name(job), _status(job))):
                cell = QTableWidgetItem(text)
                cell.setToolTip(f"<p>{html.escape(_account(job))}</p>".replace("\n", "<br>"))
                if column and (job.error or job.has_warning):
                    cell.setForeground(QColor(FAILURE if job.error else WARNING))
                self.grid.setItem(row, column, cell)
            if job.status is Status.RUNNING:
                self.grid.scrollToItem(cell)
        self._show_details()

    def _show_details(self) -> None:
        row = self.grid.currentRow()
        text = _account(self.jobs[row]) if 0 <= row < len(self.jobs) else ""
        if text != self.details.toPlainText():  # or it would scroll back while it is being read
            self.details.setPlainText(text)
        self.details.setVisible(bool(text))


def _name(job: Job) -> str:
    return job.item.path.name + ("" if job.item.series is None else f", series {job.item.series}")


def _status(job: Job) -> str:
    if job.status is Status.RUNNING:
        return f"{job.share:.0%}" if job.share else "estimating"
    if job.other_recipe:
        return "other recipe"
    return job.status.value + ", see note" * job.has_warning


def _account(job: Job) -> str:
    """What went wrong comes first."""
    lines = ["" if job.error is None else str(job.error) or type(job.error).__name__]
    lines += [remark.text for remark in job.remarks if remark.warning]
    lines += [f"{_name(job)} to {job.path.parent.name}/{job.path.name}", job.geometry]
    lines += [remark.text for remark in job.remarks if not remark.warning]
    lines.append("Skipped, since the output exists already." * (job.status is Status.SKIPPED))
    return "\n".join(filter(None, lines))
