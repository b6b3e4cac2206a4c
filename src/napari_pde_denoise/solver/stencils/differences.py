"""Finite differences that read the same in 2-D and 3-D.

A field is a 2-D array: the rows of all planes, one under another, each with a ghost pixel at
both ends that repeats its neighbour. At a border, the row before or after is the row itself.
So no kernel has a branch for borders, and `for axis in axes` unrolls when it is compiled.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from ..grid import Field, Mesh
from .jit import HELPER_OPTIONS, inline

# A Python literal would turn float32 arithmetic into float64. These are exact in both.
ZERO: Any = np.float32(0)
QUARTER: Any = np.float32(0.25)
HALF: Any = np.float32(0.5)
ONE: Any = np.float32(1)
TWO: Any = np.float32(2)
TINY: Any = np.float32(2.0**-120)  # keeps 0 / 0 at zero
INFINITY: Any = np.float32(np.inf)


class Axis(NamedTuple):
    """Where a row's neighbours lie along one axis."""

    back: int  # rows to the previous pixel
    ahead: int  # rows to the next pixel
    shift: int  # columns to either
    scale: float  # 1 / spacing


Axes = tuple[Axis, ...]


@inline
def _across_rows(index: int, length: int, stride: int, scale: float) -> Axis:
    return Axis(stride * (index > 0), stride * (index < length - 1), 0, scale)


def _axes_in_plane(mesh: Mesh, row: int) -> Axes:
    _, rows, scales = mesh
    return _across_rows(row % rows, rows, 1, scales[0]), Axis(0, 0, 1, scales[1])


def _axes_in_volume(mesh: Mesh, row: int) -> Axes:
    planes, rows, scales = mesh
    return (
        _across_rows(row // rows, planes, rows, scales[0]),
        _across_rows(row % rows, rows, 1, scales[1]),
        Axis(0, 0, 1, scales[2]),
    )


def axes_at(mesh: Mesh, row: int) -> Axes:
    """The axes (Y, X) or (Z, Y, X), as seen from a row."""
    return _axes_in_volume(mesh, row) if len(mesh[2]) == 3 else _axes_in_plane(mesh, row)


@overload(axes_at, jit_options=HELPER_OPTIONS, strict=False)
def _compile_axes_at(mesh: Any, row: Any) -> Callable[[Mesh, int], Axes]:
    return _axes_in_volume if len(mesh[2]) == 3 else _axes_in_plane


@inline
def columns(u: Field) -> range:
    """A row's real pixels. Unsigned, since a test for negative indices stops vectorisation."""
    return range(np.uintp(1), np.uintp(u.shape[-1] - 1))


@inline
def at(u: Field, row: int, x: int) -> float:
    """u[row, x], with unsigned indices."""
    return u[np.uintp(row), np.uintp(x)]


@inline
def mirror_ends(u: Field, row: int) -> None:
    """Renew a row's ghost pixels, after writing it."""
    u[row, 0] = u[row, 1]
    u[row, -1] = u[row, -2]


@inline
def after(u: Field, row: int, x: int, axis: Axis) -> float:
    return at(u, row + axis.ahead, x + axis.shift)


@inline
def before(u: Field, row: int, x: int, axis: Axis) -> float:
    return at(u, row - axis.back, x - axis.shift)


@inline
def forward(u: Field, row: int, x: int, axis: Axis) -> float:
    return (after(u, row, x, axis) - at(u, row, x)) * axis.scale


@inline
def backward(u: Field, row: int, x: int, axis: Axis) -> float:
    return (at(u, row, x) - before(u, row, x, axis)) * axis.scale


@inline
def central(u: Field, row: int, x: int, axis: Axis) -> float:
    return (after(u, row, x, axis) - before(u, row, x, axis)) * (HALF * axis.scale)


@inline
def second(u: Field, row: int, x: int, axis: Axis) -> float:
    here = at(u, row, x)
    rise = (after(u, row, x, axis) - here) + (before(u, row, x, axis) - here)
    return rise * (axis.scale * axis.scale)


@inline
def central_after(u: Field, row: int, x: int, along: Axis, beside: Axis) -> float:
    """The central difference `along` one axis, at the next pixel of another."""
    return central(u, row + beside.ahead, x + beside.shift, along)


@inline
def central_before(u: Field, row: int, x: int, along: Axis, beside: Axis) -> float:
    return central(u, row - beside.back, x - beside.shift, along)


@inline
def mixed(u: Field, row: int, x: int, a: Axis, b: Axis) -> float:
    """The second derivative across two different axes."""
    return (central_after(u, row, x, a, b) - central_before(u, row, x, a, b)) * (HALF * b.scale)


@inline
def outflow(flux: Field, row: int, x: int, axis: Axis) -> float:
    """Minus the adjoint of `forward`: one axis's share of a divergence.

    `flux` lives on the face after each pixel. It is zero on the last face and in the ghosts.
    """
    has_face_before = ONE if axis.back + axis.shift > 0 else ZERO
    return (at(flux, row, x) - has_face_before * before(flux, row, x, axis)) * axis.scale


@inline
def laplacian(u: Field, row: int, x: int, axes: Axes) -> float:
    total = ZERO
    for axis in axes:
        total += second(u, row, x, axis)
    return total


@inline
def slope_squared(u: Field, row: int, x: int, axes: Axes, gain: float) -> float:
    """|gain grad u|^2, by central differences."""
    total = ZERO
    for axis in axes:
        slope = central(u, row, x, axis) * gain
        total += slope * slope
    return total
