"""Pillow reads a PNG's header and palette, and libpng its pixels, which keeps 16-bit colour."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL.PngImagePlugin import PngImageFile

from ....solver.image.boxes import boxes
from ... import palettes
from ...image import ImageFile
from ...lazy_arrays import Decoded, Stored, check_claim, looked_up, with_samples
from ...metadata import KEY, Metadata, decoded, image_from
from .bands import Bands
from .chunks import PALETTE_TYPE, survey


def open_image(path: Path, series: int | None) -> tuple[ImageFile, Metadata]:
    with PngImageFile(path) as picture:
        if picture.n_frames > 1:
            raise ValueError("It is an animated PNG. Save its frames as a TIFF stack.")
        metadata = decoded(picture.info.get(KEY))
        data = _stored(path.absolute())
        image = _from_palette(data, picture) if picture.mode == "P" else _from_samples(data)
        across, down = picture.info.get("aspect") or picture.info.get("dpi") or (1, 1)
    if metadata.get("axes") == image.axes:
        known = image_from(image.data, metadata)
        if known.inverted and known.palette is None:  # the table only stands for that
            return known, metadata
        image = replace(known, axes=image.axes, palette=image.palette, remarks=image.remarks)
    elif across != down and across * down > 0:
        # Dots per inch are for print, but their ratio is real.
        image = replace(image, spacing=(across / down, 1.0))
    return image, metadata


def _stored(path: Path) -> Stored:
    """The samples, or a palette's indices. Under 8 bits, or interlaced, they come in one piece."""
    header, pieces = survey(path)
    check_claim(header.height * (header.row_bytes - 1), sum(map(len, pieces)))
    if header.bits >= 8 and not header.interlaced:
        return Bands(path, header, pieces)
    shape = (header.height, header.width, header.samples)[: 2 + (header.samples > 1)]

    def whole() -> Any:
        if header.colour_type == PALETTE_TYPE:
            with PngImageFile(path) as picture:
                return np.array(picture)
        # libpng turns a colour key into alpha. Denoising would undo the key, so it is dropped.
        samples = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
        return samples[..., : header.samples].reshape(shape)

    return Decoded(shape, np.dtype(f"uint{max(header.bits, 8)}"), shape, lambda box: whole()[box])


def _from_samples(data: Stored) -> ImageFile:
    if data.shape[2:] == (2,):
        remark = "It is grey with alpha; took it as RGBA."
        return ImageFile(with_samples(data, [0, 0, 0, 1]), "YXS", remarks=(remark,))
    return ImageFile(data, "YXS"[: data.ndim])


def _from_palette(index: Stored, picture: Any) -> ImageFile:
    colours = np.frombuffer(picture.palette.getdata()[1], np.uint8).reshape(-1, 3).T
    bands = (index[box] for box in boxes(index.shape, index.chunks))
    ends = [int(end) for band in bands for end in (band.min(), band.max())]
    used = colours[:, min(ends) : max(max(ends) + 1, min(ends) + 3)]
    table = np.pad(colours, ((0, 0), (0, 256 - colours.shape[1]))).T
    if (transparency := picture.info.get("transparency")) is not None:
        alpha = np.full(256, 255, np.uint8)
        if isinstance(transparency, int):  # the one index that is transparent
            alpha[transparency] = 0
        else:
            alpha[: len(transparency)] = list(transparency)
        table = np.column_stack([table, alpha])
    elif palettes.is_lookup_table(used):
        kept = palettes.sixteen_bit(colours)
        return ImageFile(index, "YX", palette=kept, remarks=(palettes.KEPT,))
    elif palettes.is_grey(used):
        table = table[:, 0]
    data = looked_up(index, table)
    return ImageFile(data, "YXS"[: data.ndim], remarks=(palettes.EXPANDED,))
