"""An image's noise, as the matched filters see it."""

import math
from dataclasses import dataclass

import numpy as np

from ...solver.grid import Array
from ..model import Terms
from .bands import WIDTHS, Band, Coverage, border_factors, power_sum
from .cells import pooled, spread

LARGEST = 1e9  # deviations: values are cut off here, so that their squares fit float32
SURROUNDINGS = 4.8  # px: the Gaussian over which the brightness that sets the noise is taken
CHANCE_RATIO = 1.12  # of a local variance to the modelled one: so much is sampling error
LEAST_RATIO = 0.01
MODEL_PIXELS = 20.0  # the model counts as so many pixels, which steadies places with few

# By Cornish and Fisher's expansion, a skewness g raises the quantile at z by g (z² - 1) / 6, and
# an excess kurtosis k by k (z³ - 3 z) / 24. These are the shares of z near the thresholds in use.
# The second is less than that, since lone pixels are also dealt with one by one.
SKEW_WIDENING, KURTOSIS_WIDENING = 0.7, 0.4


@dataclass(frozen=True)
class BandNoise:
    """The noise's level, spectrum and tails."""

    terms: Terms  # the variance of the finest detail at each brightness; its sigma is positive
    spectrum: tuple[float, ...]  # for each of WIDTHS, the deviation over that of such white noise
    skew: float = 0.0  # the third cumulant over the variance; in shot noise, one photon's intensity
    kurtosis: float = 0.0  # the excess beyond what goes with that skew

    def normalised(self, values: Array, dark: float = 0.0) -> Array:
        """Above `dark`, in units of sigma, as float32."""
        with np.errstate(over="ignore"):
            values = (values - dark if dark else values) * (1 / self.terms.sigma)
        return np.clip(values, -LARGEST, LARGEST, out=values).astype(np.float32, copy=False)

    def variance(self, level: Array) -> Array:
        """At a normalised brightness, in units of sigma²."""
        sigma, gain, speckle, _ = self.terms
        if not gain and not speckle:
            return np.ones_like(level)
        above = np.maximum(level, 0)
        return 1 + above * (gain / sigma + speckle**2 * above if speckle else gain / sigma)

    def spectrum_at(self, width: float) -> float:
        return float(np.interp(width, WIDTHS, self.spectrum))

    def gain(self, band: Band) -> float:
        """The deviation of a band's response, where the finest detail has a deviation of one."""
        return self.spectrum_at(band.width) * math.sqrt(power_sum(band, 2))

    def deviation(self, band: Band, level: Array, coverage: Coverage | None = None) -> Array:
        """Of a band's response, where the finest detail has the deviation `level`.

        It is higher beside borders and holes, and infinite in holes.
        """
        kurtosis = self.kurtosis * power_sum(band, 4) / power_sum(band, 2) ** 2
        factor = self.gain(band) * (1 + KURTOSIS_WIDENING * kurtosis)
        planes, rows, columns = border_factors(band, level.shape)
        deviation = level * (factor * planes * rows)
        deviation *= columns
        if coverage:
            covered = coverage.blurred(band.width)
            deviation /= np.sqrt(np.maximum(covered, 0.5))
            deviation[covered <= 0.5] = np.inf
        return deviation

    def widening(self, band: Band) -> float:
        """What skewed noise adds to a band's deviation, on the side of its sign."""
        skew = self.skew / self.terms.sigma * power_sum(band, 3) / power_sum(band, 2)
        return SKEW_WIDENING * skew


def finest_detail(values: Array) -> Array:
    """The mixed second difference, which has the variance of white noise and is blind to ramps."""
    detail, scale = values, 1.0
    for axis in (1, 2):
        if values.shape[axis] > 1:
            detail, scale = np.diff(detail, axis=axis), scale * math.sqrt(0.5)
    padded = np.zeros_like(values)
    np.multiply(detail, scale, out=padded[:, : detail.shape[1], : detail.shape[2]])
    return padded


def has_detail(shape: tuple[int, ...], missing: Array | None) -> Array:
    """Where `finest_detail` has all the pixels that it needs."""
    whole = np.ones(shape, bool) if missing is None else ~missing
    for view in (whole, whole.swapaxes(1, 2)):
        if view.shape[1] > 1:
            view[:, :-1] &= view[:, 1:]
            view[:, -1] = False
    return whole


def local_variance(energy: Array, modelled: Array, counted: Array) -> Array:
    """The modelled variance, scaled to the finest detail's `energy` over a few dozen pixels."""
    ratio = pooled(energy / modelled) + MODEL_PIXELS
    ratio /= pooled(counted.astype(np.float32)) + MODEL_PIXELS
    ratio = np.maximum(ratio / np.clip(ratio, 1 / CHANCE_RATIO, CHANCE_RATIO), LEAST_RATIO)
    return modelled * spread(ratio, modelled.shape)
