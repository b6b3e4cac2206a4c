"""The term `- fidelity (u - u0)`, which several flows share."""

from typing import Any

from ...solver.flow import Stepper
from ...solver.grid import Field, Mesh
from ...solver.passes import Pass
from ...solver.settings import setting
from ...solver.stencils.jit import kernel


def fidelity_setting() -> Any:
    return setting(
        0.0,
        "Pulls the result back towards the input; higher smooths less.",
        unit="1/px²",
        advanced=True,
        ge=0,
        le=1e6,
    )


def with_fidelity(stepper: Stepper, source: Field, fidelity: float) -> Stepper:
    if fidelity == 0:
        return stepper
    original = source.copy()
    return lambda u, out, t, dt: [
        *stepper(u, out, t, dt),
        Pass(_pull_back, (u, original, out, dt * fidelity), reach=0),
    ]


@kernel
def _pull_back(
    first: int, end: int, mesh: Mesh, u: Field, original: Field, out: Field, rate: float
) -> None:
    for row in range(first, end):
        for x in range(u.shape[1]):
            out[row, x] -= rate * (u[row, x] - original[row, x])
