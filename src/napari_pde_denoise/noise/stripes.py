"""Offsets by column, row or slice, and how to tell them from the image.

A *profile* is the image's mean level at each line, such as each column. Offsets are the part of it
that is the same in every stretch of the lines, and unrelated from one line to the next. The
image's own part is smooth, so it rules the profile's low frequencies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..solver.grid import Array
from ..solver.image.sample import Sample
from .estimate import noise_level

STRETCHES = 4  # into which the lines are cut, to see whether they agree
FEWEST_LINES, SHORTEST_LINE = 8, 16
LEAST_AGREEMENT = 0.04  # the share of the fine variance on which they agree: by chance, 0.015
NOTICEABLE = 0.1  # of the noise's deviation
WINDOW, WINDOW_REACH = 3.0, 10  # px: the Gaussian in which a pixel's surroundings are judged
SLOPE_WEIGHT = 300  # a slope adds up along a line, while noise averages out
TILT = 9  # variances of the offsets
OUTLIER = 5  # deviations of the offsets
PERIODS = np.geomspace(4, 1000, 25).round().tolist()  # px: those that `fit_spectrum` tries
SHORTEST_PERIOD = 6  # px: below it, what looks like offsets is the image's own finest detail
BLURS, LINES_TO_SEE_BLUR, UNBLURRED = (0.0, 0.6, 1.0), 96, 0.03


def may_have_stripes(sample: Sample) -> bool:
    """A quick look at the patches: whether any offsets matter beside the noise."""
    patches, least = sample.patches, (NOTICEABLE * noise_level(sample)) ** 2
    if not least:
        return False
    by_column, by_row = _stretch_means(patches), _stretch_means(patches.swapaxes(-1, -2))
    found = [by_column, by_row]
    if patches.shape[1] > 1:
        found += [by_column.mean(axis=1), by_row.mean(axis=1)]
        found.append(by_column.mean(axis=-1).swapaxes(-1, -2))
    return any(agreed_variance(profiles) > least for profiles in found)


def _stretch_means(planes: Array) -> Array:
    """(..., STRETCHES, columns); empty if the columns are too short."""
    *others, rows, columns = planes.shape
    if rows < SHORTEST_LINE:
        return np.empty((*others, STRETCHES, columns))[:0]
    kept = planes[..., : rows - rows % STRETCHES, :]
    return kept.reshape(*others, STRETCHES, -1, columns).mean(axis=-2)


def agreed_variance(profiles: Array) -> float:
    """Of the offsets that all stretches show, given (..., stretches, lines). Zero if by chance."""
    if profiles.shape[-1] < FEWEST_LINES:
        return 0.0
    fine = np.moveaxis(fine_part(profiles), -2, 0)
    fine = fine[:, ~np.isnan(fine).any(axis=0)]
    if not fine.size:
        return 0.0
    agreed = (np.maximum(fine.min(axis=0), 0) + np.minimum(fine.max(axis=0), 0)) ** 2
    energy = fine**2  # a few wild lines on which they disagree must not outvote all the others
    energy = np.minimum(energy, OUTLIER**2 * (agreed + np.quantile(energy, 0.9)))
    needed = LEAST_AGREEMENT + 4 / profiles.shape[-1]
    return float(agreed.mean()) if agreed.mean() > needed * energy.mean() else 0.0


def fine_part(profiles: Array) -> Array:
    """What lines differ by from their neighbours, beyond any slope or step."""
    level = profiles - np.cumsum(_slope(profiles), axis=-1)
    return level - _running_median(level)


def _slope(profiles: Array) -> Array:
    """The usual step into each line, among the lines near it."""
    from scipy.ndimage import gaussian_filter1d

    steps = np.nan_to_num(np.diff(profiles, prepend=profiles[..., :1]))
    return gaussian_filter1d(_running_median(steps), WINDOW)


def _running_median(profiles: Array) -> Array:
    """Of five lines. It follows a step exactly, and ignores one or two odd lines."""
    padded = np.pad(profiles, [(0, 0)] * (profiles.ndim - 1) + [(2, 2)], "edge")
    a, b, c, d, e = (padded[..., n : n + profiles.shape[-1]] for n in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(d, e))
    high = np.minimum(np.maximum(a, b), np.maximum(d, e))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), c))


def weighted_steps(
    plane: Array, total: Callable[[Array], Array], rounds: int = 1
) -> tuple[Array, Array]:
    """The differences between neighbouring columns, and how far to trust each.

    They count most where the image is flat and quiet. `total` sums values down the columns. Flat
    means close to the column's usual difference, which each of the `rounds` estimates better.
    """
    from scipy.ndimage import gaussian_filter

    def nearby(values: Array) -> Array:
        return gaussian_filter(values, WINDOW, radius=WINDOW_REACH - 1)

    steps = np.diff(plane.astype(np.float64), axis=1)
    measured = ~np.isnan(steps)
    steps[~measured] = 0
    measured &= nearby(np.abs(steps)) > 0  # a constant area shows no offsets
    weights = 1.0 * measured
    cover = np.maximum(nearby(weights), 1e-3)
    for _ in range(rounds):
        usual = total(steps * weights) / (total(weights) + 1e-300)
        own = (steps - usual) * measured
        variance = nearby(own**2) / cover + SLOPE_WEIGHT * (nearby(own) / cover) ** 2
        weights = measured / (variance + 1e-6 * usual**2 + 1e-200)
    return steps, weights


def offsets_in(profile: Array) -> Array:
    """A profile's offsets, which sum to zero; empty if there are none."""
    from scipy.fft import dct, idct

    odd_lines, rest = split_outliers(profile)
    if not (spectrum := fit_spectrum(rest[None])):
        return np.zeros(0)
    frequencies = np.arange(len(rest)) / (2 * len(rest))
    share = spectrum.offsets_share(frequencies)
    offsets = odd_lines + idct(share * dct(rest, norm="ortho"), norm="ortho")
    return offsets - offsets.mean()


def split_outliers(profile: Array) -> tuple[Array, Array]:
    """The few lines that stand far out, and the profile without them, its steps and its tilt."""
    slope, odd_lines = _slope(profile), fine_part(profile)
    limit = OUTLIER * np.median(np.abs(np.diff(profile) - slope[1:])) / 0.6745  # for a step
    odd_lines *= np.abs(odd_lines) > limit / np.sqrt(2)
    steps = np.diff(profile - odd_lines, prepend=profile[0] - odd_lines[0])
    return odd_lines, _without_tilt(
        np.cumsum(np.where(np.abs(steps - slope) > limit, slope, steps))
    )


def _without_tilt(profile: Array) -> Array:
    """A tilt that the offsets could have by chance stays."""
    places = np.arange(len(profile))
    tilt = np.polyval(np.polyfit(places, profile, 1), places)
    by_chance = TILT * np.var(np.diff(profile)) / 2
    return profile - tilt if len(tilt) * tilt.var() > by_chance else profile


@dataclass(frozen=True)
class Spectrum:
    """A profile's power: that of the offsets, plus the image's, which falls with frequency."""

    period: float  # px: where the two are equal
    slope: int = 3
    blur: float = 0.0  # px: the Gaussian that the offsets went through

    def powers(self, frequencies: Array) -> tuple[Array, Array]:
        """The offsets' and the image's, in one arbitrary unit."""
        blurred = np.exp(-((2 * np.pi * self.blur * frequencies) ** 2))
        image = np.maximum(frequencies * self.period, 1e-9) ** -self.slope
        return (1 - UNBLURRED) * blurred + UNBLURRED, image

    def offsets_share(self, frequencies: Array) -> Array:
        """Wiener's filter."""
        offsets, image = self.powers(frequencies)
        return offsets / (offsets + image)


def fit_spectrum(profiles: Array) -> Spectrum | None:
    """The most likely one. None if the image rules nearly all frequencies."""
    from scipy.fft import dct

    power = np.mean(dct(profiles, norm="ortho")[:, 1:] ** 2, axis=0)
    frequencies = np.arange(1, profiles.shape[1]) / (2 * profiles.shape[1])

    def misfit(spectrum: Spectrum) -> float:
        expected = np.add(*spectrum.powers(frequencies))
        return float(np.log(np.mean(power / expected) + 1e-300) + np.log(expected).mean())

    blurs = BLURS if profiles.shape[1] >= LINES_TO_SEE_BLUR else BLURS[:1]
    best = min((Spectrum(*each) for each in product(PERIODS, (2, 3, 4), blurs)), key=misfit)
    return best if best.period >= SHORTEST_PERIOD * (1 + 2 * best.blur) else None
