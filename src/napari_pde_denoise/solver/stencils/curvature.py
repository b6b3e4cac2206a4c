"""The curvature of level sets, in the forms that the papers use."""

import numpy as np

from ..grid import Field
from .differences import (
    HALF,
    TWO,
    ZERO,
    Axes,
    backward,
    central,
    central_after,
    central_before,
    forward,
    mixed,
    second,
)
from .jit import inline


@inline
def _unit_flux(along: float, across: float, beyond: float, epsilon: float) -> float:
    return along / np.sqrt(along * along + across * across + beyond * beyond + epsilon)


@inline
def _face_slopes(
    u: Field, row: int, x: int, axes: Axes, n: int, turn: int, centred: bool
) -> tuple[float, float]:
    """On the faces after and before a pixel along axis n, the slope along axis n + turn."""
    axis, other = axes[n], axes[(n + turn) % len(axes)]
    here, behind = central(u, row, x, other), central_before(u, row, x, other, axis)
    if centred:
        return HALF * (here + central_after(u, row, x, other, axis)), HALF * (here + behind)
    return here, behind


@inline
def _curvature_along(
    u: Field, row: int, x: int, axes: Axes, n: int, gain: float, epsilon: float, centred: bool
) -> float:
    axis = axes[n]
    across = _face_slopes(u, row, x, axes, n, 1, centred)
    beyond = _face_slopes(u, row, x, axes, n, 2, centred) if len(axes) == 3 else (ZERO, ZERO)
    ahead = _unit_flux(gain * forward(u, row, x, axis), gain * across[0], gain * beyond[0], epsilon)
    behind = _unit_flux(
        gain * backward(u, row, x, axis), gain * across[1], gain * beyond[1], epsilon
    )
    return (ahead - behind) * axis.scale


@inline
def curvature(
    u: Field, row: int, x: int, axes: Axes, gain: float, epsilon: float, centred: bool
) -> float:
    """div(grad v / sqrt(|grad v|^2 + epsilon)) for v = gain u.

    The slope along a face is the mean of its two pixels' if `centred` (Deng 26), else that of
    its first pixel (Mohamadi, Soheili and Toutounian 3.7).
    """
    total = _curvature_along(u, row, x, axes, 0, gain, epsilon, centred)
    total += _curvature_along(u, row, x, axes, 1, gain, epsilon, centred)
    if len(axes) == 3:  # spelt out: the compiler would not unroll so long a loop
        total += _curvature_along(u, row, x, axes, len(axes) - 1, gain, epsilon, centred)
    return total


@inline
def _bending_in_plane(u: Field, row: int, x: int, axes: Axes, m: int, n: int, gain: float) -> float:
    a, b = axes[m], axes[n]
    u_a, u_b = gain * central(u, row, x, a), gain * central(u, row, x, b)
    straight = u_a * u_a * second(u, row, x, b) + u_b * u_b * second(u, row, x, a)
    return straight - TWO * u_a * u_b * mixed(u, row, x, a, b)


@inline
def bending(u: Field, row: int, x: int, axes: Axes, gain: float) -> float:
    """gain^2 (u_x^2 u_yy - 2 u_x u_y u_xy + u_y^2 u_xx), summed over each pair of axes."""
    total = _bending_in_plane(u, row, x, axes, 0, 1, gain)
    if len(axes) == 3:
        total += _bending_in_plane(u, row, x, axes, 0, len(axes) - 1, gain)
        total += _bending_in_plane(u, row, x, axes, 1, len(axes) - 1, gain)
    return total
