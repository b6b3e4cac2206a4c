"""The weighted median filter."""

from typing import ClassVar

from ..solver.grid import Field, Grid, Mesh, Spacing
from ..solver.method import Evolution, Family, Method
from ..solver.stencils.differences import after, at, axes_at, before, columns, mirror_ends
from ..solver.stencils.jit import kernel
from ..solver.stencils.windows import Radii, gather, select
from .common.window import filter_windows


class WeightedMedian(Method):
    """The median of a window of 3, in which the centre counts thrice and its face neighbours twice.

    It keeps more detail than `Median`, and gives way at a lower density. The diffusivity map is
    constant.

    Deng's baseline WMF.
    """

    name: ClassVar[str] = "weighted-median"
    title: ClassVar[str] = "Weighted median"
    family: ClassVar[Family] = Family.IMPULSE

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return (1,) * len(spacing)

    def start(self, u: Field, grid: Grid) -> Evolution:
        return Evolution.finished(filter_windows(_weighted_median, u, (), 3, grid))


@kernel
def _weighted_median(
    first: int, end: int, mesh: Mesh, u: Field, out: Field, radii: Radii, values: Field
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            count = gather(u, mesh, row, x, radii, values)
            values[count] = values[count + 1] = at(u, row, x)
            count += 2
            for n, axis in enumerate(axes):
                if radii[3 - len(axes) + n]:
                    values[count], values[count + 1] = (
                        after(u, row, x, axis),
                        before(u, row, x, axis),
                    )
                    count += 2
            out[row, x] = select(values, count, count // 2)
        mirror_ends(out, row)
