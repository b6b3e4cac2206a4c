"""How much each channel counts when all are denoised together: its signal over its noise.

Both come from Haar wavelet coefficients. The finest diagonal ones are nearly all noise. Coarser
ones hold the same noise, and the edges.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...noise.model import Noise
from ...solver.grid import Array
from ...solver.image.sample import Sample

EDGE_LEVELS = (2, 3)  # their coefficients span 4 and 8 pixels
STANDARD_ERRORS = 3.0  # a signal's variance counts only beyond this many
LEAST_NOISE = 1e-4  # of the edges' variance, for a channel that has no noise
MOST_COMPONENTS = 2  # beside the weighted sum
LEAST_COMPONENT = 0.25  # its signal's variance, as a share of the noise's
LEAST_SIGNAL = 0.03  # likewise, for a channel to count as showing anything
SHARED_CORRELATION = 0.7


@dataclass(frozen=True)
class Covariances:
    """Between channels, each in units of its own noise."""

    deviations: Array  # of each channel's noise; 1 for a constant channel
    noise: Array
    edges: Array  # with the noise
    count: int  # of independent coefficients, at the coarsest level

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "Covariances":
        fine, *coarse = zip(*(sample.estimate(_details) for sample in samples), strict=True)
        noise, edges = _covariance(fine), np.mean([_covariance(each) for each in coarse], axis=0)
        variances = np.maximum(noise.diagonal(), LEAST_NOISE * edges.diagonal())
        deviations = np.sqrt(np.where(variances > 0, variances, 1))
        units = np.outer(deviations, deviations)
        return cls(deviations, noise / units, edges / units, max(len(coarse[-1][0]) // 2, 1))

    @property
    def signal_to_noise(self) -> Array:
        """For each channel, as a ratio of deviations. It is zero for an empty one."""
        chance = 1 + STANDARD_ERRORS / np.sqrt(self.count)
        return np.sqrt(np.maximum(self.edges.diagonal() - chance * self.noise.diagonal(), 0))

    def weights(self) -> Array:
        """Signal over noise variance, which gives a shared edge its best contrast. The sum is 1."""
        choices = self.signal_to_noise, self.noise.diagonal(), np.ones(len(self.noise))
        weights = next(each for each in choices if each.any()) / self.deviations
        return weights / weights.sum()

    def advantage(self, weights: Array) -> float:
        """The weighted sum's signal over its noise, as a multiple of a typical channel's.

        It is 1 for unrelated channels, and the root of their number for equal ones.
        """
        mixture, ratios = weights * self.deviations, self.signal_to_noise
        noise, signal = (
            mixture @ self.noise @ mixture,
            mixture @ (self.edges - self.noise) @ mixture,
        )
        if not (ratios.any() and noise > 0):
            return 1.0
        typical = np.average(ratios**2, weights=ratios)  # so that empty channels do not count
        return float(np.sqrt(np.clip(signal / noise / typical, 1, np.count_nonzero(ratios))))

    def components(self, weights: Array, noise: Noise) -> tuple[list[Array], float]:
        """Further mixtures, for the edges that the weighted sum misses; `noise` is that sum's.

        They are the principal components of the remaining signal. Each has the sum's noise, times
        the root of the share of it that is signal. Also gives the factor by which they raise the
        gradient's magnitude in flat regions.
        """
        first, coarse = weights * self.deviations, _coarse_power(noise)
        deviation = np.sqrt(first @ self.noise @ first)
        others = np.eye(len(first)) - np.outer(first, first) / (first @ first)
        signals, directions = np.linalg.eigh(others @ (self.edges - coarse * self.noise) @ others)
        mixtures, power = [], 1.0
        for signal, direction in list(zip(signals, directions.T, strict=True))[::-1][
            :MOST_COMPONENTS
        ]:
            if signal > coarse * (LEAST_COMPONENT + STANDARD_ERRORS / np.sqrt(self.count)):
                share = signal / (signal + coarse)
                direction = direction * np.sign(direction[np.abs(direction).argmax()])
                mixtures.append(deviation * np.sqrt(share) * direction / self.deviations)
                power += share * float(direction @ self.noise @ direction)
        return mixtures, float(np.sqrt(power))


def share_structure(samples: Sequence[Sample]) -> bool:
    """Whether most channels that show anything have their edges in common with another."""
    covariances = Covariances.of(samples)
    showing = np.flatnonzero(covariances.signal_to_noise**2 > LEAST_SIGNAL)
    if len(showing) < 2:
        return False
    signal = (covariances.edges - covariances.noise)[np.ix_(showing, showing)]
    correlation = np.abs(signal) / np.sqrt(np.outer(signal.diagonal(), signal.diagonal()))
    np.fill_diagonal(correlation, 0)
    return bool(np.mean(correlation.max(axis=0) > SHARED_CORRELATION) > 0.5)


def _details(sample: Sample) -> list[Array]:
    """The finest diagonal coefficients; then those along Y and X, at each of the EDGE_LEVELS."""
    means, details = sample.patches, []
    for level in range(1, max(EDGE_LEVELS) + 1):
        rows, columns = (length // 2 * 2 for length in means.shape[-2:])
        even = means[..., :rows, :columns]
        tall = even[..., ::2, :] + even[..., 1::2, :]
        wide = even[..., ::2] + even[..., 1::2]
        if level == 1:
            details.append(np.diff(np.diff(even)[..., ::2], axis=-2)[..., ::2, :].ravel() / 2)
        if level in EDGE_LEVELS:  # between all neighbours, or an edge could hide between two pairs
            details.append(np.append(np.diff(tall), np.diff(wide, axis=-2)) / 2)
        means = (tall[..., ::2] + tall[..., 1::2]) / 2
    return details


def _covariance(coefficients: Sequence[Array]) -> Array:
    """Over the places where each channel has no hole."""
    values = np.array(coefficients)
    counts = np.sqrt(np.maximum(np.count_nonzero(~np.isnan(values), axis=1), 1))
    values = np.nan_to_num(values, copy=False) / counts[:, np.newaxis]
    return values @ values.T


def _coarse_power(noise: Noise) -> float:
    """The noise's variance in the edges' coefficients, over that in the finest: 1 if white."""

    def power(axis: int, half: int, sign: int) -> float:
        haar = np.repeat([1, sign], half) / np.sqrt(2 * half)
        return float(np.sum(np.convolve(haar, noise.kernel(axis)) ** 2))

    halves = [2 ** (level - 1) for level in EDGE_LEVELS]
    edges = [power(1, half, sign) * power(2, half, -sign) for half in halves for sign in (1, -1)]
    return float(np.mean(edges)) / (power(1, 1, -1) * power(2, 1, -1))
