"""One method at many values of one setting."""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import api
from ..api import Progress
from ..files.denoising.budget import require_room
from ..metrics.pair import Pair
from ..metrics.scores import MEASURES
from ..solver.execution.progress import part_of
from ..solver.execution.threads import cancellable
from ..solver.flow import Flow
from ..solver.grid import Array
from ..solver.image.source import Source
from ..solver.method import Method
from ..solver.plan import Plan
from ..solver.recipe import Recipe
from .comparison import Basis
from .report.saving import PathLike, save_results
from .scoring import scores_of
from .sweep_report import comparison_of, report_of
from .sweep_results import SweepResults
from .sweep_values import checked_values, setting_of, usual_values


class Sweep(SweepResults):
    """The results for each value of a setting, as `sweep` returns them."""

    def judged_by(self, measure: str) -> "Sweep":
        """The same sweep, with another measure to decide.

        Parameters
        ----------
        measure : str
            One of `deciding`, such as "ssim".

        Returns
        -------
        Sweep
        """
        if measure not in self.deciding:
            known = ", ".join(self.deciding) or "none, without a reference"
            raise ValueError(f"{measure!r} cannot pick the best value. These can: {known}.")
        return replace(self, by=measure)

    def save(self, output: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the scores as CSV, and a self-contained report.

        Parameters
        ----------
        output : str or path
            A folder, for results.csv and report.html; or one file named .csv or .html.
        overwrite : bool, default False
            Replace files that exist.

        Returns
        -------
        list of Path
            The files written.
        """
        records = [
            record | {self.setting: value}
            for record, value in zip(
                comparison_of(self).records(self.basis), self.values, strict=True
            )
        ]
        return save_results(output, records, report_of(self), overwrite)


def sweep(
    image: ArrayLike,
    method: Method,
    setting: str | None = None,
    values: Iterable[Any] | None = None,
    *,
    reference: ArrayLike | None = None,
    by: str | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    data_range: float | None = None,
    fit: bool = False,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Sweep:
    """Denoise an image with each value of one setting, and measure the results.

    A flow's `time` takes one run, with a snapshot at each value. Other unset settings are
    estimated for each value, as `denoise` would.

    Parameters
    ----------
    image : array_like
        The noisy image. All results are held in memory.
    method : Method
        The method, with the settings that stay fixed.
    setting : str, optional
        The one to vary. Unset: the one that sets the method's strength.
    values : iterable, optional
        Unset: every choice, or nine numbers around the given or estimated one.
    reference : array_like, optional
        A clean image. Without one, the error is estimated from the noisy image alone (SURE), which
        cannot be done for impulse noise.
    by : str, optional
        The measure that picks the best value. Unset: "psnr", or else "estimated_mse".
    axes : str, optional
        One letter for each axis, as in `denoise`.
    spacing : sequence of float, optional
        The voxel size along each spatial axis, as in `denoise`.
    data_range : float, optional
        The span of intensities. Unset: the reference's maximum minus its minimum.
    fit : bool, default False
        First fit a gain and an offset from each channel to the reference.
    progress : callable, optional
        Called with the share that is done, from 0 to 1.
    cancel : threading.Event, optional
        Once it is set, the work stops with `Cancelled`.

    Returns
    -------
    Sweep
        The images, their scores, and the best value with its recipe.

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> from skimage.data import camera
    >>> clean = camera()[100:164, 200:264]
    >>> noisy = pde.noise.gaussian(clean, 20)
    >>> done = pde.experiments.sweep(noisy, pde.Gaussian(), "sigma", [0.2, 1, 5], reference=clean)
    >>> done.best_value
    1.0
    """
    if not isinstance(method, Method):
        raise ValueError(f"method must be a method such as PeronaMalik(), not {method!r}.")
    source = Source.of(image, axes, spacing)
    layout = source.layout
    declared = setting_of(method, setting)
    with cancellable(cancel):
        if reference is not None:  # refuse a bad reference before the work
            data_range = Pair.of(reference, source.data, layout.axes, None, data_range).data_range
        if by is not None and (by not in MEASURES or not MEASURES[by].sense):
            raise ValueError(f"by must be a measure such as psnr or ssim, not {by!r}.")
        given = usual_values(source, method, declared) if values is None else values
        tried = checked_values(method, declared, given)
        variants = [method.replace(**{declared.name: value}) for value in tried]
        for variant in variants:
            variant.check(layout.grid_spacing)
        require_room(source, 2 * len(tried), "Sweep a crop, or fewer values.", method)
        source = Source(source.read(layout.index({})), layout)
        run = _run_through if declared.name == "time" and isinstance(method, Flow) else _run_each
        images, methods = run(source, variants, part_of(progress, 0, 2))
        scores = []
        for n, (result, resolved) in enumerate(zip(images, methods, strict=True)):
            scores.append(scores_of(source, result, resolved, reference, data_range, fit))
            if progress:
                progress(0.5 + (n + 1) / len(tried) / 2)
    recipes = [Recipe(each, layout.axes, layout.spacing, images.dtype.name) for each in methods]
    names = [name for name in MEASURES if any(name in each for each in scores)]
    columns = {name: [each.get(name, math.nan) for each in scores] for name in names}
    usual = next((name for name in ("psnr", "estimated_mse") if name in names), None)
    basis = Basis.of_whole(layout, reference is not None, fit)
    done = Sweep(declared.name, tried, images, recipes, columns, usual, data_range, basis)
    return done if by is None else done.judged_by(by)


def _run_through(
    source: Source, flows: Sequence[Any], progress: Progress | None
) -> tuple[Array, list[Method]]:
    times = [flow.time for flow in flows]
    images, plan = api.snapshots(source, flows[0], times, progress)
    plans = (replace(plan, methods=tuple(m.replace(time=t) for m in plan.methods)) for t in times)
    return np.stack(images), [each.method for each in plans]


def _run_each(
    source: Source, variants: Sequence[Method], progress: Progress | None
) -> tuple[Array, list[Method]]:
    images = np.empty((len(variants), *source.layout.shape), source.float_type)
    methods = []
    for n, variant in enumerate(variants):
        report = part_of(progress, n, len(variants))
        result = api.execute(source, Plan.of(source, variant), progress=report)
        images[n] = result.image
        methods.append(result.method)
    return images, methods
