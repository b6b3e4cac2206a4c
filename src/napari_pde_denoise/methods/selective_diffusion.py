"""New selective degenerate diffusion."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..solver.grid import Field, Grid, Mesh, Spacing
from ..solver.method import Evolution
from ..solver.passes import Pass, run_passes
from ..solver.settings import setting
from ..solver.smoothing import window_reach
from ..solver.stencils.curvature import bending
from ..solver.stencils.differences import (
    ONE,
    at,
    axes_at,
    columns,
    laplacian,
    mirror_ends,
    slope_squared,
)
from ..solver.stencils.jit import kernel
from ..solver.stencils.windows import Radii, count_unlike, run_of, runs
from .common import papers
from .common.impulse.switching import SLACK, RangedMethod
from .common.window import window_pass

WINDOW = 5
FLAT = 0.01  # in levels per pixel: below this slope a level line has no direction


class SelectiveDiffusion(RangedMethod):
    """`u_t = g |grad u| div(grad u / |grad u|)`: smooths the pixels with few similar neighbours.

    `g = (1 + cos(pi n / N)) / 2`, where n of the N other pixels in a window of 5 lie within
    `threshold` of the centre. Deng leaves g undefined; this choice comes close to his Table 9.
    The step is 0.5 in 2-D and 0.25 in 3-D. Fine texture counts as noise. The diffusivity map is g.

    Deng's baseline NSDD (10), after Wu and Tang.
    """

    name: ClassVar[str] = "selective-diffusion"
    title: ClassVar[str] = "Selective diffusion"
    references: ClassVar[tuple[str, ...]] = (
        "Wu and Tang (2011). PDE-based random-valued impulse noise removal based on new class of "
        "controlling functions. IEEE Transactions on Image Processing 20(9), 2428-2438.",
        papers.DENG,
    )
    strength: ClassVar[str] = "iterations"

    iterations: int = setting(
        5, "The number of time steps; denser noise needs more.", usual=(1, 40), ge=0, le=10_000
    )
    threshold: float = setting(
        20.0,
        "How close a neighbour is to count as alike; lower smooths more.",
        unit="of 255",
        usual=(5, 60),
        ge=0,
        le=255,
    )

    def steps(self, spacing: Spacing) -> int:
        return self.iterations

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return tuple(max(steps, 1) * max(radius, 1) for radius in window_reach(WINDOW, spacing))

    def _selection(self, u: Field, g: Field, grid: Grid) -> Pass:
        return window_pass(_select, (u, g, (self.threshold + SLACK) * self.level), WINDOW, grid)

    def start(self, u: Field, grid: Grid) -> Evolution:
        images, g = (u, grid.field()), grid.field()
        constants = (1 / (FLAT * self.level), 1 - 1 / grid.ndim, 0.5 / (grid.ndim - 1))
        return Evolution(
            lambda n: images[n % 2],
            lambda n: [
                self._selection(images[n % 2], g, grid),
                Pass(_curvature_step, (images[n % 2], g, images[1 - n % 2], *constants)),
            ],
        )

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        g = grid.field()
        run_passes([self._selection(u, g, grid)], grid)
        return g


@kernel
def _select(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    g: Field,
    threshold: float,
    radii: Radii,
    values: Field,
) -> None:
    unlike = values[-1]
    for row in range(first, end):
        for start in runs(u):
            count, target = (
                count_unlike(u, mesh, row, start, radii, threshold, values),
                run_of(g, row, start),
            )
            for i in range(len(target)):
                target[i] = (1 - math.cos(math.pi * unlike[i] / (count - 1))) / 2


@kernel
def _curvature_step(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    g: Field,
    out: Field,
    gain: float,
    tangent_share: float,
    dt: float,
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            flatness = ONE / (ONE + slope_squared(u, row, x, axes, gain))
            rate = bending(u, row, x, axes, gain * np.sqrt(flatness))
            rate += flatness * tangent_share * laplacian(u, row, x, axes)
            out[row, x] = at(u, row, x) + dt * at(g, row, x) * rate
        mirror_ends(out, row)
