"""Seeded noise of several kinds, and spots of a known significance in it."""

import numpy as np
from scipy import fft, ndimage


def shot(shape, photons=20, seed=0):
    return np.random.default_rng(seed).poisson(photons, shape).astype(np.float32)


def ramp_filtered(shape, seed=0):
    """As in CT: weak at the lowest frequencies."""
    f = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    white = fft.rfft2(np.random.default_rng(seed).normal(size=shape))
    noise = fft.irfft2(white * np.sqrt(f + 0.002) * np.exp(-((f / 0.4) ** 2)))
    return (20 * noise / noise.std()).astype(np.float32)


def multiplied(shape, photons=0.5, seed=0):
    """As from an EM-CCD, and so strongly skewed."""
    random = np.random.default_rng(seed)
    electrons = random.gamma(random.poisson(photons, shape), 60)
    return (500 + electrons + random.normal(0, 10, shape)).astype(np.float32)


def heavy_tailed(shape, seed=0):
    return 5 * np.random.default_rng(seed).standard_t(4, shape).astype(np.float32)


def correlated(shape, seed=0):
    white = np.random.default_rng(seed).normal(0, 30, shape)
    return ndimage.gaussian_filter(white, 0.8).astype(np.float32)


def spots_in(noise, width, significance=6, apart=32):
    """Spots that a matched filter finds at that significance, and their places."""

    def response(image):
        sigma = np.asarray(width)
        return ndimage.gaussian_filter(image, sigma) - ndimage.gaussian_filter(image, 3 * sigma)

    places = np.zeros(noise.shape, bool)
    starts = np.broadcast_to(apart, noise.ndim)
    places[tuple(slice(step // 2, None, step) for step in starts)] = True
    spots = ndimage.gaussian_filter(1.0 * places, width)
    spots *= significance * response(noise).std() / response(spots)[places].mean()
    return spots.astype(np.float32), np.argwhere(places)


def share_kept(denoise, ground, spots):
    """By least squares."""
    change = denoise(ground + spots) - denoise(ground)
    return float((change * spots).sum() / (spots**2).sum())
