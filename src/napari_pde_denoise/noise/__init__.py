"""Noise: adding it, estimating it, and estimating the error that a method leaves."""

from .add import (
    gamma_speckle,
    gaussian,
    poisson_gaussian,
    random_impulses,
    salt_and_pepper,
    uniform_speckle,
)

__all__ = [
    "gamma_speckle",
    "gaussian",
    "poisson_gaussian",
    "random_impulses",
    "salt_and_pepper",
    "uniform_speckle",
]
