"""Heat in flat areas, total variation at edges."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..solver.flow import Stepper
from ..solver.grid import Field, Grid, Mesh
from ..solver.map import DIFFUSIVITY, Map
from ..solver.maps import gradient_magnitude
from ..solver.passes import Pass
from ..solver.stencils.curvature import curvature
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
from .common import papers
from .common.fidelity import with_fidelity
from .common.total_variation import EPSILON, tv_diffusivity
from .tv_flow import TVFlow

WEIGHT = Map(
    "weight", "The share of isotropic smoothing; the rest is total variation.", limits=(0, 1)
)


class IsotropicTV(TVFlow):
    """`u_t = w lap u + (1 - w) K div(grad u / |grad u|) - fidelity (u - u0)`.

    The weight `w = 1 / sqrt(1 + |grad u|² / K²)`, with K the contrast, is renewed every step and
    is the map `weight`. It needs about a third of `TVFlow`'s steps and staircases less, but
    does not conserve the mean exactly. The diffusivity map is w + (1 - w) times `TVFlow`'s.

    Mohamadi, Soheili and Toutounian (3.1) to (3.9), which is `contrast=1` on a 0-255 image.
    """

    name: ClassVar[str] = "isotropic-tv"
    title: ClassVar[str] = "Isotropic + TV"
    references: ClassVar[tuple[str, ...]] = (papers.SOHEILI,)
    presets: ClassVar[dict[str, dict[str, Any]]] = {"Soheili": {"contrast": 1, "step": 0.2}}
    maps: ClassVar[tuple[Map, ...]] = (DIFFUSIVITY, WEIGHT)
    contrast_in_deviations: ClassVar[float] = 0.06
    isotropic_share: ClassVar[float] = 1.0

    def stepper(self, source: Field, grid: Grid) -> Stepper:
        def step(u: Field, out: Field, t: float, dt: float) -> list[Pass]:
            return [Pass(_blend, (u, out, self.gain, 1 / self.gain, EPSILON, dt))]

        return with_fidelity(step, source, self.fidelity)

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        contrast = np.float64(1 / self.gain)
        w = contrast / np.hypot(contrast, gradient_magnitude(u, grid))
        return w if name == WEIGHT.name else w + (1 - w) * tv_diffusivity(u, contrast, grid)


@kernel
def _blend(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    out: Field,
    gain: float,
    contrast: float,
    epsilon: float,
    dt: float,
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            w = ONE / np.sqrt(ONE + slope_squared(u, row, x, axes, gain))
            tv = contrast * curvature(u, row, x, axes, gain, epsilon, False)
            out[row, x] = at(u, row, x) + dt * (w * laplacian(u, row, x, axes) + (ONE - w) * tv)
        mirror_ends(out, row)
