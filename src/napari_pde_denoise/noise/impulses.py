"""Finds out whether an image has impulses, and of which kind.

It looks at the pixels whose eight neighbours agree best, where structure explains no outlier.
Each lies somewhere on the way from its neighbours' mean (0) to an end of the range (1). Ordinary
noise thins out along that way. Random impulses cover it evenly; salt and pepper pile up at one
value.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..solver.grid import Array
from ..solver.image.sample import Sample
from .neighbours import inner, over_neighbours

CALM_SHARE = 0.3
STRETCHES = (0.35, 0.55, 0.75, 0.95)  # of the way
EVEN = 0.6  # an even cover has this share of the first stretch's pixels in each of the others
LEAST_RANDOM_DENSITY = 0.003
OUTLIER = 0.301  # of the range, from the neighbours' mean
PILE = 2.0  # a pile outnumbers all other outliers on its side by this factor
FEWEST_AT_END, FEWEST_SHORT_OF_END = 3, 30
COUNTED_LEVELS = 24  # with no more, a pile at an end may be where photon counts begin or run out
FEWEST_LEVELS = 16  # with fewer, a pile short of the end is just a photon count


@dataclass(frozen=True)
class Impulses:
    kind: Literal["salt-and-pepper", "random"]
    value_range: tuple[float, float]
    seen: float  # the share of calm pixels that are outliers


def find_impulse_kind(sample: Sample) -> Impulses | None:
    low, high = float(sample.values.min()), float(sample.values.max())
    pixels, background = sample.estimate(_calm_pixels)
    far, heights = OUTLIER * (high - low), pixels - background
    below, above = pixels[heights < -far], pixels[heights > far]
    if not below.size + above.size:
        return None
    if (levels := len(np.unique(pixels))) <= 2:  # a mask, or single photons
        return None
    seen = (below.size + above.size) / pixels.size
    pepper, salt = _pile(below, low, levels), _pile(above, high, levels)
    if levels <= COUNTED_LEVELS:
        pepper = None if _is_a_tail(pixels - low, far) else pepper
        salt = None if _is_a_tail(high - pixels, far) else salt
    if pepper is not None or salt is not None:
        ends = (low if pepper is None else pepper, high if salt is None else salt)
        return Impulses("salt-and-pepper", ends, seen) if ends[0] < ends[1] else None
    if seen < LEAST_RANDOM_DENSITY / 20:  # too few even for the last stretch
        return None
    # Other noise can reach beyond the impulses' range.
    low, high = _reach(below, 0.01, low, far), _reach(above, 0.99, high, far)
    cover = _cover(pixels, background, low, high)
    darkest = background <= np.quantile(background, 1 / 3)  # strong speckle spares these
    in_the_dark = _cover(pixels[darkest], background[darkest], low, high)[1:].mean()
    if min(*cover[1:], in_the_dark) > max(LEAST_RANDOM_DENSITY, EVEN * cover[0]):
        return Impulses("random", (low, high), seen)
    return None


def random_density(sample: Sample, low: float, high: float) -> float:
    """The share of pixels that were replaced: by a uniform draw from the range, or by its ends."""
    pixels, background = sample.estimate(_calm_pixels)
    if not pixels.size or high <= low:
        return 0.0
    at_far_end = np.abs(pixels - _far_end(background, low, high)) <= 1e-6 * (high - low)
    return min(float(np.median(_cover(pixels, background, low, high)) + 2 * at_far_end.mean()), 1.0)


def _far_end(background: Array, low: float, high: float) -> Array:
    return np.where(background < low + 0.5001 * (high - low), high, low)


def _calm_pixels(sample: Sample) -> tuple[Array, Array]:
    """Those pixels, and their neighbours' means. A pixel's own value has no say in the choice."""
    patches = sample.patches
    if max(patches.shape[-2:]) < 3:
        return np.empty(0), np.empty(0)
    pixels, count = inner(patches), 8 if min(patches.shape[-2:]) > 2 else 2
    spread = over_neighbours(np.maximum, patches)
    spread -= over_neighbours(np.minimum, patches)
    if sample.values.size < patches.size:
        spread[np.isnan(pixels)] = np.nan
    some = spread.ravel()[:: 1 + 2 * (spread.size >> 16)]
    if not (some := some[~np.isnan(some)]).size:
        return np.empty(0), np.empty(0)
    calm = np.flatnonzero(spread <= np.quantile(some, CALM_SHARE) + 1e-6 * np.ptp(sample.values))
    return pixels.take(calm), over_neighbours(np.add, patches).take(calm) / count


def _pile(outliers: Array, end: float, levels: int) -> float | None:
    """The one value that most outliers on one side have, if there is one."""
    if not outliers.size:
        return None
    values, counts = np.unique(outliers, return_counts=True)
    value, count = float(values[counts.argmax()]), counts.max()
    enough = (
        count >= FEWEST_AT_END
        if value == end
        else count >= FEWEST_SHORT_OF_END and levels > FEWEST_LEVELS
    )
    return value if enough and count >= PILE * (outliers.size - count) else None


def _is_a_tail(distances: Array, far: float) -> bool:
    """Given the pixels' distances from an end: whether the next level is about as common."""
    counts = np.unique(distances[distances < far], return_counts=True)[1]
    return len(counts) > 1 and counts[0] < PILE * counts[1]


def _reach(outliers: Array, share: float, end: float, far: float) -> float:
    """Where the outliers on one side end, if that is well short of the image's extreme."""
    if outliers.size < FEWEST_SHORT_OF_END:
        return end
    reach = float(np.quantile(outliers, share))
    return reach if abs(reach - end) > 0.1 * far else end


def _cover(pixels: Array, background: Array, low: float, high: float) -> Array:
    """For each stretch of the way to the further end, the density that would explain its pixels."""
    if not pixels.size or high <= low:
        return np.zeros(len(STRETCHES) - 1)
    way = _far_end(background, low, high) - background
    counts, _ = np.histogram((pixels - background) / way, np.add(STRETCHES, 1e-5))
    return counts / np.diff(STRETCHES) / (np.abs(way).sum() / (high - low))
