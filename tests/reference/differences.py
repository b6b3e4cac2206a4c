import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

CONDUCTANCES = {
    "rational": lambda s: 1 / (1 + s**2),
    "exponential": lambda s: np.exp(-(s**2)),
    "charbonnier": lambda s: 1 / np.sqrt(1 + s**2),
    "tukey": lambda s: np.where(s**2 <= 5, (1 - s**2 / 5) ** 2, 0),
    "weickert": lambda s: 1 - np.exp(-3.31488 / np.maximum(s**8, 1e-30)),
}


def shift(u, axis, by):
    """u at the pixel `by` further along an axis, with the edge pixel repeated."""
    widths = [(abs(by),) * 2 if a == axis else (0, 0) for a in range(u.ndim)]
    start = abs(by) + by
    return np.pad(u, widths, "symmetric")[
        (slice(None),) * axis + (slice(start, start + u.shape[axis]),)
    ]


def forward(u, axis, h):
    return (shift(u, axis, 1) - u) / h[axis]


def backward(u, axis, h):
    return (u - shift(u, axis, -1)) / h[axis]


def central(u, axis, h):
    return (shift(u, axis, 1) - shift(u, axis, -1)) / (2 * h[axis])


def second(u, axis, h):
    return (shift(u, axis, 1) - 2 * u + shift(u, axis, -1)) / h[axis] ** 2


def outflow(flux, axis, h):
    """The divergence of a flux on the faces after each pixel, of which the last is zero."""
    return np.diff(flux, axis=axis, prepend=0) / h[axis]


def laplacian(u, h):
    return sum(second(u, a, h) for a in range(u.ndim))


def slope(u, h):
    return np.sqrt(sum(central(u, a, h) ** 2 for a in range(u.ndim)))


def bending(u, h):
    axes = range(u.ndim)
    d = [central(u, a, h) for a in axes]
    return sum(
        d[a] ** 2 * second(u, b, h) - d[a] * d[b] * central(d[a], b, h)
        for a in axes
        for b in axes
        if a != b
    )


def gaussian(u, sigma, h):
    sigmas = [sigma / length for length in h]
    radii = [math.ceil(3 * s - 1e-9) for s in sigmas]
    return ndimage.gaussian_filter(u, sigmas, mode="reflect", radius=radii)


def radii(size, h):
    return [int(size / length / 2) for length in h]


def windows(u, size, h):
    """Each pixel's window, along a new last axis."""
    reach = radii(size, h)
    padded = np.pad(u, [(r, r) for r in reach], "symmetric")
    return sliding_window_view(padded, [2 * r + 1 for r in reach]).reshape(*u.shape, -1)


def euler(u, rate, time, step):
    """`rate(u, t)` over ceil(time / step) equal steps."""
    u = u.astype(float)
    count = math.ceil(time / step - 1e-9)
    for n in range(count):
        u = u + time / count * rate(u, n * time / count)
    return u
