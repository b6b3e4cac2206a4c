"""How faint a thing survives a method: spots are planted in the image, and measured afterwards."""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import api
from ..api import Progress
from ..methods.auto import Auto
from ..noise.detection.band_noise import BandNoise
from ..noise.detection.bands import Band, own_response
from ..noise.detection.calibration import noise_in_space
from ..noise.detection.responses import Change, noise_variance
from ..solver.compose import Chain, PerChannel
from ..solver.execution.threads import cancellable, check_cancelled
from ..solver.grid import Array
from ..solver.image.boxes import Index, shape_of, whole
from ..solver.image.sample import Sample, patch_shape, spread
from ..solver.image.source import Source
from ..solver.method import Method
from ..solver.plan import Plan
from ..solver.recipe import Recipe
from .report.parts import Cell, Figure, Plot, Section, Series, Table
from .report.saving import PathLike, save_results

SIZES = {2: (1.0, 2.0, 4.0), 3: (1.0, 2.0)}  # by dimension
SIGNIFICANCES = (3.0, 4.5, 6.0, 9.0, 14.0, 24.0)
LARGEST_SIZE = 16
PIXELS = {2: 256**2, 3: 56**3}  # of the part in which spots are planted, by dimension
MOVIE_FRAMES, MOVIE_SIDE = 27, 128
FRAMES_APART = 9
APART = {2: (8, 16), 3: (6, 8)}  # spots lie so many sizes apart, plus so many pixels
PLACES_TRIED = 5
WELL_KEPT = 0.8
FULL_WIDTH = 2 * math.sqrt(2 * math.log(2))  # at half the height, in sigmas


@dataclass(frozen=True)
class Survival:
    """The share of planted spots that came through a method, as `survival` returns it."""

    records: list[dict[str, Any]]
    """For each size and significance: `size`, `significance`, the spots' typical `height` in the
    image's units, the share `kept`, and how many `spots` were planted."""
    method: Method = field(repr=False)
    """The method that ran, with every estimate filled in."""
    pixel_size: float = 1.0
    """The finest spacing within the planes."""

    def summary(self, unit: str = "", intensity: str = "") -> str:
        """What the narrowest spots keep, in a sentence.

        Parameters
        ----------
        unit : str, optional
            That of the spacing, such as "µm". Unset: widths are given in pixels.
        intensity : str, optional
            That of the image's values, such as "counts" or "HU".

        Returns
        -------
        str
            A spot's width in it is the full width at half its height.
        """
        size = min(record["size"] for record in self.records)
        curve = [(r["height"], r["kept"]) for r in self.records if r["size"] == size]
        spots = f"Spots {self._width(size, unit)} wide"

        def bright(height: float) -> str:
            return f"{_rounded(height)} {intensity or 'intensity units'} above their surroundings"

        poor = [n for n, (_, kept) in enumerate(curve) if kept < WELL_KEPT]
        if not poor:
            return f"{spots} keep over {WELL_KEPT:.0%} even when only {bright(curve[0][0])}."
        if poor[-1] == len(curve) - 1:
            return f"{spots} keep only {max(curve[-1][1], 0):.0%} even when {bright(curve[-1][0])}."
        heights, shares = zip(*curve[poor[-1] : poor[-1] + 2], strict=True)
        height = float(np.interp(WELL_KEPT, shares, heights))
        return f"{spots} keep over {WELL_KEPT:.0%} once they are {bright(height)}."

    def save(self, output: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the records as CSV, and a self-contained report with their plot.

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
        return save_results(output, self.records, section_of(self), overwrite)

    def _width(self, size: float, unit: str) -> str:
        return (
            f"{_rounded(FULL_WIDTH * size * (self.pixel_size if unit else 1))} {unit or 'pixels'}"
        )


def plot_of(found: Survival, unit: str = "") -> Plot:
    series = []
    for size in dict.fromkeys(record["size"] for record in found.records):
        own = [record for record in found.records if record["size"] == size]
        x, y = [r["significance"] for r in own], [100 * r["kept"] for r in own]
        series.append(Series(f"{found._width(size, unit)} wide", x, y))
    return Plot(
        "Deviations above the noise", "Kept (%)", series, log_x=True, mark=6, y_span=(0, 100)
    )


def table_of(found: Survival, unit: str = "", intensity: str = "") -> Table:
    rows = [
        (
            found._width(record["size"], unit),
            f"{record['significance']:g}",
            _rounded(record["height"], 3),
            f"{100 * record['kept']:.0f}",
        )
        for record in found.records
    ]
    header = ["Width", "Deviations", f"Height ({intensity})" if intensity else "Height", "Kept (%)"]
    return Table("", header, [[Cell(text) for text in row] for row in rows])


def section_of(found: Survival, unit: str = "", intensity: str = "", prefix: str = "") -> Section:
    return Section(
        f"{prefix}How faint a thing would have survived?",
        [found.summary(unit, intensity)],
        [table_of(found, unit, intensity)],
        [Figure("The share of planted spots that came through", [plot_of(found, unit)])],
    )


def survival(
    image: ArrayLike,
    method: Method | Recipe | None = None,
    *,
    sizes: Iterable[float] | None = None,
    significances: Iterable[float] = SIGNIFICANCES,
    channel: int = 0,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Survival:
    """Plant spots in a part of an image, denoise it, and measure the share of them that is kept.

    The spots are Gaussian, round in physical units, and added to the image's own noise and
    structure. The part is denoised with and without them, with the settings that the whole image
    gets, and the share is the least-squares factor from the spots to the difference. For a method
    that uses neighbouring frames, each spot lasts one frame.

    Parameters
    ----------
    image : array_like
        The noisy image. Only a part of it is read.
    method : Method or Recipe, optional
        As in `denoise`. By default, `Auto()`.
    sizes : iterable of float, optional
        The spots' Gaussian sigmas, in pixels. Unset: 1, 2 and, in a plane, 4.
    significances : iterable of float, optional
        How many deviations above the local noise the spots stand in a matched filter.
    channel : int, default 0
        The channel in which they are planted.
    axes : str, optional
        One letter for each axis, as in `denoise`.
    spacing : sequence of float, optional
        The pixel size along each spatial axis, as in `denoise`.
    progress : callable, optional
        Called with the share that is done.
    cancel : threading.Event, optional
        Setting it makes the call raise `Cancelled`.

    Returns
    -------
    Survival
        Its `records` have the `size`, the `significance` and the share `kept`.

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> import numpy as np
    >>> noisy = pde.noise.gaussian(np.zeros((128, 128)), 5)
    >>> found = pde.experiments.survival(noisy, pde.Gaussian(sigma=1), sizes=[1])
    >>> round(found.records[0]["kept"], 2)
    0.67
    """
    if isinstance(method, Recipe):
        axes = method.axes if axes is None else axes
        spacing = method.spacing if spacing is None else spacing
        method = method.method
    source = Source.of(image, axes, spacing)
    layout, ndim = source.layout, len(source.layout.grid_spacing)
    sizes = _checked(SIZES[ndim] if sizes is None else sizes, "sizes", 0.3, LARGEST_SIZE)
    significances = _checked(significances, "significances", 0.01, 1e6)
    if not isinstance(channel, int | np.integer) or not 0 <= channel < len(layout.channels):
        raise ValueError(
            f"channel must be a whole number from 0 to {len(layout.channels) - 1} for this image, "
            f"not {channel!r}."
        )
    if not isinstance(method, Method | None):
        raise ValueError(f"method must be a method such as Auto(), or a Recipe, not {method!r}.")
    with cancellable(cancel):
        plan = Plan.of(source, Auto() if method is None else method)
        ground = _Ground.of(source, plan, int(channel))
        records = []
        for size in sizes:
            spots = ground.spots(size)
            for significance in significances:
                check_cancelled()
                records.append(
                    {
                        "size": size,
                        "significance": significance,
                        "height": significance * float(np.median(spots.heights)),
                        "kept": ground.share_kept(spots, significance),
                        "spots": len(spots.heights),
                    }
                )
                if progress:
                    progress(len(records) / (len(sizes) * len(significances)))
    in_planes = [h for a, h in zip(_spatial(layout.axes), layout.spacing, strict=True) if a != "Z"]
    return Survival(records, plan.method, min(in_planes or layout.spacing))


def _spatial(axes: str) -> list[str]:
    return [letter for letter in axes if letter in "ZYX"]


def _checked(values: Iterable[float], name: str, least: float, most: float) -> list[float]:
    try:
        numbers = sorted({float(value) for value in values})
    except (TypeError, ValueError):
        numbers = []
    if not numbers or not all(least <= number <= most for number in numbers):
        raise ValueError(
            f"{name} must be a list of numbers from {least:g} to {most:g}, not {values!r}."
        )
    return numbers


def _rounded(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


class _Spots(NamedTuple):
    image: Array
    weights: Array  # the same spots, with heights that make each count alike in the share
    heights: Array


@dataclass(frozen=True)
class _Ground:
    """The part of an image in which spots are planted."""

    source: Source
    method: Method
    channel: Index  # within the part
    noise: BandNoise
    plain: Array  # the channel's result without spots
    usable: Array  # where that has measurements

    @classmethod
    def of(cls, image: Source, plan: Plan, channel: int) -> "_Ground":
        layout, stages = image.layout, plan.methods[channel].stages()
        box = _best_box(image, layout.channels[channel], any(s.frame_reach for s in stages))
        noise = noise_in_space(Sample.of(image, layout.channels[channel]))
        methods = [plan.methods[channel]]
        if any(stage.joins_channels for stage in stages):
            box = layout.index({a: slice(0, layout.shape[a]) for a in layout.channel_axes}, box)
            methods = list(plan.methods)
        else:
            channel = 0
        spatial = tuple(box[axis] for axis in layout.smoothed_axes)
        method = PerChannel([Chain([s.within(spatial) for s in m.stages()]) for m in methods])
        source = Source.of(image.read(box).astype(image.float_type), layout.axes, layout.spacing)
        own = source.layout.channels[channel]
        result = api.execute(source, Plan.of(source, method))
        usable = np.isfinite(result.image[own])
        if "left_out" in result.maps:
            usable &= ~result.maps["left_out"][own]
        return cls(source, method, own, noise, result.image[own], usable)

    def spots(self, size: float) -> _Spots:
        """Spots that stand one deviation above the local noise."""
        from scipy.ndimage import gaussian_filter

        layout, shape = self.source.layout, self.usable.shape
        spacing = layout.grid_spacing
        depth = size * min(spacing[1:]) / spacing[0] if len(spacing) == 3 else 0.0
        sigmas = np.zeros(len(shape))
        sigmas[list(layout.smoothed_axes)] = (depth, size, size)[-len(layout.smoothed_axes) :]
        factor, gap = APART[len(spacing)]
        steps = np.where(sigmas > 0, sigmas * (factor + gap / size), FRAMES_APART)
        lattice = _lattice(shape, np.maximum(steps, 4))
        places = tuple(lattice[self.usable[tuple(lattice.T)]].T)
        if not len(places[0]):
            raise ValueError(
                "There is no room to plant spots: the image's middle holds only padding or NaN. "
                "Give a crop that shows the specimen."
            )
        band = Band(size, 3 * size, 1, depth)
        heights = self._deviation(band)[places] / own_response(band)
        points = np.zeros(shape)

        def planted(values: Array) -> Array:
            points[places] = values / math.prod(_peak(sigma) for sigma in sigmas)
            return self.usable * gaussian_filter(points, sigmas, mode="constant")

        return _Spots(planted(heights), planted(1 / heights), heights)

    def _deviation(self, band: Band) -> Array:
        """Of the noise in a matched filter, at each pixel."""
        layout, noise = self.source.layout, self.noise
        before, deviation = self.source.data[self.channel], np.empty(self.usable.shape)
        for block in layout.blocks(whole(deviation.shape), 0):
            views = (layout.canonical(each[block]) for each in (before, self.plain, ~self.usable))
            change = Change(next(views), next(views), noise, next(views))
            layout.canonical(deviation[block])[...] = np.sqrt(noise_variance(change))
        return deviation * noise.terms.sigma * noise.gain(band)

    def share_kept(self, spots: _Spots, significance: float) -> float:
        data = self.source.data.copy()
        data[self.channel] += significance * spots.image
        planted = Source(data, self.source.layout)
        image = api.execute(planted, Plan.of(planted, self.method)).image[self.channel]
        change, weights = image[self.usable] - self.plain[self.usable], spots.weights[self.usable]
        return float(change @ weights / (significance * spots.image[self.usable] @ weights))


def _peak(sigma: float) -> float:
    """The central weight of SciPy's Gaussian."""
    reach = int(4 * sigma + 0.5)
    return float(1 / np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sigma or 1)) ** 2).sum())


def _lattice(shape: Sequence[int], steps: Array) -> Array:
    """(places, axes), about `steps` apart. They are jittered, to follow no method's grid."""
    counts = np.maximum(np.array(shape) // steps, 1).astype(int)
    cells = np.array(list(product(*map(range, counts))))
    jitter = np.random.default_rng(0).uniform(-0.1, 0.1, cells.shape)
    return ((cells + 0.5 + jitter) * shape / counts).astype(int)


def _best_box(source: Source, channel: Index, is_movie: bool) -> Index:
    """A part in the middle, unless another has clearly more measured pixels."""
    layout = source.layout
    lengths = [layout.shape[axis] for axis in layout.smoothed_axes]
    pixels = PIXELS[len(layout.grid_spacing)]
    sides = dict.fromkeys(layout.frame_axes, 1)
    if is_movie and layout.time_axis is not None:
        sides[layout.time_axis] = min(MOVIE_FRAMES, layout.shape[layout.time_axis])
        pixels = MOVIE_SIDE**2
    sides |= dict(zip(layout.smoothed_axes, patch_shape(lengths, pixels), strict=True))

    def box_at(n: int) -> Index:
        shares = dict(zip(layout.smoothed_axes, spread(n, max(len(lengths), 1)), strict=False))
        starts = {a: round(shares.get(a, 0.5) * (layout.shape[a] - sides[a])) for a in sides}
        return layout.index({a: slice(starts[a], starts[a] + sides[a]) for a in sides}, channel)

    best, most = box_at(0), -1.0
    for box in map(box_at, range(PLACES_TRIED)):
        values = source.read(box).astype(np.float64).ravel()
        measured = float(np.sum(np.isfinite(values[1:]) & (values[1:] != values[:-1])))
        if measured > 1.5 * most:
            best, most = box, measured
        if most > math.prod(shape_of(box)) / 1.5:
            break
    return best
