"""The writer behind File > Save Selected Layers."""

import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import napari
from napari.layers import Image
from napari.utils.notifications import show_info
from qtpy.QtCore import QEventLoop, QThread
from qtpy.QtWidgets import QApplication, QDialog, QVBoxLayout

from ..parts.layout import Column, Note
from ..parts.task import Task
from ..parts.task_bar import TaskBar
from .dialog import with_ending
from .export import Export
from .signals import tidying_on_signals

LayerData = tuple[Any, dict[str, Any], str]

DIALOG_PIXELS = 360


def write_layers(path: str, layers: Sequence[LayerData]) -> list[str]:
    """One image, or several as the channels of one. Gives no path if the user cancels."""
    try:
        return _written(path, layers)
    except ValueError as error:
        # From `layer.save`, napari swallows this error and says only that nothing was written.
        warnings.warn(str(error), stacklevel=2)
        raise


def _written(path: str, layers: Sequence[LayerData]) -> list[str]:
    for _, state, kind in layers:
        if kind != "image":
            raise ValueError(f"{state.get('name')} is a {kind} layer. Select only images to save.")
    images = [_layer(data, state) for data, state, _ in layers]
    export, target = Export.of(images), with_ending(Path(path), images)
    application: object = QApplication.instance()
    if isinstance(application, QApplication) and application.thread() == QThread.currentThread():
        remarks = _with_progress(export, target)
    else:
        remarks = export.write(target, lambda _: None, threading.Event())
    if remarks:
        show_info("\n".join(remarks))
    return [] if remarks is None else [str(target)]


def _layer(data: Any, state: dict[str, Any]) -> Image:
    """napari hands over a layer's state, which leaves out its file."""
    viewer = napari.current_viewer()
    for layer in viewer.layers if viewer else ():
        if layer.metadata is state.get("metadata"):
            return layer
    return Image(data, **state | {"visible": False})


def _with_progress(export: Export, path: Path) -> list[str] | None:
    """napari wants the file on return, so wait for the worker behind a dialog."""
    task = tidying_on_signals(Task())
    dialog, loop = QDialog(QApplication.activeWindow()), QEventLoop()
    content = Column(Note(f"Saving {path.name}…"), TaskBar(task))
    QVBoxLayout(dialog).addWidget(content.native)
    dialog.setWindowTitle("Save")
    dialog.setModal(True)
    dialog.setMinimumWidth(DIALOG_PIXELS)
    dialog.rejected.connect(task.cancel)
    task.busy_changed.connect(lambda busy: None if busy else loop.quit())
    outcomes: list[Any] = []
    task.start(
        lambda job: export.write(path, job.progress, job.cancel), outcomes.append, outcomes.append
    )
    dialog.show()
    loop.exec()
    dialog.hide()
    while not task.idle:  # a cancelled write is still removing its draft
        loop.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
    dialog.deleteLater()
    if outcomes and isinstance(outcomes[0], Exception):
        raise outcomes[0]
    return outcomes[0] if outcomes else None
