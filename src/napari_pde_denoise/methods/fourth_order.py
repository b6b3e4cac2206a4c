"""Fourth-order diffusion."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from ..solver.flow import Stepper
from ..solver.grid import Field, Grid, Mesh, Spacing, stiffness
from ..solver.image.sample import Sample
from ..solver.method import Family
from ..solver.passes import Pass, run_passes
from ..solver.settings import known, setting
from ..solver.stencils.conductance import Law, conduct, law
from ..solver.stencils.differences import (
    TWO,
    ZERO,
    Axes,
    after,
    at,
    axes_at,
    before,
    columns,
    laplacian,
    mirror_ends,
    second,
)
from ..solver.stencils.jit import inline, kernel
from .common import papers
from .common.blind import ContrastFlow

SPECK_DEVIATIONS = 3.0


class FourthOrder(ContrastFlow):
    """Flattens curvature instead of slope, so ramps stay ramps. Here `s = |lap u| / contrast`.

    | `scheme` | Equation | Default g | Step limit |
    |---|---|---|---|
    | `you_kaveh` | `u_t = -lap(g(s) lap u)` | `rational` | `2 / (4 sum(1/h²))²` |
    | `axial` | `u_t = -g(s) (u_xxxx + u_yyyy)` | `charbonnier` | `2 / (16 sum(1/h⁴))` |

    Edges may ring a little. `you_kaveh` conserves the mean, and leaves isolated specks at a low
    contrast. `despeckle` ends the run by replacing each pixel that is over three of its
    neighbours' standard deviations from their mean. The diffusivity map is g.

    `axial` is Balar (5) and (6).
    """

    name: ClassVar[str] = "fourth-order"
    title: ClassVar[str] = "Fourth order"
    references: ClassVar[tuple[str, ...]] = (
        "You and Kaveh (2000). Fourth-order partial differential equations for noise removal. "
        "IEEE Transactions on Image Processing 9(10), 1723-1730. doi:10.1109/83.869184",
        papers.BALAR,
    )
    family: ClassVar[Family] = Family.SPECKLE_CURVATURE
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "PDE-4": {"scheme": "axial", "contrast": 67, "time": 3.48, "step": 0.029}
    }
    contrast_in_deviations: ClassVar[float] = 3.0

    scheme: Literal["you_kaveh", "axial"] = setting("you_kaveh", "Which fourth-order equation.")
    despeckle: bool = setting(False, "Remove the isolated specks that the flow leaves.")
    conductance: Literal["rational", "exponential", "charbonnier", "tukey", "weickert"] | None = (
        setting(
            None,
            "The function g by which smoothing slows at edges. Unset: the scheme's default.",
            advanced=True,
        )
    )

    def calibrate(self, sample: Sample) -> Self:
        usual = "rational" if self.scheme == "you_kaveh" else "charbonnier"
        return super().calibrate(sample).replace(conductance=self.conductance or usual)

    def step_limit(self, spacing: Spacing) -> float:
        if self.scheme == "you_kaveh":
            return 2 / (4 * stiffness(spacing)) ** 2
        return 2 / (16 * sum(h**-4 for h in spacing))

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return (2 * steps + self.despeckle,) * len(spacing)

    def stepper(self, source: Field, grid: Grid) -> Stepper:
        gain, g = self.gain, law(known(self.conductance))
        damped, lines = grid.field(), (3, grid.field_shape[1])

        def step(u: Field, out: Field, t: float, dt: float) -> list[Pass]:
            if self.scheme == "axial":
                return [Pass(_axial, (u, out, gain, g, dt), reach=2, scratch=lines)]
            return [
                Pass(_damped_laplacian, (u, damped, gain, g)),
                Pass(_you_kaveh, (u, damped, out, dt)),
            ]

        return step

    def finish(self, u: Field, grid: Grid) -> Field:
        if not self.despeckle:
            return u
        out = grid.field()
        run_passes([Pass(_despeckle, (u, out, SPECK_DEVIATIONS**2, 0.5 / grid.ndim))], grid)
        return out

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        g = grid.field()
        run_passes([Pass(_conductance, (u, g, self.gain, law(known(self.conductance))))], grid)
        return g


@inline
def _conductance_row(
    u: Field, row: int, axes: Axes, g: Field, line: int, gain: float, law: Law
) -> None:
    for x in columns(u):
        s = gain * laplacian(u, row, x, axes)
        g[line, x] = s * s
    mirror_ends(g, line)
    conduct(g, line, law)


@kernel
def _conductance(
    first: int, end: int, mesh: Mesh, u: Field, g: Field, gain: float, law: Law
) -> None:
    for row in range(first, end):
        _conductance_row(u, row, axes_at(mesh, row), g, row, gain, law)


@kernel
def _damped_laplacian(
    first: int, end: int, mesh: Mesh, u: Field, damped: Field, gain: float, law: Law
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        _conductance_row(u, row, axes, damped, row, gain, law)
        for x in columns(u):
            damped[row, x] *= laplacian(u, row, x, axes)
        mirror_ends(damped, row)


@kernel
def _you_kaveh(
    first: int, end: int, mesh: Mesh, u: Field, damped: Field, out: Field, dt: float
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            out[row, x] = at(u, row, x) - dt * laplacian(damped, row, x, axes)
        mirror_ends(out, row)


@kernel
def _axial(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    out: Field,
    gain: float,
    law: Law,
    dt: float,
    lines: Field,
) -> None:
    g, u_xx, fourth = 0, 1, 2  # the rows of `lines`
    for row in range(first, end):
        axes = axes_at(mesh, row)
        _conductance_row(u, row, axes, lines, g, gain, law)
        for x in columns(u):
            lines[u_xx, x] = second(u, row, x, axes[-1])
        mirror_ends(lines, u_xx)
        for x in columns(u):
            lines[fourth, x] = second(lines, u_xx, x, axes[-1])
        for n in range(len(axes) - 1):
            axis = axes[n]
            ahead, back = row + axis.ahead, row - axis.back
            from_ahead, from_back = axes_at(mesh, ahead)[n], axes_at(mesh, back)[n]
            for x in columns(u):
                around = second(u, ahead, x, from_ahead) + second(u, back, x, from_back)
                lines[fourth, x] += (
                    (around - TWO * second(u, row, x, axis)) * axis.scale * axis.scale
                )
        for x in columns(u):
            out[row, x] = at(u, row, x) - dt * lines[g, x] * lines[fourth, x]
        mirror_ends(out, row)


@kernel
def _despeckle(
    first: int, end: int, mesh: Mesh, u: Field, out: Field, limit: float, share: float
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            here, offset, square = at(u, row, x), ZERO, ZERO
            for axis in axes:
                a, b = after(u, row, x, axis) - here, before(u, row, x, axis) - here
                offset += share * (a + b)
                square += share * (a * a + b * b)
            is_speck = offset * offset > limit * (square - offset * offset)
            out[row, x] = here + offset if is_speck else here
        mirror_ends(out, row)
