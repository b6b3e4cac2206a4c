from itertools import combinations

import numpy as np

from .differences import forward, outflow


def rof_energy(u, u0, h, weight):
    u = u.astype(float)
    variation = np.sqrt(sum(forward(u, a, h) ** 2 for a in range(u.ndim)))
    return np.sum((u - u0) ** 2 / 2 + weight * variation)


def rof(u0, h, weight, iterations):
    """Projected gradient descent on the dual: another algorithm than the package's."""
    axes = range(u0.ndim)
    p = np.zeros((u0.ndim, *u0.shape))
    for _ in range(iterations):
        u = u0 + sum(outflow(p[a], a, h) for a in axes)
        p += np.array([forward(u, a, h) for a in axes]) * 0.49 / sum(length**-2 for length in h)
        p /= np.maximum(1, np.linalg.norm(p, axis=0) / weight)
    return u


def tgv(u0, h, weight, stiffness, iterations, tau):
    axes = range(u0.ndim)
    pairs = list(combinations(axes, 2))
    gradient = 4 * sum(length**-2 for length in h)
    sigma = 1 / tau / (gradient + (1 + np.sqrt(1 + 4 * gradient)) / 2)
    u = u_ahead = u0.astype(float)
    v, v_ahead, p, stretch = np.zeros((4, u0.ndim, *u0.shape))
    shear = np.zeros((len(pairs), *u0.shape))
    for _ in range(iterations):
        p = p + sigma * (np.array([forward(u_ahead, a, h) for a in axes]) - v_ahead)
        p /= np.maximum(1, np.linalg.norm(p, axis=0) / weight)
        stretch = stretch + sigma * np.array([outflow(v_ahead[a], a, h) for a in axes])
        slip = [forward(v_ahead[a], b, h) + forward(v_ahead[b], a, h) for a, b in pairs]
        shear = shear + sigma * np.array(slip) / 2
        excess = np.maximum(
            1, np.sqrt((stretch**2).sum(0) + 2 * (shear**2).sum(0)) / (weight * stiffness)
        )
        stretch, shear = stretch / excess, shear / excess
        moved = (u + tau * (u0 + sum(outflow(p[a], a, h) for a in axes))) / (1 + tau)
        force = p + np.array([forward(stretch[a], a, h) for a in axes])
        for q, (a, b) in zip(shear, pairs, strict=True):
            force[a] += outflow(q, b, h)
            force[b] += outflow(q, a, h)
        u, u_ahead = moved, 2 * moved - u
        v, v_ahead = v + tau * force, v + 2 * tau * force
    return u
