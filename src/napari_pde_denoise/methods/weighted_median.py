"""The weighted median filter."""

from typing import ClassVar

from ..solver.grid import Field, Grid, Mesh, Spacing
from ..solver.method import Evolution, Family, Method
from ..solver.stencils.differences import mirror_ends
from ..solver.stencils.jit import kernel
from ..solver.stencils.windows import Radii, copy_line, gather, run_of, runs, sort
from .common import papers
from .common.window import filter_windows


class WeightedMedian(Method):
    """The median of a window of 3, in which the centre counts thrice and its face neighbours twice.

    It keeps more detail than `Median`, but fails at a lower density of impulses. The diffusivity
    map is constant.

    Deng's baseline WMF.
    """

    name: ClassVar[str] = "weighted-median"
    title: ClassVar[str] = "Weighted median"
    references: ClassVar[tuple[str, ...]] = (
        "Brownrigg (1984). The weighted median filter. Communications of the ACM 27(8), 807-818. "
        "doi:10.1145/358198.358222",
        papers.DENG,
    )
    family: ClassVar[Family] = Family.IMPULSE

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return (1,) * len(spacing)

    def start(self, u: Field, grid: Grid) -> Evolution:
        return Evolution.finished(filter_windows(_weighted_median, u, (), 3, grid))


@kernel
def _weighted_median(
    first: int, end: int, mesh: Mesh, u: Field, out: Field, radii: Radii, values: Field
) -> None:
    depth, height, width = 2 * radii[0] + 1, 2 * radii[1] + 1, 2 * radii[2] + 1
    centre = depth * height * width // 2
    for row in range(first, end):
        for start in runs(u):
            count, target = gather(u, mesh, row, start, radii, values), run_of(out, row, start)
            for radius, offset in (
                (1, 0),
                (radii[0], height * width),
                (radii[1], width),
                (radii[2], 1),
            ):
                if radius:
                    copy_line(values[centre - offset], values[count], len(target))
                    copy_line(values[centre + offset], values[count + 1], len(target))
                    count += 2
            sort(values, count)
            copy_line(values[count // 2], target, len(target))
        mirror_ends(out, row)
