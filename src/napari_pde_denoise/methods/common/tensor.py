"""Diffusion steered by the structure tensor: u_t = div(D grad u)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ...noise.estimate import estimate_noise
from ...solver.flow import Stepper, diffusion_limit
from ...solver.grid import Field, Grid, Mesh, Spacing
from ...solver.image.sample import Sample
from ...solver.method import Channel, Evolution, Family
from ...solver.passes import Pass, run_passes
from ...solver.settings import INTENSITY, PIXELS, known, setting
from ...solver.smoothing import gaussian_reach, gaussian_taps, smoothing_passes
from ...solver.stencils.differences import (
    HALF,
    ONE,
    ZERO,
    after,
    at,
    axes_at,
    backward,
    before,
    central,
    columns,
    forward,
    mirror_ends,
)
from ...solver.stencils.eigen import Tensor, entry
from ...solver.stencils.jit import kernel
from .blind import ContrastFlow
from .channels import Guides, adding, guided_flow

LEAST_VARIANCE: Any = np.float32(1 / 16)  # the contrast falls to at most a quarter, in the dark
STEEPEST: Any = np.float32(1e6)  # in contrasts; its fourth power still fits float32


class TensorFlow(ContrastFlow):
    """D has the structure tensor's eigenvectors. A subclass maps the eigenvalues, into 0 to 1."""

    family: ClassVar[Family] = Family.DIFFUSION
    longest_search: ClassVar[int] = 100

    presmooth: float = setting(
        0.8,
        "Gradients are taken after a Gaussian of this sigma.",
        unit=PIXELS,
        advanced=True,
        ge=0,
        le=20,
    )
    scale: float = setting(
        2.0,
        "Orientation is averaged over a Gaussian of this sigma; larger follows longer structures.",
        unit=PIXELS,
        usual=(0.5, 10),
        ge=0,
        le=50,
    )
    noise_growth: float | None = setting(
        None,
        "Lets the contrast follow shot noise: its square is multiplied by "
        "1 + noise_growth (u - brightness). Zero: the same everywhere. Unset: estimated.",
        unit="1/intensity",
        advanced=True,
        ge=0,
    )
    brightness: float | None = setting(
        None,
        "The intensity at which the contrast holds as given. Unset: the image's typical one.",
        unit=INTENSITY,
        advanced=True,
    )
    cycle: int = setting(
        3,
        "How many Euler steps are taken before the diffusion tensor is computed again. "
        "The limit of `step` grows with the square of this.",
        advanced=True,
        odd=True,
        ge=1,
        le=7,
    )

    @property
    def _euler_steps(self) -> list[float]:
        """Their lengths, in stability limits.

        D costs far more than an Euler step. The later steps are unstable alone, and the cycle is
        not (Grewenig, Weickert and Bruhn, "From box filtering to fast explicit diffusion").
        """
        odds = range(1, 2 * self.cycle, 2)
        return [0.5 / math.cos(math.pi * odd / (4 * self.cycle + 2)) ** 2 for odd in odds]

    def steering(self, tensor: Tensor) -> Pass:
        """The pass that turns the structure tensor, in units of contrast^2, into D."""
        raise NotImplementedError

    def calibrate(self, sample: Sample) -> Self:
        brightness, growth = self.brightness, self.noise_growth
        if brightness is None:
            brightness = 0.0 if growth == 0 else sample.estimate(estimate_noise).brightness
        if growth is None:
            noise = sample.estimate(estimate_noise)
            here = np.array(max(brightness, noise.dark))
            slope = noise.power * noise.gain * (here - noise.dark) ** (noise.power - 1)
            growth = float(slope / noise.variance(here)) if noise.gain else 0.0
        return super().calibrate(sample).replace(brightness=brightness, noise_growth=growth)

    def copies(self, ndim: int) -> int:
        return 2 + math.comb(ndim + 1, 2) + ndim

    def step_limit(self, spacing: Spacing) -> float:
        return sum(self._euler_steps) * diffusion_limit(spacing)

    def step_reach(self, spacing: Spacing) -> tuple[int, ...]:
        blurs = (gaussian_reach(sigma, spacing) for sigma in (self.presmooth, self.scale))
        return tuple(a + b + 1 + self.cycle for a, b in zip(*blurs, strict=True))

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        """Each step reads far, but with weights that leave next to nothing beyond this."""
        return tuple(
            min(steps * radius, radius + math.ceil(radius * math.sqrt(steps) / 2))
            for radius in self.step_reach(spacing)
        )

    def _tensor_passes(
        self, u: Field, blurred: Field, pool: list[Field], grid: Grid, others: Sequence[Field] = ()
    ) -> tuple[list[Pass], Tensor, list[Field]]:
        """The passes that put D into fields of the pool; those fields; and the ones left over.

        The structure tensors of the `others` are added to that of `u`.
        """
        count = math.comb(grid.ndim + 1, 2)
        products, free, spare = tuple(pool[:count]), pool[count], pool[count + 1]
        presmoothing, slopes = (
            gaussian_taps(self.presmooth, grid.spacing),
            (grid.ndim + 1, u.shape[1]),
        )

        def outer_products(image: Field, into: Tensor, growth: float) -> list[Pass]:
            arguments = (blurred, into, self.gain, growth, known(self.brightness))
            passes = smoothing_passes(image, blurred, spare, presmoothing, grid)
            return [*passes, Pass(_outer_products, arguments, scratch=slopes)]

        passes = outer_products(u, products, known(self.noise_growth))
        extra = grid.fields(count if others else 0)
        for other in others:
            passes += [*outer_products(other, extra, 0.0), *map(adding, extra, products)]
        tensor = (free, *products[:-1])  # each entry is smoothed into the field just freed
        taps = gaussian_taps(self.scale, grid.spacing)
        for source, target in zip(products, tensor, strict=True):
            passes += smoothing_passes(source, target, spare, taps, grid)
        return [*passes, self.steering(tensor)], tensor, [products[-1], *pool[count + 1 :]]

    def _cycle(
        self, u: Field, out: Field, tensor: Tensor, free: list[Field], dt: float
    ) -> list[Pass]:
        """The Euler steps under one D. There is an odd number, so the last lands in `out`."""
        passes, sideways, shares = [], tuple(free), self._euler_steps
        for share in shares:
            passes.append(Pass(_sideways_flux, (u, tensor, sideways)))
            passes.append(Pass(_diffuse, (u, tensor, sideways, out, share * dt / sum(shares))))
            u, out = out, u
        return passes

    def stepper(self, source: Field, grid: Grid) -> Stepper:
        pool = list(grid.fields(self.copies(grid.ndim) - 2))

        def step(u: Field, out: Field, t: float, dt: float) -> list[Pass]:
            passes, tensor, free = self._tensor_passes(u, out, pool, grid)
            return passes + self._cycle(u, out, tensor, free, dt)

        return step

    def start_guided(self, guides: Guides, channels: Sequence[Channel]) -> list[Evolution]:
        grid, (first, *others) = guides.grid, guides.fields
        blurred, *pool = grid.fields(self.copies(grid.ndim) - 1)
        passes, tensor, free = self._tensor_passes(first, blurred, pool, grid, others)
        return guided_flow(
            self, guides, channels, passes, lambda u, out, dt: self._cycle(u, out, tensor, free, dt)
        )

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        pool = list(grid.fields(self.copies(grid.ndim) - 2))
        passes, tensor, _ = self._tensor_passes(u, grid.field(), pool, grid)
        run_passes(passes, grid)
        return np.mean([tensor[n * (n + 3) // 2] for n in range(grid.ndim)], axis=0)


@kernel
def _outer_products(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    products: Tensor,
    gain: float,
    growth: float,
    brightness: float,
    slopes: Field,
) -> None:
    """The last row of `slopes` is 1 / the local contrast."""
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            variance = max(ONE + growth * (u[row, x] - brightness), LEAST_VARIANCE)
            slopes[-1, x] = gain / np.sqrt(variance)
        for m, axis in enumerate(axes):
            for x in columns(u):
                slopes[m, x] = min(
                    max(central(u, row, x, axis) * slopes[-1, x], -STEEPEST), STEEPEST
                )
            for n in range(m + 1):
                product = products[entry(m, n)]
                for x in columns(u):
                    product[row, x] = slopes[m, x] * slopes[n, x]


@kernel
def _sideways_flux(
    first: int, end: int, mesh: Mesh, u: Field, tensor: Tensor, sideways: tuple[Field, ...]
) -> None:
    """The flux along each axis that slopes along the others drive."""
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for m in range(len(axes)):
            n, k = (m + 1) % len(axes), (m + 2) % len(axes)
            flux, d_n, d_k, along_n, along_k = (
                sideways[m],
                tensor[entry(m, n)],
                tensor[entry(m, k)],
                axes[n],
                axes[k],
            )
            for x in columns(u):
                total = d_n[row, x] * central(u, row, x, along_n)
                if len(axes) == 3:
                    total += d_k[row, x] * central(u, row, x, along_k)
                flux[row, x] = total
            flux[row, 0], flux[row, -1] = -flux[row, 1], -flux[row, -2]  # none crosses the border


@kernel
def _diffuse(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    tensor: Tensor,
    sideways: tuple[Field, ...],
    out: Field,
    dt: float,
) -> None:
    for row in range(first, end):
        for x in columns(u):
            out[row, x] = ZERO
        for n, axis in enumerate(axes_at(mesh, row)):
            d, flux = tensor[entry(n, n)], sideways[n]
            sign_after = ONE if axis.ahead + axis.shift else -ONE
            sign_before = ONE if axis.back + axis.shift else -ONE
            for x in columns(u):
                rate = (at(d, row, x) + after(d, row, x, axis)) * forward(u, row, x, axis)
                rate -= (at(d, row, x) + before(d, row, x, axis)) * backward(u, row, x, axis)
                rate += sign_after * after(flux, row, x, axis) - sign_before * before(
                    flux, row, x, axis
                )
                out[row, x] += rate * axis.scale
        for x in columns(u):
            out[row, x] = u[row, x] + HALF * dt * out[row, x]
        mirror_ends(out, row)
