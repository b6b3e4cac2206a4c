"""Several methods on one image: their measures, their times, and what they keep of faint spots."""

import threading
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .. import api
from ..api import Progress
from ..files.denoising.budget import require_room
from ..files.denoising.wording import in_words
from ..metrics.pair import Pair
from ..metrics.scores import Scores
from ..processing.warm_up import warm_up
from ..solver.execution.progress import part_of
from ..solver.execution.threads import cancellable
from ..solver.grid import Array
from ..solver.image.source import Source
from ..solver.method import Method, method_named
from ..solver.plan import Plan
from ..solver.result import Result
from .comparison import SPOT_SIGNIFICANCE, SPOT_SIZES, Basis, Comparison, Entry, pictures_of
from .planted_spots import survival
from .report.saving import PathLike, save_results
from .scoring import scores_of

USUAL_METHODS = (
    "auto",
    "gaussian",
    "perona-malik",
    "rof",
    "wavelet",
    "bilateral",
    "non-local-means",
)


@dataclass(frozen=True, eq=False)
class MethodComparison:
    """What `compare_methods` found. Each dictionary goes by the methods' names."""

    noisy: Array = field(repr=False)
    """The input."""
    results: dict[str, Result] = field(repr=False)
    """As `denoise` gives them, each with its image and its recipe."""
    scores: dict[str, Scores]
    """The measures, the per cent kept of faint spots, and the seconds taken."""
    remarks: dict[str, str]
    """Why a method refused the image, or why its faint spots could not be measured."""
    basis: Basis
    """The region, the reference and the unit of intensity, which exports name."""

    @property
    def records(self) -> list[dict[str, Any]]:
        """One for each method: its name, its settings and its scores."""
        return table_of(self).records()

    def save(self, output: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the scores as CSV, and a report with the results side by side.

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
        images = [("Input", self.noisy), *((name, r.image) for name, r in self.results.items())]
        axes = next(iter(self.results.values())).recipe.axes
        remarks = (f"{name}: {remark}" for name, remark in self.remarks.items())
        table, words = table_of(self), " ".join([self.basis.in_words, *remarks])
        report = table.report(words, pictures_of(images, axes))
        return save_results(output, table.records(self.basis), report, overwrite)


def table_of(done: MethodComparison, without: Collection[str] = ()) -> Comparison:
    entries = [
        Entry(
            name,
            in_words(result.method),
            {key: value for key, value in done.scores[name].items() if key not in without},
        )
        for name, result in done.results.items()
    ]
    return Comparison(entries, "name")


def compare_methods(
    image: ArrayLike,
    methods: Iterable[Method] | Mapping[str, Method] | None = None,
    *,
    reference: ArrayLike | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    data_range: float | None = None,
    fit: bool = False,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> MethodComparison:
    """Denoise an image with each of several methods, and measure the results alike.

    Each method is also tried on faint spots that `survival` plants in the first channel, since the
    least error often goes to a method that erases them.

    Parameters
    ----------
    image : array_like
        The noisy image. All results are held in memory.
    methods : iterable of Method, or a mapping from names to them, optional
        Their unset settings are estimated, as in `denoise`. Unset: Auto, Gaussian, PeronaMalik,
        ROF, Wavelet, Bilateral and NonLocalMeans. One that refuses the image is left out, with a
        remark.
    reference : array_like, optional
        A clean image. Without one, the error is estimated from the noisy image alone (SURE).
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
    MethodComparison
        The results, and a record of scores for each.

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> from skimage.data import camera
    >>> clean = camera()[100:228, 200:328]
    >>> noisy, methods = pde.noise.gaussian(clean, 20), [pde.Gaussian(), pde.Wavelet()]
    >>> done = pde.experiments.compare_methods(noisy, methods, reference=clean)
    >>> max(done.records, key=lambda record: record["psnr"])["name"]
    'Wavelet shrinkage'
    """
    named, source = _named(methods), Source.of(image, axes, spacing)
    layout = source.layout
    results, scores, remarks = {}, {}, {}
    with cancellable(cancel):
        if reference is not None:  # refuse a bad reference before the work
            data_range = Pair.of(reference, source.data, layout.axes, None, data_range).data_range
        for method in named.values():
            require_room(source, 2 * len(named), "Compare on a crop, or fewer methods.", method)
        source = Source(source.read(layout.index({})), layout)
        for n, (name, method) in enumerate(named.items()):
            report = part_of(progress, n, len(named))
            try:
                result, seconds = _timed(source, method, part_of(report, 0, 2))
            except ValueError as error:
                remarks[name] = str(error)
                continue
            measures = scores_of(source, result.image, result.method, reference, data_range, fit)
            results[name], scores[name] = result, measures | seconds
            try:
                scores[name] |= _spots_kept(source, result.method, part_of(report, 1, 2))
            except ValueError as error:
                remarks[name] = f"Faint spots were not measured. {error}"
    if not results:
        raise ValueError(" ".join(f"{name}: {remark}" for name, remark in remarks.items()))
    if progress:
        progress(1.0)
    basis = Basis.of_whole(layout, reference is not None, fit)
    return MethodComparison(source.data, results, scores, remarks, basis)


def _named(methods: Iterable[Method] | Mapping[str, Method] | None) -> dict[str, Method]:
    """A method that has no name goes by its title, with a number if that is taken."""
    if methods is None:
        methods = [method_named(name)() for name in USUAL_METHODS]
    is_list = isinstance(methods, Iterable) and not isinstance(methods, Method)
    given = list(methods.values() if isinstance(methods, Mapping) else methods) if is_list else []
    if not given or not all(isinstance(each, Method) for each in given):
        raise ValueError(
            f"methods must be a list such as [Gaussian(), Wavelet()], not {methods!r}."
        )
    if isinstance(methods, Mapping):
        return {str(name): method for name, method in methods.items()}
    named: dict[str, Method] = {}
    for method in given:
        named[free_name(method.title, named)] = method
    return named


def free_name(title: str, taken: Iterable[str]) -> str:
    names, taken = (title if n == 1 else f"{title} {n}" for n in count(1)), set(taken)
    return next(name for name in names if name not in taken)


def _timed(source: Source, method: Method, progress: Progress | None) -> tuple[Result, Scores]:
    """Kernels are compiled first, or a method's first run would seem slow."""
    with suppress(ValueError):  # its settings may not suit the image that is used for that
        warm_up(method, len(source.layout.grid_spacing))
    started = time.perf_counter()
    plan = Plan.of(source, method)
    tuned = time.perf_counter()
    result = api.execute(source, plan, progress=progress)
    return result, {"tuning_seconds": tuned - started, "run_seconds": time.perf_counter() - tuned}


def _spots_kept(source: Source, method: Method, progress: Progress | None) -> Scores:
    found = survival(
        source.data,
        method,
        axes=source.layout.axes,
        spacing=source.layout.spacing,
        sizes=tuple(SPOT_SIZES.values()),
        significances=(SPOT_SIGNIFICANCE,),
        progress=progress,
    )
    return {name: 100 * each["kept"] for name, each in zip(SPOT_SIZES, found.records, strict=True)}
