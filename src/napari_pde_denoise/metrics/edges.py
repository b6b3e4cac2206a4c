"""How well an image's edges agree with the reference's: Mohammadi (21) to (24)."""

import math
from functools import partial
from typing import Any, NamedTuple, TypedDict, Unpack

import numpy as np
from scipy.ndimage import correlate1d

from ..solver.grid import Array
from .pair import Pair, Piece, require_pixels

THRESHOLD = 20 / 255  # of the data range, for Sobel's unnormalised magnitude in 2-D
TIE = 1 + 1e-5  # whole numbers hit the threshold exactly; rescaling must not tip them over

LOST, FALSE, KEPT = 1, 2, 3  # an edge in the reference alone, in the image alone, in both


class Options(TypedDict, total=False):
    data_range: float | None
    axes: str | None
    region: Any
    fit: bool


class Agreement(NamedTuple):
    """In per cent. NaN where there is no edge to take a share of."""

    recall: float
    precision: float
    f1: float


def epi(
    reference: Any,
    image: Any,
    *,
    data_range: float | None = None,
    axes: str | None = None,
    region: Any = None,
    fit: bool = False,
) -> float:
    """The edge preservation index: the per cent of the reference's edge pixels that are kept.

    An edge pixel has a Sobel magnitude above 20/255 of the data range. Noise makes edges
    everywhere and so scores near 100: read this beside `edge_precision` or `edge_f1`.
    """
    return agreement(Pair.of(reference, image, axes, region, data_range, fit)).recall


def edge_precision(reference: Any, image: Any, **options: Unpack[Options]) -> float:
    """The per cent of the image's edge pixels that are edges of the reference too.

    The options are those of `epi`.
    """
    return agreement(Pair.of(reference, image, **options)).precision


def edge_f1(reference: Any, image: Any, **options: Unpack[Options]) -> float:
    """The harmonic mean of `epi` and `edge_precision`, in per cent. The options are theirs."""
    return agreement(Pair.of(reference, image, **options)).f1


def edge_map(
    reference: Any,
    image: Any,
    *,
    data_range: float | None = None,
    axes: str | None = None,
    fit: bool = False,
) -> Array:
    """Labels: 1 for a lost edge, 2 for a false one, 3 for one that is kept, else 0."""
    return edge_classes(Pair.of(reference, image, axes, None, data_range, fit))


def edge_classes(pair: Pair) -> Array:
    unit = pair.data_range
    return pair.map(lambda piece: np.nan_to_num(_classes(piece, unit)), np.uint8, reach=1)


def agreement(pair: Pair) -> Agreement:
    counts = np.sum(pair.each(partial(_count, unit=pair.data_range), reach=1), axis=0)
    require_pixels(counts.sum())
    lost, false, kept = (int(counts[kind]) for kind in (LOST, FALSE, KEPT))
    wholes = (kept + lost, kept + false, kept + (lost + false) / 2)
    return Agreement(*(100 * kept / whole if whole else math.nan for whole in wholes))


def _count(piece: Piece, unit: float) -> Array:
    return np.bincount(piece.counted(_classes(piece, unit)).astype(np.intp).ravel(), minlength=4)


def _classes(piece: Piece, unit: float) -> Array:
    """NaN where Sobel's window touches a hole."""
    true, found = (_sobel_squared(u / unit, piece.ndim) for u in (piece.reference, piece.image))
    limit = (THRESHOLD * TIE) ** 2
    return np.where(np.isnan(true), np.nan, LOST * (true > limit) + FALSE * (found > limit))


def _sobel_squared(u: Array, ndim: int) -> Array:
    """Mirrored about the border pixel, as in OpenCV. A ramp gives the same in 3-D as in 2-D."""
    axes = range(-ndim, 0)
    total = np.zeros_like(u)
    for along in axes:
        slope = correlate1d(u, [-4, 0, 4], along, mode="mirror")
        for across in axes:
            if across != along:
                slope = correlate1d(slope, [0.25, 0.5, 0.25], across, mode="mirror")
        total += slope**2
    return total
