"""What is known of an image's noise."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..solver.grid import Array
from .band import Band, band_kernel
from .spectrum import correlation_kernel

LEAST_CORRELATION = 0.08  # worth a mention, or believed between planes
LEAST_SPECKLE = 0.22  # of the brightness: less is not what anyone calls speckle

Kind = Literal["gaussian", "poisson-gaussian", "speckle"]


class Terms(NamedTuple):
    """The variance `sigma² + gain v + (speckle v)²`, at an intensity v above `dark`."""

    sigma: float
    gain: float
    speckle: float
    dark: float


@dataclass(frozen=True)
class Noise:
    """Noise whose variance at intensity u is `floor + gain max(u - dark, 0)^power`."""

    level: float = 0.0  # the root of the mean variance over the image
    kind: Kind = "gaussian"
    floor: float = 0.0
    gain: float = 0.0
    dark: float = 0.0
    width: tuple[float, float, float] = (0.0, 0.0, 0.0)  # Z, Y, X: see `correlation_kernel`
    band: Band = (1.0, 1.0, 1.0)
    tails: float = 0.0  # 1 / (degrees of freedom - 1) of a Student's t; zero for Gaussian tails
    texture: float = 1.0  # the power of the finest detail, as a multiple of that in flat squares
    ordinary: float = 0.0  # a variance that only the brightest parts exceed
    brightness: float = 0.0  # the image's mean, but for anything far brighter than the rest

    @property
    def power(self) -> int:
        return 2 if self.kind == "speckle" else 1

    @property
    def typical(self) -> float:
        """The level, but for anything far brighter than the rest."""
        return float(np.sqrt(self.variance(np.array(self.brightness))))

    @property
    def is_speckle(self) -> bool:
        return self.kind == "speckle" and self.gain >= LEAST_SPECKLE**2 and not self.width[0]

    @property
    def terms(self) -> Terms:
        shot, speckle = (0.0, self.gain**0.5) if self.kind == "speckle" else (self.gain, 0.0)
        return Terms(self.floor**0.5, shot, speckle, self.dark)

    @property
    def correlation(self) -> tuple[float, ...]:
        """Between neighbours along Z, Y and X."""
        return tuple(float(k[1:] @ k[:-1]) for k in map(self.kernel, range(3)))

    def kernel(self, axis: int) -> Array:
        """The filter that makes such noise of white noise."""
        if self.band[axis] < 1:
            return band_kernel(self.band[axis])
        return correlation_kernel(self.width[axis])

    def variance(self, intensity: Array) -> Array:
        return self.floor + self.gain * np.maximum(intensity - self.dark, 0) ** self.power

    def ordinary_among(self, intensities: Array) -> float:
        """A variance that only the brightest parts exceed, be they small or half of the image."""
        lower, upper = self.variance(np.quantile(intensities, (0.4, 0.9)))
        return float(min(upper, 100 * max(lower, self.terms.gain**2)))  # at least one photon's
