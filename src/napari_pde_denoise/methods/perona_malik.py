"""Perona and Malik's edge-preserving diffusion."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

from ..solver.flow import Stepper
from ..solver.grid import Field, Grid, Mesh, Spacing
from ..solver.image.sample import Sample
from ..solver.method import Channel, Evolution, Family
from ..solver.passes import Pass, run_passes
from ..solver.settings import GRADIENT, PIXELS, setting
from ..solver.smoothing import gaussian_reach, gaussian_taps, smoothing_passes
from ..solver.stencils.conductance import Conductance, Law, conduct, law
from ..solver.stencils.differences import (
    HALF,
    ONE,
    ZERO,
    after,
    at,
    axes_at,
    backward,
    before,
    columns,
    forward,
    laplacian,
    mirror_ends,
    slope_squared,
)
from ..solver.stencils.jit import kernel
from .common import papers
from .common.blind import ContrastFlow
from .common.channels import Guides, add_face_slopes, clearing, diffuse_through_faces, guided_flow


class PeronaMalik(ContrastFlow):
    """Diffusion that slows at edges: `u_t = div(g(s) grad u)`, `s = |grad u| / contrast`.

    | `conductance` | g(s) |
    |---|---|
    | `rational` | 1 / (1 + s²) |
    | `exponential` | exp(-s²) |
    | `charbonnier` | 1 / sqrt(1 + s²) |
    | `tukey` | (1 - s² / 5)² up to s² = 5, then 0 |
    | `weickert` | 1 - exp(-3.31488 / s⁸) |
    | `forward_backward` | 1 / sqrt(1 + s²) - alpha / (1 + (s contrast / backward_contrast)²) |

    `forward_backward` can be negative, which sharpens edges. To keep that stable, each step limits
    a pixel to the range of its neighbours.

    | `scheme` | Discretisation |
    |---|---|
    | `half_grid` | g from central differences, averaged onto the faces between pixels |
    | `four_neighbour` | g from each face's own difference |
    | `nondivergence` | g times the Laplacian. It does not conserve the mean. |

    Too low a contrast leaves specks, and a long time turns ramps into steps (staircasing). The
    diffusivity map is g at each pixel. Balar's "Multigrid" is `four_neighbour` with `exponential`:
    it has no hierarchy of grids.

    Perona and Malik's anisotropic diffusion, as in Mohammadi (7) to (9), the Spatial report (17)
    and (19), and Deng (4) to (9).
    """

    name: ClassVar[str] = "perona-malik"
    title: ClassVar[str] = "Perona-Malik"
    references: ClassVar[tuple[str, ...]] = (
        "Perona and Malik (1990). Scale-space and edge detection using anisotropic diffusion. "
        "IEEE Transactions on Pattern Analysis and Machine Intelligence 12(7), 629-639. "
        "doi:10.1109/34.56205",
        "Catté, Lions, Morel and Coll (1992). Image selective smoothing and edge detection by "
        "nonlinear diffusion. SIAM Journal on Numerical Analysis 29(1), 182-193. "
        "doi:10.1137/0729012",
        papers.MOHAMMADI,
        papers.SPATIAL_REPORT,
        papers.DENG,
        papers.BALAR,
    )
    family: ClassVar[Family] = Family.DIFFUSION
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "Mohammadi": {"contrast": 10, "time": 10, "step": 0.2},
        "Spatial report": {
            "contrast": 127.5,
            "time": 2.5,
            "step": 0.25,
            "scheme": "four_neighbour",
        },
        "PDE-2": {
            "contrast": 12,
            "time": 1.4,
            "step": 0.07,
            "conductance": "charbonnier",
            "scheme": "nondivergence",
        },
        "Multigrid": {
            "contrast": 120,
            "time": 1.045,
            "step": 0.209,
            "conductance": "exponential",
            "scheme": "four_neighbour",
        },
    }

    conductance: Conductance = setting(
        "rational", "The function g by which diffusion slows at edges."
    )
    scheme: Literal["half_grid", "four_neighbour", "nondivergence"] = setting(
        "half_grid", "How the equation is discretised.", advanced=True
    )
    presmooth: float = setting(
        0.0,
        "Edges are found in a copy that is blurred by a Gaussian of this sigma (Catté et al.), "
        "which helps in strong noise.",
        unit=PIXELS,
        advanced=True,
        ge=0,
        le=20,
    )
    backward_contrast: float | None = setting(
        None,
        "forward_backward only: k_b, the gradient up to which it sharpens. Unset: 6 contrasts.",
        unit=GRADIENT,
        advanced=True,
        gt=0,
    )
    alpha: float = setting(
        0.4, "forward_backward only: the strength of sharpening.", advanced=True, ge=0, le=1
    )

    def calibrate(self, sample: Sample) -> Self:
        flow = super().calibrate(sample)
        if flow.conductance == "forward_backward" and flow.backward_contrast is None:
            return flow.replace(backward_contrast=6 / flow.gain)
        return flow

    @property
    def _law(self) -> Law:
        ratio = 1 / self.gain / self.backward_contrast if self.backward_contrast else 0.0
        return law(self.conductance, self.alpha, ratio)

    def step_reach(self, spacing: Spacing) -> tuple[int, ...]:
        stencil = 2 if self.scheme == "half_grid" else 1
        return tuple(stencil + radius for radius in gaussian_reach(self.presmooth, spacing))

    def _guide(
        self, u: Field, blurred: Field, spare: Field, grid: Grid
    ) -> tuple[Field, list[Pass]]:
        """The image in which edges are judged, and the passes that make it."""
        if not self.presmooth:
            return u, []
        taps = gaussian_taps(self.presmooth, grid.spacing)
        return blurred, smoothing_passes(u, blurred, spare, taps, grid)

    def stepper(self, source: Field, grid: Grid) -> Stepper:
        g = grid.field()  # untouched pages cost no memory
        gain, law = self.gain, self._law
        faces = (2 * grid.ndim, grid.field_shape[1])

        def step(u: Field, out: Field, t: float, dt: float) -> list[Pass]:
            if self.scheme == "four_neighbour":
                guide, passes = self._guide(u, g, out, grid)
                passes.append(
                    Pass(_four_neighbour_rational, (u, out, gain, dt))
                    if self.conductance == "rational" and guide is u
                    else Pass(_four_neighbour, (u, guide, out, gain, law, dt), scratch=faces)
                )
            else:
                guide, passes = self._guide(u, out, g, grid)
                update = _half_grid if self.scheme == "half_grid" else _nondivergence
                passes += [Pass(_conductance, (guide, g, gain, law)), Pass(update, (u, g, out, dt))]
            if self.conductance == "forward_backward":
                passes.append(Pass(_keep_among_neighbours, (u, out)))
            return passes

        return step

    def start_guided(self, guides: Guides, channels: Sequence[Channel]) -> list[Evolution]:
        """s² is summed over the guides."""
        grid, on_faces = guides.grid, self.scheme == "four_neighbour"
        blurred, spare, *g = grid.fields(2 + (grid.ndim if on_faces else 1))
        conductance = [clearing(field) for field in g]
        for field in guides.fields:
            guide, passes = self._guide(field, blurred, spare, grid)
            conductance += passes
            if on_faces:
                conductance.append(Pass(add_face_slopes, (guide, tuple(g), self.gain, 0.0)))
            else:
                conductance.append(Pass(_add_slopes, (guide, g[0], self.gain)))
        conductance += [Pass(_apply_law, (field, self._law), 0) for field in g]

        def diffusion(u: Field, out: Field, dt: float) -> list[Pass]:
            if on_faces:
                passes = [Pass(diffuse_through_faces, (u, tuple(g), out, dt))]
            else:
                update = _half_grid if self.scheme == "half_grid" else _nondivergence
                passes = [Pass(update, (u, g[0], out, dt))]
            if self.conductance == "forward_backward":
                passes.append(Pass(_keep_among_neighbours, (u, out)))
            return passes

        return guided_flow(self, guides, channels, conductance, diffusion)

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        g = grid.field()
        guide, passes = self._guide(u, grid.field(), g, grid)
        run_passes([*passes, Pass(_conductance, (guide, g, self.gain, self._law))], grid)
        return g


@kernel
def _conductance(
    first: int, end: int, mesh: Mesh, u: Field, g: Field, gain: float, law: Law
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            g[row, x] = slope_squared(u, row, x, axes, gain)
        mirror_ends(g, row)
        conduct(g, row, law)


@kernel
def _add_slopes(first: int, end: int, mesh: Mesh, u: Field, total: Field, gain: float) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            total[row, x] += slope_squared(u, row, x, axes, gain)


@kernel
def _apply_law(first: int, end: int, mesh: Mesh, g: Field, law: Law) -> None:
    for row in range(first, end):
        mirror_ends(g, row)
        conduct(g, row, law)


@kernel
def _half_grid(first: int, end: int, mesh: Mesh, u: Field, g: Field, out: Field, dt: float) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            rate = ZERO
            for axis in axes:
                inflow = (at(g, row, x) + after(g, row, x, axis)) * forward(u, row, x, axis)
                loss = (at(g, row, x) + before(g, row, x, axis)) * backward(u, row, x, axis)
                rate += (inflow - loss) * axis.scale
            out[row, x] = at(u, row, x) + HALF * dt * rate
        mirror_ends(out, row)


@kernel
def _nondivergence(
    first: int, end: int, mesh: Mesh, u: Field, g: Field, out: Field, dt: float
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            out[row, x] = at(u, row, x) + dt * at(g, row, x) * laplacian(u, row, x, axes)
        mirror_ends(out, row)


@kernel
def _four_neighbour(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    guide: Field,
    out: Field,
    gain: float,
    law: Law,
    dt: float,
    g: Field,
) -> None:
    """Rows 2n and 2n + 1 of `g` hold the faces after and before each pixel, along axis n."""
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for n, axis in enumerate(axes):
            for x in columns(u):
                ahead, behind = (
                    forward(guide, row, x, axis) * gain,
                    backward(guide, row, x, axis) * gain,
                )
                g[2 * n, x], g[2 * n + 1, x] = ahead * ahead, behind * behind
        for face in range(len(g)):
            conduct(g, face, law)
        for x in columns(u):
            rate = ZERO
            for n, axis in enumerate(axes):
                inflow = at(g, 2 * n, x) * forward(u, row, x, axis)
                rate += (inflow - at(g, 2 * n + 1, x) * backward(u, row, x, axis)) * axis.scale
            out[row, x] = at(u, row, x) + dt * rate
        mirror_ends(out, row)


@kernel
def _four_neighbour_rational(
    first: int, end: int, mesh: Mesh, u: Field, out: Field, gain: float, dt: float
) -> None:
    """The classic case, over twice as fast since g stays in registers."""
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            rate = ZERO
            for axis in axes:
                ahead, behind = forward(u, row, x, axis), backward(u, row, x, axis)
                a, b = ahead * gain, behind * gain
                rate += (ahead / (ONE + a * a) - behind / (ONE + b * b)) * axis.scale
            out[row, x] = at(u, row, x) + dt * rate
        mirror_ends(out, row)


@kernel
def _keep_among_neighbours(first: int, end: int, mesh: Mesh, u: Field, out: Field) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            low = high = at(u, row, x)
            for axis in axes:
                low = min(low, after(u, row, x, axis), before(u, row, x, axis))
                high = max(high, after(u, row, x, axis), before(u, row, x, axis))
            out[row, x] = min(max(at(out, row, x), low), high)
        mirror_ends(out, row)
