"""JPEG, read only: writing it would put noise of its own into the result."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageOps

from ..image import ImageFile
from ..lazy_arrays import Decoded, check_claim
from ..metadata import Metadata

QUARTER_TURNS = (5, 6, 7, 8)  # the values of EXIF's orientation that swap rows and columns
BEST_RATIO = 1024  # pixels to a byte: a block of 64 takes at least one bit


def open_image(path: Path, series: int | None) -> tuple[ImageFile, Metadata]:
    path = path.absolute()
    with Image.open(path) as picture:
        turned = picture.getexif().get(ExifTags.Base.Orientation) in QUARTER_TURNS
        check_claim(picture.width * picture.height, path.stat().st_size, BEST_RATIO)
        shape = (*picture.size[:: 1 if turned else -1], *[3] * (picture.mode != "L"))
    data = Decoded(shape, np.dtype(np.uint8), shape, lambda box: _upright(path)[box])
    return ImageFile(data, "YXS"[: data.ndim]), {}


def _upright(path: Path) -> Any:
    """An output has no EXIF tag to turn it by."""
    with Image.open(path) as picture:
        ImageOps.exif_transpose(picture, in_place=True)
        return np.array(picture if picture.mode in ("L", "RGB") else picture.convert("RGB"))
