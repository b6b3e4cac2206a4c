"""Compares layers, with a reference or without."""

import math
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from magicgui.widgets import CheckBox
from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from ...experiments.comparison import Basis, Comparison, Entry
from ...files.denoising.wording import in_words
from ...metrics.scores import Scores
from ...solver.grid import Array
from ..figures import FigureButton
from ..layers.lineage import is_preview, recipe_of
from ..layers.origin import shape_of
from ..layers.overlay import map_limits, selection_kept
from ..layers.stacking import insert_maps, reveal_map
from ..layers.wording import intensity_unit
from ..parts.display import Tabs
from ..parts.export import ExportButton
from ..parts.layout import Column, Note, Row, button, explain
from ..parts.panel import Panel
from ..parts.side_by_side import SideBySide
from ..parts.task import Job, notify
from ..parts.task_bar import TaskBar
from . import work
from .choices import Choices
from .diffusivity_page import DiffusivityPage
from .profile_page import ProfilePage
from .table import ScoreTable
from .views import LEGENDS, bring_into_view, map_layer

PAUSE_MILLISECONDS = 200  # for typing and drawing to settle
UNASKED_PIXELS = 1 << 25  # larger layers wait for the button
MAP_BUTTONS = {"Difference": work.DIFFERENCE, "SSIM": work.SSIM, "Edges": work.EDGES}


class MetricsWidget(Panel):
    """The table keeps up with the viewer by itself, and measures only what has changed."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.measuring, self.mapping = self.task(), self.task()
        self.choices, self.table = Choices(self), ScoreTable()
        self.caption, self.status = Note(), Note()
        help = "Add this map for the selected row, or else for every row."
        self.maps = {
            kind: button(title, partial(self.add_maps, kind), help)
            for title, kind in MAP_BUTTONS.items()
        }
        self.profile, self.diffusivity = ProfilePage(self), DiffusivityPage(self)
        scores = Column(self.table, self.caption, Row("Add a map", *self.maps.values()))
        self.tabs = Tabs(
            {"Table": scores, "Profile": self.profile, "Diffusivity": self.diffusivity}
        )
        self.side_by_side = CheckBox(text="Side by side")
        explain(self.side_by_side, "Show the reference and the ticked layers in a grid.")
        self.export = ExportButton(self, "metrics", self.status)
        self.figure = FigureButton(self, self.status, self._compared, self._reference)
        self.measure_button = button("Measure", self.measure, "Measure the ticked layers anew.")
        self.body.extend([self.choices, self.tabs])
        actions = Row(None, self.figure, self.export, self.measure_button)
        self.footer.extend([self.status, TaskBar(self.measuring), TaskBar(self.mapping)])
        self.footer.extend([self.side_by_side, actions])

        self.comparison = Comparison([], "layer")
        self._rows: list[Image] = []  # the layer of each entry
        self._outcomes: WeakKeyDictionary[Image, Scores | str] = WeakKeyDictionary()
        self._pending: WeakSet[Image] = WeakSet()  # those that the workers have
        self._mapped: WeakSet[Image] = WeakSet()
        self._grid, self._arranged = SideBySide(self), list[Image]()
        self._timer = QTimer(self.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(lambda: self._measure_missing(UNASKED_PIXELS))
        self.choices.edited.connect(self._forget)
        self.choices.relisted.connect(self._catch_up)
        self.table.picked.connect(self._row_picked)
        self.tabs.bar.currentChanged.connect(lambda _: self._update_pages())
        self.side_by_side.changed.connect(lambda: self._arrange())
        self.listen(self.viewer.layers.events, self._layers_changed)
        self.reopening()

    @property
    def selected(self) -> Image | None:
        return None if self.table.selected is None else self._rows[self.table.selected]

    def measure(self) -> None:
        self._outcomes.clear()
        self._measure_missing(math.inf)

    def add_maps(self, kind: str) -> None:
        layers = [self.selected] if self.selected else self._rows
        try:
            subjects = [self.choices.subject(layer) for layer in layers]
        except ValueError as error:
            notify(error)
            return
        pairs = list(zip(layers, subjects, strict=True))
        pairs = [(layer, s) for layer, s in pairs if s.reference or s.noisy] or pairs
        levels = [self.choices.read(layer).level for layer, _ in pairs]

        def compute(_: Job) -> tuple[list[Array], float]:
            maps = [work.map_of(kind, subject) for _, subject in pairs]
            return maps, max(map_limits(values)[1] for values in maps)

        def add(outcome: tuple[list[Array], float]) -> None:
            made = zip(pairs, outcome[0], levels, strict=True)
            with selection_kept(self.viewer):
                for (layer, _), values, level in reversed(list(made)):
                    shown = map_layer(kind, values, layer, level, outcome[1])
                    shown.visible = layer is pairs[0][0]  # edge maps would show through each other
                    insert_maps(self.viewer, [shown], layer)
                    if shown.visible:
                        reveal_map(self.viewer, shown)
            self.status.say(LEGENDS[kind])

        self._mapped = WeakSet(layer for layer, _ in pairs)
        self.mapping.start(compute, add)

    def closing(self) -> None:
        self.side_by_side.value = False
        self.profile.follow(())
        self.choices.let_go()
        self._rows = []
        self.export.offer(None)
        self._timer.stop()

    def reopening(self) -> None:
        self._outcomes.clear()
        self.choices.refresh()

    def _layers_changed(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "reordered", "name"):
            layer = getattr(event, "value", None)
            if not isinstance(layer, Image) or not is_preview(layer):
                self.choices.refresh()
            if event.type == "removed" and layer in self._mapped:
                self.mapping.cancel()
        elif event.type in ("data", "paint", "scale", "translate", "rotate", "shear", "affine"):
            layer = event.sources[0]
            if self.choices.uses(layer):
                self._forget()
            elif layer in self.choices.layers.ticked:
                self._outcomes.pop(layer, None)
                self.measuring.cancel()
                self._catch_up()

    def _forget(self) -> None:
        self.measuring.cancel()
        self._outcomes.clear()
        self._catch_up()

    def _catch_up(self) -> None:
        if any(layer not in self.viewer.layers for layer in self._pending):
            self.measuring.cancel()
        self._show_outcomes()
        self._timer.start(PAUSE_MILLISECONDS)

    def _measure_missing(self, most_pixels: float) -> None:
        self._timer.stop()
        self._update_pages()
        if self.side_by_side.value and self._arranged != self._compared():
            self._arrange()
        if self.measuring.busy and most_pixels < math.inf:  # it comes back here when done
            return
        missing = [layer for layer in self.choices.layers.ticked if layer not in self._outcomes]
        subjects = {}
        for layer in missing:
            try:
                if math.prod(shape_of(layer)) <= most_pixels:
                    subjects[layer] = self.choices.subject(layer)
            except ValueError as error:
                self._outcomes[layer] = str(error)
        if subjects:
            self._pending = WeakSet(subjects)
            self.measuring.start(
                partial(work.measured, list(subjects.values())), partial(self._keep, list(subjects))
            )
        if missing:
            self._show_outcomes()

    def _keep(self, layers: list[Image], outcomes: list[Scores | str]) -> None:
        self._outcomes.update(zip(layers, outcomes, strict=True))
        self._catch_up()

    def _show_outcomes(self) -> None:
        selected, ticked = self.selected, self.choices.layers.ticked
        entries, self._rows = [], []
        problems: dict[str, str] = {}
        for layer in ticked:
            outcome = self._outcomes.get(layer)
            if isinstance(outcome, dict):
                recipe = recipe_of(layer)
                entries.append(
                    Entry(layer.name, in_words(recipe.method) if recipe else "", outcome)
                )
                self._rows.append(layer)
            elif outcome:
                problems.setdefault(outcome, f"{layer.name}: {outcome}")
        self.comparison = Comparison(entries, "layer")
        self.table.put(
            self.comparison, self._rows.index(selected) if selected in self._rows else None
        )
        self.export.offer(None)
        with suppress(ValueError):  # a layer with a problem has no row
            if subjects := [self.choices.subject(layer) for layer in self._rows]:
                words = self._basis_in_words(), self._basis()
                self.export.offer(partial(work.save, self.comparison, subjects, *words))
        has_reference = self.choices.reference.value is not None
        for kind, each in self.maps.items():
            each.enabled = bool(entries) and (has_reference or kind == work.DIFFERENCE)
        self.measure_button.enabled = bool(ticked)
        waiting = [layer for layer in ticked if layer not in self._outcomes]
        if not ticked:
            self.status.say("Open or tick the images to compare.")
        elif not self.measuring.busy and any(
            math.prod(shape_of(i)) > UNASKED_PIXELS for i in waiting
        ):
            self.status.say("A large layer is measured only when you press Measure.")
        else:
            self.status.say("\n".join(problems.values()))
        self._caption()

    def _reference(self) -> Image | None:
        return self.choices.reference.value

    def _basis(self) -> Basis:
        reference, region = self._reference(), self.choices.region.value
        fitted = ", after fitting a gain and an offset" if self.choices.fit.value else ""
        return Basis(
            f"the shapes or labels of {region.name}" if region else "the whole image",
            reference.name + fitted if reference else "none",
            intensity_unit(self._rows),
        )

    def _basis_in_words(self) -> str:
        reference, region = self.choices.reference.value, self.choices.region.value
        within = f", within {region.name}" if region else ""
        if reference is None:
            return f"Judged with no reference{within}."
        fitted = ", after a fit" if self.choices.fit.value else ""
        span = self.comparison.data_range
        return f"Against {reference.name}{within}{fitted}. Data range {span:.6g}."

    def _caption(self) -> None:
        entries, selected = self.comparison.entries, self.table.selected
        method = "" if selected is None else entries[selected].method
        self.caption.say(f"{method}\n{self._basis_in_words()}".strip() if entries else "")
        span = self.comparison.data_range
        self.choices.data_range.show_estimates([span] if span else [])

    def _row_picked(self, entry: int) -> None:
        bring_into_view(self.viewer, self._rows[entry])
        self._caption()

    def _compared(self) -> list[Image]:
        reference = self.choices.reference.value
        return [*([reference] if reference else []), *self.choices.layers.ticked]

    def _arrange(self) -> None:
        self._arranged = self._compared() if self.side_by_side.value else []
        if self._arranged:
            self._grid.show(self._arranged)
        else:
            self._grid.restore()

    def _update_pages(self) -> None:
        plotted = self._compared() if self.tabs.page is self.profile else []
        self.profile.follow(plotted, self._reference() if plotted else None)
        results = [layer for layer in self.choices.layers.ticked if recipe_of(layer)]
        subject = None
        if self.tabs.page is self.diffusivity and (
            layer := self.selected or next(iter(results), None)
        ):
            with suppress(ValueError):  # the status line tells of it
                subject = self.choices.subject(layer)
        self.diffusivity.follow(subject)
