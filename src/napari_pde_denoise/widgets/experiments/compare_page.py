"""Runs several methods on the image, and lays the results side by side."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import CheckBox
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from ...experiments.method_comparison import (
    USUAL_METHODS,
    MethodComparison,
    compare_methods,
    free_name,
    table_of,
)
from ...files.denoising.wording import in_words
from ...solver.method import Method, registered
from ..figures import FigureButton
from ..layers.canvas import remove_together
from ..layers.geometry import Input
from ..layers.lineage import source_in
from ..layers.overlay import selection_kept
from ..layers.results import Choices, Outcome, add_result
from ..layers.stacking import raise_over
from ..metrics.checklist import STYLE
from ..metrics.table import ScoreTable
from ..parts.display import Holder
from ..parts.export import ExportButton
from ..parts.layer_picker import LayerPicker
from ..parts.layout import Column, Fold, Note, Row, button, explain
from ..parts.method_picker import MethodPicker
from ..parts.task import Job, notify
from .grid_switch import GridSwitch
from .page import Bench, Page
from .subject import IN_VIEW_HELP, Subject

HINT = "Spots: how much is kept of faint, planted ones. Select a row to see its settings."
LISTED_ROWS = 14
ONLY_EXPORTED = ("edge_f1", "epi", "edge_precision", "snr", "mse")  # the spots must stay in sight


class MethodList(Holder):
    """Every method with its defaults, and those that the user adds with other settings."""

    def __init__(self) -> None:
        self.view = QListWidget()
        self.view.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.view.setStyleSheet(STYLE)
        super().__init__(self.view)
        self._methods: dict[str, Method] = {}
        kinds = registered()
        for name in dict.fromkeys([*USUAL_METHODS, *kinds]):
            self.add(kinds[name](), name in USUAL_METHODS, self.view.count())
        self.view.setFixedHeight(LISTED_ROWS * self.view.sizeHintForRow(0) + 6)

    @property
    def ticked(self) -> dict[str, Method]:
        items: list[Any] = [self.view.item(row) for row in range(self.view.count())]
        names = (item.text() for item in items if item.checkState() == Qt.CheckState.Checked)
        return {name: self._methods[name] for name in names}

    def add(self, method: Method, ticked: bool = True, row: int = 0) -> None:
        name = free_name(method.title, self._methods)
        self._methods[name] = method
        item = QListWidgetItem(name)
        item.setToolTip(in_words(method))
        item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
        self.view.insertItem(row, item)
        self.view.scrollToTop()


class ComparePage(Page):
    """A new comparison replaces the last one's layers, but for those that the user has renamed."""

    title, action = "Compare", "Compare methods"

    def __init__(self, panel: Bench) -> None:
        super().__init__(panel)
        self.reference = LayerPicker(panel, nothing="None: estimate the error")
        self.methods, self.picker = MethodList(), MethodPicker(first="perona-malik")
        self.add_button = button("Add to the list", self._add)
        self.in_view = CheckBox(text="Only the part in view")
        explain(self.in_view, IN_VIEW_HELP)
        self.setup = Fold(
            "Set-up",
            Row("Reference", self.reference, help="A clean image of the same scene."),
            self.methods,
            Fold("Add a method with settings of your own", self.picker, self.add_button),
            self.in_view,
        )
        self.setup.unfold()
        self.table, self.settings, self.remarks = ScoreTable(), Note(), Note()
        self.grid = GridSwitch(panel)
        self.export = ExportButton(panel, "comparison", panel.status)
        self.figure = FigureButton(
            panel, panel.status, lambda: self.grid.layers, lambda: self.reference.value
        )
        actions = Row(None, self.grid, self.export, self.figure)
        self.outcome = Column(actions, self.table, self.settings, self.remarks)
        self.extend([self.setup, self.outcome])
        self.outcome.hide()
        self.comparison: MethodComparison | None = None
        self._made: WeakKeyDictionary[Image, tuple[int, str]] = WeakKeyDictionary()  # row, name
        self.table.picked.connect(self._row_picked)
        panel.listen(self.viewer.layers.events.removed, self._layer_removed)

    def fit(self, span: float) -> None:
        self.picker.fit(span)

    def leave(self) -> None:
        self.grid.turn_off()

    def start(self) -> None:
        if not (methods := self.methods.ticked):
            raise ValueError("Tick the methods to compare.")
        subject = Subject.of(self.panel, self.reference.value, self.in_view.value)
        given, layout = subject.given, subject.given.source.layout
        tailored = {name: given.tailored(method) for name, method in methods.items()}

        def work(job: Job) -> MethodComparison:
            noisy, reference = subject.read()
            options: dict[str, Any] = {"axes": layout.axes, "spacing": layout.spacing}
            done = compare_methods(
                noisy, tailored, reference=reference, **options, progress=job.progress
            )
            return replace(done, basis=subject.basis)

        def show(done: MethodComparison) -> None:
            self._add_layers(done, given, methods, subject.corner)
            self._show(done)

        self.panel.work.start(work, show)

    def _add(self) -> None:
        try:
            self.methods.add(self.picker.method)
        except ValueError as error:
            notify(error)

    def _add_layers(
        self, done: MethodComparison, given: Input, methods: dict[str, Method], corner: list[int]
    ) -> None:
        self.grid.turn_off()
        layers = self.viewer.layers
        stale = [a for a, (_, name) in self._made.items() if a in layers and a.name == name]
        with selection_kept(self.viewer):
            remove_together(self.viewer, [layer for layer in stale if layer is not given.layer])
            self._made.clear()
            for row, (name, result) in enumerate(done.results.items()):
                outcome = Outcome(result.image, {}, result.recipe, result.info, corner)
                choices = Choices(methods[name], padding=given.geometry.padding)
                layer = add_result(self.viewer, outcome, given, choices)
                layer.name = name  # short, since it is the caption in the grid
                self._made[layer] = row, layer.name
        self.grid.present([given.layer, *self._made], self.panel.is_showing(self))

    def _show(self, done: MethodComparison) -> None:
        self.comparison = done
        self.table.put(table_of(done, without=ONLY_EXPORTED))
        self.settings.say(HINT)
        remarks = [f"{name}: {remark}" for name, remark in done.remarks.items()]
        self.remarks.say("\n".join([*remarks, done.basis.in_words]))
        self.export.offer(done.save)
        self.setup.unfold(False)  # to make room for the table
        self.outcome.show()

    def _row_picked(self, picked: int) -> None:
        assert self.comparison is not None
        self.settings.say(table_of(self.comparison).entries[picked].method)
        for layer, (row, _) in self._made.items():
            source = source_in(self.viewer.layers, layer)
            if row == picked and source and layer in self.viewer.layers and not self.grid.value:
                raise_over(self.viewer, layer, source)

    def _layer_removed(self, _: Any) -> None:
        """The comparison holds every result, so it goes with the last of their layers."""
        if self.comparison and not any(layer in self.viewer.layers for layer in self._made):
            self.comparison = None
            self.grid.present([])
            self.export.offer(None)
            self.outcome.hide()
            self.setup.unfold()
