"""How well an image's edges agree with the reference's: Mohammadi (21) to (24)."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..solver.grid import Array
from .pair import Pair, Piece, require_pixels

THRESHOLD = 20 / 255  # of the data range, for Sobel's unnormalised magnitude in 2-D
TIE = 1 + 1e-5  # whole numbers hit the threshold exactly; rescaling must not tip them over

LOST, FALSE, KEPT = 1, 2, 3  # an edge in the reference alone, in the image alone, in both


class Agreement(NamedTuple):
    """In per cent. NaN where there is no edge to take a share of."""

    recall: float
    precision: float
    f1: float


def epi(
    reference: ArrayLike,
    image: ArrayLike,
    *,
    data_range: float | None = None,
    axes: str | None = None,
    region: ArrayLike | None = None,
    fit: bool = False,
) -> float:
    """The edge preservation index: the per cent of the reference's edge pixels that are kept.

    An edge pixel has a Sobel magnitude above 20/255 of the data range. Noise makes edges
    everywhere and so scores near 100: read this beside `edge_precision` or `edge_f1`.

    Parameters
    ----------
    reference : array_like
        The clean image, or one frame that serves all of the image's.
    image : array_like
        The image to judge.
    data_range : float, optional
        The span of intensities. Unset: the reference's maximum minus its minimum.
    axes : str, optional
        One letter for each axis, as in `denoise`.
    region : array_like, optional
        A mask of the pixels to measure.
    fit : bool, default False
        First fit a gain and an offset from each channel to the reference.

    Returns
    -------
    float
        In per cent. NaN if the reference has no edge.
    """
    return agreement(Pair.of(reference, image, axes, region, data_range, fit)).recall


def edge_precision(
    reference: ArrayLike,
    image: ArrayLike,
    *,
    data_range: float | None = None,
    axes: str | None = None,
    region: ArrayLike | None = None,
    fit: bool = False,
) -> float:
    """The share of the image's edge pixels that are edges of the reference too.

    Parameters
    ----------
    reference : array_like
        The clean image, or one frame that serves all of the image's.
    image : array_like
        The image to judge.
    data_range : float, optional
        The span of intensities. Unset: the reference's maximum minus its minimum.
    axes : str, optional
        One letter for each axis, as in `denoise`.
    region : array_like, optional
        A mask of the pixels to measure.
    fit : bool, default False
        First fit a gain and an offset from each channel to the reference.

    Returns
    -------
    float
        In per cent. NaN if the image has no edge.
    """
    return agreement(Pair.of(reference, image, axes, region, data_range, fit)).precision


def edge_f1(
    reference: ArrayLike,
    image: ArrayLike,
    *,
    data_range: float | None = None,
    axes: str | None = None,
    region: ArrayLike | None = None,
    fit: bool = False,
) -> float:
    """The harmonic mean of `epi` and `edge_precision`.

    Parameters
    ----------
    reference : array_like
        The clean image, or one frame that serves all of the image's.
    image : array_like
        The image to judge.
    data_range : float, optional
        The span of intensities. Unset: the reference's maximum minus its minimum.
    axes : str, optional
        One letter for each axis, as in `denoise`.
    region : array_like, optional
        A mask of the pixels to measure.
    fit : bool, default False
        First fit a gain and an offset from each channel to the reference.

    Returns
    -------
    float
        In per cent. NaN if neither has an edge.
    """
    return agreement(Pair.of(reference, image, axes, region, data_range, fit)).f1


def edge_map(
    reference: ArrayLike,
    image: ArrayLike,
    *,
    data_range: float | None = None,
    axes: str | None = None,
    fit: bool = False,
) -> Array:
    """Where the image's edges agree with the reference's, as `epi` counts them.

    Parameters
    ----------
    reference : array_like
        The clean image, or one frame that serves all of the image's.
    image : array_like
        The image to judge.
    data_range : float, optional
        The span of intensities. Unset: the reference's maximum minus its minimum.
    axes : str, optional
        One letter for each axis, as in `denoise`.
    fit : bool, default False
        First fit a gain and an offset from each channel to the reference.

    Returns
    -------
    ndarray
        uint8 labels: 1 for a lost edge, 2 for a false one, 3 for one that is kept, else 0.
    """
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
    from scipy.ndimage import correlate1d  # slow to import, and every run imports this package

    axes = range(-ndim, 0)
    total = np.zeros_like(u)
    for along in axes:
        slope = correlate1d(u, [-4, 0, 4], along, mode="mirror")
        for across in axes:
            if across != along:
                slope = correlate1d(slope, [0.25, 0.5, 0.25], across, mode="mirror")
        total += slope**2
    return total
