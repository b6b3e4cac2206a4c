"""A paper's images: the originals where a folder has them, else stand-ins from scikit-image."""

from dataclasses import dataclass
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
from skimage import color, data, transform, util

from ...solver.grid import Array
from .spec import Image

PEAK = 255
STAND_IN_SIDE = 256
SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".pgm", ".jpg", ".jpeg")  # in order of preference


@dataclass(frozen=True)
class Subject:
    """An 8-bit grey image to experiment on."""

    title: str
    clean: Array
    original: bool
    noisy: Array | None = None  # the paper's own input


def files_in(folder: Path) -> dict[str, Path]:
    """The image files, by their names in lower case and without the suffix."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder. Give the one that holds the papers' images.")
    paths = sorted(path for path in folder.iterdir() if path.is_file())
    return {
        path.stem.lower(): path
        for suffix in reversed(SUFFIXES)
        for path in paths
        if path.suffix.lower() == suffix
    }


def subject_for(key: str, image: Image, found: dict[str, Path]) -> Subject:
    if key in found and (image.noisy is None or image.noisy in found):
        noisy = _read(found[image.noisy], image) if image.noisy else None
        return Subject(image.title, _read(found[key], image), True, noisy)
    name = image.stand_in.replace("_", " ") + (" detail" if image.detail else "")
    return Subject(f"{name} (for {image.title})", _stand_in(image), False)


def _read(path: Path, image: Image) -> Array:
    try:
        pixels = imageio.imread(path)
    except Exception as error:  # each format's library has errors of its own
        raise ValueError(f"{path} cannot be read as an image: {error}") from None
    is_colour = pixels.ndim == 3 and pixels.shape[2] in (3, 4)
    if pixels.dtype != np.uint8 or not (pixels.ndim == 2 or is_colour):
        raise ValueError(
            f"{path} is {pixels.dtype} of shape {pixels.shape}, but the paper's {image.title} is "
            "an 8-bit picture. Replace or remove the file."
        )
    if image.shape and pixels.shape[:2] != image.shape:
        raise ValueError(
            f"{path} has shape {pixels.shape[:2]}, but the paper's {image.title} has "
            f"{image.shape}. Replace or remove the file."
        )
    return _grey(pixels)


def _stand_in(image: Image) -> Array:
    pixels = _grey(getattr(data, image.stand_in)())
    side = min(*pixels.shape, STAND_IN_SIDE) if image.detail else min(pixels.shape)
    top, left = ((length - side) // 2 for length in pixels.shape)
    square = pixels[top : top + side, left : left + side]
    if side <= STAND_IN_SIDE:
        return square
    return util.img_as_ubyte(transform.resize(square, (STAND_IN_SIDE, STAND_IN_SIDE)))


def _grey(pixels: Array) -> Array:
    return util.img_as_ubyte(color.rgb2gray(pixels[..., :3]) if pixels.ndim == 3 else pixels)
