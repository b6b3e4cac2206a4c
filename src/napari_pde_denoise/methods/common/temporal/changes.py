"""How much of the difference between successive frames is noise, and how much is change."""

from dataclasses import dataclass

import numpy as np

from ....noise.estimate import estimate_noise
from ....solver.grid import Array
from ....solver.image.sample import Sample
from .clips import read_clips
from .exchanges import detail_kernel

CELL = 16  # px: the side of the squares in which energy is gathered
EVEN = 1.9  # the ratio of the quartiles of their energies: 1.55 in noise, more where things change
STILL = 2.0  # a square's energy up to which it has not changed
MOST_CORRECTION = 2.0  # of the noise's coarse power, as single frames give it


@dataclass(frozen=True)
class Changes:
    coarse_noise: float = 1.0  # see `AcrossTime`
    still: float | None = None  # the share of the image that is the same in the next frame
    # Two variances of the image's detail, as multiples of the noise's at that scale:
    lasting: float = 0.0  # what the next frame shows too
    faintly_changing: float = 0.0  # what differs in the squares that pass for still


def measure_changes(sample: Sample) -> Changes:
    """From a few runs of frames. `still` is None if there is no time axis."""
    noise, clips = sample.estimate(estimate_noise), read_clips(sample)
    taps = detail_kernel()
    powers = [np.sum(np.convolve(noise.kernel(axis), taps) ** 2) for axis in (1, 2)]
    white = np.sum(taps**2) ** 2
    expected = float(np.prod(powers) / white)
    if not len(clips):
        return Changes(expected)
    detail = _detail(clips)
    variance = white * noise.variance(detail.mean(axis=1, keepdims=True))
    variance[variance <= 0] = np.nan

    # A second difference is blind to steady motion and to bleaching.
    order = clips.shape[1] - 1
    second_differences = _gathered(
        np.diff(detail, order, axis=1) ** 2 / ((2, 6)[order - 1] * variance)
    )
    if not (second_differences := second_differences[second_differences > 0]).size:
        return Changes(expected, 0.0)
    low, middle, high = np.quantile(second_differences, (0.25, 0.5, 0.75))
    limits = expected / MOST_CORRECTION, expected * MOST_CORRECTION
    coarse = float(np.clip(middle, *limits)) if high < EVEN * low else expected

    # Denoising a single frame errs most where there is detail, so those squares count most.
    steps = _gathered(np.diff(detail, axis=1) ** 2 / (2 * coarse * variance))
    cells, unit = _cells(detail), _gathered(variance)
    cells = cells - cells.mean(axis=-1, keepdims=True)
    weights = np.sqrt(np.maximum(cells[:, 1:].var(axis=-1) / (coarse * unit), 1))
    usable = (steps > 0) & (weights > 0)
    if not (still := usable & (steps < STILL)).any():
        return Changes(coarse, 0.0)
    covariance = np.mean(cells[:, 1:] * cells[:, :-1], axis=-1) / (expected * unit)
    return Changes(
        coarse,
        still=float(np.average(still[usable], weights=weights[usable])),
        lasting=float(covariance[usable].mean()),
        faintly_changing=float(steps[still].mean() * coarse / expected - 1),
    )


def _detail(clips: Array) -> Array:
    """Each frame as `Exchanges` compares it, with NaN in and beside holes."""
    from scipy.ndimage import correlate1d

    taps = detail_kernel()
    return correlate1d(correlate1d(clips, taps, axis=-1), taps, axis=-2)


def _cells(frames: Array) -> Array:
    """(clips, frames, squares, pixels)."""
    *others, rows, columns = frames.shape
    high, wide = min(CELL, rows), min(CELL, columns)
    cropped = frames[..., : rows - rows % high, : columns - columns % wide]
    cut = cropped.reshape(*others, rows // high, high, columns // wide, wide).swapaxes(-3, -2)
    return cut.reshape(*others, -1, high * wide)


def _gathered(energy: Array) -> Array:
    return _cells(energy).mean(axis=-1)
