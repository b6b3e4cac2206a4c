"""Total generalised variation of second order."""

import math
from typing import ClassVar

import numpy as np

from ..solver.grid import Field, Grid, Mesh, Spacing, stiffness
from ..solver.passes import Pass
from ..solver.settings import PIXELS, setting
from ..solver.stencils.differences import (
    HALF,
    TINY,
    TWO,
    ZERO,
    axes_at,
    columns,
    forward,
    mirror_ends,
    outflow,
)
from ..solver.stencils.jit import inline, kernel
from .common import papers
from .common.total_variation import Ball, Minimiser, PrimalDual, primal_step

Fields = tuple[Field, ...]

PRIMAL_STEP = 0.05


class TGV(Minimiser):
    """Minimises `sum((u - u0)² / 2 + weight (|grad u - v| + stiffness |E v|))` over u and v.

    E is the symmetrised gradient. The field v takes up smooth slopes, so edges stay sharp as in
    `ROF` while ramps stay ramps. The mean is kept. It runs a fixed number of primal-dual
    iterations on a staggered grid. The diffusivity map is `weight / |grad u|`, capped at 1.
    """

    name: ClassVar[str] = "tgv"
    title: ClassVar[str] = "TGV (second-order TV)"
    references: ClassVar[tuple[str, ...]] = (
        "Bredies, Kunisch and Pock (2010). Total generalized variation. SIAM Journal on Imaging "
        "Sciences 3(3), 492-526. doi:10.1137/090769521",
        papers.CHAMBOLLE_POCK,
    )

    stiffness: float = setting(
        1.5,
        "The weight of the second-order term, relative to the first; higher is more like ROF.",
        unit=PIXELS,
        usual=(0.3, 5),
        gt=0,
        le=1000,
    )
    iterations: int = setting(
        150, "The number of primal-dual iterations.", advanced=True, ge=0, le=1_000_000
    )

    def steps(self, spacing: Spacing) -> int:
        return self.iterations if self.weight else 0

    def copies(self, ndim: int) -> int:
        return 3 + 4 * ndim + math.comb(ndim, 2)

    def iteration(self, u: Field, grid: Grid, weight: float) -> PrimalDual:
        original, u_ahead = u.copy(), u.copy()
        v, v_ahead, p, stretch = (grid.fields(grid.ndim) for _ in range(4))
        shear = grid.fields(math.comb(grid.ndim, 2))
        gradient = 4 * stiffness(grid.spacing)
        norm = gradient + (1 + math.sqrt(1 + 4 * gradient)) / 2  # of (u, v) -> (grad u - v, E v)
        tau, sigma = PRIMAL_STEP, 1 / (PRIMAL_STEP * norm)
        line = (u.shape[1],)
        ascent = [
            Pass(_dual_step_p, (u_ahead, v_ahead, p, sigma, weight), scratch=line),
            Pass(
                _dual_step_q,
                (v_ahead, stretch, shear, sigma, weight * self.stiffness),
                scratch=line,
            ),
        ]
        descent = [
            Pass(primal_step, (u, u_ahead, original, p, tau / (1 + tau), 1.0)),
            Pass(_primal_step_v, (v, v_ahead, p, stretch, shear, tau), scratch=line),
        ]
        balls = [Ball(p), Ball((*stretch, *shear, *shear), self.stiffness)]
        return PrimalDual(lambda _: ascent, lambda _: descent, balls, original)


# v[n] and p[n] live on the faces after each pixel along axis n, and are zero on the last one.
# stretch[n] lives on pixels, and shear[m + n - 1] on the corners between axes m and n.


@inline
def _clear(line: Field) -> None:
    for x in range(len(line)):
        line[x] = ZERO


@inline
def _to_projection(lengths_squared: Field, bound: float) -> None:
    for x in range(len(lengths_squared)):
        lengths_squared[x] = bound / max(np.sqrt(lengths_squared[x]), bound, TINY)


@inline
def _scale(fields: Fields, row: int, factors: Field) -> None:
    for field in fields:
        for x in columns(field):
            field[row, x] *= factors[x]


@kernel
def _dual_step_p(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    v: Fields,
    p: Fields,
    sigma: float,
    bound: float,
    line: Field,
) -> None:
    """p = p + sigma (grad u - v), projected onto the ball of radius `bound`."""
    for row in range(first, end):
        _clear(line)
        for n, axis in enumerate(axes_at(mesh, row)):
            p_n, v_n = p[n], v[n]
            for x in columns(u):
                moved = p_n[row, x] + sigma * (forward(u, row, x, axis) - v_n[row, x])
                p_n[row, x] = moved
                line[x] += moved * moved
        _to_projection(line, bound)
        _scale(p, row, line)


@kernel
def _dual_step_q(
    first: int,
    end: int,
    mesh: Mesh,
    v: Fields,
    stretch: Fields,
    shear: Fields,
    sigma: float,
    bound: float,
    line: Field,
) -> None:
    """q = q + sigma E v, projected onto the ball of radius `bound` (Frobenius norm)."""
    for row in range(first, end):
        axes = axes_at(mesh, row)
        _clear(line)
        for n, axis in enumerate(axes):
            q, v_n = stretch[n], v[n]
            for x in columns(q):
                moved = q[row, x] + sigma * outflow(v_n, row, x, axis)
                q[row, x] = moved
                line[x] += moved * moved
            for m in range(n):
                q, v_m, other = shear[m + n - 1], v[m], axes[m]
                # No corner lies after the last column.
                for x in range(np.uintp(1), np.uintp(q.shape[1] - 1 - axis.shift)):
                    slip = forward(v_m, row, x, axis) + forward(v_n, row, x, other)
                    moved = q[row, x] + sigma * HALF * slip
                    q[row, x] = moved
                    line[x] += TWO * moved * moved
        _to_projection(line, bound)
        _scale(stretch, row, line)
        _scale(shear, row, line)
        for q in stretch:
            mirror_ends(q, row)


@kernel
def _primal_step_v(
    first: int,
    end: int,
    mesh: Mesh,
    v: Fields,
    ahead: Fields,
    p: Fields,
    stretch: Fields,
    shear: Fields,
    tau: float,
    line: Field,
) -> None:
    """v moves along p + div q; `ahead` is the over-relaxed v."""
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for n, axis in enumerate(axes):
            p_n, q, v_n, ahead_n = p[n], stretch[n], v[n], ahead[n]
            for x in columns(q):
                line[x] = p_n[row, x] + forward(q, row, x, axis)
            for m, other in enumerate(axes):
                if m != n:
                    q = shear[m + n - 1]
                    for x in columns(q):
                        line[x] += outflow(q, row, x, other)
            for x in columns(q):
                moved = v_n[row, x] + tau * line[x]
                v_n[row, x], ahead_n[row, x] = moved, moved + tau * line[x]
