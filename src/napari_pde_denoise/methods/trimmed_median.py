"""The decision-based trimmed median filter."""

from typing import ClassVar

from ..solver.grid import Field, Grid, Mesh, Spacing
from ..solver.method import Evolution
from ..solver.settings import setting
from ..solver.smoothing import window_radii, window_reach
from ..solver.stencils.differences import HALF, at, columns
from ..solver.stencils.jit import inline, kernel
from ..solver.stencils.windows import Radii, gather, select
from .common.impulse import RangedMethod, Switching, switched
from .common.window import filter_windows

FEWEST_CLEAN = 3  # with fewer in the narrow window, the adaptive form takes the wide one


class TrimmedMedian(Switching, RangedMethod):
    """Replaces each pixel at an end of the range by the median of its window's other pixels.

    Those at either end are left out of the median. If none remains, the pixel becomes the window's
    mean, which turns true black or white with impulses in it grey. The window is 3 wide; the
    adaptive form widens it to 5 where fewer than three pixels remain. The diffusivity map is 1 at
    the replaced pixels.

    MDBUTMF, plain and adaptive, as described in Mohammadi's section 2.2.2.
    """

    name: ClassVar[str] = "trimmed-median"
    title: ClassVar[str] = "Trimmed median"

    adaptive: bool = setting(False, "Widen the window from 3 to 5 where the noise is dense.")

    @property
    def _widest(self) -> int:
        return 5 if self.adaptive else 3

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return window_reach(self._widest, spacing)

    def start(self, u: Field, grid: Grid) -> Evolution:
        arguments = (*self.extremes, window_radii(3, grid.spacing))
        return switched(u, filter_windows(_trimmed_median, u, arguments, self._widest, grid))


@inline
def _trim(values: Field, count: int, low: float, high: float) -> tuple[int, float]:
    """Move the values between the ends to the front. Their number, and the mean of all."""
    kept, total = 0, 0.0
    for i in range(count):
        value = values[kept] = values[i]
        total += value
        kept += low < value < high
    return kept, total / count


@kernel
def _trimmed_median(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    out: Field,
    low: float,
    high: float,
    narrow: Radii,
    wide: Radii,
    values: Field,
) -> None:
    for row in range(first, end):
        for x in columns(u):
            out[row, x] = at(u, row, x)
            if low < out[row, x] < high:
                continue
            kept, mean = _trim(values, gather(u, mesh, row, x, narrow, values), low, high)
            if kept < FEWEST_CLEAN:
                kept, mean = _trim(values, gather(u, mesh, row, x, wide, values), low, high)
            if kept:
                mean = HALF * (
                    select(values, kept, (kept - 1) // 2) + select(values, kept, kept // 2)
                )
            out[row, x] = mean
