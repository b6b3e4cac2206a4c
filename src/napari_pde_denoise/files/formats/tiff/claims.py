"""Refuses a TIFF whose header promises more than the file holds.

tifffile would fill what is missing with zeros, or take the pages that are left for the whole.
"""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import COMPRESSION

from ...lazy_arrays import DEFLATE_RATIO, check_claim
from . import ome

BEST_RATIOS = {  # the most by which each can compress
    COMPRESSION.NONE: 2,  # for colours that are stored at half the resolution
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.ADOBE_DEFLATE: DEFLATE_RATIO,
    COMPRESSION.DEFLATE: DEFLATE_RATIO,
    COMPRESSION.LZW: 4096,
    COMPRESSION.JPEG: 4096,
    COMPRESSION.ZSTD: 1 << 15,
}
SHORT_STRIP = "samples) padded"  # in tifffile's log
# A bad tag harms no pixel. Missing planes are judged later, since a stopped acquisition has some.
HARMLESS = "TiffTag|Missing data are filled|OME series failed to read"
FEW_PLANES = 100_000  # tifffile lists this many in no time, and then finds which are missing
LEAST_PLANE_BYTES = 64  # of a page's tags


@contextmanager
def refusing_damage() -> Iterator[None]:
    """tifffile logs a broken chain of pages or a short strip, and goes on with what it has."""
    thread, errors = threading.get_ident(), []

    def collect(record: logging.LogRecord) -> bool:
        message, is_own = record.getMessage(), record.thread == thread
        if SHORT_STRIP in message or (is_own and record.levelno >= logging.ERROR):
            errors.append(message)  # strips are decoded on threads of tifffile's own
        return not is_own

    tifffile.logger().addFilter(collect)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(collect)
    if any(not re.search(HARMLESS, error) for error in errors):
        raise ValueError("It is truncated or damaged: some of its pixels are lost. Copy it again.")


def check_ome(tiff: Any, xml: str | None) -> None:
    """Before tifffile makes a list of all the planes."""
    if not xml or tiff.is_mmstack:  # a stopped acquisition may have planned any number
        return
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:  # tifffile then reads the pages as they are
        return
    planes = 0
    for pixels in ome.images_in(root):
        if counts := [int(each.get("PlaneCount", 1)) for each in pixels.iterfind("{*}TiffData")]:
            planes += max(math.prod(int(pixels.get(f"Size{a}", 1)) for a in "TZC"), *counts)
    if planes <= FEW_PLANES:
        return
    own = Path(tiff.filehandle.path)
    files = {own, *(own.parent / each.get("FileName", "") for each in root.iterfind(".//{*}UUID"))}
    if planes * LEAST_PLANE_BYTES > sum(file.stat().st_size for file in files if file.is_file()):
        raise _too_few(planes)


def check_imagej(tiff: Any) -> None:
    """If ImageJ's description does not fit, tifffile goes by the pages alone."""
    if tiff.is_imagej and tiff.series[0].kind in ("generic", "uniform"):
        lengths = (tiff.imagej_metadata.get(name, 1) for name in ("frames", "slices", "channels"))
        planes = max(math.prod(lengths), tiff.imagej_metadata.get("images", 1))
        if planes > len(tiff.pages) * tiff.pages.first.samplesperpixel:
            raise _too_few(planes)


def check_page(page: Any) -> None:
    if len(page.dataoffsets) < math.prod(page.chunked) and not page.is_contiguous:
        raise ValueError(
            f"It is truncated or damaged: its header claims a page of {page.shape} pixels, and "
            "lists too few strips or tiles for that. Copy it again."
        )
    if page.compression in BEST_RATIOS:
        # One strip or tile is enough to ask for: the others may be empty, or share its bytes.
        claimed = math.prod(page.chunks) * int(np.min(page.bitspersample)) // 8
        check_claim(claimed, page.parent.filehandle.size, BEST_RATIOS[page.compression])


def _too_few(planes: int) -> ValueError:
    return ValueError(
        f"It is truncated or damaged: its header claims {planes} planes, and it holds fewer. "
        "Copy it again."
    )
