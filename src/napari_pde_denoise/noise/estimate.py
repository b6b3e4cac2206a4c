"""Estimates an image's noise from the image alone."""

from dataclasses import dataclass

import numpy as np

from ..solver.sample import Sample


@dataclass(frozen=True)
class Noise:
    level: float  # the root mean variance


def estimate_noise(sample: Sample) -> Noise:
    detail = sample.patches
    for axis in (-1, -2):
        if detail.shape[axis] > 2:
            detail = np.diff(detail, 2, axis) / 6**0.5
    detail = np.abs(detail[~np.isnan(detail)])
    return Noise(float(np.median(detail) / 0.6745) if detail.size else 0.0)


def noise_level(sample: Sample) -> float:
    """The noise's standard deviation, in the image's units. It is noted in `Result.info`."""
    level = sample.findings["noise"] = sample.estimate(estimate_noise).level
    return level


def noise_scale(sample: Sample) -> float:
    """The noise level as a unit for contrasts and weights: never zero."""
    return noise_level(sample) or 1e-6 * float(np.ptp(sample.values)) or 1.0
