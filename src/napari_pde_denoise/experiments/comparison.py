"""Several images' scores as one table: for the screen, for CSV and for a report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..metrics.scores import MEASURES, Measure, Scores
from ..solver.grid import Array
from ..solver.image.layout import Layout
from ..solver.image.source import Source
from .report.parts import Cell, Figure, Picture, Section, Table

LARGEST_PICTURE = 1024

SPOT_SIGNIFICANCE = 6  # in deviations of the noise, as a matched filter sees it
SPOT_SIZES = {"small_spots_kept": 1.0, "large_spots_kept": 2.5}  # their Gaussian sigmas, in pixels
SPOT_HELP = (
    "How much comes through of a planted spot with a sigma of {:g} px, which a matched filter "
    f"finds at {SPOT_SIGNIFICANCE} deviations of the noise. Higher is better."
)
COLUMNS = MEASURES | {  # the measures of an image, then those of the method that made it
    **{
        name: Measure(title, SPOT_HELP.format(size), "%", ".0f")
        for (name, size), title in zip(
            SPOT_SIZES.items(), ("Small spots", "Large spots"), strict=True
        )
    },
    "tuning_seconds": Measure("Tuning", "The time to estimate the settings.", "s", ".3f", 0),
    "run_seconds": Measure("Run", "The time to denoise, once they are known.", "s", ".3f", -1),
}


class Basis(NamedTuple):
    """What every export must say of its numbers."""

    region: str = "the whole image"
    reference: str = "none"
    unit: str = "image units"  # of the intensities

    @classmethod
    def of_whole(cls, layout: Layout, has_reference: bool, fit: bool) -> "Basis":
        region = f"the whole image, {' x '.join(map(str, layout.shape))} pixels along {layout.axes}"
        fitted = ", after fitting a gain and an offset" if fit else ""
        return cls(region, f"the clean image given{fitted}" if has_reference else "none")

    @property
    def in_words(self) -> str:
        return (
            f"Region: {self.region}. Reference: {self.reference}. Intensities are in {self.unit}."
        )


class Entry(NamedTuple):
    name: str
    method: str  # with its settings, if they are known
    scores: Scores


@dataclass(frozen=True)
class Comparison:
    entries: Sequence[Entry]
    subject: str = "image"  # what the names name

    @property
    def measures(self) -> list[str]:
        """Those that any entry has."""
        return [name for name in COLUMNS if any(name in each.scores for each in self.entries)]

    @property
    def data_range(self) -> float | None:
        return next(
            (e.scores["data_range"] for e in self.entries if "data_range" in e.scores), None
        )

    def column(self, measure: str) -> list[float | None]:
        return [entry.scores.get(measure) for entry in self.entries]

    def records(self, basis: Basis | None = None) -> list[dict[str, Any]]:
        """With a basis, each also names the region, the reference and the columns' units."""
        records = [{self.subject: e.name, "method": e.method, **e.scores} for e in self.entries]
        if basis is None:
            return records
        own = (f"{name}: {COLUMNS[name].unit}" for name in self.measures if COLUMNS[name].unit)
        units = "; ".join([f"intensity: {basis.unit}", *own])
        named = {"region": basis.region, "reference": basis.reference, "units": units}
        return [record | named for record in records]

    def table(self) -> Table:
        columns = [[Cell(entry.name, remark=entry.method) for entry in self.entries]]
        for name in self.measures:
            measure, values = COLUMNS[name], self.column(name)
            best = measure.best(values)
            columns.append([Cell(measure.text(v), n in best) for n, v in enumerate(values)])
        header = [self.subject.capitalize(), *(COLUMNS[name].label for name in self.measures)]
        caption = "" if self.data_range is None else f"Data range {self.data_range:.6g}"
        return Table(caption, header, list(zip(*columns, strict=True)))

    def report(self, basis: str, pictures: Sequence[Picture] = ()) -> Section:
        figures = [Figure("The images", pictures=pictures)] if pictures else []
        meanings = [f"{COLUMNS[name].title}: {COLUMNS[name].help}" for name in self.measures]
        key = Section("The measures", meanings)
        return Section("A comparison", [basis], [self.table()], figures, [key])


def pictures_of(images: Sequence[tuple[str, ArrayLike]], axes: str | None) -> list[Picture]:
    """The middle plane of each named image, all with the first one's contrast."""
    planes = [_middle_plane(Source.of(image, axes)) for _, image in images]
    real = planes[0][np.isfinite(planes[0])]
    low, high = np.percentile(real, [0.1, 99.9]) if real.size else (0, 1)
    return [
        Picture(name, plane, (float(low), float(high)))
        for (name, _), plane in zip(images, planes, strict=True)
    ]


def _middle_plane(source: Source) -> Array:
    layout = source.layout
    colour = layout.axes.find("S")
    has_colour = colour >= 0 and layout.shape[colour] in (3, 4)
    index = {axis: slice(n // 2, n // 2 + 1) for axis, n in enumerate(layout.shape)}
    for axis in (shown := layout.smoothed_axes[-2:]):
        start = max(0, (layout.shape[axis] - LARGEST_PICTURE) // 2)
        index[axis] = slice(start, start + LARGEST_PICTURE)
    if has_colour:
        index[colour] = slice(0, 3)
    block = source.read(layout.index(index)).astype(np.float64)
    kept = [*shown, *([colour] if has_colour else [])]
    lengths = (1, 1, *(block.shape[axis] for axis in shown))[-2:]
    plane = np.moveaxis(block, kept, range(len(kept))).reshape(*lengths, -1)
    return plane if has_colour else plane[..., 0]
