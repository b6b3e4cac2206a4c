"""Linear diffusion."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..solver.flow import Stepper, diffusion_limit
from ..solver.grid import Field, Grid, Mesh, Spacing
from ..solver.method import Family
from ..solver.passes import Pass
from ..solver.settings import setting
from ..solver.stencils.differences import at, axes_at, columns, laplacian, mirror_ends
from ..solver.stencils.jit import kernel
from .common import papers
from .common.blind import BlindFlow
from .common.fidelity import fidelity_setting, with_fidelity


class Heat(BlindFlow):
    """The heat equation, `u_t = D lap u - fidelity (u - u0)`.

    Without fidelity it equals a Gaussian of `sigma = sqrt(2 D time)`, and blurs edges as much as
    noise. The diffusivity map is the constant D.

    Mohammadi (3) to (5); the ID model of Mohamadi, Soheili and Toutounian (2.8); Balar (7), whose
    lambda gives `diffusivity = 1 - lambda` and `fidelity = lambda`.
    """

    name: ClassVar[str] = "heat"
    title: ClassVar[str] = "Heat equation"
    references: ClassVar[tuple[str, ...]] = (
        "Koenderink (1984). The structure of images. Biological Cybernetics 50(5), 363-370. "
        "doi:10.1007/BF00336961",
        papers.MOHAMMADI,
        papers.SOHEILI,
        papers.BALAR,
    )
    family: ClassVar[Family] = Family.DIFFUSION
    is_linear: ClassVar[bool] = True
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "Mohammadi": {"time": 1, "step": 0.2},
        "Spatial report": {"time": 1.25, "step": 0.25},
        "ID": {"step": 0.2},
        "Fidelity": {"diffusivity": 0.5, "fidelity": 0.5, "time": 4, "step": 0.2},
        "Speckle": {"time": 2.25},
    }

    diffusivity: float = setting(
        1.0, "D, the speed of diffusion; higher smooths more.", advanced=True, ge=1e-6, le=1e6
    )
    fidelity: float = fidelity_setting()

    def step_limit(self, spacing: Spacing) -> float:
        return diffusion_limit(spacing, self.diffusivity, self.fidelity)

    def stepper(self, source: Field, grid: Grid) -> Stepper:
        def step(u: Field, out: Field, t: float, dt: float) -> list[Pass]:
            return [Pass(_diffuse, (u, out, dt * self.diffusivity))]

        return with_fidelity(step, source, self.fidelity)

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        return np.full_like(u, self.diffusivity)


@kernel
def _diffuse(first: int, end: int, mesh: Mesh, u: Field, out: Field, dt: float) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            out[row, x] = at(u, row, x) + dt * laplacian(u, row, x, axes)
        mirror_ends(out, row)
