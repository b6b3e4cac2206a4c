"""A paper's figures: curves, image panels, traces and profiles."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ... import metrics
from ...metrics.diffusivity import DiffusivityAnalysis
from ..report.parts import Figure, Picture, Plot, Series
from . import spec
from .images import PEAK
from .run import PaperRun
from .trials import QUANTITIES

MOST_CURVES = 3  # side by side
PROFILE_PIXELS = 128
GREY = (0, PEAK)

Chosen = Sequence[spec.Cell]


def figure_of(run: PaperRun, experiment: spec.Experiment, figure: spec.Figure) -> Figure:
    cells = list(experiment.cells(figure))
    if figure.kind == "images":
        return Figure(figure.caption, pictures=_pictures(run, experiment, cells, figure.show))
    if figure.kind == "diffusivity":
        trial = run.trials[cells[0].case.key]
        assert trial.result is not None
        edges = trial.result.edges
        pictures = [
            Picture("Image", trial.image, GREY),
            Picture("Gradient magnitude", edges, (0, float(np.percentile(edges, 99)))),
            Picture("Diffusivity", trial.result.diffusivity, (0, 1)),
        ]
        return Figure(figure.caption, histograms(trial.analysis), pictures)
    return Figure(figure.caption, _PLOTTERS[figure.kind](run, experiment, cells))


def histograms(analysis: DiffusivityAnalysis) -> list[Plot]:
    named = {
        "Diffusivity": analysis.diffusivity_histogram,
        "Gradient": analysis.gradient_histogram,
    }
    return [
        Plot(name, "Pixels (%)", [Series("", edges, 100 * counts / counts.sum(), "bars")])
        for name, (counts, edges) in named.items()
    ]


def _names(run: PaperRun, experiment: spec.Experiment, cells: Chosen) -> list[str]:
    """For each cell, the labels that tell it from the others."""
    labels = [run.labels(experiment, cell.place) for cell in cells]
    for each in labels:
        each[2] = f"{experiment.across.removesuffix(' (%)')} {each[2]}".strip()
    varied = [axis for axis in range(3) if len({each[axis] for each in labels}) > 1] or [2]
    return [", ".join(each[axis] for axis in varied) for each in labels]


def _pictures(
    run: PaperRun, experiment: spec.Experiment, cells: Chosen, show: str
) -> list[Picture]:
    first = run.trials[cells[0].case.key]
    pictures = []
    if show == "image":
        pictures += [
            Picture("Clean", first.reference, GREY, remark=run.subjects[cells[0].case.image].title),
            Picture("Noisy", first.noisy, GREY, remark=_psnr(first.reference, first.noisy)),
        ]
    for name, cell in zip(_names(run, experiment, cells), cells, strict=True):
        trial = run.trials[cell.case.key]
        if show == "image":
            picture = Picture(name, trial.image, GREY, remark=_psnr(trial.reference, trial.image))
        elif show == "difference":
            removed = metrics.difference_map(trial.noisy, trial.image)
            picture = Picture(name, removed, (0, 128), "magma", "from 0 (black) to 128")
        else:
            alike = metrics.ssim_map(trial.reference, trial.image, data_range=PEAK)
            picture = Picture(name, alike, (0, 1), "viridis", "from 0 (purple) to 1 (yellow)")
        pictures.append(picture)
    return pictures


def _psnr(reference: Any, image: Any) -> str:
    return f"{metrics.psnr(reference, image, data_range=PEAK):.2f} dB"


def _curves(run: PaperRun, experiment: spec.Experiment, cells: Chosen) -> list[Plot]:
    """One curve for each row, averaged over the parts. What was published is drawn for one part."""
    x = [column.x or 0 for column in experiment.columns]
    by_row = sorted(cells, key=lambda cell: cell.place[1])
    plots = []
    for name in experiment.measures[:MOST_CURVES]:
        series = []
        for _, group in groupby(by_row, key=lambda cell: cell.place[1]):
            row = list(group)
            values = np.array([run.value(experiment, cell, name) for cell in row], float)
            measured, published = values.reshape(-1, len(x), 2).mean(axis=0).T
            label = run.labels(experiment, row[0].place)[1]
            series.append(Series(label, x, measured))
            if len(row) == len(x) and np.isfinite(published).all():
                series.append(Series(label, x, published, "published"))
        is_wide = 0 < 15 * min(x) < max(x)
        plots.append(Plot(experiment.across, QUANTITIES[name].measure.label, series, log_x=is_wide))
    return plots


def _traces(run: PaperRun, experiment: spec.Experiment, cells: Chosen) -> list[Plot]:
    traces = (run.trials[cell.case.key].trace for cell in cells)
    series = [
        Series(name, range(len(trace)), trace, "line")
        for name, trace in zip(_names(run, experiment, cells), traces, strict=True)
    ]
    return [Plot("step", "PSNR (dB)", series)]


def _profiles(run: PaperRun, experiment: spec.Experiment, cells: Chosen) -> list[Plot]:
    trials = [run.trials[cell.case.key] for cell in cells]
    y, x = (length // 2 for length in trials[0].image.shape)
    line = [(y, x - PROFILE_PIXELS // 2), (y, x + PROFILE_PIXELS // 2)]

    def plot(title: str, images: dict[str, Any]) -> Plot:
        series = [Series(name, *metrics.profile(u, line), "line") for name, u in images.items()]
        return Plot("distance (px)", "intensity", series, title)

    results = dict(zip(_names(run, experiment, cells), (t.image for t in trials), strict=True))
    return [
        plot("Before", {"Clean": trials[0].reference, "Noisy": trials[0].noisy}),
        plot("After", {"Clean": trials[0].reference, **results}),
    ]


_PLOTTERS: dict[str, Callable[[PaperRun, spec.Experiment, Chosen], list[Plot]]] = {
    "curves": _curves,
    "traces": _traces,
    "profiles": _profiles,
}
