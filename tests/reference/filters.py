"""Window filters, for images of 0 to 255."""

import itertools

import numpy as np

from .differences import bending, euler, laplacian, radii, shift, slope, windows


def mean(u, h, size, centre_weight=1):
    around = windows(u, size, h)
    return (around.sum(-1) + (centre_weight - 1) * u) / (around.shape[-1] + centre_weight - 1)


def wiener(u, h, size, noise):
    around = windows(u, size, h)
    gain = np.maximum(0, 1 - noise**2 / around.var(-1))
    return around.mean(-1) + gain * (u - around.mean(-1))


def butterworth(u, h, period, order):
    """By the Fourier transform of the image beside its mirror images."""
    doubled = np.pad(u, [(0, n) for n in u.shape], "symmetric")
    along = np.meshgrid(*map(np.fft.fftfreq, doubled.shape, h), indexing="ij")
    response = 1 / (1 + (period * np.linalg.norm(along, axis=0)) ** (2 * order))
    return np.fft.ifftn(np.fft.fftn(doubled) * response).real[tuple(map(slice, u.shape))]


def mean_by_likeness(u, h, sigma, patch, likeness):
    """`likeness(d²)` weighs two pixels whose patches have that mean squared difference."""
    room = int(2.5 * sigma)
    wide = np.pad(u, room + patch, "symmetric")
    patches = windows(wide, patch, h)

    def moved(values, offset):
        starts = np.add(offset, room + patch)
        return values[tuple(slice(a, a + n) for a, n in zip(starts, u.shape, strict=True))]

    total = weights = 0
    for offset in itertools.product(range(-room, room + 1), repeat=u.ndim):
        if (r := np.linalg.norm(np.multiply(offset, h))) <= 2.5 * sigma:
            d2 = np.mean((moved(patches, offset) - moved(patches, [0] * u.ndim)) ** 2, axis=-1)
            weight = np.exp(-(r**2) / (2 * sigma**2)) * likeness(d2)
            total, weights = total + weight * moved(wide, offset), weights + weight
    return total / weights


def bilateral(u, h, sigma, contrast):
    return mean_by_likeness(u, h, sigma, 1, lambda d2: np.exp(-d2 / (2 * contrast**2)))


def non_local_means(u, h, sigma, contrast, patch, noise):
    def likeness(d2):
        return np.exp(-np.maximum(d2 - 2 * noise**2, 0) / contrast**2)

    return mean_by_likeness(u, h, sigma, patch, likeness)


def median(u, h, size):
    return np.median(windows(u, size, h), -1)


def weighted_median(u, h):
    faces = [shift(u, a, by) for a, radius in enumerate(radii(3, h)) if radius for by in (-1, 1)]
    return np.median(np.concatenate([windows(u, 3, h), np.stack([u, u, *faces], -1)], -1), -1)


def switching_median(u, h, size, threshold):
    middle = median(u, h, size)
    return np.where(np.abs(u - middle) > threshold, middle, u)


def adaptive_median(u, h, size):
    out = median(u, h, size)
    for width in range(size, 1, -2):  # the narrowest window that settles a pixel has the last word
        around = windows(u, width, h)
        low, middle, high = around.min(-1), np.median(around, -1), around.max(-1)
        verdict = np.where((low < u) & (u < high), u, middle)
        out = np.where((low < middle) & (middle < high), verdict, out)
    return out


def trimmed_median(u, h, adaptive):
    out, narrow, wide = u.copy(), windows(u, 3, h), windows(u, 5, h)
    for pixel in zip(*np.nonzero((u == 0) | (u == 255)), strict=True):
        around = narrow[pixel]
        if adaptive and np.sum((around > 0) & (around < 255)) < 3:
            around = wide[pixel]
        clean = around[(around > 0) & (around < 255)]
        out[pixel] = np.median(clean) if clean.size else around.mean()
    return out


def selective_diffusion(u0, h, iterations, threshold):
    def rate(u, t):
        alike = np.abs(windows(u, 5, h) - u[..., None]) <= threshold + 1e-3
        g = (1 + np.cos(np.pi * (alike.sum(-1) - 1) / (alike.shape[-1] - 1))) / 2
        flat = 1e-4
        return (
            g
            * (bending(u, h) + flat * (1 - 1 / u.ndim) * laplacian(u, h))
            / (slope(u, h) ** 2 + flat)
        )

    step = 0.5 / (u0.ndim - 1)
    return euler(u0, rate, iterations * step, step)


def hot_pixels(u, h, margin, tolerance):
    padded = np.pad(u, [(0, 0)] * (u.ndim - 2) + [(1, 1)] * 2, "reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (-2, -1))
    around = around.reshape(*u.shape, 9)[..., [1, 3, 5, 7, 0, 2, 6, 8]]
    halo = around[..., :4].mean(-1) - around[..., 4:].mean(-1)
    least, *_, runner_up, most = np.moveaxis(np.sort(around), -1, 0)
    limit = margin + tolerance * (most - least)
    alone = (u - most > limit + 8 * halo.clip(0)) | (least - u > limit + 8 * (-halo).clip(0))
    paired = u - runner_up > margin + (8 + tolerance) * (runner_up - least)
    return np.select([alone, paired], [around.mean(-1), (runner_up + least) / 2], u)
