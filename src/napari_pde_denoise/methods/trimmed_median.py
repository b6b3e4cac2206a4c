"""The decision-based trimmed median filter."""

from typing import ClassVar

from ..solver.grid import Field, Grid, Mesh, Spacing
from ..solver.method import Evolution
from ..solver.settings import setting
from ..solver.smoothing import window_radii, window_reach
from ..solver.stencils.jit import inline, kernel
from ..solver.stencils.windows import Radii, copy_line, gather, run_of, runs, sort
from .common import papers
from .common.impulse.switching import RangedMethod, Switching, switched
from .common.window import filter_windows

FEWEST_CLEAN = 3  # with fewer in the narrow window, the adaptive form takes the wide one


class TrimmedMedian(Switching, RangedMethod):
    """Replaces each pixel at an end of the range by the median of its window's other pixels.

    Pixels at either end of the range are left out of the median. If no others remain, the pixel
    becomes the window's mean, so a black or white area with impulses in it turns grey. The window
    is 3 pixels wide, and `adaptive` widens it to 5 where fewer than three pixels remain. The
    diffusivity map is 1 at the replaced pixels.

    MDBUTMF, plain and adaptive, as described in Mohammadi's section 2.2.2.
    """

    name: ClassVar[str] = "trimmed-median"
    title: ClassVar[str] = "Trimmed median"
    references: ClassVar[tuple[str, ...]] = (
        "Esakkirajan, Veerakumar, Subramanyam and PremChand (2011). Removal of high density salt "
        "and pepper noise through modified decision based unsymmetric trimmed median filter. IEEE "
        "Signal Processing Letters 18, 287-290.",
        papers.MOHAMMADI,
    )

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
def _trimmed(values: Field, count: int, i: int, low: float, high: float) -> tuple[int, float]:
    """Of a sorted window: how many values lie between the ends, and the replacement."""
    pepper, kept, total = 0, 0, 0.0
    for k in range(count):
        pepper += values[k, i] <= low
        kept += low < values[k, i] < high
        total += values[k, i]
    if not kept:
        return 0, total / count
    return kept, (values[pepper + (kept - 1) // 2, i] + values[pepper + kept // 2, i]) / 2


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
        for start in runs(u):
            here, target = run_of(u, row, start), run_of(out, row, start)
            copy_line(here, target, len(here))
            for radii, needed in ((wide, 0), (narrow, FEWEST_CLEAN)):
                count = gather(u, mesh, row, start, radii, values)
                sort(values, count)
                for i in range(len(here)):
                    if not low < here[i] < high:
                        kept, replacement = _trimmed(values, count, i, low, high)
                        target[i] = replacement if kept >= needed else target[i]
                if narrow == wide:
                    break
