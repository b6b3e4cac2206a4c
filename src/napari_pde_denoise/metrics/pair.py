"""The measures' input: two images are checked here, and handed on piece by piece."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..solver.execution.threads import check_cancelled, in_parallel, one_thread
from ..solver.grid import Array
from ..solver.image.boxes import Index
from ..solver.image.layout import CHANNELS, SPATIAL, Layout
from ..solver.image.source import Source
from .pieces import Cut, cuts
from .shapes import matched, squeezed

Outcome = TypeVar("Outcome")

FIT_SQUARE = 16  # pixels along a side
PIECE_PIXELS = 1 << 17
LAZY_PIECE_PIXELS = 1 << 22  # larger, since every read of a lazy array decodes whole chunks


@dataclass(frozen=True)
class Piece:
    """Part of one channel: (planes, rows, columns) in float64, with NaN in either's holes."""

    cut: Cut
    reference: Array
    image: Array
    ndim: int  # 2 if the planes are separate images, else 3
    has_holes: bool
    inner: tuple[Any, ...]  # selects the pixels to measure from an array of this shape
    region: Array | None  # among those

    def counted(self, values: Array) -> Array:
        """Of one value for each pixel, those that count."""
        values = values[self.inner]
        if self.region is not None:
            values = values[self.region]
        return values[~np.isnan(values)] if self.has_holes else values


@dataclass(frozen=True)
class Pair:
    """An image and what it is compared with."""

    reference: Source
    image: Source
    region: Array | None = None  # of the images' shape
    given_range: float | None = None
    fits: Array | None = None  # for each channel, the gain and offset that the image takes

    @classmethod
    def of(
        cls,
        reference: ArrayLike,
        image: ArrayLike,
        axes: str | None = None,
        region: ArrayLike | None = None,
        data_range: float | None = None,
        fit: bool = False,
    ) -> "Pair":
        first, second = matched(reference, image, axes)
        if data_range is not None and not (
            isinstance(data_range, Real) and 0 < data_range < math.inf
        ):
            raise ValueError(f"data_range must be a number above 0, not {data_range!r}.")
        mask = None if region is None else checked_region(region, first.layout)
        pair = cls(first, second, mask, data_range)
        return pair.fitted() if fit else pair

    @classmethod
    def of_run(cls, noisy: ArrayLike, image: ArrayLike, axes: str | None, fit: bool) -> "Pair":
        """An image and the input that it was made from, which serves as the reference."""
        pair = cls.of(noisy, image, axes)
        return pair.in_the_inputs_units() if fit else pair

    @property
    def layout(self) -> Layout:
        return self.reference.layout

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """Of the whole reference, so that regions and images are judged on one scale."""

        def survey(cut: Cut) -> tuple[float, float]:
            values = self.reference.read(cut.inner)
            low, high = float(values.min()), float(values.max())
            if math.isfinite(low) and math.isfinite(high):
                return low, high
            values = values[np.isfinite(values)]
            return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))

        lows, highs = zip(*self._over_cuts(survey), strict=True)
        require_pixels(min(lows) < math.inf)
        return min(lows), max(highs)

    @property
    def data_range(self) -> float:
        if self.given_range is not None:
            return float(self.given_range)
        low, high = self.extremes
        if low == high:
            raise ValueError(
                f"The reference is {low:g} everywhere, so it has no data range. Set the data range."
            )
        return high - low

    def each(
        self, work: Callable[[Piece], Outcome], reach: int = 0, margin: int = 0
    ) -> list[Outcome]:
        """`work` on every piece. See `cuts` for `reach` and `margin`."""
        return self._over_cuts(lambda cut: work(self._piece(cut)), reach, margin)

    def mean(self, pixelwise: Callable[[Piece], Array], reach: int = 0, margin: int = 0) -> float:
        """The mean, over the pixels that count, of a value that each has."""

        def add_up(piece: Piece) -> tuple[float, int]:
            values = piece.counted(pixelwise(piece))
            return float(values.sum()), values.size

        total, count = np.sum(self.each(add_up, reach, margin), axis=0)
        require_pixels(count)
        return float(total / count)

    def map(self, pixelwise: Callable[[Piece], Array], dtype: DTypeLike, reach: int = 0) -> Array:
        """A value for each pixel, in the images' shape. Alpha is zero."""
        out = np.zeros(self.layout.shape, dtype)

        def fill(piece: Piece) -> None:
            self.layout.canonical(out[piece.cut.inner])[...] = pixelwise(piece)[piece.inner]

        self.each(fill, reach)
        return out

    def channel_means(self, pixelwise: Callable[[Piece], list[Array]]) -> Array:
        """(channels, values): the means of several values. NaN where no pixel counts."""

        def add_up(piece: Piece) -> tuple[int, list[float]]:
            counted = [piece.counted(values) for values in pixelwise(piece)]
            return piece.cut.channel, [counted[0].size, *(values.sum() for values in counted)]

        sums = self.each(add_up)
        totals = np.zeros((len(self.layout.channels), len(sums[0][1])))
        for channel, values in sums:
            totals[channel] += values
        require_pixels(totals[:, 0].sum())
        return totals[:, 1:] / np.where(totals[:, :1] > 0, totals[:, :1], np.nan)

    def moments(self) -> Array:
        """By channel: the reference's mean, the image's mean and variance, their covariance."""
        means = self.channel_means(lambda piece: [piece.reference, piece.image])

        def products(piece: Piece) -> list[Array]:
            reference_mean, image_mean = means[piece.cut.channel]
            deviation = piece.image - image_mean
            return [deviation**2, deviation * (piece.reference - reference_mean)]

        return np.hstack([means, self.channel_means(products)]).T

    def fitted(self) -> "Pair":
        """With the least-squares gain and offset from the image to the reference."""
        reference_mean, mean, variance, covariance = np.nan_to_num(self.moments())
        gain = covariance / np.where(variance > 0, variance, np.inf)
        return replace(self, fits=np.column_stack([gain, reference_mean - gain * mean]))

    def in_the_inputs_units(self) -> "Pair":
        """Like `fitted`, where the reference is the noisy input that the image was made from.

        The image still holds some of that noise, which would mislead a fit to single pixels. So
        the fit is to the means of squares, which any denoiser leaves nearly as they are.
        """

        def means(piece: Piece) -> tuple[int, Array]:
            both = np.stack([piece.reference, piece.image])
            high, wide = (max(min(FIT_SQUARE, length // 4), 1) for length in both.shape[2:])
            rows, columns = both.shape[2] // high, both.shape[3] // wide
            squares = both[..., : rows * high, : columns * wide].reshape(2, -1, high, columns, wide)
            found = squares.mean(axis=(2, 4)).reshape(2, -1)
            return piece.cut.channel, found[:, ~np.isnan(found[0])]

        found, fits = self.each(means), []
        for channel in range(len(self.layout.channels)):
            reference, image = np.hstack([values for n, values in found if n == channel])
            if not image.size:
                fits.append((1.0, 0.0))
                continue
            gain = np.mean((image - image.mean()) * reference) / (image.var() or np.inf)
            fits.append((gain, reference.mean() - gain * image.mean()))
        return replace(self, fits=np.array(fits))

    def _over_cuts(
        self, work: Callable[[Cut], Outcome], reach: int = 0, margin: int = 0
    ) -> list[Outcome]:
        def checked(cut: Cut) -> Outcome:
            check_cancelled()
            return work(cut)

        if self.reference.lazy or self.image.lazy:
            with one_thread():  # dask has threads of its own
                return [checked(cut) for cut in cuts(self.layout, LAZY_PIECE_PIXELS, reach, margin)]
        return in_parallel(checked, list(cuts(self.layout, PIECE_PIXELS, reach, margin)))

    def read(self, box: Index, channel: int) -> tuple[Array, Array]:
        """A block of both, as (planes, rows, columns) in float64. The image is fitted if asked."""
        reference, image = (
            np.array(self.layout.canonical(source.read(box)), np.float64, order="C")
            for source in (self.reference, self.image)
        )
        if self.fits is not None:
            gain, offset = self.fits[channel]
            with np.errstate(invalid="ignore"):  # an infinite pixel times a gain of zero
                image = gain * image + offset
        return reference, image

    def _piece(self, cut: Cut) -> Piece:
        layout = self.layout
        reference, image = self.read(cut.outer, cut.channel)
        real = np.isfinite(reference) & np.isfinite(image)
        if has_holes := not real.all():
            reference[~real] = image[~real] = np.nan
        spans = ((cut.inner[axis], cut.outer[axis].start) for axis in layout.smoothed_axes)
        inner = (..., *(slice(span.start - first, span.stop - first) for span, first in spans))
        region = None if self.region is None else layout.canonical(self.region[cut.inner])
        return Piece(cut, reference, image, len(layout.grid_spacing), has_holes, inner, region)


def checked_region(region: ArrayLike, layout: Layout) -> Array:
    """A mask, repeated along the axes that it leaves out."""
    mask = np.asarray(region)
    if mask.dtype.kind not in "buif":
        raise ValueError("region must be a mask: an array that is true where to measure.")
    mask = broadcastable(mask != 0, layout, "The region has")
    if not mask.any():
        raise ValueError("The region is empty. Mark at least one pixel.")
    return np.broadcast_to(mask, layout.shape)


def broadcastable(marks: Array, layout: Layout, subject: str) -> Array:
    """A mask or labels, with a length of one along the image's axes that they leave out."""
    shapes = []
    for letters in (layout.axes, set(layout.axes) - set(CHANNELS), SPATIAL, "YX"):
        kept = [letter in letters for letter in layout.axes]
        shapes.append(tuple(n for n, keep in zip(layout.shape, kept, strict=True) if keep))
        if squeezed(marks.shape) == squeezed(shapes[-1]):
            lengths = [n if keep else 1 for n, keep in zip(layout.shape, kept, strict=True)]
            return marks.reshape(lengths)
    wanted = " or ".join(map(str, dict.fromkeys(shapes)))
    raise ValueError(f"{subject} shape {marks.shape}. For this image the shape must be {wanted}.")


def require_pixels(count: float) -> None:
    if not count:
        raise ValueError(
            "No pixel is left to measure: all are NaN, masked, or outside the region "
            "(SSIM also leaves out 5 pixels at each border)."
        )
