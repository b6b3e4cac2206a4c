"""Measures that need no reference."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..noise import estimate
from ..solver.grid import Array
from ..solver.image.sample import Sample
from ..solver.image.source import Source
from .pair import Pair, Piece, checked_region, require_pixels

BOX, FEWEST_BOXES = 16, 8  # pixels along a side; how many boxes it takes to choose flat ones
NEGATIVE_SHARE = 0.01  # of the pixels: more than a filter's overshoot leaves below zero


def noise_level(
    image: ArrayLike, *, axes: str | None = None, region: ArrayLike | None = None
) -> float:
    """The estimated standard deviation of the noise; for channels, its root mean square.

    It is for raw images. It goes by the finest detail, which any filter removes first, so for a
    result it reads far too low. `compare` gives the deviation that is left in flat parts instead.

    Parameters
    ----------
    image : array_like
        The image to judge.
    axes : str, optional
        One letter for each axis, as in `denoise`.
    region : array_like, optional
        A mask of the pixels to measure.

    Returns
    -------
    float
        In the image's own units.

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> import numpy as np
    >>> round(pde.metrics.noise_level(pde.noise.gaussian(np.zeros((256, 256)), 5)))
    5
    """
    source = Source.of(image, axes)
    if region is not None:
        source = _within(source, checked_region(region, source.layout))
    levels = [estimate.noise_level(Sample.of(source, each)) for each in source.layout.channels]
    return math.sqrt(np.mean(np.square(levels)))


def flat_deviation(image: ArrayLike, axes: str | None, region: ArrayLike | None) -> float:
    """The standard deviation that one would measure in a box drawn on a flat part of the image.

    Boxes are cut from a sample, each loses its slope, and the lower quartile of their deviations
    is taken. An image or a region with room for only a few boxes is taken as one.
    """
    source = Source.of(image, axes)
    if region is not None:
        source = _within(source, checked_region(region, source.layout))
    variances = [_flat_variance(Sample.of(source, each)) for each in source.layout.channels]
    return math.sqrt(np.mean(variances))


def _flat_variance(sample: Sample) -> float:
    planes = sample.patches.reshape(-1, *sample.patches.shape[-2:])
    rows, columns = (length // BOX for length in planes.shape[1:])
    boxes = planes[:, : rows * BOX, : columns * BOX].reshape(len(planes), rows, BOX, columns, BOX)
    boxes = boxes.swapaxes(2, 3).reshape(-1, BOX, BOX)
    boxes = boxes[~np.isnan(boxes).any(axis=(1, 2))]
    if len(boxes) < FEWEST_BOXES:
        return float(sample.values.var())
    boxes = boxes - boxes.mean(axis=(1, 2), keepdims=True)
    ramp = np.arange(BOX) - (BOX - 1) / 2
    slopes = sum((boxes.mean(axis=axis) @ ramp) ** 2 for axis in (1, 2)) / (BOX * (ramp @ ramp))
    variances = np.maximum(np.mean(boxes**2, axis=(1, 2)) - slopes, 0)
    variances = variances[np.ptp(boxes, axis=(1, 2)) > 0]  # padding and saturation hold no noise
    return float(np.quantile(variances, 0.25)) if variances.size else 0.0


def has_true_zero(image: ArrayLike, axes: str | None) -> bool:
    """Whether its values could be intensities. Hounsfield units and decibels go below zero."""
    source = Source.of(image, axes)
    samples = (Sample.of(source, channel) for channel in source.layout.channels)
    return all(np.mean(sample.values < 0) < NEGATIVE_SHARE for sample in samples)


def enl(image: ArrayLike, region: ArrayLike | None = None, *, axes: str | None = None) -> float:
    """The equivalent number of looks, `mean² / variance`, of a region that should be flat.

    Higher is smoother. Channels are averaged, but for those that are zero throughout. It needs
    intensities whose zero means no signal, so it says nothing of Hounsfield units or decibels.

    Parameters
    ----------
    image : array_like
        The image to judge.
    region : array_like, optional
        A mask of the flat region. Unset: the whole image.
    axes : str, optional
        One letter for each axis, as in `denoise`.

    Returns
    -------
    float

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> pde.metrics.enl([[9, 11], [11, 9]])
    100.0
    """
    mean, variance = _mean_and_variance(image, region, axes)
    return _mean_ratio(mean**2, variance)


def cnr(
    image: ArrayLike, region: ArrayLike, background: ArrayLike, *, axes: str | None = None
) -> float:
    """The contrast-to-noise ratio of two regions: `|m1 - m2| / sqrt(v1 + v2)`.

    m is a region's mean and v its variance. Channels are averaged, as in `enl`.

    Parameters
    ----------
    image : array_like
        The image to judge.
    region : array_like
        A mask of the object.
    background : array_like
        A mask of what it should stand out from.
    axes : str, optional
        One letter for each axis, as in `denoise`.

    Returns
    -------
    float
    """
    (m1, v1), (m2, v2) = (_mean_and_variance(image, mask, axes) for mask in (region, background))
    return _mean_ratio(np.abs(m1 - m2), np.sqrt(v1 + v2))


def residual_structure(
    noisy: ArrayLike, image: ArrayLike, *, axes: str | None = None, region: ArrayLike | None = None
) -> float:
    """The correlation between neighbouring pixels of the residual, `noisy - image`.

    White noise gives zero. Above zero, the method removed structure too (or the noise itself is
    correlated). Well below zero, it took only the noise's highest frequencies.

    Parameters
    ----------
    noisy : array_like
        The input that `image` was made from.
    image : array_like
        The image to judge.
    axes : str, optional
        One letter for each axis, as in `denoise`.
    region : array_like, optional
        A mask of the pixels to measure.

    Returns
    -------
    float
        From -1 to 1.
    """
    pair = Pair.of(noisy, image, axes, region)
    means = pair.channel_means(lambda piece: [piece.reference - piece.image])[:, 0]

    def add_up(piece: Piece) -> Array:
        residual = piece.reference - piece.image - means[piece.cut.channel]
        sums = np.zeros(3)
        for axis in range(-piece.ndim, 0):
            following = np.full_like(residual, np.nan)
            np.moveaxis(following, axis, 0)[:-1] = np.moveaxis(residual, axis, 0)[1:]
            products = piece.counted(residual * following)
            powers = piece.counted((residual**2 + following**2) / 2)
            sums += np.nansum(products), np.nansum(powers), products.size
        return sums

    products, powers, count = np.sum(pair.each(add_up, reach=1), axis=0)
    require_pixels(count)
    return float(products / powers) if powers else 0.0


def _within(source: Source, mask: Array) -> Source:
    """The box around a region, with NaN outside the region."""
    box = {}
    for axis in set(range(mask.ndim)) - set(source.layout.channel_axes):
        hits = np.flatnonzero(mask.any(tuple(set(range(mask.ndim)) - {axis})))
        box[axis] = slice(int(hits[0]), int(hits[-1]) + 1)
    index = source.layout.index(box)
    return Source.of(np.where(mask[index], source.read(index), np.nan), source.layout.axes)


def _mean_and_variance(
    image: ArrayLike, region: ArrayLike | None, axes: str | None
) -> tuple[Array, Array]:
    _, mean, variance, _ = Pair.of(image, image, axes, region).moments()
    return mean, variance


def _mean_ratio(numerators: Array, denominators: Array) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = numerators / denominators
    defined = ratios[~np.isnan(ratios)]
    return float(defined.mean()) if defined.size else math.nan
