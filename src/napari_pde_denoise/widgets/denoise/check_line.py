"""What the check found in the last result, in one line."""

from functools import partial
from typing import Any
from weakref import WeakSet

from napari.layers import Image

from ...metrics.check import Verdict, quick_check
from ...solver.image.source import Source
from ..parts.image_box import ImageBox
from ..parts.layout import Caution, Note, Row, button
from ..parts.panel import Panel, open_panel


class CheckLine(Row):
    """The check starts once the result is on screen. Its line shows while that is selected."""

    def __init__(self, panel: Panel, image: ImageBox) -> None:
        self._viewer, self._image = panel.viewer, image
        self.task = panel.task()
        self.note, self.caution = Note(), Caution()
        self.open_button = button(
            "Check…",
            self._open,
            "See where structure was removed, how faint a spot would have survived, and whether "
            "your measurements moved.",
        )
        super().__init__(None, self.note, self.caution, self.open_button)
        for place in (0, 1):
            self.native.layout().setStretch(place, 1)
        self._results: WeakSet[Image] = WeakSet()
        image.reselected.connect(self._follow)
        self.hide()

    def start(self, results: list[Image], source: Source, denoised: Any) -> None:
        """`denoised` has the source's axes, and `results` are its layers."""
        self._results = WeakSet(results)
        self._say("Checking what was removed…")
        layout = source.layout
        check = partial(quick_check, source.data, denoised, layout.axes, layout.spacing)
        self.task.start(lambda _: check(), self._show, self._failed)

    def clear(self) -> None:
        self.task.cancel()
        self._results = WeakSet()
        self._follow()

    def _show(self, verdict: Verdict) -> None:
        self._say(verdict.line, worrying=not verdict.is_chance)

    def _failed(self, error: Exception) -> None:
        if not isinstance(error, ValueError):
            raise error
        self._say(f"The result could not be checked. {error}")

    def _say(self, text: str, worrying: bool = False) -> None:
        self.note.say("" if worrying else text)
        self.caution.say(text if worrying else "")
        self._follow()

    def _follow(self) -> None:
        self.native.setVisible(self._image.result in self._results)

    def _open(self) -> None:
        if (result := self._image.result) is not None:
            open_panel(self._viewer, "Check").show_result(result)
