"""LearnedDiffusion in plain NumPy, for planes and volumes whose rows and columns divide by 8."""

from itertools import pairwise

import numpy as np
from scipy.special import expit

WITHIN = [[(0, 0, d), (0, d, 0), (0, d, d), (0, d, -d)] for d in (1, 2, 4, 1)]
ACROSS = [(1, 0, 0), (1, 0, 1), (1, 1, 0), (2, 0, 0), (1, 0, -1), (1, -1, 0), (1, 0, 0)]


def ahead(u, step):
    """u at each pixel's partner, and zero where that is outside."""
    padded = np.pad(u, [(abs(n), abs(n)) for n in step] + [(0, 0)] * (u.ndim - len(step)))
    return padded[
        tuple(slice(abs(n) + n, abs(n) + n + size) for n, size in zip(step, u.shape, strict=False))
    ]


def exchanged(u, measured, step, conductance):
    rise = ahead(u, step) - u
    flux = measured * ahead(measured, step) * conductance(rise) * rise
    return u + flux - ahead(flux, [-n for n in step])


def blurred(u, measured, *distances):
    for distance in distances:
        for step in ((0, 0, distance), (0, distance, 0)):
            u = exchanged(u, measured, step, lambda _: 0.25)
    return u


def compressed(x):
    return x / (1 + x**2 / 4) ** 0.25


def in_cells(maps):
    """(maps, slices, rows, columns) as (slices, maps, y, x, rows / 2, columns / 2)."""
    count, slices, rows, columns = np.shape(maps)
    return np.reshape(maps, (count, slices, rows // 2, 2, columns // 2, 2)).transpose(
        1, 0, 3, 5, 2, 4
    )


def flat_channels(cells):
    return cells.reshape(len(cells), -1, *cells.shape[-2:])


def in_pixels(cells):
    slices, _, rows, columns = cells.shape
    cells = cells.reshape(slices, -1, 2, 2, rows, columns).transpose(1, 0, 4, 2, 5, 3)
    return cells.reshape(-1, slices, 2 * rows, 2 * columns)


def features(u, measured, noise, gain, speckle, dark):
    levels = [u]
    for distance in (1, 2, 4, 8):
        levels.append(blurred(levels[-1], measured, distance))
    details = [fine - coarse for fine, coarse in pairwise(levels)]
    above = np.maximum(levels[2] - dark, 0)
    sigma = np.sqrt(noise**2 + gain * above + (speckle * above) ** 2)
    finest, second = (blurred(np.abs(detail), measured, 1, 2, 3) for detail in details[:2])
    unit = finest + second + sigma / 16 + 1e-30
    around = blurred(unit, measured, 6, 12)
    bands = [weight * detail / unit for weight, detail in zip((1, 2, 2, 1), details, strict=True)]
    maps = [compressed(band) for band in bands]
    maps += [4 * finest / unit - 2.5, 4 * (unit - around) / (unit + around)]
    maps += [(4 * (sigma - unit) / (sigma + unit) + 0.5) * (sigma > 0), np.ones_like(u)]
    return flat_channels(in_cells(np.stack(maps) * measured)), unit


def slice_features(u, measured, unit, correlation):
    steps = [(dz, 0, 0) for dz in (1, -1, 2, -2, 3, -3)]
    paired = np.array([measured * ahead(measured, step) for step in steps])
    rises = in_cells(paired * compressed(np.array([ahead(u, s) - u for s in steps]) / (2 * unit)))
    mean, size, share = (x.mean(axis=(2, 3)) for x in (rises, np.abs(rises), in_cells(paired)))
    hint = np.full_like(mean[:, :1], 2 * correlation)
    return np.hstack([flat_channels(rises[:, :2]), 2 * mean, 2 * size - share, share / 2, hint])


def network(weights, seen, slices, hints):
    """The maps of the rounds within slices, and of the one across them if there are `slices`."""

    def layer(name, x):
        kernel, bias = (weights[f"{name}.{part}"].astype(float) for part in ("weight", "bias"))
        side = kernel.shape[-1]
        if name.startswith("from_"):
            out = np.einsum("ziyx,ioab->zoyaxb", x, kernel, optimize=True)
            out = out.reshape(len(x), len(bias), 2 * x.shape[2], -1)
        else:
            x = np.pad(x, [(0, 0), (0, 0), (1, 1), (1, 1)]) if side == 3 else x
            windows = np.lib.stride_tricks.sliding_window_view(x, (side, side), axis=(2, 3))
            windows = windows[:, :, ::2, ::2] if side == 2 else windows
            out = np.einsum("ziyxab,oiab->zoyx", windows, kernel, optimize=True)
        return out + bias[:, None, None]

    def block(name, x):
        return x + layer(f"{name}_2", layer(f"{name}_1", x).clip(0))

    def of_slices(name):
        return 0 if slices is None else layer(f"slices_{name}", slices)

    told = weights["hints.weight"] @ (2 * np.array(hints))
    half = layer(
        "half_1", (layer("entry", seen) + of_slices("entry") + told[:, None, None]).clip(0)
    )
    quarter = block("quarter", layer("to_quarter", half.clip(0)) + of_slices("quarter"))
    eighth = block("eighth", layer("to_eighth", quarter))
    quarter = block("quarter_up", quarter + layer("from_eighth", eighth))
    half = half + layer("from_quarter", quarter) + of_slices("half")
    if slices is not None:
        below, above = layer("slices_below", half), layer("slices_above", half)
        half = half + ahead(below, [-1]) + ahead(above, [1])
    half = block("half_up", half)
    within = np.split(in_pixels(layer("exit", half)), 4)
    if slices is None:
        return within, None
    return within, in_pixels(layer("across_exit", layer("across", half).clip(0)))


def learned_diffusion(
    image, weights, smoothing, correlation_z, correlation_y, correlation_x, **noise
):
    measured = np.isfinite(image).reshape(-1, *image.shape[-2:])
    u = np.nan_to_num(image).astype(float).reshape(measured.shape)
    seen, unit = features(u, measured, **noise)
    joins = len(u) > 1 and "across.bias" in weights
    slices = slice_features(u, measured, unit, correlation_z) if joins else None
    told = any(noise[name] for name in ("noise", "gain", "speckle"))
    within, across = network(weights, seen, slices, (told, correlation_y, correlation_x))
    rounds = list(zip(WITHIN, within, strict=True))
    if joins:
        rounds.insert(1, (ACROSS, across))
    for steps, (*logits, stopping) in rounds:
        for logit, step in zip(logits, steps, strict=True):

            def conductance(rise, logit=logit, stopping=stopping):
                return expit(logit + np.log(smoothing) - stopping**2 * np.abs(rise) / unit) / 2

            u = exchanged(u, measured, step, conductance)
    return np.where(measured, u, np.nan).reshape(image.shape)
