"""What denoising the channels together does to ratios, to the error and to the time.

    python benchmarks/channels.py [FOLDER]

The folder may hold images with channels and a reference, as NAME_noisy.tif and NAME_gt.tif.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measuring import best_time, in_words, row, table
from pairs import Pair, pairs_in
from scipy.ndimage import gaussian_filter
from skimage import data

import napari_pde_denoise as pde
from napari_pde_denoise.samples import phantoms

APART, TOGETHER = pde.Auto(), pde.Auto(across_channels=True)
CYX = {"axes": "CYX"}
BACKGROUND, BRIGHT, DIM = 10, 200, 8  # photons


def photons(name: str, clean: np.ndarray) -> Pair:
    return Pair(name, np.random.default_rng(0).poisson(clean).astype(np.float32), clean, CYX)


def spectrum(size: int, count: int = 14) -> Pair:
    """Two dyes in the same cells, seen through that many overlapping bands."""
    cells, bands = phantoms.cells(size), np.linspace(0, 1, count)[:, None, None]
    first, second = (np.exp(-(((bands - peak) / 0.25) ** 2)) for peak in (0.3, 0.7))
    return photons(f"{count} spectral bands", 0.5 + 20 * (first * cells + second * cells**3))


def ratios() -> None:
    table("Ratio in vesicles, as a share of the truth", "Raw", "Apart", "Together")
    for radius in (1.5, 2.5, 4, 8):
        pitch = max(20, round(5 * radius))
        inside = np.hypot(*(np.indices((400, 400)) % pitch - pitch // 2)) <= radius
        shape = gaussian_filter(1.0 * inside, 1)
        pair = photons("", BACKGROUND + np.stack([BRIGHT * shape, DIM * shape]))
        images = pair.noisy, pair.denoised(APART), pair.denoised(TOGETHER)
        signals = (image[:, inside].mean(axis=1) - BACKGROUND for image in images)
        row(f"Radius {radius} px", *(dim / bright * BRIGHT / DIM for bright, dim in signals))


def images() -> Iterator[Pair]:
    yield spectrum(256)
    colours = np.moveaxis(data.immunohistochemistry()[:256, :256], -1, 0)
    yield photons("Colour histology", colours.astype(float))
    yield photons("Unrelated stains", np.stack([2 + 40 * phantoms.cells(256, n) for n in range(3)]))


def gains(folder: Path | None) -> None:
    table("Error removed, dB", "Apart", "Together")
    given = [pair for pair in pairs_in(folder) if pair.layout == CYX] if folder else []
    for pair in (*given, *images()):
        row(pair.name, *(pair.removed(pair.denoised(method)) for method in (APART, TOGETHER)))


def times() -> None:
    pair = spectrum(512)
    table(f"Seconds for {in_words(pair.noisy.shape)}", "Apart", "Together", "Ratio")
    for method in (pde.Auto(), pde.LearnedDiffusion(), pde.EdgeEnhancing(), pde.PeronaMalik()):
        methods = method, pde.AcrossChannels(method)
        apart, together = (best_time(partial(pair.denoised, each))[0] for each in methods)
        row(method.title, apart, together, together / apart)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    ratios()
    gains(parser.parse_args().folder)
    times()
