"""Finds the areas of one value that hold no measurement: padding, saturation, lettering.

Such an area is solid, and ends at a step to pixels that do not share its value. Zeros that are
photon counts, and noise that is clipped, fray out instead.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..solver.grid import Array
from ..solver.image.sample import Sample
from .neighbours import inner, over_neighbours
from .spectrum import squares

RUN = 6  # equal pixels in a line make their value a candidate
MOST_VALUES = 4
AREAS = (6, 16, 64, 256)  # the sizes, in pixels, from which areas are judged together
STRAYS = (0.004, 0.03, 0.12, 0.25)  # below these shares, chance makes no area of those sizes
STEP_AT_ENDS, STEP_BETWEEN = 1.5, 5.5  # grey levels; a clean image has gentler plateaus
SOLID = 0.6  # of an area's rim adjoins pixels that are clear of its value
NEARBY = 10  # pixels: the dots of a time stamp lie this close to its strokes
FEW_DOTS = 0.05
APART = 3  # usual steps between neighbours: no data lies this close to the value of ink
LEAST_FLAT, MOST_PEAKS = 0.3, 0.005  # in a drawing; the second counts among the pixels not flat


@dataclass(frozen=True)
class FlatArea:
    value: float
    area: int  # the fewest connected pixels that count
    share: float  # of the image
    darkest: bool
    brightest: bool

    @property
    def cause(self) -> str:
        """The likely one."""
        if self.brightest:
            return "saturation or markings"
        return "padding, dead pixels or markings" if self.darkest else "padding or markings"


def component_sizes(mask: Array) -> Array:
    """For each pixel of some planes, the size of its connected part of the mask; 0 outside it."""
    from scipy.ndimage import label

    planes = mask.reshape(-1, *mask.shape[-2:])
    apart = np.pad(planes, ((0, 0), (0, 1), (0, 0)))  # one image, with blank rows between planes
    labels = label(apart.reshape(-1, mask.shape[-1]), np.ones((3, 3)))[0]
    labels = labels.reshape(apart.shape)[:, :-1].reshape(mask.shape)
    sizes = np.zeros(mask.shape, np.int32)
    members = labels[mask]
    sizes[mask] = np.bincount(members)[members]
    return sizes


def covered(planes: Array, value: float, area: int) -> Array:
    """The pixels of that value which lie in a connected area of at least that size."""
    equal = planes == np.float64(value)  # a Python float would be rounded to the planes' type
    return component_sizes(equal) >= area if area > 1 and equal.any() else equal


def measured(sample: Sample) -> Array:
    """The sample's patches, with NaN in the flat areas too."""
    patches = sample.patches
    for flat in find_flat_areas(sample):
        patches = np.where(covered(patches, flat.value, flat.area), np.nan, patches)
    return patches


def measured_squares(sample: Sample) -> Array:
    """The same cut into squares, as (patches, planes, squares, rows, columns)."""
    return squares(sample.estimate(measured))


def is_drawn(sample: Sample) -> bool:
    """Whether it is flat areas and their edges alone, as labels and masks are. Noise has peaks."""
    planes = sample.patches
    if min(planes.shape[-2:]) < 3 or np.mean(planes[..., 1:] == planes[..., :-1]) < LEAST_FLAT / 2:
        return False
    here = inner(planes)
    least, most = over_neighbours(np.minimum, planes), over_neighbours(np.maximum, planes)
    flat, seen = np.sum((least == here) & (most == here)), np.sum(~np.isnan(here + most))
    peaks = np.sum((here > most) | (here < least))
    return bool(flat >= LEAST_FLAT * seen and peaks <= MOST_PEAKS * (seen - flat))


def grey_level(sample: Sample) -> float:
    """The step between the image's values; next to nothing if they are continuous."""
    pixels = sample.patches.ravel()
    rises = np.abs(pixels[1::7] - pixels[:-1:7])
    return float(np.quantile(rises[rises > 0], 0.02)) if (rises > 0).any() else 0.0


def find_flat_areas(sample: Sample) -> list[FlatArea]:
    return sample.estimate(_survey)[0]


def missing_share(sample: Sample) -> float:
    """The share of the pixels that are NaN, or left out already."""
    return sample.estimate(_survey)[1]


def _survey(sample: Sample) -> tuple[list[FlatArea], float]:
    """Both from one reading of the planes, which the sample does not keep."""
    planes = sample.planes
    return _flat_areas_in(planes, sample), float(np.isnan(planes).mean())


def _flat_areas_in(planes: Array, sample: Sample) -> list[FlatArea]:
    if min(planes.shape[-2:]) <= RUN or sample.estimate(is_drawn):
        return []
    level, found = sample.estimate(grey_level), []
    low, high = np.fmin.reduce(planes, axis=None), np.fmax.reduce(planes, axis=None)
    for value in _candidates(planes, STEP_AT_ENDS * level):
        darkest, brightest = bool(value == low), bool(value == high)
        step = STEP_AT_ENDS if darkest or brightest else STEP_BETWEEN
        if area := _least_area(planes, value, step * level):
            mask = covered(planes, value, area)
            found.append(FlatArea(value, area, float(mask.mean()), darkest, brightest))
            planes = np.where(mask, np.nan, planes)
    return found


def _grown(mask: Array, pixels: int = 1) -> Array:
    for axis in (-2, -1) * pixels:
        before, mask = mask.swapaxes(axis, -1), mask.copy()
        lines = mask.swapaxes(axis, -1)
        lines[..., 1:] |= before[..., :-1]
        lines[..., :-1] |= before[..., 1:]
    return mask


def _candidates(planes: Array, least_step: float) -> list[float]:
    """The values of runs that end in a step or lie beside one; the steepest first."""
    values, steps = [], []
    for lines in (planes, planes.swapaxes(-1, -2)):
        same = lines[..., 1:] == lines[..., :-1]
        length = same.shape[-1] - RUN + 2
        runs = reduce(np.logical_and, (same[..., n : n + length] for n in range(RUN - 1)))
        within = runs[:, 1:-1, 1:-1] & runs[:, :-2, :-2] & runs[:, 2:, 2:]
        runs[:, 1:-1, 1:-1] &= ~(within & same[:, 1:-1, RUN - 1 :][..., : length - 2])
        z, y, x = np.unravel_index(np.flatnonzero(runs), runs.shape)
        for dy, dx in ((0, -1), (0, RUN), (-1, RUN // 2), (1, RUN // 2)):
            there = np.clip(y + dy, 0, lines.shape[1] - 1), np.clip(x + dx, 0, lines.shape[2] - 1)
            values.append(lines[z, y, x])
            steps.append(np.abs(lines[(z, *there)] - values[-1]))
    step = np.concatenate(steps)
    steep = step > least_step
    kinds, kind = np.unique(np.concatenate(values)[steep], return_inverse=True)
    harm = np.bincount(kind, step[steep].astype(float) ** 2, len(kinds))
    order = np.argsort(-harm, kind="stable")
    return [
        float(each) + 0.0 for each in kinds[order[np.bincount(kind)[order] >= RUN][:MOST_VALUES]]
    ]


def _least_area(planes: Array, value: float, least_step: float) -> int:
    """From which size the areas of this value are no data. Zero if none is."""
    equal = planes == np.float64(value)
    sizes, others = component_sizes(equal), ~equal & ~np.isnan(planes)
    beside_clear = _grown(~_grown(equal) & others)
    least = 0
    for area, strays in reversed(list(zip(AREAS, STRAYS, strict=True))):
        members = sizes >= area
        if np.count_nonzero(equal & ~members) > strays * np.count_nonzero(~members):
            break
        rim = _grown(members & (sizes < least) if least else members) & others
        if rim.any():
            if beside_clear[rim].mean() < SOLID:
                break
            if np.median(np.abs(planes[rim] - value)) <= least_step:
                break
        elif not least:
            continue
        least = area
    if not least or _is_salted(planes, sizes >= least, others):
        return 0
    small = equal & (sizes < least)
    if small.any() and not _are_dots(small, sizes >= least):
        return least
    steps = np.abs(np.diff(planes[..., ::3, :]))
    close = np.abs(planes[others] - value) <= APART * np.median(steps[steps > 0])
    return 1 if np.count_nonzero(close) <= np.count_nonzero(small) / 2 else least


def _are_dots(small: Array, large: Array) -> bool:
    """Whether small areas belong with the large: they lie close by, or are few among strokes."""
    strokes = _grown(~large, 2).all() and small.sum() < FEW_DOTS * large.sum()
    return bool(strokes or _grown(large, NEARBY)[small].mean() >= 0.9)


def _is_salted(planes: Array, area: Array, others: Array) -> bool:
    """Whether lone pixels of one value lie inside. Left out, it would keep those impulses."""
    lone = inner(others) & over_neighbours(np.logical_and, area)
    counts = np.unique(inner(planes)[lone], return_counts=True)[1]
    return bool(counts.sum() >= 3 and counts.max() >= 0.8 * counts.sum())
