"""What the Metrics widget does in its workers. Nothing here touches the viewer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ... import metrics
from ...api import program_for
from ...experiments.comparison import Basis, Comparison, pictures_of
from ...experiments.report.saving import PathLike, save_results
from ...experiments.scoring import estimated_error
from ...files.denoising.budget import require_room
from ...metrics.diffusivity import DiffusivityAnalysis
from ...metrics.scores import Scores
from ...solver.compose import plain_methods
from ...solver.execution.in_memory import derive_in_memory
from ...solver.execution.program import IMAGE
from ...solver.grid import Array
from ...solver.image.source import Source
from ...solver.method import Family
from ...solver.plan import Plan, deriving_stage
from ...solver.recipe import Recipe
from ...solver.result import Result
from ..layers.regions import Region
from ..parts.task import Job

CROP = "Crop it, or choose a coarser level."
DIFFERENCE, SSIM, EDGES = "difference", "SSIM", "edge agreement"


@dataclass(frozen=True)
class Subject:
    """One layer's pixels, and all that they are measured with."""

    name: str
    source: Source
    recipe: Recipe | None  # that made it
    reference: Source | None
    noisy: Source | None
    is_from_noisy: bool
    data_range: float | None
    fit: bool
    region: Callable[[], Region] | None
    background: Callable[[], Region] | None
    maps: Mapping[str, Any] = field(default_factory=dict)  # that its run has left
    in_hounsfield_units: bool = False

    @cached_property
    def masks(self) -> dict[str, Array]:
        finders = {"region": self.region, "background": self.background}
        return {name: self._mask(find()) for name, find in finders.items() if find}

    def _mask(self, region: Region) -> Array:
        require_room(self.source, 1, CROP)
        mask = np.zeros(self.source.layout.shape, bool)
        mask[region.box] = region.mask
        return mask


def _as_run(source: Source, recipe: Recipe) -> Source:
    """With the axes and spacing of the run, which the user may have typed in."""
    return Source.of(source.data, recipe.axes, recipe.spacing)


def scores_of(subject: Subject) -> Scores:
    reference, noisy = subject.reference, subject.noisy
    scores = metrics.compare(
        reference.data if reference else None,
        subject.source.data,
        noisy=noisy.data if noisy else None,
        data_range=subject.data_range,
        axes=subject.source.layout.axes,
        fit=subject.fit,
        **subject.masks,
    )
    if subject.in_hounsfield_units:  # their zero is water, so a ratio to the mean says nothing
        scores.pop("enl", None)
    recipe = subject.recipe
    if recipe and recipe.method.joins_channels and len(subject.source.layout.channels) == 1:
        return scores  # its error depends on channels that are in other layers
    if not reference and noisy and recipe and subject.is_from_noisy and not subject.region:
        scores |= estimated_error(_as_run(noisy, recipe), recipe.method)
    return scores


def measured(subjects: Sequence[Subject], job: Job) -> list[Scores | str]:
    """For each its scores, or why it has none."""
    outcomes: list[Scores | str] = []
    for subject in subjects:
        try:
            outcomes.append(scores_of(subject))
        except ValueError as error:
            outcomes.append(str(error))
        job.progress(len(outcomes) / len(subjects))
    return outcomes


def map_of(kind: str, subject: Subject) -> Array:
    """Against the reference, or else the noisy input. Colours are merged."""
    against = subject.reference or subject.noisy
    if against is None:
        raise ValueError(f"{subject.name} has nothing to be compared with. Choose a reference.")
    require_room(subject.source, 2, CROP)
    makers: dict[str, Callable[..., Array]] = {
        DIFFERENCE: metrics.difference_map,
        SSIM: partial(metrics.ssim_map, data_range=subject.data_range),
        EDGES: partial(metrics.edge_map, data_range=subject.data_range),
    }
    axes = subject.source.layout.axes
    values = makers[kind](against.data, subject.source.data, axes=axes, fit=subject.fit)
    if not axes.endswith("S"):
        return values
    colours = values[..., :3]
    return np.bitwise_or.reduce(colours, -1) if kind == EDGES else colours.mean(-1)


def analysis_of(subject: Subject) -> DiffusivityAnalysis:
    """From the run's own map, or else from the result and its method. Nothing runs again."""
    if (recipe := subject.recipe) is None:
        raise ValueError(f"{subject.name} was not denoised here. Select a result in the table.")
    source = _as_run(subject.source, recipe)
    require_room(source, 6, CROP)
    if all(stage.family in (Family.IMPULSE, None) for stage in plain_methods(recipe.method)):
        raise ValueError("This method only switches pixels on or off. Its detection map shows it.")
    maps = {
        name: _map_of_result(name, subject, source, recipe) for name in ("diffusivity", "edges")
    }
    result = Result(source.data, maps, {}, recipe)
    return metrics.diffusivity_analysis(result, region=subject.masks.get("region"))


def _map_of_result(name: str, subject: Subject, result: Source, recipe: Recipe) -> Array:
    if getattr(subject.maps.get(name), "shape", None) == result.layout.shape:
        return np.asarray(subject.maps[name])
    plan = Plan.of(result, recipe.method)
    if any(deriving_stage(method).recorded for method in plan.methods):
        raise ValueError(f"{subject.name} no longer has its {name} map. Denoise it again.")
    program, whole = program_for(result, plan), result.layout.index({})
    outputs = {IMAGE: result.data} | {
        each: np.zeros(result.layout.shape, plan.maps[each].dtype) for each in plan.recorded
    }
    return derive_in_memory(program, program.deriving(name), outputs, whole)


def save(
    comparison: Comparison,
    subjects: Sequence[Subject],
    caption: str,
    basis: Basis,
    path: PathLike,
    **options: Any,
) -> None:
    shape, axes = subjects[0].source.layout.shape, subjects[0].source.layout.axes
    named = [
        (each.name, each.source.data) for each in subjects if each.source.layout.shape == shape
    ]
    if reference := subjects[0].reference:
        named.insert(0, ("Reference", reference.data))
    report = comparison.report(
        f"{caption} Intensities are in {basis.unit}.", pictures_of(named, axes)
    )
    save_results(path, comparison.records(basis), report, **options)
