"""Removes offsets by column, row or slice."""

from typing import Any, ClassVar, Self

import numpy as np

from ..solver.execution.threads import check_cancelled
from ..solver.grid import Field, Grid, Spacing, mirror
from ..solver.image.boxes import Index
from ..solver.image.sample import Sample
from ..solver.method import Evolution, Method
from ..solver.settings import INTENSITY, PIXELS, setting
from .common.line_offsets import (
    ACROSS_REACH,
    ALONG_REACH,
    COLUMNS,
    ROWS,
    SLICES,
    changing_offsets,
    measure_offsets,
)

LINES = {"columns": COLUMNS, "rows": ROWS, "slices": SLICES}


def _fixed(line: str) -> Any:
    help = f"What to subtract from each {line}; empty for nothing. Unset: estimated."
    return setting(None, help, unit=INTENSITY, advanced=True)


def _changing(line: str) -> Any:
    help = (
        f"Also remove {line} offsets that change from plane to plane, in patterns up to this "
        "period; zero for none. Unset: estimated."
    )
    return setting(None, help, unit=PIXELS, advanced=True, ge=0, le=1000)


class Destripe(Method):
    """Subtracts the offset of each column, row and slice, as sCMOS cameras and scanners leave them.

    The difference between neighbouring lines is averaged along their length, with most weight
    where the image is flat. A line's offset is the part of that difference which is the same all
    along the line, and which the next line does not share. An image without such offsets stays
    exactly as it is.

    Offsets that repeat are pooled over slices and frames, and stored as settings. They sum to zero,
    and fit only images of the same size. Offsets that change from plane to plane are measured in
    each plane, within 96 pixels to either side along the line.

    A real line that runs straight through the whole image is removed too. Stripes that are oblique
    or begin partway across, like a light sheet's shadows, stay. The diffusivity map is zero.
    """

    name: ClassVar[str] = "destripe"
    title: ClassVar[str] = "Remove stripes"
    handles_holes: ClassVar[bool] = True

    columns: tuple[float, ...] | None = _fixed("column")
    rows: tuple[float, ...] | None = _fixed("row")
    slices: tuple[float, ...] | None = _fixed("slice")
    changing_columns: float | None = _changing("column")
    changing_rows: float | None = _changing("row")

    @property
    def striped(self) -> list[str]:
        """Which of columns, rows and slices it corrects."""
        return [n for n in LINES if getattr(self, n) or getattr(self, f"changing_{n}", 0)]

    def resolve(self, sample: Sample) -> Self:
        lengths = (1, 1, 1, *(sample.layout.shape[axis] for axis in sample.layout.smoothed_axes))
        estimates: dict[str, Any] = {}
        for name, lines in LINES.items():
            if (given := getattr(self, name)) and len(given) != lengths[lines]:
                raise ValueError(
                    f"Destripe has offsets for {len(given)} {name}, but the image has "
                    f"{lengths[lines]}. Leave `{name}` unset, to estimate this image's own."
                )
            if unset := [n for n in (name, f"changing_{name}") if getattr(self, n, 0) is None]:
                offsets = measure_offsets(sample, lines)
                estimates |= {n: offsets.fixed if n == name else offsets.changing for n in unset}
        return self.replace(**estimates)

    def within(self, box: Index) -> Self:
        fixed = (name for name in LINES if getattr(self, name))
        return self.replace(**{name: getattr(self, name)[box[LINES[name]]] for name in fixed})

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        columns, rows = self.changing_columns != 0, self.changing_rows != 0
        y, x = (
            columns * ALONG_REACH + rows * ACROSS_REACH,
            columns * ACROSS_REACH + rows * ALONG_REACH,
        )
        return (0, y, x)[-len(spacing) :]

    def copies(self, ndim: int) -> int:
        return 2

    def work_planes(self, ndim: int, planes: int, threads: int) -> int:
        return 0 if self.changing_columns == self.changing_rows == 0 else 24

    def start(self, u: Field, grid: Grid) -> Evolution:
        pixels = grid.pixels(u)
        for name, lines in LINES.items():
            if offsets := getattr(self, name):
                np.moveaxis(pixels, lines, -1)[...] -= np.array(offsets, u.dtype)
        for z, plane in enumerate(pixels):
            holes = np.zeros(plane.shape, bool) if grid.missing is None else grid.missing[z]
            for period, turn in ((self.changing_columns, (0, 1)), (self.changing_rows, (1, 0))):
                if period and plane.transpose(turn).shape[1] > 1:
                    check_cancelled()
                    measured = np.where(holes, np.nan, plane).transpose(turn)
                    plane -= changing_offsets(measured, period).transpose(turn)
        mirror(u)
        return Evolution.finished(u)

    def derive(self, name: str, u: Field, records: Any, grid: Grid) -> Field:
        return np.zeros_like(u)
