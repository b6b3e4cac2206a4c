"""Rudin, Osher and Fatemi's total-variation minimiser."""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from ..solver.execution.threads import in_parallel
from ..solver.grid import Array, Field, Grid, Mesh, Spacing, stiffness
from ..solver.passes import Pass, run_passes
from ..solver.settings import known, setting
from ..solver.stencils.differences import HALF, TINY, ZERO, at, axes_at, columns, forward, outflow
from ..solver.stencils.jit import inline, kernel
from .common import papers
from .common.channels import add_face_slopes
from .common.total_variation import Ball, Minimiser, PrimalDual, primal_step

FIRST_STEP = 1.0
ACCELERATION = 0.5  # Chambolle and Pock's gamma; up to 1 is safe, and less is faster in practice


class ROF(Minimiser):
    """The minimiser of `sum((u - u0)² / 2 + weight |grad u|)`, with forward differences.

    `weight` is that of scikit-image's `denoise_tv_chambolle` for float input, in the image's own
    units. Edges stay sharp and the mean is kept; ramps become steps (staircasing) and small things
    lose contrast. The diffusivity map is `weight / |grad u|`, capped at 1.

    Every twelve iterations the duality gap is compared with the energy, and the run stops once
    their ratio is within `tolerance`. The energy is then within that share of its minimum.

    Rudin, Osher and Fatemi's model, solved by Chambolle and Pock's Algorithm 2.
    """

    name: ClassVar[str] = "rof"
    title: ClassVar[str] = "ROF (converged TV)"
    references: ClassVar[tuple[str, ...]] = (papers.RUDIN_OSHER_FATEMI, papers.CHAMBOLLE_POCK)

    tolerance: float = setting(
        1e-4, "Stop when the duality gap is this share of the energy.", advanced=True, ge=0, le=1
    )
    iterations: int = setting(
        3000, "Stop after this many iterations at the latest.", advanced=True, ge=1, le=1_000_000
    )

    @property
    def converges(self) -> bool:
        return True

    def steps(self, spacing: Spacing) -> int:
        return self.iterations if self.weight else 0

    def copies(self, ndim: int) -> int:
        return 3 + ndim

    def iteration(self, u: Field, grid: Grid, weight: float) -> PrimalDual:
        (original, ahead), flux = in_parallel(np.copy, (u, u)), grid.fields(grid.ndim)
        norm, taus = 4 * stiffness(grid.spacing), [FIRST_STEP]

        def ascent(n: int) -> list[Pass]:
            return [Pass(_dual_step, (ahead, flux, 1 / (taus[n] * norm), weight))]

        def descent(n: int) -> list[Pass]:
            tau = taus[n]
            theta = 1 / math.sqrt(1 + 2 * ACCELERATION * tau)
            taus.append(theta * tau)
            return [Pass(primal_step, (u, ahead, original, flux, tau / (1 + tau), theta))]

        return PrimalDual(ascent, descent, [Ball(flux)], original)

    def stopping_rule(
        self, images: Sequence[Field], iterations: Sequence[PrimalDual], grid: Grid
    ) -> Callable[[int], bool]:
        weight = known(self.weight)

        def gap_and_energy(u: Field, own: PrimalDual, weight: float) -> Array:
            sums = np.empty((len(u), 2))
            arguments = (u, own.original, own.balls[0].fields, weight, sums)
            run_passes([Pass(_duality_gap, arguments, scratch=(2, u.shape[1]))], grid)
            return sums.sum(axis=0)

        def joint_variation() -> float:
            total = grid.field()
            faces = (total,) * grid.ndim
            run_passes([Pass(add_face_slopes, (u, faces, 1.0, 0.0)) for u in images], grid)
            return weight * float(np.sqrt(total, out=total).sum(dtype=np.float64))

        def settled(_: int) -> bool:
            if len(images) == 1:
                gap, energy = gap_and_energy(images[0], iterations[0], weight)
            else:  # the guides have one total variation between them
                own = (gap_and_energy(*pair, 0.0) for pair in zip(images, iterations, strict=True))
                gap, energy = np.sum(list(own), axis=0) + joint_variation()
            return bool(gap <= self.tolerance * energy)

        return settled


@kernel
def _dual_step(
    first: int,
    end: int,
    mesh: Mesh,
    ahead: Field,
    flux: tuple[Field, ...],
    sigma: float,
    weight: float,
) -> None:
    """p = p + sigma grad u, projected onto the ball of radius `weight`."""
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(ahead):
            p_y = flux[-2][row, x] + sigma * forward(ahead, row, x, axes[-2])
            p_x = flux[-1][row, x] + sigma * forward(ahead, row, x, axes[-1])
            p_z = (
                flux[0][row, x] + sigma * forward(ahead, row, x, axes[0])
                if len(axes) == 3
                else ZERO
            )
            projection = weight / max(np.sqrt(p_z * p_z + p_y * p_y + p_x * p_x), weight, TINY)
            flux[-2][row, x], flux[-1][row, x] = projection * p_y, projection * p_x
            if len(axes) == 3:
                flux[0][row, x] = projection * p_z


@kernel
def _duality_gap(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    original: Field,
    flux: tuple[Field, ...],
    weight: float,
    sums: Array,
    terms: Field,
) -> None:
    """Each row's duality gap and energy, the gap as terms that are each at least zero."""
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            change = at(original, row, x) - at(u, row, x)
            residual, slope, work = change, ZERO, ZERO
            for n, axis in enumerate(axes):
                rise = forward(u, row, x, axis)
                residual += outflow(flux[n], row, x, axis)
                slope += rise * rise
                work += rise * at(flux[n], row, x)
            variation = weight * np.sqrt(slope)
            terms[0, x] = variation - work + HALF * residual * residual
            terms[1, x] = variation + HALF * change * change
        sums[row, 0], sums[row, 1] = _sum(terms[0, 1:-1]), _sum(terms[1, 1:-1])


@inline
def _sum(terms: Array) -> float:
    """Folds the array onto itself, which vectorises where a running sum cannot."""
    count = len(terms)
    while count > 1:
        half = count // 2
        count -= half
        upper = terms[count:]
        for x in range(half):
            terms[x] += upper[x]
    return terms[0]
