"""The Save button."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Image
from napari.utils.history import update_save_history
from psygnal import Signal

from ..parts.layout import explain
from ..parts.panel import Panel
from ..parts.task import notify
from .dialog import ask_path
from .export import Export
from .signals import tidying_on_signals


class SaveButton(PushButton):
    """Asks for a file, and writes it in a worker."""

    remarked = Signal(str)

    def __init__(self, panel: Panel) -> None:
        super().__init__(text="Save…")
        explain(
            self,
            "Save the selected result or map, with its calibration and recipe. The channels of a "
            "result, or several selected results, go into one file with the colours on screen.",
        )
        self.task = tidying_on_signals(panel.task())

    def save(self, layers: Sequence[Image], dtype: Any) -> None:
        try:
            export = Export.of(layers, dtype)
            path = ask_path(self.native, layers)
        except ValueError as error:
            notify(error)
            return
        if path:
            self.task.start(
                lambda job: export.write(path, job.progress, job.cancel),
                partial(self._saved, path, export),
            )

    def _saved(self, path: Path, export: Export, remarks: list[str]) -> None:
        update_save_history(str(path))
        count = len(export.channels)
        saved = f"Saved {path.name} as {export.image.data.dtype}"
        self.remarked.emit(
            "\n".join([saved + f", with {count} channels" * (count > 1) + ".", *remarks])
        )
