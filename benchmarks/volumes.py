"""Auto against the best Gaussian on volumes, in dB of error removed.

    python benchmarks/volumes.py [STACK ...]

Each STACK is a TIFF of slices. It is blurred a little and taken for the truth, and gets shot noise.
"""

import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from measuring import row, table
from pairs import Pair, read
from scipy import ndimage

import napari_pde_denoise as pde
from napari_pde_denoise.samples import pairs

PHOTONS = 20  # in the brightest parts of a real stack


def synthetic() -> Iterator[Pair]:
    random, scene = np.random.default_rng(0), pairs.nuclei((32, 128, 128)).clean.astype(float)
    scene = (scene - scene.min()) / np.ptp(scene)
    photons = 2 + 15 * scene
    yield Pair("Nuclei in shot noise", random.poisson(photons), photons)
    sigma = 8 + 16 * np.exp(-((np.indices(scene.shape)[1:] - 64) ** 2).sum(0) / 1400)
    noisy = 100 * scene + sigma * random.normal(size=scene.shape)
    yield Pair("Noise three times as high in the centre", noisy, 100 * scene)
    uneven = 60 * scene + random.normal(0, 10, (len(scene), 1, 1))
    yield Pair("Each slice has its own offset", random.normal(uneven, 10), uneven)
    photons = 0.05 + scene
    noisy = random.normal(random.gamma(random.poisson(photons), 60), 10)
    yield Pair("EM-CCD, up to one photon", noisy, 60 * photons)


def real(path: Path) -> Pair:
    stack = read(path).astype(float)
    stack = ndimage.gaussian_filter(stack[:, 0] if stack.ndim == 4 else stack, (0, 0.6, 0.6))
    stack -= stack.min()
    photons = 1 + PHOTONS * stack / np.quantile(stack, 0.995)
    return Pair(path.stem, np.random.default_rng(0).poisson(photons), photons)


def best_gaussian(pair: Pair) -> float:
    noisy, widths = (
        pair.noisy.astype(np.float32),
        product((0, 0.5, 0.8, 1.2, 2), (0.7, 1, 1.4, 2, 3)),
    )
    return max(pair.removed(ndimage.gaussian_filter(noisy, (z, xy, xy))) for z, xy in widths)


if __name__ == "__main__":
    table("Volume", "Best Gaussian", "Auto, classical", "Auto")
    for pair in (*synthetic(), *(real(Path(name)) for name in sys.argv[1:])):
        ours = (pair.removed(pair.denoised(pde.Auto(learned=on))) for on in (False, True))
        row(pair.name, best_gaussian(pair), *ours)
