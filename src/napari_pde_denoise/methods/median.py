"""The median filter."""

from typing import ClassVar

from ..solver.grid import Field, Grid, Mesh
from ..solver.method import Evolution, Family
from ..solver.stencils.differences import columns, mirror_ends
from ..solver.stencils.jit import kernel
from ..solver.stencils.windows import Radii, gather, select
from .common.window import WindowFilter, filter_windows


class Median(WindowFilter):
    """The median of a square or cubic window.

    It removes impulses up to a density of about 20% at size 3, and with them thin lines and
    corners. The diffusivity map is constant.

    Deng's baseline MED.
    """

    name: ClassVar[str] = "median"
    title: ClassVar[str] = "Median"
    family: ClassVar[Family] = Family.IMPULSE

    def start(self, u: Field, grid: Grid) -> Evolution:
        return Evolution.finished(window_median(u, self.size, grid))


def window_median(u: Field, size: int, grid: Grid) -> Field:
    return filter_windows(_median, u, (), size, grid)


@kernel
def _median(
    first: int, end: int, mesh: Mesh, u: Field, out: Field, radii: Radii, values: Field
) -> None:
    for row in range(first, end):
        for x in columns(u):
            count = gather(u, mesh, row, x, radii, values)
            out[row, x] = select(values, count, count // 2)
        mirror_ends(out, row)
