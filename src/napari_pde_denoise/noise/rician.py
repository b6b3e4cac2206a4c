"""The noise of magnitude MRI: the length of a signal to which complex Gaussian noise was added.

Where there is no signal that length follows Rayleigh's distribution, so empty space is not black,
and dim tissue reads too high (Gudbjartsson and Patz, "The Rician distribution of noisy MRI data").
"""

import math

import numpy as np

from ..solver.grid import Array
from ..solver.image.sample import Sample
from .estimate import FEWEST_SQUARES, estimate_noise
from .flat_areas import grey_level, measured_squares

# Of Rayleigh's distribution, with the deviation of each complex part as the unit:
FLOOR = math.sqrt(math.pi / 2)  # its mean
VARIANCE, SKEWNESS = 2 - math.pi / 2, 0.63
HIGHEST = 4.3  # one pixel in ten thousand exceeds it

VARIANCE_TOLERANCE, SKEWNESS_TOLERANCE = 0.15, 0.25
TISSUE = 3  # deviations: from here on, the variance is nearly that of the complex parts
TISSUE_VARIANCE = (0.6, 2.0)  # what it may seem to be there; shot noise and speckle have more
FEWEST_LEVELS = 5  # grey levels in a deviation: counts of about four photons look the same


def background_sigma(sample: Sample) -> float | None:
    """The deviation of each complex part, if the image has a background that looks Rician."""
    if sample.values.min() < 0 or sample.values.min() > sample.values.mean() / 4:
        return None
    cells = sample.estimate(measured_squares)
    cells = cells.reshape(-1, *cells.shape[-2:])
    means = cells.mean(axis=(1, 2))
    if np.count_nonzero(means > 0) < 2 * FEWEST_SQUARES or cells.shape[-1] < 3:
        return None
    floor = np.sort(means[means > 0])[FEWEST_SQUARES // 2]
    for _ in range(4):  # from the darkest squares up to the middle of their population
        is_empty = (means > 0) & (means < 1.3 * floor)
        floor = np.median(means[is_empty])
    is_empty[is_empty] = cells[is_empty].max(axis=(1, 2)) < HIGHEST * floor / FLOOR  # no tissue
    is_tissue = means > TISSUE * floor / FLOOR
    if min(is_empty.sum(), is_tissue.sum()) < FEWEST_SQUARES:
        return None
    sigma = float(cells[is_empty].mean() / FLOOR)
    deviations = cells[is_empty] / sigma - FLOOR
    variance = np.mean(deviations**2)
    if abs(variance / VARIANCE - 1) > VARIANCE_TOLERANCE:
        return None
    skewness = np.mean(deviations**2 * deviations) / variance**1.5
    in_tissue = VARIANCE * _fine_energy(cells[is_tissue]) / _fine_energy(cells[is_empty])
    looks_rician = (
        abs(skewness - SKEWNESS) < SKEWNESS_TOLERANCE
        and TISSUE_VARIANCE[0] < in_tissue < TISSUE_VARIANCE[1]
        and sigma > FEWEST_LEVELS * sample.estimate(grey_level)
    )
    return sigma if looks_rician else None


def rician_sigma(sample: Sample) -> float:
    """The same from the background if there is one, and otherwise from the noise in tissue."""
    in_tissue = sample.estimate(estimate_noise).variance(np.quantile(sample.values, 0.75))
    return sample.estimate(background_sigma) or float(np.sqrt(in_tissue))


def rician_mean(signal: Array) -> Array:
    """The mean magnitude of a signal. Both are in deviations of the noise."""
    from scipy.special import i0e, i1e

    half = signal**2 / 2
    return FLOOR * ((1 + half) * i0e(half / 2) + half * i1e(half / 2))


def _fine_energy(cells: Array) -> float:
    """In the quieter squares."""
    return float(np.quantile(np.mean(np.diff(cells, axis=-1) ** 2, axis=(1, 2)), 0.25)) or 1e-300
