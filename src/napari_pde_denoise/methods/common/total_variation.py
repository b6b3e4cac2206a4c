"""What the total-variation methods share."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ...noise.estimate import noise_findings, noise_scale
from ...noise.risk import least_risky
from ...solver.grid import Field, Grid, Mesh, Spacing
from ...solver.image.sample import Sample
from ...solver.maps import gradient_magnitude
from ...solver.method import Family, Method
from ...solver.settings import INTENSITY, known, setting
from ...solver.stencils.differences import at, axes_at, columns, mirror_ends, outflow
from ...solver.stencils.jit import kernel

TRIAL_ITERATIONS = 72  # enough to rank weights by
EPSILON = 1e-11  # Mohamadi, Soheili and Toutounian's, in units of contrast^2


def tv_diffusivity(u: Field, contrast: float, grid: Grid) -> Field:
    """contrast / |grad u|, which has no bound in flat areas, capped at one."""
    return contrast / np.maximum(gradient_magnitude(u, grid), np.float64(contrast))


class Minimiser(Method):
    """Minimises `|u - u0|^2 / 2 + weight R(u)`."""

    family: ClassVar[Family] = Family.TOTAL_VARIATION
    strength: ClassVar[str] = "weight"

    weight: float | None = setting(
        None,
        "Of the regulariser; higher smooths more. Unset: where the estimated error is least.",
        unit=INTENSITY,
        ge=0,
        le=1e100,
    )
    iterations: int

    def findings(self, sample: Sample) -> dict[str, Any]:
        return noise_findings(sample, self.weight is None)

    def candidates(self, sample: Sample) -> Sequence[Method]:
        return [self.replace(weight=0.25 * 1.3**n * noise_scale(sample)) for n in range(13)]

    def resolve(self, sample: Sample) -> Method:
        if self.weight is not None:
            return self
        best = least_risky(self.replace(iterations=min(self.iterations, TRIAL_ITERATIONS)), sample)
        return best.replace(iterations=self.iterations)

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        """In theory without end. A margin this wide leaves no seam at weights that denoise."""
        return tuple(min(2 * steps, max(8, round(32 / h))) for h in spacing)

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        weight = known(self.weight)
        return tv_diffusivity(u, weight, grid) if weight else grid.field()


@kernel
def primal_step(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    ahead: Field,
    original: Field,
    flux: tuple[Field, ...],
    rate: float,
    theta: float,
) -> None:
    """u moves towards u0 + div p; `ahead` is the over-relaxed u."""
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            residual = at(original, row, x) - u[row, x]
            for n, axis in enumerate(axes):
                residual += outflow(flux[n], row, x, axis)
            moved = u[row, x] + rate * residual
            u[row, x], ahead[row, x] = moved, moved + theta * rate * residual
        mirror_ends(u, row)
        mirror_ends(ahead, row)
