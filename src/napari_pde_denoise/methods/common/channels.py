"""One conductance for all channels.

A *guide* is a weighted sum of the channels. A method takes its conductances from the guides alone,
and every channel then diffuses under them. So each channel becomes the same weighted mean of its
own pixels. A method takes part by defining `start_guided`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Protocol, runtime_checkable

import numpy as np

from ...solver.execution.loop import mean_noise_share
from ...solver.flow import Flow
from ...solver.grid import Field, Grid, Mesh
from ...solver.method import Channel, Evolution
from ...solver.passes import Pass, run_passes
from ...solver.stencils.differences import (
    ZERO,
    at,
    axes_at,
    backward,
    before,
    central,
    columns,
    forward,
    mirror_ends,
)
from ...solver.stencils.jit import kernel
from .fidelity import with_fidelity


class Guides:
    """The guides of one block. The first has weights of zero or more, which add up to one."""

    def __init__(self, weights: Sequence[Sequence[float]], channels: Sequence[Channel]) -> None:
        self._weights, self._channels = weights, channels
        masks = [grid.holes for _, _, grid in channels if grid.holes is not None]
        holes = reduce(np.logical_and, masks) if len(masks) == len(channels) else None
        self.grid = replace(channels[0].grid, holes=holes, noise_share=mean_noise_share(channels))
        self.fields = self.grid.fields(len(weights))
        # A channel adds nothing in a hole that others have measured: what fills it is made up.
        self._counted = [
            None if grid.holes is None else ~grid.holes | (False if holes is None else holes)
            for _, _, grid in channels
        ]

    def mixing(self, images: Sequence[Field]) -> list[Pass]:
        """The passes that make the guides of these images."""
        passes = []
        for guide, weights in zip(self.fields, self._weights, strict=True):
            passes.append(clearing(guide))
            for image, weight, counted in zip(images, weights, self._counted, strict=True):
                if weight and counted is None:
                    passes.append(adding(image, guide, weight))
                elif weight:
                    passes.append(Pass(_add_where, (image, guide, float(weight), counted), 0))
        return passes

    def mixed(self) -> tuple[Field, ...]:
        """The guides of the channels as they are now."""
        run_passes(self.mixing([channel.u for channel in self._channels]), self.grid)
        return self.fields

    def first(self) -> tuple[Field, Grid]:
        return self.mixed()[0], self.grid


@runtime_checkable
class Guided(Protocol):
    def start_guided(self, guides: Guides, channels: Sequence[Channel]) -> list[Evolution]:
        """Begin on all channels, with the guides' conductances."""


def guided_flow(
    flow: Flow,
    guides: Guides,
    channels: Sequence[Channel],
    conductance: Sequence[Pass],
    diffusion: Callable[[Field, Field, float], Sequence[Pass]],
    fidelity: float = 0.0,
) -> list[Evolution]:
    """Each step mixes the guides, runs `conductance`, and then `diffusion(u, out, dt)` on each."""

    def start(u: Field) -> Evolution:
        stepper = with_fidelity(lambda u, out, t, dt: diffusion(u, out, dt), u, fidelity)
        return flow.evolution(u, guides.grid, stepper)

    first, *others = evolutions = [start(channel.u) for channel in channels]

    def passes(n: int) -> list[Pass]:
        mixing = guides.mixing([evolution.image(n) for evolution in evolutions])
        return [*mixing, *conductance, *first.passes(n)]

    return [replace(first, passes=passes), *others]


def clearing(field: Field) -> Pass:
    return Pass(_clear, (field,), 0)


def adding(u: Field, total: Field, weight: float = 1.0) -> Pass:
    return Pass(_add, (u, total, float(weight)), 0)


@kernel
def _clear(first: int, end: int, mesh: Mesh, field: Field) -> None:
    for row in range(first, end):
        for x in range(field.shape[1]):
            field[row, x] = ZERO


@kernel
def _add(first: int, end: int, mesh: Mesh, u: Field, total: Field, weight: float) -> None:
    for row in range(first, end):
        for x in range(u.shape[1]):
            total[row, x] += weight * u[row, x]


@kernel
def _add_where(
    first: int, end: int, mesh: Mesh, u: Field, total: Field, weight: float, counted: Field
) -> None:
    for row in range(first, end):
        for x in range(u.shape[1]):
            total[row, x] += weight * (u[row, x] if counted[row, x] else ZERO)


@kernel
def add_face_slopes(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    faces: tuple[Field, ...],
    gain: float,
    gain_along: float,
) -> None:
    """On the face after each pixel, adds the squared slopes across that face and along it."""
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for n, axis in enumerate(axes):
            face = faces[n]
            for x in columns(u):
                slope = gain * forward(u, row, x, axis)
                face[row, x] += slope * slope
            for m, other in enumerate(axes):
                if m != n and gain_along:
                    for x in columns(u):
                        slope = gain_along * central(u, row, x, other)
                        face[row, x] += slope * slope


@kernel
def diffuse_through_faces(
    first: int, end: int, mesh: Mesh, u: Field, faces: tuple[Field, ...], out: Field, dt: float
) -> None:
    """A step of u_t = div(g grad u), with g given on the face after each pixel."""
    for row in range(first, end):
        for x in columns(u):
            out[row, x] = ZERO
        for n, axis in enumerate(axes_at(mesh, row)):
            g = faces[n]
            for x in columns(u):
                inflow = at(g, row, x) * forward(u, row, x, axis)
                loss = before(g, row, x, axis) * backward(u, row, x, axis)
                out[row, x] += (inflow - loss) * axis.scale
        for x in columns(u):
            out[row, x] = u[row, x] + dt * out[row, x]
        mirror_ends(out, row)
