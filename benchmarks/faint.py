"""The share that Auto keeps of spots that stand six deviations above the noise.

    python benchmarks/faint.py [PAIRS...]

Each cell has the share without the safeguard, then with it. Chance spots are those that it adds
to the noise alone. Each folder of pairs (see pairs.py) gives what it costs there, in dB.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measuring import row, table
from pairs import pairs_in
from scipy import fft, ndimage

import napari_pde_denoise as pde

PLANE, VOLUME, MOVIE = (512, 512), (40, 80, 80), (27, 96, 96)
SIZES = (0.8, 1.3, 2.0, 3.0)
RANDOM = np.random.default_rng(0)


def cells(shape: tuple[int, ...]) -> np.ndarray:
    """Textured blobs that cover a third of the image, from 0 to about 1."""
    coarse, fine = (ndimage.gaussian_filter(RANDOM.normal(size=shape), s) for s in (7, 2))
    inside = coarse > np.quantile(coarse, 2 / 3)
    return ndimage.gaussian_filter(inside * (1 + 0.15 * fine / fine.std()), 1.2)


def ct_noise() -> np.ndarray:
    """With a ramp filter's spectrum, which is weak at the lowest frequencies."""
    f = np.hypot(fft.fftfreq(PLANE[0])[:, None], fft.rfftfreq(PLANE[1]))
    white = fft.rfft2(RANDOM.normal(size=PLANE))
    return 80 * fft.irfft2(white * np.sqrt(f + 0.002) * np.exp(-((f / 0.4) ** 2)))


def scenes() -> Iterator[tuple[str, np.ndarray, dict[str, Any]]]:
    yield "Empty plane, 20 photons", RANDOM.poisson(20, PLANE), {}
    yield "Empty plane, 2 photons", RANDOM.poisson(2, PLANE), {}
    yield "Empty plane, 0.5 photons", RANDOM.poisson(0.5, PLANE), {}
    multiplied = RANDOM.gamma(RANDOM.poisson(3, PLANE), 60)
    yield "Empty plane, EM-CCD, 3 photons", multiplied + RANDOM.normal(0, 10, PLANE), {}
    yield "Empty plane, heavy tails", RANDOM.standard_t(5, PLANE), {}
    yield "Empty plane, CT", ct_noise(), {}
    yield "Cells in a plane", RANDOM.poisson(5 + 60 * cells(PLANE)), {}
    yield "Empty volume", RANDOM.poisson(50, VOLUME), {}
    yield "Empty volume, spacing 3:1:1", RANDOM.poisson(20, (16, 128, 128)), {"spacing": (3, 1, 1)}
    yield "Cells in a volume", RANDOM.poisson(5 + 40 * cells(VOLUME)), {}
    yield "Empty movie, across time", RANDOM.poisson(20, MOVIE), {"axes": "TYX"}


def chance_spots(noise: np.ndarray, added: np.ndarray, is_movie: bool) -> float:
    """In 512 x 512 pixels: the additions that stand out as a spot of three deviations would."""
    sigma = (0, 1.3, 1.3) if is_movie else 1.3
    before, after = (ndimage.gaussian_filter(each.astype(float), sigma) for each in (noise, added))
    return ndimage.label(np.abs(after) > 3 * before.std())[1] * 512**2 / noise.size


def shares() -> None:
    table("Scene", *(f"Sigma {size:g} px" for size in SIZES), "Chance spots")
    for name, image, layout in scenes():
        is_movie = "axes" in layout
        methods = [pde.Auto(across_time=is_movie, keep_faint=on) for on in (False, True)]
        plain, guarded = (pde.denoise(image, method, **layout) for method in methods)
        found = (
            pde.experiments.survival(image, result.recipe, sizes=SIZES, significances=[6]).records
            for result in (plain, guarded)
        )
        texts = [f"{a['kept']:.2f}, {b['kept']:.2f}" for a, b in zip(*found, strict=True)]
        count = chance_spots(image, guarded.image - plain.image, is_movie)
        texts.append(f"{count:.0f}" if name.startswith("Empty") else "")
        print(f"| {name} |", " | ".join(texts), "|", flush=True)


def costs(folder: Path) -> None:
    table(folder.name, "Without", "With", "Cost")
    for pair in pairs_in(folder):
        plain, guarded = (pair.removed(pair.denoised(pde.Auto(keep_faint=on))) for on in (0, 1))
        row(pair.name, plain, guarded, plain - guarded)


if __name__ == "__main__":
    shares()
    for argument in sys.argv[1:]:
        costs(Path(argument))
