"""What the total-variation methods share."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...noise.estimate import noise_findings, noise_scale
from ...noise.risk import least_risky
from ...solver.grid import Field, Grid, Mesh, Spacing
from ...solver.image.sample import Sample
from ...solver.maps import gradient_magnitude
from ...solver.method import Channel, Evolution, Family, Method
from ...solver.passes import Pass
from ...solver.settings import INTENSITY, known, setting
from ...solver.stencils.differences import TINY, at, axes_at, columns, mirror_ends, outflow
from ...solver.stencils.jit import kernel
from .channels import Guides, clearing

TRIAL_ITERATIONS = 72  # enough to rank weights by
EPSILON = 1e-11  # Mohamadi, Soheili and Toutounian's, in units of contrast^2


def tv_diffusivity(u: Field, contrast: float, grid: Grid) -> Field:
    """contrast / |grad u|, which has no bound in flat areas, capped at one."""
    return contrast / np.maximum(gradient_magnitude(u, grid), np.float64(contrast))


class Ball(NamedTuple):
    """Dual fields whose length, at each pixel, is at most `radius` times the weight."""

    fields: Sequence[Field]  # one that counts twice is listed twice
    radius: float = 1.0


class PrimalDual(NamedTuple):
    """The iteration on one image."""

    ascent: Callable[[int], Sequence[Pass]]  # of the dual fields, at iteration n
    descent: Callable[[int], Sequence[Pass]]  # of the image
    balls: Sequence[Ball]
    original: Field


class Minimiser(Method):
    """Minimises `|u - u0|^2 / 2 + weight R(u)`."""

    family: ClassVar[Family] = Family.TOTAL_VARIATION
    strength: ClassVar[str] = "weight"

    weight: float | None = setting(
        None,
        "The weight of the total variation against closeness to the input; higher smooths more. "
        "Unset: where the estimated error is least.",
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

    def iteration(self, u: Field, grid: Grid, weight: float) -> PrimalDual:
        """Its ascent ends by projecting onto the balls of this weight."""
        raise NotImplementedError

    def stopping_rule(
        self, images: Sequence[Field], iterations: Sequence[PrimalDual], grid: Grid
    ) -> Callable[[int], bool] | None:
        return None

    def start(self, u: Field, grid: Grid) -> Evolution:
        own = self.iteration(u, grid, known(self.weight))
        settled = self.stopping_rule([u], [own], grid)
        return Evolution(lambda _: u, lambda n: [*own.ascent(n), *own.descent(n)], settled=settled)

    def start_guided(self, guides: Guides, channels: Sequence[Channel]) -> list[Evolution]:
        """The guides are projected as one vector, and each channel is scaled by the same factor."""
        grid, mixed = guides.grid, guides.mixed()
        everyone = [self.iteration(u, grid, math.inf) for u in (*mixed, *(c.u for c in channels))]
        leading, lengths, projection = everyone[: len(mixed)], grid.field(), []
        for n, (_, radius) in enumerate(everyone[0].balls):
            measured = (field for each in leading for field in each.balls[n].fields)
            scaled = {id(field): field for each in everyone for field in each.balls[n].fields}
            projection += [
                clearing(lengths),
                *(Pass(_add_squares, (field, lengths), 0) for field in measured),
                Pass(_to_factors, (lengths, radius * known(self.weight)), 0),
                *(Pass(_multiply, (field, lengths), 0) for field in scaled.values()),
            ]

        def passes(n: int) -> list[Pass]:
            ascents = [item for each in everyone for item in each.ascent(n)]
            return [*ascents, *projection, *(item for each in everyone for item in each.descent(n))]

        first, *others = (Evolution.finished(channel.u) for channel in channels)
        return [
            replace(first, passes=passes, settled=self.stopping_rule(mixed, leading, grid)),
            *others,
        ]

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        weight = known(self.weight)
        return tv_diffusivity(u, weight, grid) if weight else grid.field()


@kernel
def _add_squares(first: int, end: int, mesh: Mesh, field: Field, total: Field) -> None:
    for row in range(first, end):
        for x in columns(field):
            total[row, x] += field[row, x] * field[row, x]


@kernel
def _to_factors(first: int, end: int, mesh: Mesh, lengths: Field, radius: float) -> None:
    """Turns squared lengths into the factors that project onto the ball."""
    for row in range(first, end):
        for x in columns(lengths):
            lengths[row, x] = radius / max(np.sqrt(lengths[row, x]), radius, TINY)
        mirror_ends(lengths, row)


@kernel
def _multiply(first: int, end: int, mesh: Mesh, field: Field, factors: Field) -> None:
    for row in range(first, end):
        for x in range(field.shape[1]):
            field[row, x] *= factors[row, x]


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
