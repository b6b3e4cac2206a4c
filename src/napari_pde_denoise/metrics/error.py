"""Measures of the error at each pixel. The package's docstring explains the options."""

import math
from typing import Any

import numpy as np

from ..solver.grid import Array
from .pair import Pair


def mse(
    reference: Any, image: Any, *, axes: str | None = None, region: Any = None, fit: bool = False
) -> float:
    """The mean squared error, in squared intensity units."""
    return squared_error(Pair.of(reference, image, axes, region, fit=fit))


def psnr(
    reference: Any,
    image: Any,
    *,
    data_range: float | None = None,
    axes: str | None = None,
    region: Any = None,
    fit: bool = False,
) -> float:
    """The peak signal-to-noise ratio in dB, `10 log10(data_range² / mse)`. Infinite if equal.

    Examples
    --------
    >>> psnr([[0, 100], [50, 50]], [[1, 99], [51, 49]])
    40.0
    """
    pair = Pair.of(reference, image, axes, region, data_range, fit)
    return decibels(pair.data_range**2, squared_error(pair))


def snr(
    reference: Any, image: Any, *, axes: str | None = None, region: Any = None, fit: bool = False
) -> float:
    """The signal-to-noise ratio in dB, `10 log10(sum of reference² / sum of error²)`."""
    pair = Pair.of(reference, image, axes, region, fit=fit)
    return decibels(signal_power(pair), squared_error(pair))


def difference_map(
    reference: Any, image: Any, *, axes: str | None = None, fit: bool = False
) -> Array:
    """The absolute difference at each pixel, as float32."""
    return differences(Pair.of(reference, image, axes, fit=fit))


def differences(pair: Pair) -> Array:
    return pair.map(lambda piece: np.abs(piece.image - piece.reference), np.float32)


def squared_error(pair: Pair) -> float:
    return pair.mean(lambda piece: (piece.image - piece.reference) ** 2)


def signal_power(pair: Pair) -> float:
    return pair.mean(lambda piece: piece.reference**2)


def decibels(signal: float, error: float) -> float:
    if error <= 0:
        return math.inf
    return 10 * math.log10(signal / error) if signal else -math.inf
