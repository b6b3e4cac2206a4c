"""Estimates an image's noise from the image alone.

The image is cut into squares. At each brightness, those with the least coarse detail are taken
for flat, and their fine detail for noise. The choice and the measurement use different cosine
coefficients, so choosing does not bias the measurement (Ponomarenko, Lukin, Zriakhov, Kaarna and
Astola, "An automatic approach to lossy compression of AVIRIS images").
"""

from dataclasses import replace

import numpy as np

from ..solver.grid import Array
from ..solver.image.sample import Sample
from .band import acquired, find_band
from .flat_areas import is_drawn, measured, measured_squares
from .model import LEAST_CORRELATION, Kind, Noise
from .spectrum import COARSE, cosine_transform, fit_spectrum, squares, width_for

FINE = 6  # coefficients whose frequencies sum to this or more measure the noise
FLAT_SHARE = 0.25
FEWEST_SQUARES = 24  # at one brightness
MOST_BINS = 16
EVIDENCE = 0.6  # a rising variance must cut the misfit to this share of a constant one's
MOST_SATURATED = 4  # pixels of a square
SPIKY, RARE = 16, 0.1  # a kurtosis that noise has in most squares or in none; a share of squares
LEAST_KURTOSIS = 0.6  # beyond that of Gaussian and shot noise
MOST_TEXTURE = 5  # a square counts as no more than this, so that a few sharp edges are no texture
FAR_BRIGHTER = 10  # times the ordinary variance


def estimate_noise(sample: Sample) -> Noise:
    if sample.estimate(is_drawn):
        return Noise()
    patches = sample.estimate(measured)
    band = find_band(patches)
    noise = _fit(squares(acquired(patches, band))) if min(band) < 1 else None
    if noise:
        noise = replace(noise, band=band)
    else:
        noise = _fit(sample.estimate(measured_squares)) or _plain_noise(patches)
    values = patches.ravel()[:: 1 + 2 * (patches.size >> 15)]
    if not (values := values[~np.isnan(values)]).size:
        return noise
    ordinary = noise.ordinary_among(values)
    if noise.gain:
        rise = (FAR_BRIGHTER * ordinary - noise.floor) / noise.gain
        values = np.minimum(values, noise.dark + rise ** (1 / noise.power))
    return replace(noise, ordinary=ordinary, brightness=float(values.mean()))


def _fit(cells: Array) -> Noise | None:
    """None if there are too few squares for a model."""
    if min(cells.shape[-2:]) < 4:
        return None
    spectra = cosine_transform(cells)
    order = np.add.outer(*map(np.arange, cells.shape[-2:]))
    is_fine = order >= min(FINE, order.max() - 2)
    detail = spectra[..., is_fine]
    usable = np.einsum("...i,...i", detail, detail) > 0  # neither constant nor with holes
    if usable.sum() < 2 * FEWEST_SQUARES:
        return None
    low, high = np.fmin.reduce(cells, axis=None), np.fmax.reduce(cells, axis=None)
    spikiness = _spikiness(cells)
    spiky = usable & (spikiness > SPIKY)  # a stuck pixel, or a stroke of ink
    saturated = (cells == high).sum(axis=(-2, -1)) > MOST_SATURATED
    for faulty, most in ((spiky, RARE), (saturated & usable, 0.5)):
        if faulty.sum() < most * usable.sum():
            usable &= ~faulty

    energy, brightness = spectra[usable], cells.mean(axis=(-2, -1))[usable]
    energy *= energy
    is_coarse = (order > 0) & (order <= COARSE)
    coarse, fine = (np.tensordot(energy, band / band.sum()) for band in (is_coarse, is_fine))
    unit = fine.mean()  # keeps all that follows near 1
    coarse, fine = coarse / unit, fine / unit
    curve = _fit_curve(brightness, coarse, fine)

    expected = curve.variance(brightness)
    noisy_enough = expected >= 0.3 * expected.mean()  # where most of the noise is
    if curve.kind == "gaussian":  # clipping flattens a square, and takes noise from it
        clipped = ((cells == low) | (cells == high)).sum(axis=(-2, -1))[usable]
        unclipped = clipped <= np.median(clipped)
        if np.median(fine[unclipped]) > np.median(fine):  # else the ends are ordinary grey levels
            noisy_enough &= unclipped
    flat = _flattest(np.flatnonzero(noisy_enough), coarse / expected, fine / expected)
    power = np.mean(energy[flat] / expected[flat, None, None], axis=0) / unit
    scale, width_y, width_x = fit_spectrum(power, order, len(flat))
    scale *= unit

    # Noise is as alike between planes in one place as in another. What is more alike than in
    # the quietest squares is fine structure, as in an MRI volume with coarse voxels.
    alike = in_quiet = _likeness_across_planes(detail, usable, flat)
    if alike:
        quietest = _flattest(np.arange(len(fine)), coarse, fine)
        in_quiet = _likeness_across_planes(detail, usable, quietest)
    if alike > in_quiet + LEAST_CORRELATION:
        scale, alike = scale * (1 - alike) / (1 - in_quiet), in_quiet
    width = (width_for(alike) if alike > LEAST_CORRELATION else 0.0, width_y, width_x)
    level = float(np.sqrt(scale * expected.mean()))
    floor, gain = curve.floor * scale, curve.gain * scale
    relative = fine / expected
    texture = float(np.mean(np.minimum(relative / relative[flat].mean(), MOST_TEXTURE)))
    noise = Noise(level, curve.kind, floor, gain, curve.dark, width, texture=texture)
    return replace(noise, tails=_tails(spikiness[usable], brightness, coarse / expected, noise))


def _spikiness(cells: Array) -> Array:
    """Each square's excess kurtosis, less what neighbours share: structure is seldom so lonely."""
    pixels = cells.reshape(*cells.shape[:-2], -1)
    energy = pixels - pixels.mean(axis=-1, keepdims=True)
    energy *= energy
    with np.errstate(invalid="ignore", divide="ignore"):
        energy /= energy.mean(axis=-1, keepdims=True)
    own, shared = (
        np.einsum("...i,...i", energy[..., lag:], energy[..., : pixels.shape[-1] - lag])
        / (pixels.shape[-1] - lag)
        for lag in (0, 1)
    )
    return own - 3 * shared


def _tails(spikiness: Array, brightness: Array, coarse: Array, noise: Noise) -> float:
    """From the excess kurtosis k of the flatter squares. Student's t has k = 6 / (freedom - 4)."""
    flat = coarse <= np.quantile(coarse, 0.75)
    variance = noise.variance(brightness[flat])
    if noise.kind == "speckle" or flat.sum() < 4 * FEWEST_SQUARES or variance.min() <= 0:
        return 0.0
    excess = np.mean(spikiness[flat] - 2 * noise.gain**2 / variance)
    return float(1 / (3 + 6 / excess)) if excess > LEAST_KURTOSIS else 0.0


def noise_level(sample: Sample) -> float:
    """The noise's standard deviation, in the image's units."""
    return sample.estimate(estimate_noise).level


def noise_findings(sample: Sample, estimated: bool) -> dict[str, float]:
    """The findings of a method that has `estimated` a setting from the noise."""
    return {"noise": noise_level(sample)} if estimated else {}


def noise_scale(sample: Sample) -> float:
    """The typical noise level, as a unit for contrasts and weights: never zero."""
    return sample.estimate(estimate_noise).typical or 1e-6 * float(np.ptp(sample.values)) or 1.0


def _plain_noise(patches: Array) -> Noise:
    """Too little for a model: white noise, from the median of the finest differences."""
    detail = patches
    for axis in (-1, -2):
        if detail.shape[axis] > 1:
            detail = np.diff(detail, axis=axis) / np.sqrt(2)
    detail = np.abs(detail[~np.isnan(detail)])
    level = float(np.median(detail) / 0.6745) if detail.size and patches.size > 1 else 0.0
    return Noise(level, floor=level**2)


def _bins(brightness: Array) -> list[Array]:
    """Squares of like brightness. The few bright ones get bins too, since they hold most noise."""
    order = np.argsort(np.round(_unit_interval(brightness), 5), kind="stable")
    position = (np.arange(len(order)) / len(order) + _unit_interval(brightness[order])) / 2
    ends = [0]
    for cut in np.searchsorted(position, (np.arange(1, MOST_BINS) + 0.01) / MOST_BINS):
        if cut - ends[-1] >= FEWEST_SQUARES and len(order) - cut >= FEWEST_SQUARES:
            ends.append(int(cut))
    return np.split(order, ends[1:])


def _unit_interval(values: Array) -> Array:
    return (values - values.min()) / (np.ptp(values) or 1.0)


def _flattest(members: Array, coarse: Array, fine: Array) -> Array:
    count = max(FEWEST_SQUARES // 2, int(FLAT_SHARE * len(members)))
    flat = members[np.argsort(coarse[members], kind="stable")[:count]]
    return flat[fine[flat] <= 3.01 * np.median(fine[flat])]  # fine stripes have no coarse detail


def _fit_curve(brightness: Array, coarse: Array, fine: Array) -> Noise:
    """Variance from brightness: a constant, or on good evidence a line or a parabola."""
    bins = [_flattest(members, coarse, fine) for members in _bins(brightness)]
    levels = np.array([brightness[flat].mean() for flat in bins])
    variances = np.array([fine[flat].mean() for flat in bins]) + 1e-9
    weights = np.sqrt([len(flat) for flat in bins] * np.sqrt(variances))
    weights /= weights.sum()

    def misfit(noise: Noise) -> float:
        errors = np.log(noise.variance(levels) / variances)
        return float(
            weights @ np.where(errors > 0, 1.5 * errors, -0.5 * errors)
        )  # texture only adds

    constant = min((Noise(floor=float(v)) for v in variances), key=misfit)
    rising = []
    kinds: tuple[tuple[Kind, int], ...] = (("poisson-gaussian", 1), ("speckle", 2))
    for kind, power in kinds:
        if len(levels) < 3 or np.ptp(levels) == 0 or (power == 2 and levels.min() < 0):
            break
        span = np.ptp(levels)
        terms = np.column_stack(
            [
                np.ones_like(levels),
                (levels - levels[0]) / span if power == 1 else (levels / span) ** 2,
            ]
        )
        trust = weights / variances**2
        for _ in range(8):  # reweighting towards least absolute relative error
            root = np.sqrt(trust)
            base, rise = np.linalg.lstsq(terms * root[:, None], variances * root, rcond=None)[0]
            errors = np.abs(terms @ (base, rise) / variances - 1)
            trust = weights / variances**2 / np.maximum(errors, 0.03)
        if rise <= 0:
            continue
        floor = variances.min() / 2 if power == 1 else max(base, variances.min() / 100)
        dark = levels[0] + (floor - base) * span / rise if power == 1 else 0.0
        rising.append(Noise(0.0, kind, float(floor), float(rise / span**power), float(dark)))
    best = min(rising, key=misfit, default=constant)
    return best if misfit(best) < EVIDENCE * misfit(constant) - 0.02 else constant


def _likeness_across_planes(fine: Array, usable: Array, chosen: Array) -> float:
    """How alike the fine detail is in some of the usable squares and in the next plane's."""
    flat = np.zeros(usable.shape, bool)
    flat[tuple(index[chosen] for index in np.nonzero(usable))] = True
    below, above = fine[:, :-1][flat[:, :-1]], fine[:, 1:][flat[:, :-1]]
    norms = np.linalg.norm(below, axis=1) * np.linalg.norm(above, axis=1)
    if (norms > 0).sum() < FEWEST_SQUARES:
        return 0.0
    return float(np.median((below * above).sum(axis=1)[norms > 0] / norms[norms > 0]))
