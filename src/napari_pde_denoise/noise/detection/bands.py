"""A bank of matched filters for round things of several widths.

Each is a Gaussian minus a wider one within the planes, which takes the background away. In a volume
it is also smoothed across the planes. In a movie it can be compared with the frames around it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby

import numpy as np

from ...solver.grid import Array, Field, Grid, Spacing
from ...solver.smoothing import Taps, gaussian_reach, gaussian_taps, smoothed

TRUNCATE = 2.5  # sigmas, at which every Gaussian here ends
PLANE = (1.0, 1.0)
PSF_ELONGATION = 3.0  # a microscope's spots are about this much longer along Z than they are wide
DEEPEST = 2.4  # slices: a deeper filter finds little more, and makes every tile's margin thicker


@dataclass(frozen=True)
class Band:
    """One filter. Its lengths are Gaussian sigmas, in pixels or in planes."""

    width: float
    surround: float
    stride: int  # it is applied to the means of squares of this side, which saves time
    depth: float = 0.0  # across the planes
    baseline: float = 0.0  # if any, the mean over so many frames is taken away

    @property
    def reach(self) -> tuple[int, int]:
        """Across the planes, and within them."""
        within = self.stride * (radius(self.surround / self.stride) + 1) - 1
        return radius(max(self.depth, self.baseline)), within

    def response_to_spot(self, width: Array, depth: Array, offset: Array) -> Array:
        """To Gaussian spots of height one, each at an offset (planes, rows, columns)."""

        def blurred(own: Array, sigma: float, squared_distance: Array, ndim: int) -> Array:
            variance = own**2 + sigma**2
            return (own**2 / variance) ** (ndim / 2) * np.exp(-squared_distance / (2 * variance))

        apart, depth = offset[1] ** 2 + offset[2] ** 2, np.maximum(depth, 0.4)
        within = blurred(width, self.width, apart, 2) - blurred(width, self.surround, apart, 2)
        across = blurred(depth, self.depth, offset[0] ** 2, 1)
        if self.baseline:
            across -= blurred(depth, self.baseline, offset[0] ** 2, 1)
        return within * across


PLANAR_BANDS = (
    Band(0.75, 2.3, 1),
    Band(1.1, 3.3, 1),
    Band(1.6, 4.8, 1),
    Band(2.3, 7.0, 2),
    Band(3.3, 9.0, 2),
    Band(4.8, 9.0, 2),
)
WIDTHS = tuple(band.width for band in PLANAR_BANDS)
EVENTS = ((0.0, 2.5), (1.5, 4.5))  # the duration and the baseline, in frames


def bands_in_space(spacing: Spacing) -> tuple[Band, ...]:
    """In a volume they suit both a ball and a microscope's spot, which is longer along Z."""
    if len(spacing) == 2:
        return PLANAR_BANDS
    step = max(spacing[0] / min(spacing[1:]), 1)
    elongation = min(step, PSF_ELONGATION)
    shapes = (1, elongation) if elongation >= 2 else (math.sqrt(elongation),)
    depths = ((band, band.width * shape / step) for band in PLANAR_BANDS for shape in shapes)
    return tuple(dict.fromkeys(replace(band, depth=min(each, DEEPEST)) for band, each in depths))


def bands_in_time() -> tuple[Band, ...]:
    """For things that come and go, up to the size of a cell, where the planes are frames."""
    # The narrowest band is left out: in it, a camera's blinking pixels would pass for events.
    planar = (*PLANAR_BANDS[1:4], Band(3.3, 14.0, 2), Band(4.8, 14.0, 2), Band(7.0, 20.0, 4))
    return tuple(
        replace(band, depth=duration, baseline=baseline)
        for band in planar
        for duration, baseline in EVENTS
    )


def radius(sigma: float) -> int:
    return gaussian_reach(sigma, PLANE, TRUNCATE)[0]


@cache
def weights(band: Band) -> tuple[Array, Array]:
    """The filter's two factors: across the planes, and within them."""

    def line(sigma: float, widest: float, stride: int = 1) -> Array:
        return np.repeat(np.pad(_gaussian(sigma / stride), _room(sigma, widest, stride)), stride)

    centre, around = (line(s, band.surround, band.stride) for s in (band.width, band.surround))
    across = line(band.depth, max(band.depth, band.baseline))
    if band.baseline:
        across = across - line(band.baseline, band.baseline)
    return across, (np.outer(centre, centre) - np.outer(around, around)) / band.stride**2


@cache
def own_response(band: Band) -> float:
    """To a Gaussian spot of the band's own width and depth, and of height one."""

    def profile(sigma: float, length: int) -> Array:
        return np.exp(-0.5 * ((np.arange(length) - (length - 1) / 2) / (sigma or 1e-3)) ** 2)

    across, within = weights(band)
    line = profile(band.width, len(within))
    return float(across @ profile(band.depth, len(across)) * (line @ within @ line))


@cache
def power_sum(band: Band, power: int) -> float:
    """The sum of the weights to a power: the factor on that cumulant of white noise."""
    return math.prod(float(np.sum(factor**power)) for factor in weights(band))


def border_factors(band: Band, shape: Sequence[int]) -> list[Array]:
    """For each axis, how mirroring at the borders raises the deviation of filtered noise."""
    sigmas = band.depth, band.width / band.stride, band.width / band.stride
    return [
        np.expand_dims(_folded_norms(sigma, length), [a for a in range(3) if a != axis])
        for axis, (sigma, length) in enumerate(zip(sigmas, shape, strict=True))
    ]


class Filtered:
    """A float32 (planes, rows, columns) image at one stride, and what the filters make of it."""

    def __init__(self, values: Array, stride: int, coverage: "Coverage | None" = None) -> None:
        """If it has holes, the values are zero there."""
        values = binned(values, stride)
        self._grid = Grid(values.shape, PLANE, values.dtype)
        self._field, self._stride, self._coverage = self._grid.pack(values), stride, coverage
        self._planar: dict[tuple[float, float], Field] = {}  # the last, which the next may share

    def blurred(self, sigma: float) -> Array:
        """The Gaussian mean of the measured pixels, within each plane."""
        return self._grid.pixels(self._blurred(sigma))

    def response(self, band: Band) -> Array:
        if (sigmas := (band.width, band.surround)) not in self._planar:
            self._planar.clear()
            field = self._planar[sigmas] = self._blurred(band.width)
            field -= self._blurred(band.surround)
            if self._coverage and (band.depth or band.baseline):
                field *= self._coverage._field > 0
        result = self._across(self._planar[sigmas], band.depth)
        if band.baseline:
            result = result - self._across(self._planar[sigmas], band.baseline)
        return self._grid.pixels(result)

    def _blurred(self, sigma: float) -> Field:
        field = smoothed(self._field, _taps(sigma / self._stride), self._grid)
        if self._coverage:
            field /= self._coverage._blurred(sigma)
        return field

    def _across(self, field: Field, sigma: float) -> Field:
        """Each plane is taken for one long row, so that the 2-D kernel serves."""
        if not sigma:
            return field
        rows = field.reshape(self._grid.shape[0], -1)
        grid = Grid((1, len(rows), rows.shape[1] - 2), PLANE, rows.dtype)
        taps = _taps(sigma)[0], np.empty(0)
        return smoothed(rows, taps, grid).reshape(field.shape)


class Coverage(Filtered):
    """The image that is one where there is a measurement. It remembers one band's two blurs."""

    def __init__(self, missing: Array, stride: int) -> None:
        super().__init__((~missing).astype(np.float32), stride)
        self._recent: dict[float, Field] = {}

    @classmethod
    def of(cls, missing: Array | None, stride: int) -> "Coverage | None":
        return None if missing is None else cls(missing, stride)

    def _blurred(self, sigma: float) -> Field:
        if sigma not in self._recent:
            self._recent = dict(list(self._recent.items())[-1:])
            field = super()._blurred(sigma)
            self._recent[sigma] = np.maximum(field, 1e-3, out=field)
        return self._recent[sigma]


def by_stride(bands: Sequence[Band]) -> Iterator[tuple[int, list[Band]]]:
    return ((stride, list(same)) for stride, same in groupby(bands, lambda band: band.stride))


def binned(values: Array, stride: int) -> Array:
    """The means of squares of that side. The last row and column are repeated to fill them."""
    if stride == 1:
        return values
    if any(short := [-length % stride for length in values.shape[1:]]):
        values = np.pad(values, ((0, 0), (0, short[0]), (0, short[1])), "edge")
    rows = sum((values[:, n::stride] for n in range(1, stride)), values[:, ::stride])
    return sum((rows[..., n::stride] for n in range(1, stride)), rows[..., ::stride]) / stride**2


@cache
def _taps(sigma: float) -> Taps:
    return gaussian_taps(sigma, PLANE, TRUNCATE)


def _gaussian(sigma: float) -> Array:
    taps = _taps(sigma)[0]
    return np.concatenate([taps[::-1], [1 - 2 * taps.sum()], taps])


def _room(sigma: float, widest: float, stride: int) -> int:
    return radius(widest / stride) - radius(sigma / stride)


@cache
def _folded_norms(sigma: float, length: int) -> Array:
    kernel, reach = _gaussian(sigma), radius(sigma)
    norms = np.ones(length, np.float32)
    sources = np.pad(np.arange(length), reach, "symmetric")
    for n in {*range(min(reach, length)), *range(max(length - reach, 0), length)}:
        window = sources[n : n + len(kernel)]
        norms[n] = np.linalg.norm(np.bincount(window - window.min(), kernel))
        norms[n] /= np.linalg.norm(kernel)
    return norms
