"""Diffusion between pairs of pixels: what one loses, the other gains.

No flux crosses the border or touches a hole. Every array here holds one slice.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....solver.grid import Field, Mesh
from ....solver.passes import Pass
from ....solver.stencils.conductance import decay
from ....solver.stencils.differences import HALF, ONE, QUARTER, ZERO
from ....solver.stencils.jit import inline, kernel

Step = tuple[int, int, int]  # from a pixel to its partner, along Z, Y and X

# Four rounds of exchanges within each slice. In a volume, the one between slices comes second.
WITHIN_SLICES: tuple[tuple[Step, ...], ...] = tuple(
    ((0, 0, d), (0, d, 0), (0, d, d), (0, d, -d)) for d in (1, 2, 4, 1)
)
ACROSS_SLICES = ((1, 0, 0), (1, 0, 1), (1, 1, 0), (2, 0, 0), (1, 0, -1), (1, -1, 0), (1, 0, 0))
STEEPEST: Any = np.float32(1e9)


class Image(NamedTuple):
    u: Field
    measured: Field  # false in the holes


class Steering(NamedTuple):
    """What sets the conductances of a round of exchanges."""

    logits: list[Field]  # one for each exchange that is still to come
    stopping: Field  # how sharply the conductance falls at an edge
    unit: Field  # in which the height of an edge is measured
    blur: Field  # the sum of g |step|² over the exchanges so far


def blur_passes(image: Image, flux: Field, *distances: int) -> list[Pass]:
    """The à trous filter (1, 2, 1) / 4 at each distance, in place."""
    g = np.full_like(image.u[:1], QUARTER)
    return [
        each
        for distance in distances
        for step in ((0, 0, distance), (0, distance, 0))
        for each in (flux_pass(image, image, step, g, flux), exchange_pass(image, step, flux, flux))
    ]


def round_passes(
    images: Sequence[Image], steps: Sequence[Step], steering: Steering, flux: Field
) -> list[Pass]:
    """A round of exchanges within a slice, in place. The first image sets g for all of them."""
    passes = []
    for step in steps:
        conductance, g = conductance_pass(images[0], images[0], step, steering)
        passes.append(conductance)
        for each in images:
            passes += [flux_pass(each, each, step, g, flux), exchange_pass(each, step, flux, flux)]
    return passes


def conductance_pass(
    here: Image, there: Image, step: Step, steering: Steering
) -> tuple[Pass, Field]:
    """The pass that works out g for the round's next exchange, and the field that will hold it."""
    g, length_squared = steering.logits.pop(0), np.float32(sum(each * each for each in step))
    arguments = (*here, *there, *step[1:], g, *steering[1:], length_squared)
    return Pass(_conductance, arguments, abs(step[1]), cost=2), g


def flux_pass(here: Image, there: Image, step: Step, g: Field, flux: Field) -> Pass:
    return Pass(_flux, (*here, *there, *step[1:], g, flux), abs(step[1]))


def exchange_pass(image: Image, step: Step, gained: Field, lost: Field) -> Pass:
    """`gained` is the flux of this slice, and `lost` that of the slice whose partner it is."""
    return Pass(_exchange, (image.u, *step[1:], gained, lost), abs(step[1]))


# Slices are slow to compile, so these kernels index whole fields, with unsigned numbers.


@inline
def _paired(u: Field, row: int, dy: int, dx: int) -> tuple[Any, Any, Any, Any]:
    """The partners' row; the first column that has a partner, and its partner's; their number."""
    if not 0 <= row + dy < len(u):
        return np.uintp(row), np.uintp(1), np.uintp(1), np.uintp(0)
    x, count = 1 - dx * (dx < 0), u.shape[1] - 2 - abs(dx)
    return np.uintp(row + dy), np.uintp(x), np.uintp(x + dx), np.uintp(count * (count > 0))


@kernel
def _conductance(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    measured: Field,
    u_there: Field,
    measured_there: Field,
    dy: int,
    dx: int,
    logits: Field,
    stopping: Field,
    unit: Field,
    blur: Field,
    length_squared: float,
) -> None:
    """Turn the logits into g = sigmoid(logit - stopping² |rise| / unit) / 2, in place."""
    for row in range(first, end):
        here = np.uintp(row)
        there, a, b, count = _paired(u, row, dy, dx)
        for i in range(count):
            rise, sharpness = u_there[there, b + i] - u[here, a + i], stopping[here, a + i]
            steepness = min(abs(rise) / unit[here, a + i], STEEPEST)
            logit = logits[here, a + i] - sharpness * sharpness * steepness
            odds = decay(abs(logit))
            g = HALF * (ONE if logit > ZERO else odds) / (ONE + odds)
            g = g if measured[here, a + i] & measured_there[there, b + i] else ZERO
            logits[here, a + i] = g
            blur[here, a + i] += g * length_squared


@kernel
def _flux(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    measured: Field,
    u_there: Field,
    measured_there: Field,
    dy: int,
    dx: int,
    g: Field,  # one row may stand for all
    flux: Field,
) -> None:
    for row in range(first, end):
        here, g_row = np.uintp(row), np.uintp(row * (len(g) > 1))
        there, a, b, count = _paired(u, row, dy, dx)
        for i in range(count):
            moved = g[g_row, a + i] * (u_there[there, b + i] - u[here, a + i])
            is_open = measured[here, a + i] & measured_there[there, b + i]
            flux[here, a + i] = moved if is_open else ZERO


@kernel
def _exchange(
    first: int, end: int, mesh: Mesh, u: Field, dy: int, dx: int, gained: Field, lost: Field
) -> None:
    for row in range(first, end):
        here = np.uintp(row)
        _, a, _, count = _paired(u, row, dy, dx)
        for i in range(count):
            u[here, a + i] += gained[here, a + i]
        there, a, b, count = _paired(u, row, -dy, -dx)
        for i in range(count):
            u[here, a + i] -= lost[there, b + i]
