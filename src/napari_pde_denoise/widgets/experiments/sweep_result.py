"""A finished sweep: its stack in the viewer, its curve, and its best value."""

import weakref
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image
from psygnal import Signal
from scipy.linalg import block_diag

from ... import api
from ...experiments import Sweep
from ...experiments.sweep_report import curve_of, verdict, written
from ...files.denoising.budget import require_room
from ...metrics.scores import MEASURES
from ...solver.image.source import Source
from ...solver.method import Method
from ...solver.plan import Plan
from ...solver.recipe import Recipe
from ..layers.lineage import KEY, SWEEP
from ..layers.overlay import looks, placement, selection_kept
from ..layers.results import Choices, Outcome, add_result
from ..layers.stacking import blending_like, insert_over
from ..parts.display import PlotView
from ..parts.export import ExportButton
from ..parts.layout import Choice, Column, Note, Row, button
from ..parts.panel import open_panel
from ..parts.task import Job, notify
from .page import Bench


class SweepResult(Column):
    """The dashed line follows the stack's slider, and a click on the curve moves the slider."""

    applied = Signal(object)  # the swept method, with the best value
    discarded = Signal()

    def __init__(self, panel: Bench) -> None:
        self._panel, self._viewer = panel, panel.viewer
        self.measure, self.plot = Choice(), PlotView(panel, 16)
        self.in_view, self.verdict = Note(), Note()
        self.apply = button("Apply best", self._apply, "Denoise the image with the best value.")
        self.adjust = button("Adjust…", self._adjust, "Open the best value in its own widget.")
        self.export = ExportButton(panel, "sweep", panel.status)
        super().__init__(
            Row("Measure", self.measure, help="What is plotted, and picks the best value."),
            self.plot,
            self.in_view,
            self.verdict,
            Row(None, self.apply, self.adjust, self.export),
        )
        self.sweep: Sweep | None = None
        self._stack: Any = None
        self._position: int | None = None
        self.measure.changed.connect(self._measure_chosen)
        self.plot.canvas.mpl_connect("button_press_event", self._clicked)
        panel.listen(panel.viewer.dims.events.point, self._slid)
        panel.listen(panel.viewer.layers.events.removed, self._layer_removed)
        self.hide()

    def put(
        self, done: Sweep, method: Method, layer: Image, level: int, corner: Sequence[int]
    ) -> None:
        self.sweep, self._method, self._layer = done, method, weakref.ref(layer)
        self._stack = _stack_layer(done, method, layer, placement(layer, level, corner))
        self.measure.offer({MEASURES[k].label: k for k in done.scores}, done.by or "noise")
        with selection_kept(self._viewer):
            insert_over(self._viewer, self._stack, layer)
        self.show()
        self._show_best(done)

    def _measure_chosen(self, name: str) -> None:
        assert self.sweep is not None
        if name in self.sweep.deciding:
            self.sweep = self.sweep.judged_by(name)
        self._show_best(self.sweep)

    def _show_best(self, done: Sweep) -> None:
        self.verdict.say(verdict(done))
        self.apply.enabled = self.adjust.enabled = done.best is not None
        self.export.offer(done.save)
        self._position = None
        self._slide_to(done.best or 0)
        self._slid()

    def _slide_to(self, position: int) -> None:
        self._viewer.dims.set_point(self._viewer.dims.ndim - self._stack.ndim, position)

    def _slid(self, _: Any = None) -> None:
        done, point = self.sweep, self._viewer.dims.point
        if done is None or len(point) < self._stack.ndim:
            return
        position = int(np.clip(round(point[-self._stack.ndim]), 0, len(done.values) - 1))
        if position != self._position:
            self._position, name = position, self.measure.value
            curve, measure = curve_of(done, name), MEASURES[name]
            self.plot.put([replace(curve, mark=curve.series[0].x[position])])
            score = f"{measure.title} {measure.text(done.scores[name][position])} {measure.unit}"
            self.in_view.say(f"In view: {done.setting} {written(done.values[position])}, {score}")

    def _clicked(self, event: Any) -> None:
        if event.inaxes:
            places = event.inaxes.transData.transform(event.inaxes.lines[0].get_xydata())
            self._slide_to(int(np.abs(places[:, 0] - event.x).argmin()))

    def _layer_removed(self, event: Any) -> None:
        if self.sweep and event.value is self._stack:
            self.sweep = None  # its images are the stack's, and large
            self._stack = None
            self.export.offer(None)
            self.hide()
            self.discarded.emit()

    def _best(self) -> tuple[Image, Method] | None:
        """The swept image, made active again, and the method with the best value.

        What was left unset stays so: the sweep may have seen one slice of a volume.
        """
        layer = self._layer()
        if self.sweep is None or layer is None or layer not in self._viewer.layers:
            notify(ValueError("The image of this sweep has been deleted."))
            return None
        self._viewer.layers.selection.active = layer
        return layer, self._method.replace(**{self.sweep.setting: self.sweep.best_value})

    def _apply(self) -> None:
        if not (found := self._best()):
            return
        layer, method = found
        given = self._panel.image.axes.read(layer)
        source, tailored = given.source, given.tailored(method)

        def work(job: Job) -> Outcome:
            require_room(source, 0, "Press Adjust: its own widget can work in tiles.", tailored)
            whole = Source(source.read(source.layout.index({})), source.layout)
            result = api.execute(whole, Plan.of(whole, tailored), progress=job.progress)
            return Outcome(result.image, {}, result.recipe, result.info)

        def add(outcome: Outcome) -> None:
            choices = Choices(method, padding=given.geometry.padding)
            with selection_kept(self._viewer):
                result = add_result(self._viewer, outcome, given, choices)
            self._viewer.layers.selection.active = result
            self._panel.status.say(f"Added {result.name}.")

        self.applied.emit(method)
        self._panel.work.start(work, add)

    def _adjust(self) -> None:
        if found := self._best():
            _, method = found
            recipe = Recipe(method)  # every widget reads the layer alike
            open_panel(self._viewer, str(method.family)).load(recipe)


def _stack_layer(done: Sweep, method: Method, source: Image, place: dict[str, Any]) -> Image:
    """Over the source, with one more axis in front."""
    account = {"role": SWEEP, "source": source.name, "setting": done.setting, "values": done.values}
    return Image(
        done.images,
        name=f"{source.name} {method.title} {done.setting} sweep",
        metadata={KEY: account},
        scale=(1, *place["scale"]),
        translate=(0, *place["translate"]),
        rotate=block_diag(1, place["rotate"]),
        shear=(*[0] * source.ndim, *place["shear"]),
        affine=block_diag(1, place["affine"]),
        units=("pixel", *place["units"]),
        axis_labels=(done.setting, *place["axis_labels"]),
        **looks(source) | blending_like(source),
    )
