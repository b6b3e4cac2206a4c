"""Checks a result against its source."""

import math
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, PushButton
from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from ...experiments.check_report import write
from ...experiments.report.parts import Section
from ...files.denoising.budget import require_room
from ...metrics.lost import LOST, Search
from ...solver.grid import Array
from ..layers.geometry import redeclared
from ..layers.lineage import KEY, is_output, is_result, recipe_of, source_in
from ..layers.maps import add_colour_bar
from ..layers.origin import shape_of
from ..layers.overlay import placement, selection_kept
from ..layers.stacking import insert_maps, reveal_map
from ..parts.axes_box import AxesBox
from ..parts.display import Tabs
from ..parts.export import ExportButton
from ..parts.layer_picker import LayerPicker
from ..parts.layout import Fold, Note, Row, button, explain
from ..parts.panel import Panel
from ..parts.task import Job
from ..parts.task_bar import TaskBar
from .looking import Pointer, source_shown
from .pages import LostPage, Page, RegionsPage, SurvivalPage
from .subject import Subject

PAUSE_MILLISECONDS = 200  # for drawing and painting to settle
UNASKED_PIXELS = 1 << 24  # a larger layer is searched only at the press of the button
MOVES = ("scale", "translate", "rotate", "shear", "affine")


class CheckWidget(Panel):
    """The page in front keeps up with the chosen layers by itself."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.result, self.source = LayerPicker(self), LayerPicker(self, nothing="None")
        self.fit = CheckBox(text="Fit a gain and an offset first")
        explain(self.fit, "For another tool's result that is not in the source's units.")
        self.axes = AxesBox(self)
        self.axes.padding_row.hide()
        self.lost, self.survival = LostPage(self, self.add_map), SurvivalPage(self)
        self.regions = RegionsPage(self, lambda: self.result.value)
        self.pages: dict[str, Page[Any]] = {
            "Lost": self.lost,
            "Survival": self.survival,
            "Regions": self.regions,
        }
        self.tabs, self.status, self.mapping = Tabs(self.pages), Note(), self.task()
        self.before = PushButton(text="Before")
        explain(self.before, "Hold this to see the source in the result's place.")
        self.export = ExportButton(self, "check", self.status)
        self.check_button = button("Check", self.check, "Answer the question in front anew.")
        self.body.extend(
            [
                Row("Result", self.result, help="A denoised image, of this or any other tool."),
                Row("Source", self.source, help="The noisy image that it was made from."),
                Fold("Options", self.fit, self.axes),
                self.tabs,
            ]
        )
        bars = [TaskBar(page.task) for page in self.pages.values()] + [TaskBar(self.mapping)]
        self.footer.extend(
            [self.status, *bars, Row(None, self.before, self.export, self.check_button)]
        )

        self._pointer, self._held = Pointer(self.viewer), ExitStack()
        self._in_sight = True
        self._timer = QTimer(self.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._catch_up)
        self.result.changed.connect(lambda: self._result_chosen())
        self.source.changed.connect(lambda: self._source_chosen())
        self.fit.changed.connect(lambda: self._forget(*self.pages.values()))
        for page in self.pages.values():
            page.edited.connect(partial(self._forget, page))
            page.answered.connect(self._offer)
            page.pointed.connect(self._go_to)
        self.tabs.bar.currentChanged.connect(lambda _: self._catch_up())
        self.before.native.pressed.connect(self._show_source)
        self.before.native.released.connect(self._held.close)
        self.listen(self.viewer.layers.events, self._layers_changed)
        self.listen(redeclared, self._redeclared)
        self.reopening()

    def show_result(self, result: Image) -> None:
        """Check this layer, beginning with what it lost."""
        self.result.refresh()
        self.result.value = result
        self.tabs.turn_to(self.lost)

    def check(self) -> None:
        self._ask(self.tabs.page, math.inf)

    def add_map(self) -> None:
        if (subject := self.lost.subject) is None:
            return
        result = self.result.value

        def compute(job: Job) -> Array:
            require_room(subject.noisy, 4, "Crop it, or show the result's own map of that name.")
            search = Search.of(subject.noisy.data, subject.image, **subject.layout, fit=subject.fit)
            values = search.significance(job.progress)
            return values.max(axis=-1) if "S" in subject.noisy.layout.axes else values

        def add(values: Array) -> None:
            layer = Image(
                values,
                rgb=False,
                name=f"{LOST.name} of {result.name}",
                metadata={KEY: {"role": LOST.name, "source": result.name}},
                colormap=LOST.colormap,
                contrast_limits=LOST.limits,
                blending="additive",
                **placement(result),
            )
            add_colour_bar(layer)
            with selection_kept(self.viewer):
                insert_maps(self.viewer, [layer], result)
                reveal_map(self.viewer, layer)
            self.status.say(LOST.help)

        self.mapping.start(compute, add)

    def closing(self) -> None:
        self._held.close()
        self.axes.show_layer(None)
        self._forget(*self.pages.values())
        self._timer.stop()

    def reopening(self) -> None:
        layers = self.viewer.layers
        results = [each for each in (*layers, layers.selection.active) if each and is_result(each)]
        if results:
            self.result.put(results[-1])
        self._result_chosen()

    def sight_changed(self, in_sight: bool) -> None:
        """Behind another tab it does no work."""
        self._in_sight = in_sight
        if in_sight:
            self._timer.start(PAUSE_MILLISECONDS)

    def _result_chosen(self) -> None:
        self.source.refresh()
        self.source.put(self._likely_source(self.result.value))
        self._source_chosen()

    def _source_chosen(self) -> None:
        """A result with a recipe is read with the axes of its run, so there is nothing to ask."""
        result = self.result.value
        self.axes.show_layer(None if result is None or recipe_of(result) else self.source.value)
        self._forget(*self.pages.values())

    def _likely_source(self, result: Image | None) -> Image | None:
        """That of a result of ours; for any other, the nearest image of its shape below it."""
        layers = self.viewer.layers
        if result is None or result not in layers:
            return None
        if is_result(result):
            return source_in(layers, result)
        below = (each for each in layers[: layers.index(result)][::-1] if isinstance(each, Image))
        alike = (each for each in below if shape_of(each) == shape_of(result))
        return next((each for each in alike if not is_output(each)), None)

    def _layers_changed(self, event: Any) -> None:
        if event.type == "inserted" and is_result(event.value):
            self.result.refresh()
            self.result.value = event.value
        elif event.type == "inserted" and self.source.value is None:
            self.result.refresh()
            if self._likely_source(event.value if isinstance(event.value, Image) else None):
                self.result.value = event.value
        elif event.type in ("data", "paint", "labels_update", *MOVES):
            layer = event.sources[0]
            if layer is self.regions.marks.value:
                self._forget(self.regions)
            else:
                self._redeclared(layer)

    def _redeclared(self, layer: Image) -> None:
        if layer is self.result.value or layer is self.source.value:
            self._forget(*self.pages.values())

    def _forget(self, *pages: Page[Any]) -> None:
        for page in pages:
            page.forget()
        if self.lost in pages:
            self.mapping.cancel()
            self.status.say("")
            QTimer.singleShot(0, self._pointer.clear)  # not while napari is removing another layer
        self._offer()
        self._timer.start(PAUSE_MILLISECONDS)

    def _catch_up(self) -> None:
        page = self.tabs.page
        if page.subject is None and self._in_sight:
            self._ask(page, UNASKED_PIXELS if page is self.lost else math.inf)
        self._offer()

    def _ask(self, page: Page[Any], most_pixels: float) -> None:
        result, source = self.result.value, self.source.value
        try:
            if result is None or source is None:
                raise ValueError("Choose a denoised image, and the source that it was made from.")
            subject = Subject.of(result, source, self.fit.value)
        except ValueError as error:
            page.forget(str(error))
        else:
            if math.prod(shape_of(result)) > most_pixels:
                page.forget("A large layer is searched only when you press Check.")
            else:
                page.ask(subject, result)
        self._offer()

    def _offer(self) -> None:
        """Export saves the table in front, or a report of all that has been answered."""
        has_both = self.result.value is not None and self.source.value is not None
        self.before.enabled = self.check_button.enabled = has_both
        answers = {
            page: partial(page.exported, page.outcome, page.subject.units)
            for page in self.pages.values()
            if page.outcome is not None and page.subject
        }
        front = self.tabs.page
        if front not in answers:
            self.export.offer(None)
            return
        title = f"A check of {front.subject.title}"

        def save(path: Path, overwrite: bool) -> None:
            whole = Section(title, sections=[answer()[1] for answer in answers.values()])
            write(path, answers[front]()[0], whole, overwrite, ())

        self.export.offer(save)

    def _go_to(self, place: Any, width: float, ring: bool) -> None:
        self._pointer.go_to(self.result.value, place, width, ring)

    def _show_source(self) -> None:
        self._held.enter_context(source_shown(self.viewer, self.result.value, self.source.value))
