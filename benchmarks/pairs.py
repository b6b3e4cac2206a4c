"""Noisy images with a reference, as NAME_noisy and NAME_gt in TIFF or PNG, and their scores."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

import napari_pde_denoise as pde


@dataclass(frozen=True)
class Pair:
    name: str
    noisy: np.ndarray
    reference: np.ndarray
    layout: dict[str, Any] = field(default_factory=dict)
    fit: bool = False  # the two were scaled apart, so a gain and an offset are fitted first
    masked: bool = False  # only pixels with a positive reference count

    def denoised(self, method: pde.Method | None = None) -> np.ndarray:
        return pde.denoise(self.noisy, method, **self.layout).image

    def error(self, image: np.ndarray, where: np.ndarray | bool = True) -> float:
        reference = np.broadcast_to(self.reference, image.shape)
        where = np.broadcast_to(where & (reference > 0 if self.masked else True), image.shape)
        image, reference = image[where].astype(float), reference[where].astype(float)
        if self.fit:
            image = np.polyval(np.polyfit(image, reference, 1), image)
        return float(np.mean((image - reference) ** 2))

    def psnr(self, image: np.ndarray) -> float:
        return 10 * np.log10(255**2 / self.error(image))

    def removed(self, image: np.ndarray, where: np.ndarray | bool = True) -> float:
        """By how many dB the error fell."""
        return 10 * np.log10(self.error(self.noisy, where) / self.error(image, where))


# What the files do not say, by a part of their path. docs/benchmarks.md names their sources.
KNOWN: dict[str, dict[str, Any]] = {
    "-confocal": {"fit": True},
    "widefield/": {"fit": True},
    "scmos_mito": {"fit": True},
    "electron": {"fit": True},
    "ct_abdomen": {"layout": {"axes": "IYX"}},
    "mri_rician": {"masked": True},
    "mri_zero_filled": {"masked": True, "layout": {"spacing": (2, 1, 1)}},
    "mri_low_field": {"layout": {"spacing": (5, 1, 1)}},
    "flim_cells": {"layout": {"axes": "CYX"}},
    "movie_": {"layout": {"axes": "TYX"}},
}


def read(path: Path) -> np.ndarray:
    """Of a palette image, the index."""
    return tifffile.imread(path) if path.suffix == ".tif" else np.asarray(Image.open(path))


def pairs_in(folder: Path) -> Iterator[Pair]:
    for path in sorted(folder.glob("*_noisy.*")):
        images = [read(path), read(path.with_name(path.name.replace("_noisy", "_gt")))]
        if "-confocal" in path.name:
            centre = tuple(slice((n - 512) // 2, (n + 512) // 2) for n in images[0].shape)
            images = [image[centre] for image in images]
        pair = Pair(path.stem.removesuffix("_noisy"), *images)
        for part, facts in KNOWN.items():
            pair = replace(pair, **facts) if part in path.as_posix() else pair
        yield pair
