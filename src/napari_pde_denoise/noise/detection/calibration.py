"""Measures, on a sample of an image, how much noise each matched filter lets through.

The noise model predicts that from fine detail alone, so structure hardly misleads it. But it knows
few spectra: the noise of CT, for one, is far weaker at coarse scales. So the filters are also
applied to the quietest parts of the sample, and the prediction only bounds what they measure.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ...solver.grid import Array
from ...solver.image.sample import Sample
from ..estimate import estimate_noise
from ..flat_areas import measured
from ..model import Noise, Terms
from .band_noise import SURROUNDINGS, BandNoise, finest_detail, has_detail, local_variance
from .bands import (
    PLANAR_BANDS,
    WIDTHS,
    Band,
    Coverage,
    Filtered,
    bands_in_space,
    binned,
    by_stride,
    weights,
)

SQUARE = 12  # widths: the side of the squares that are judged quiet or not
QUIET = 2.5  # times the lowest tenth of the squares' energies: noise alone stays below it
NOISELESS = 1e-4  # the energy of a square of padding or saturation, where noise has one
FEWEST_SQUARES = 4
NORMAL_QUARTILES = 1.349  # deviations from the lower to the upper
MOST, LEAST = 1.15, 0.8  # times the prediction; the second also falls with the width
FARTHEST = 6.0  # deviations: a pixel further out counts as this far in the moments
FREQUENCIES = 128
PART, PIXELS = 128, 100_000  # the side of the parts of the sample, and how many pixels are used
SAMPLING_MARGIN = 1.03  # a deviation measured 3% too low would double the chance peaks
CLOSE = 0.85  # times the prediction: from here up to it, a measurement is taken to confirm it


def noise_in_space(sample: Sample) -> BandNoise:
    """For `bands_in_space`. The sample is of the image before it is denoised."""
    by_width = {band.width: band for band in bands_in_space(sample.spacing)}
    return _calibrated(sample, tuple(by_width.values()), _calmest(sample))


def noise_in_planes(sample: Sample) -> BandNoise:
    """For each slice of a volume by itself."""
    if len(sample.spacing) == 2:
        return sample.estimate(noise_in_space)
    return _calibrated(sample, PLANAR_BANDS, _calmest(sample))


def noise_in_time(sample: Sample, clips: Array) -> BandNoise:
    """For `bands_in_time`, from runs of frames, in which whatever stands still cancels."""
    if not len(clips):
        return sample.estimate(noise_in_planes)
    return _calibrated(sample, PLANAR_BANDS, list(clips), are_clips=True)


def _calibrated(
    sample: Sample, bands: tuple[Band, ...], blocks: list[Array], are_clips: bool = False
) -> BandNoise:
    model = sample.estimate(estimate_noise)
    # The share of the noise's deviation that its finest detail has: one, if it is white.
    fine = math.prod(float(np.linalg.norm(np.diff(np.pad(model.kernel(a), 1)))) for a in (1, 2)) / 2
    white = BandNoise(_terms(sample, model, fine), (1.0,) * len(bands))
    squares = (_squares(block, white, bands, are_clips) for block in blocks)
    sharpness, level, *by_band = map(np.concatenate, zip(*squares, strict=True))

    predicted = [_predicted(model, band) / fine for band in bands]
    spectrum = tuple(map(_bounded, by_band, predicted, bands))
    quiet = _is_quiet(sharpness)
    skew, kurtosis = _tails(sharpness[quiet], level[quiet])
    skew *= white.terms.sigma
    if photon := white.terms.gain * predicted[0] ** 2:  # no shot noise is less skewed than this
        skew = max(skew, photon)
    return replace(white, spectrum=spectrum, skew=skew, kurtosis=kurtosis)


def _calmest(sample: Sample) -> list[Array]:
    """Blocks of the parts of the sample that vary least. The rest would mostly be set aside."""
    patches = sample.estimate(measured)
    count, planes, *lengths = patches.shape
    rows, columns = (max(length // PART, 1) for length in lengths)
    high, wide = lengths[0] // rows, lengths[1] // columns
    parts = patches[..., : rows * high, : columns * wide]
    parts = parts.reshape(count, planes, rows, high, columns, wide).transpose(0, 2, 4, 1, 3, 5)
    parts = parts.reshape(-1, planes, high, wide)
    some = np.ma.masked_invalid(parts[..., ::4, ::4].reshape(len(parts), -1))
    is_mostly_holes = some.count(axis=1) < some.shape[1] / 2
    variances = some.var(axis=1).filled(0)
    rounded = (variances / (variances.max() or 1)).astype(np.float32)  # alike at any scale
    order = np.lexsort((rounded, is_mostly_holes))
    return sample.blocks(parts[np.sort(order[: max(PIXELS // parts[0].size, 1)])])


def _terms(sample: Sample, model: Noise, fine: float) -> Terms:
    """The model's, for the finest detail, and fit to serve as the unit and the zero."""
    sigma, gain, speckle, dark = map(float, model.terms)
    sigma = max(sigma, 1e-3 * model.level) or 1e-6 * float(np.ptp(sample.values)) or 1.0
    if not gain and not speckle:
        dark = float(np.median(sample.values[:: 1 + 2 * (sample.values.size >> 12)]))
    return Terms(sigma * fine, gain * fine**2, speckle * fine, dark)


def _squares(
    block: Array, noise: BandNoise, bands: tuple[Band, ...], is_clip: bool
) -> Iterator[Array]:
    """A block in squares: the pixels' sharpness, the noise's level, then each band's response."""
    values = noise.normalised(block, noise.terms.dark)
    around = values[:, :-2:2, 1:-1] + values[:, 2::2, 1:-1]
    around += values[:, 1:-1:2, :-2] + values[:, 1:-1:2, 2:]
    sharpness = values[:, 1:-1:2, 1:-1] - around / 4
    missing = holes if (holes := np.isnan(values)).any() else None
    if missing is not None:
        values[missing] = 0
    coverage = Coverage.of(missing, 1)
    image, counted = Filtered(values, 1, coverage), has_detail(values.shape, missing)
    modelled = noise.variance(image.blurred(SURROUNDINGS))
    variance = local_variance(counted * finest_detail(values) ** 2, modelled, counted)
    level = np.sqrt(variance[:, 1:-1:2, 1:-1])
    yield from (_cut(each, SQUARE) for each in (sharpness / level, level))
    for stride, same in by_stride(bands):
        if stride > 1:
            coverage = Coverage.of(missing, stride)
            image = Filtered(values, stride, coverage)
        level = np.sqrt(binned(variance, stride))
        for band in same:
            step = math.ceil(1.5 * band.width / stride)  # closer pixels tell nothing new
            some = np.s_[:: max(round(band.depth), 1), ::step, ::step]
            deviation = noise.deviation(band, level, coverage)[some]
            response = image.response(band)[some]
            if is_clip:
                frames = len(response)
                response = (response - response.mean(axis=0)) * math.sqrt(frames / (frames - 1))
            response = np.where(deviation < np.inf, response / deviation, np.nan)
            yield _cut(response, round(SQUARE * band.width / stride / step))


def _cut(values: Array, side: int) -> Array:
    """(squares, pixels)."""
    high, wide = (min(side, length) or 1 for length in values.shape[1:])
    planes, rows, columns = len(values), values.shape[1] // high, values.shape[2] // wide
    values = values[:, : rows * high, : columns * wide].reshape(planes, rows, high, columns, wide)
    return values.swapaxes(2, 3).reshape(-1, high * wide)


def _is_quiet(squares: Array) -> Array:
    energy = np.mean(np.square(squares, dtype=np.float64), axis=1)
    noisy = energy > NOISELESS  # a square with a hole has NaN, and is not
    if noisy.sum() < FEWEST_SQUARES:
        return np.zeros(len(squares), bool)
    return noisy & (energy <= QUIET * np.quantile(energy[noisy], 0.1))


def _bounded(squares: Array, predicted: float, band: Band) -> float:
    """A band's deviation in the quiet squares, within what the prediction allows."""
    if not (quiet := squares[_is_quiet(squares)]).size:
        return predicted
    if band.stride == 1:
        # In sparse counts a narrow band is far from Gaussian, and its quartiles lie too close.
        deviation = np.sqrt(np.mean(np.square(quiet, dtype=np.float64)))
    else:
        # A wide band is Gaussian, but the spots that are sought can be in every square.
        deviation = np.ptp(np.quantile(quiet, (0.25, 0.75))) / NORMAL_QUARTILES
    if deviation < CLOSE * predicted:
        deviation *= SAMPLING_MARGIN
    else:
        deviation = max(deviation, predicted)
    # No noise is much weaker in a narrow band than in its finest detail.
    least = max(LEAST * predicted * WIDTHS[0] / band.width, min(predicted, 1) * (band.stride == 1))
    return float(np.clip(deviation, least, MOST * predicted))


def _tails(sharpness: Array, level: Array) -> tuple[float, float]:
    """The skew and the kurtosis of `BandNoise`, in units of the noise's sigma."""
    if not sharpness.size:
        return 0.0, 0.0
    sharpness = np.clip(sharpness, -FARTHEST, FARTHEST)
    squared = sharpness * sharpness
    # The cumulants of white noise, from those of a pixel less the mean of its four neighbours.
    second = float(squared.mean()) / (1 + 4 / 4**2)
    third = float(np.mean(squared * sharpness)) / (1 - 4 / 4**3)
    fourth = float(np.mean(squared * squared) - 3 * squared.mean() ** 2) / (1 + 4 / 4**4)
    skew = third / (float(np.mean(squared / level)) / (1 + 4 / 4**2))
    # Photons with a random gain have an excess kurtosis of up to 1.5 times the squared skewness.
    return skew, max(fourth / second**2 - 1.5 * third**2 / second**3, 0.0)


def _predicted(model: Noise, band: Band) -> float:
    """A band's deviation in noise with the model's correlation, over that in white noise."""
    z, y, x = (np.abs(np.fft.fft(model.kernel(axis), FREQUENCIES)) ** 2 for axis in range(3))
    across, within = _powers(band)
    return math.sqrt(across @ z * (y @ within @ x))


@cache
def _powers(band: Band) -> list[Array]:
    """The power spectra of a band's two factors, each with a sum of one."""
    spectra = (np.fft.fftn(w, (FREQUENCIES,) * w.ndim, range(w.ndim)) for w in weights(band))
    return [power / power.sum() for power in (np.abs(each) ** 2 for each in spectra)]
