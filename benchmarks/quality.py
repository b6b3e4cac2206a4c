"""Scores the default settings against clean references, in dB of PSNR with a peak of 255.

    python benchmarks/quality.py PHOTOS PAIRS

PHOTOS holds the papers' images, named as in docs/papers.md. PAIRS holds NAME_noisy and NAME_gt as
TIFF or PNG. A pair named *-confocal had its two images scaled apart: its central 512 x 512 is
scored, after fitting a gain and an offset.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

import napari_pde_denoise as pde

SEVEN = ("monarch256", "lena512", "house256", "couple512", "cameraman256", "boat512", "barbara512")
DENGS_TABLE_5 = {0.1: 40.05, 0.5: 29.88, 0.9: 22.97}  # means over the seven
DENGS_TABLE_9 = {"monarch256": 26.28, "lena512": 32.64}  # means over the densities
RANDOM_DENSITIES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
RANGE = {"value_range": (0, 255)}

Spoil = Callable[[np.ndarray], np.ndarray]


def read(path: Path) -> np.ndarray:
    return np.asarray(Image.open(path)).astype(np.float32)  # of a palette image, the index


def psnr(reference: np.ndarray, image: np.ndarray) -> float:
    return pde.metrics.psnr(reference, image, data_range=255)


def score(photos: list[np.ndarray], spoil: Spoil, *methods: pde.Method) -> float:
    """The mean over the photos, each with the best of the methods."""
    return np.mean(
        [max(psnr(photo, pde.denoise(spoil(photo), m).image) for m in methods) for photo in photos]
    )


def table(*heads: str) -> None:
    print("\n|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")


def row(name: str, *values: float) -> None:
    print(f"| {name} |", " | ".join(f"{value:.2f}" for value in values), "|", flush=True)


def microscopy(folder: Path) -> None:
    table("Pair", "Input", "Best Gaussian", "Auto")
    for path in sorted(folder.glob("*_noisy.*")):
        image, reference = read(path), read(path.with_name(path.name.replace("_noisy", "_gt")))
        name = path.stem.removesuffix("_noisy")
        if fit := name.endswith("-confocal"):
            centre = tuple(slice((n - 512) // 2, (n + 512) // 2) for n in image.shape)
            image, reference = image[centre], reference[centre]

        def scored(result: np.ndarray, reference: np.ndarray = reference, fit: bool = fit) -> float:
            line = np.polyfit(result.ravel().astype(float), reference.ravel(), 1) if fit else (1, 0)
            return psnr(reference, np.polyval(line, result))

        blurred = (pde.denoise(image, pde.Gaussian(sigma=s)).image for s in np.arange(0.6, 4, 0.1))
        row(name, scored(image), max(map(scored, blurred)), scored(pde.denoise(image).image))


def gaussian_noise(photos: list[np.ndarray]) -> None:
    table("Gaussian noise", "ROF at its best weight", "Default Perona-Malik", "Auto")
    for sigma in (10, 25, 50):
        tv = [pde.ROF(weight=share * sigma) for share in np.arange(0.3, 1.25, 0.1)]
        rivals = (tv, [pde.PeronaMalik()], [pde.Auto()])
        row(
            f"sigma {sigma}",
            *(score(photos, lambda u, s=sigma: pde.noise.gaussian(u, s), *m) for m in rivals),
        )


def other_noise(photos: list[np.ndarray]) -> None:
    def mixed(photo: np.ndarray) -> np.ndarray:
        return pde.noise.salt_and_pepper(
            pde.noise.gaussian(photo, 15).clip(0, 255), 0.1, seed=1, **RANGE
        )

    table("Noise", "The fitting method", "Auto")
    for name, spoil, method in (
        (
            "Salt and pepper, 30%",
            lambda u: pde.noise.salt_and_pepper(u, 0.3, **RANGE),
            pde.SaltPepperTV(),
        ),
        (
            "Random impulses, 30%",
            lambda u: pde.noise.random_impulses(u, 0.3, **RANGE),
            pde.RandomImpulseTV(),
        ),
        ("Speckle, 4 looks", lambda u: pde.noise.gamma_speckle(u, 4), pde.SRAD()),
        (
            "Gaussian 15, then salt and pepper, 10%",
            mixed,
            pde.Chain(pde.SaltPepperTV(), pde.PeronaMalik()),
        ),
    ):
        row(name, score(photos, spoil, method), score(photos, spoil, pde.Auto()))
    print(f"\nAuto on the photos as they are: {score(photos, lambda u: u, pde.Auto()):.2f}")


def impulse_noise(photos: dict[str, np.ndarray]) -> None:
    table("Impulses", "Deng, published", "His scheme, measured", "Default")
    for density, published in DENGS_TABLE_5.items():
        scores = (
            score(
                list(photos.values()),
                lambda u, p=density: pde.noise.salt_and_pepper(u, p, **RANGE),
                method,
            )
            for method in (pde.SaltPepperTV.preset("Deng"), pde.SaltPepperTV())
        )
        row(f"Salt and pepper, {density:.0%}, seven images", published, *scores)
    for name, published in DENGS_TABLE_9.items():
        spoils = [lambda u, p=p: pde.noise.random_impulses(u, p, **RANGE) for p in RANDOM_DENSITIES]
        scores = (
            np.mean([score([photos[name]], spoil, method) for spoil in spoils])
            for method in (pde.RandomImpulseTV.preset("Deng"), pde.RandomImpulseTV())
        )
        row(f"Random, 5% to 60%, {name}", published, *scores)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    seven = {name: read(Path(sys.argv[1], f"{name}.png")) for name in SEVEN}
    microscopy(Path(sys.argv[2]))
    gaussian_noise(list(seven.values()))
    other_noise(list(seven.values()))
    impulse_noise(seven)
