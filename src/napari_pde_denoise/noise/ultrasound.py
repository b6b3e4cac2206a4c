"""Signs that an image is a B-mode ultrasound scan, whose speckle is too coarse for noise."""

import numpy as np

from ..solver.grid import Array
from ..solver.image.sample import Sample
from .estimate import estimate_noise
from .flat_areas import covered, find_flat_areas, measured_squares

SLOPES = np.tan(np.radians(np.arange(10, 61, 0.5)))  # of a fan's sides
LEAST_SIDE = 0.12  # of the rows, for each side
INSIDE = 24  # pixels in a row: more than a letter is wide
COARSE = 4  # a square's deviation over the noise's
ENOUGH_SQUARES = 1500  # of more than these, only some are looked at
LATERAL = 1.3  # speckle is wider than it is deep


def is_sector_scan(sample: Sample) -> bool:
    """Whether the black around it leaves a fan, whose straight sides open downwards."""
    blacks = [flat for flat in find_flat_areas(sample) if flat.darkest]
    if not blacks or blacks[0].share < 0.02:
        return False
    noise, planes = sample.estimate(estimate_noise), sample.planes
    if not (noise.is_speckle or max(noise.correlation[1:]) > 0.4 or has_coarse_speckle(sample)):
        return False
    inside = ~covered(planes[len(planes) // 2], blacks[0].value, blacks[0].area)
    opening, closing = _straight_sides(inside), _straight_sides(inside[::-1])
    return opening >= max(LEAST_SIDE * len(inside), INSIDE, 1.6 * closing)


def has_coarse_speckle(sample: Sample) -> bool:
    """Whether the speckle is so coarse that SURE takes it for image."""
    cells = sample.estimate(_lively_squares)
    level = sample.estimate(estimate_noise).level
    return len(cells) > 0 and bool(np.median(cells.std(axis=(1, 2))) > COARSE * level)


def looks_like_b_mode(sample: Sample) -> bool:
    """Whether it has 8 bits of coarse speckle, which lies across the beam in most places."""
    cells = sample.estimate(_lively_squares)
    if len(cells) < 100 or cells.min() < 0 or cells.max() > 255 or not has_coarse_speckle(sample):
        return False
    along, across = (np.abs(np.diff(cells, axis=axis)).sum(axis=(1, 2)) for axis in (1, 2))
    return bool(np.mean(along > LATERAL * across) > 0.6)


def _lively_squares(sample: Sample) -> Array:
    cells = sample.estimate(measured_squares)
    cells = cells.reshape(-1, *cells.shape[-2:])
    cells = cells[:: 1 + 2 * (len(cells) // ENOUGH_SQUARES)]
    return cells[np.ptp(cells, axis=(-2, -1)) > 0]


def _straight_sides(inside: Array) -> int:
    """For how many rows both sides follow lines that part at one angle: a Hough transform."""
    if inside.shape[1] < 2 * INSIDE:
        return 0
    counts = []
    for side in (inside, inside[:, ::-1]):
        filled = np.pad(side.cumsum(axis=1), ((0, 0), (1, 0)))
        y, x = np.nonzero(
            (filled[:, INSIDE + 1 :] - filled[:, 1:-INSIDE] == INSIDE) & ~side[:, :-INSIDE]
        )
        votes = [np.bincount((x + slope * y).round().astype(int), minlength=2) for slope in SLOPES]
        counts.append([(each[1:] + each[:-1]).max() for each in votes])
    return int(np.min(counts, axis=0).max())
