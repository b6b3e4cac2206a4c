"""The edge-stopping functions g(s), with s = gradient magnitude / contrast."""

import math
from collections.abc import Callable
from typing import Any, Literal, get_args

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from ..grid import Field
from .differences import HALF, ONE, TINY, ZERO
from .jit import HELPER_OPTIONS, inline

Conductance = Literal[
    "rational", "exponential", "charbonnier", "tukey", "weickert", "forward_backward"
]
RATIONAL, EXPONENTIAL, CHARBONNIER, TUKEY, WEICKERT, FORWARD_BACKWARD = range(6)

# Which function, then forward-backward's alpha and (contrast / backward contrast)^2.
Law = tuple[int, float, float]


def law(name: Conductance, alpha: float = 0.0, contrast_ratio: float = 0.0) -> Law:
    """A conductance as kernels take it: as numbers, so that changing it compiles nothing."""
    return get_args(Conductance).index(name), alpha, min(contrast_ratio, 1e15) ** 2


def _reinterpret(_context: Any, _bits: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float32))

    return types.float32(types.int32), generate


_float_with_bits: Any = intrinsic(_reinterpret)
_HALVINGS = np.float32(1 / math.log(2))
_LAST_HALVING = np.float32(100)
_SERIES = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(6, -1, -1))


def _decay_float32(x: float) -> float:
    # exp(-x) = 2^-n 2^r with |r| <= 1/2. Unlike the library's exp, this vectorises.
    halvings = min(x * _HALVINGS, _LAST_HALVING)
    whole = np.floor(halvings + HALF)
    power = ZERO
    for coefficient in _SERIES:
        power = power * (whole - halvings) + coefficient
    return power * _float_with_bits(np.int32((127 - np.int32(whole)) << 23))


def decay(x: float) -> float:
    """exp(-x) for x >= 0."""
    return math.exp(-x)


@overload(decay, jit_options=HELPER_OPTIONS, strict=False)
def _compile_decay(x: Any) -> Callable[[float], float]:
    return _decay_float32 if x == types.float32 else decay


@inline
def conduct(g: Field, row: int, law: Law) -> None:
    """Turn a row of s^2 into g(s), in place."""
    kind, alpha, backward_ratio = law
    width = g.shape[1]
    if kind == RATIONAL:
        for x in range(width):
            g[row, x] = ONE / (ONE + g[row, x])
    elif kind == EXPONENTIAL:
        for x in range(width):
            g[row, x] = decay(g[row, x])
    elif kind == CHARBONNIER:
        for x in range(width):
            g[row, x] = ONE / np.sqrt(ONE + g[row, x])
    elif kind == TUKEY:
        for x in range(width):
            left = max(ONE - g[row, x] / np.float32(5), ZERO)
            g[row, x] = left * left
    elif kind == WEICKERT:
        for x in range(width):
            s4 = g[row, x] * g[row, x]
            g[row, x] = ONE - decay(np.float32(3.31488) / (s4 * s4 + TINY))
    else:
        for x in range(width):
            s2 = g[row, x]
            g[row, x] = ONE / np.sqrt(ONE + s2) - alpha / (ONE + s2 * (backward_ratio + TINY))
