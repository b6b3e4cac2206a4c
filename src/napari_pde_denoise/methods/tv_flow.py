"""Total-variation flow."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ..solver.flow import Stepper, diffusion_limit
from ..solver.grid import Field, Grid, Mesh, Spacing
from ..solver.method import Channel, Evolution, Family
from ..solver.passes import Pass
from ..solver.stencils.curvature import curvature
from ..solver.stencils.differences import ONE, at, axes_at, columns, mirror_ends
from ..solver.stencils.jit import kernel
from .common import papers
from .common.blind import ContrastFlow
from .common.channels import Guides, add_face_slopes, clearing, diffuse_through_faces, guided_flow
from .common.fidelity import fidelity_setting, with_fidelity
from .common.total_variation import EPSILON, tv_diffusivity


class TVFlow(ContrastFlow):
    """`u_t = K div(grad u / sqrt(|grad u|² + eps)) - fidelity (u - u0)`, with K the contrast.

    Every contour shrinks at a speed that does not depend on the height of its edge, so small specks
    go first and edges stay sharp. Ramps become steps (staircasing). The amount of smoothing depends
    on `contrast * time`. With `eps = 1e-11 K²`, flat areas oscillate by about `step * contrast`.
    The diffusivity map is `K / |grad u|`, capped at 1.

    Mohamadi, Soheili and Toutounian (2.12) and (3.7); Deng's TVD.
    """

    name: ClassVar[str] = "tv-flow"
    title: ClassVar[str] = "Total-variation flow"
    references: ClassVar[tuple[str, ...]] = (papers.RUDIN_OSHER_FATEMI, papers.SOHEILI, papers.DENG)
    family: ClassVar[Family] = Family.TOTAL_VARIATION
    presets: ClassVar[dict[str, dict[str, Any]]] = {"Soheili": {"contrast": 1, "step": 0.2}}
    contrast_in_deviations: ClassVar[float] = 0.05
    isotropic_share: ClassVar[float] = 0.0  # of the smoothing in flat regions

    fidelity: float = fidelity_setting()

    def step_limit(self, spacing: Spacing) -> float:
        return diffusion_limit(spacing, fidelity=self.fidelity)

    def stepper(self, source: Field, grid: Grid) -> Stepper:
        def step(u: Field, out: Field, t: float, dt: float) -> list[Pass]:
            return [Pass(_curvature_step, (u, out, self.gain, EPSILON, dt / self.gain))]

        return with_fidelity(step, source, self.fidelity)

    def start_guided(self, guides: Guides, channels: Sequence[Channel]) -> list[Evolution]:
        """The conductance is the diffusivity map's, since without a cap it would be unstable."""
        faces, gain = guides.grid.fields(guides.grid.ndim), self.gain
        conductance = [
            *map(clearing, faces),
            *(Pass(add_face_slopes, (guide, faces, gain, gain)) for guide in guides.fields),
            *(Pass(_capped_conductance, (face, self.isotropic_share), 0) for face in faces),
        ]

        def diffusion(u: Field, out: Field, dt: float) -> list[Pass]:
            return [Pass(diffuse_through_faces, (u, faces, out, dt))]

        return guided_flow(self, guides, channels, conductance, diffusion, self.fidelity)

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        return tv_diffusivity(u, 1 / self.gain, grid)


@kernel
def _capped_conductance(first: int, end: int, mesh: Mesh, g: Field, isotropic: float) -> None:
    """Turns s² into w + (1 - w) min(1, 1 / s), with w = isotropic / sqrt(1 + s²)."""
    for row in range(first, end):
        for x in range(g.shape[1]):
            w = isotropic / np.sqrt(ONE + g[row, x])
            g[row, x] = w + (ONE - w) / np.sqrt(max(g[row, x], ONE))


@kernel
def _curvature_step(
    first: int, end: int, mesh: Mesh, u: Field, out: Field, gain: float, epsilon: float, rate: float
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            out[row, x] = at(u, row, x) + rate * curvature(u, row, x, axes, gain, epsilon, False)
        mirror_ends(out, row)
