"""Run and Update: from the widget's state to requests, through the worker, to layers."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakSet

from napari.layers import Image
from psygnal import Signal

from ...files.denoising.outputs import map_path
from ...files.image import ImageFile
from ..layers.calibration import described, joined
from ..layers.channels import channels_of
from ..layers.geometry import Input
from ..layers.lineage import is_output, source_in
from ..layers.maps import map_kinds
from ..layers.overlay import select, selection_kept
from ..layers.record import origin_of, record_of
from ..layers.regions import Region, region_finder
from ..layers.results import Choices, Outcome, add_results, prepared
from ..parts.image_box import ImageBox
from ..parts.method_picker import MethodPicker
from ..parts.panel import Panel
from ..parts.task import Job
from ..saving.dialog import ZARR, ask_path
from .estimates import Planner
from .output_box import OutputBox
from .run import Request, Storage, fitting_storage, run_request
from .scope import Scope

Made = tuple[Outcome, list[Outcome]]  # as a whole, and for each layer


@dataclass(frozen=True)
class Target:
    given: Input
    choices: Choices
    request: Request
    shown_maps: tuple[str, ...]  # that become layers
    olds: list[Image | None]  # for each layer, the result to replace


class Runner:
    added = Signal(list)  # the results, before they are selected
    finished = Signal(str, dict)  # a remark, and the info of the image in the widget
    checkable = Signal(list, object, object)  # that image's results, its source and their pixels

    def __init__(self, panel: Panel, image: ImageBox, scope: Scope, output: OutputBox) -> None:
        self._viewer, self._native = panel.viewer, panel.native
        self._image, self._scope, self._output = image, scope, output
        self.task = panel.task()
        self._sources: WeakSet[Image] = WeakSet()
        panel.listen(panel.viewer.layers.events.removed, self._layer_removed)

    def start(self, picker: MethodPicker, planner: Planner, update: bool) -> None:
        """Raises `ValueError` for what can be seen to be wrong at once.

        `planner` is the shown image's, which has usually done the estimating already.
        """
        covered = self._scope.covered
        for layer, result in covered.items():
            if result is not None and layer is result:
                raise ValueError(f"The source of {layer.name} has been deleted. Deselect it.")
        replaced = covered if update else {}
        targets = self._stored(
            [self._target(given, picker, planner, replaced) for given in self._scope.inputs]
        )
        if targets:
            self._sources = WeakSet(covered)
            self.task.start(partial(_work, targets), partial(self._add, targets, time.monotonic()))

    def _target(
        self,
        given: Input,
        picker: MethodPicker,
        planner: Planner,
        replaced: dict[Image, Image | None],
    ) -> Target:
        output, marks = self._output, self._output.region.value
        if given.source is not planner.source:
            planner = Planner(given.source)
        # Values that were filled in for the image in the widget do not hold for the others.
        method = picker.method if self._image.layer in given.layers else picker.chosen
        dtype, region = output.dtype_for(given.layer, given.source), self._region(given)
        request = Request(
            planner,
            given.tailored(method),
            dtype,
            output.maps,
            region=region,
            rounding=output.rounding,
            inputs=_files_read(given),
        )
        padding, region_name = given.geometry.padding, marks and marks.name
        choices = Choices(method, output.dtype.value, padding, region_name, picker.chosen)
        olds = [replaced.get(layer) for layer in given.layers]
        return Target(given, choices, request, output.maps, olds)

    def _region(self, given: Input) -> Callable[[], Region] | None:
        if (marks := self._output.region.value) is None:
            return None
        whole = given.parts[0].source.layout.index({})
        find = region_finder(self._viewer, marks, given.layer, given.level, whole, through=True)
        return lambda: find().in_every_channel(given)

    def _stored(self, targets: list[Target]) -> list[Target]:
        """The targets with where their results go; none if the user backs out."""
        storage = Storage(self._output.storage.value)  # PySide hands back plain text
        if self._output.region.value is not None:
            return targets  # a region is always done in memory
        if storage is Storage.AUTOMATIC:
            storage = fitting_storage([target.request for target in targets])
        stored = []
        for target in targets:
            given, request = target.given, replace(target.request, lazy=storage is Storage.LAZY)
            if storage is Storage.AUTOMATIC:  # in memory, a map costs nothing until it is shown
                request = replace(request, maps=tuple(map_kinds()))
            elif storage is Storage.ZARR:
                if not (path := ask_path(self._native, given.layers, ZARR)):
                    return []
                request = replace(request, path=path, like=_header(given))
            stored.append(replace(target, request=request))
        return stored

    def _add(self, targets: list[Target], began: float, made: list[Made]) -> None:
        layers, shown = self._viewer.layers, self._image.layer
        added = []
        with selection_kept(self._viewer):
            for target, (_, parts) in zip(targets, made, strict=True):
                given, olds = target.given, [old if old in layers else None for old in target.olds]
                mapped = {shown if shown in given.layers else given.layer: target.shown_maps}
                added.append(add_results(self._viewer, parts, given, target.choices, olds, mapped))
                _note_files(added[-1], target.request.path)
        results = [result for own in added for result in own]
        self.added.emit(results)
        if shown in self._sources:  # else the user has moved on to another image
            select(self._viewer, self._to_select(results))
        self._image.follow_selection()
        remark, info = f"Done in {time.monotonic() - began:.1f} s.", {}
        if lazy := targets[0].request.lazy:
            remark = "The result is lazy: each slice is computed when you view it."
        for target, (whole, _), own in zip(targets, made, added, strict=True):
            if shown in target.given.layers:
                info, source = whole.info, target.given.source
                if not lazy and whole.image.shape == source.layout.shape:
                    self.checkable.emit(own, source, whole.image)
        self.finished.emit(f"{remark} {info.get('rounding', '')}".strip(), info)

    def _to_select(self, results: list[Image]) -> list[Image]:
        """One channel stands for a whole acquisition, and leaves napari's controls to itself."""
        layers, shown = self._viewer.layers, self._image.layer
        if set(self._sources) == set(channels_of(layers, shown)):
            return [each for each in results if source_in(layers, each) is shown] or results
        return results

    def _layer_removed(self, event: Any) -> None:
        if self.task.busy and event.value in self._sources:
            self.task.cancel()


def _note_files(results: list[Image], path: Path | None) -> None:
    """A result on disk is read from there, so its store and those of its maps must stay."""
    if path is not None:
        for record in map(record_of, results):
            record.files += (path, *(map_path(path, name) for name in record.maps))


def _header(given: Input) -> ImageFile:
    origins = [described(part.layer, part.geometry, part.level) for part in given.parts]
    names = [layer.name for layer in given.layers]
    return joined(origins, names) if given.channels else origins[0].image


def _files_read(given: Input) -> tuple[Any, ...]:
    """Those that the run reads, and that must not change under it."""
    lazy = (origin_of(part.layer) for part in given.parts if part.source.lazy)
    from_file = (origin for origin in lazy if origin and not is_output(given.layer))
    return tuple(dict.fromkeys(each for origin in from_file for each in origin.image.inputs))


def _work(targets: Sequence[Target], job: Job) -> list[Made]:
    def report(done: int, share: float) -> None:
        job.progress((done + share) / len(targets))

    made = []
    for n, target in enumerate(targets):
        outcome = run_request(target.request, partial(report, n), job.cancel)
        made.append((outcome, prepared(outcome, target.given)))
    return made
