"""The Export button, for tables, reports and plots."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from napari.viewer import Viewer
from qtpy.QtWidgets import QFileDialog, QWidget

from ...files.guard import check_not_an_input
from ..saving.guard import open_inputs
from .layout import Note, explain
from .panel import Panel
from .task import notify

Formats = Mapping[str, str]  # each filter of the file dialog, and its ending

TABLE = {"Table (*.csv)": ".csv"}
REPORTS = TABLE | {"Report (*.html)": ".html"}
PICTURES = {"PNG image (*.png)": ".png", "SVG drawing (*.svg)": ".svg", "PDF (*.pdf)": ".pdf"}


def ask_where(
    parent: QWidget, viewer: Viewer, stem: str, formats: Formats
) -> tuple[Path, bool] | None:
    """A name for an export, and whether the user has agreed to replace a file of that name."""
    name, chosen = QFileDialog.getSaveFileName(parent, "Export", stem, ";;".join(formats))
    if not name:
        return None
    confirmed = Path(name).suffix.lower() in formats.values()  # the dialog asked about that name
    path = Path(name if confirmed else name + formats.get(chosen, next(iter(formats.values()))))
    try:
        check_not_an_input(path, open_inputs(viewer.layers))
    except ValueError as error:
        notify(error)
        return None
    return path, confirmed


class ExportButton(PushButton):
    """Asks for a file, and saves in a worker. It is disabled while there is nothing to save."""

    def __init__(
        self,
        panel: Panel,
        stem: str,
        status: Note,
        formats: Formats = REPORTS,
        help: str = "Save the table as CSV, or as an HTML report.",
    ) -> None:
        super().__init__(text="Export…", enabled=False)
        explain(self, help)
        self._viewer, self._task, self._status = panel.viewer, panel.task(), status
        self._stem, self._formats = stem, formats
        self._save: Callable[..., Any] | None = None
        self.native.clicked.connect(lambda *_: self._export())

    def offer(self, save: Callable[..., Any] | None) -> None:
        """`save(path, overwrite=True)` must not touch the viewer."""
        self._save, self.enabled = save, save is not None

    def _export(self) -> None:
        save = self._save
        if save and (found := ask_where(self.native, self._viewer, self._stem, self._formats)):
            path, overwrite = found
            self._task.start(
                lambda _: save(path, overwrite=overwrite),
                lambda _: self._status.say(f"Saved {path}"),
            )
