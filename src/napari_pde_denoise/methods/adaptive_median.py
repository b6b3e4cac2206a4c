"""The rank-ordered adaptive median filter."""

from typing import ClassVar

import numpy as np

from ..solver.grid import Array, Field, Grid, Mesh
from ..solver.method import Evolution, Family
from ..solver.smoothing import window_radii
from ..solver.stencils.differences import at, columns
from ..solver.stencils.jit import kernel
from ..solver.stencils.windows import Radii, gather, select
from .common.impulse import Switching, switched
from .common.window import WindowFilter, filter_windows, size_setting


class AdaptiveMedian(Switching, WindowFilter):
    """Widens the window until its median lies strictly between its extremes, or up to `size`.

    The pixel stays if it lies strictly between them too, and otherwise becomes the median. So
    every local peak is replaced, impulse or not. The diffusivity map is 1 at the replaced pixels.

    Hwang and Haddad, "Adaptive median filters: new algorithms and results"; Deng's baseline RAMF.
    """

    name: ClassVar[str] = "adaptive-median"
    title: ClassVar[str] = "Adaptive median"
    family: ClassVar[Family] = Family.IMPULSE

    size: int = size_setting(9, help="The widest window; denser noise needs a larger one.")

    def start(self, u: Field, grid: Grid) -> Evolution:
        sizes = range(min(3, self.size), self.size + 1, 2)
        windows = np.array([window_radii(size, grid.spacing) for size in sizes])
        return switched(u, filter_windows(_adaptive_median, u, (windows,), self.size, grid))


@kernel
def _adaptive_median(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    out: Field,
    windows: Array,
    widest: Radii,
    values: Field,
) -> None:
    for row in range(first, end):
        for x in columns(u):
            here = at(u, row, x)
            for n in range(len(windows)):
                count = gather(
                    u, mesh, row, x, (windows[n, 0], windows[n, 1], windows[n, 2]), values
                )
                low = high = here
                for i in range(count):
                    low, high = min(low, values[i]), max(high, values[i])
                median = out[row, x] = select(values, count, count // 2)
                if low < median < high:
                    out[row, x] = here if low < here < high else median
                    break
