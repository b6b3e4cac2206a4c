"""Tells salt and pepper from pixels that are truly black or saturated."""

import math
from dataclasses import dataclass

import numpy as np

from ....solver.grid import Array, Field, Grid, Spacing
from ....solver.smoothing import box_taps, smoothed, window_pixels, window_reach
from .outliers import lone_outliers
from .switching import SLACK

NEAR = 0.15  # of the range: noise can clip pixels that are this close to an end
SURPRISE = 4.5  # the z-score above which a count is significant
MINORITY = 0.3  # a true corner covers more than this share of a window
WIDEST = 75
FAR = 1e20  # spans of the range: the sum of greater distances could overflow


@dataclass(frozen=True)
class Windows:
    """Window sizes that are wide enough to beat chance at a density."""

    plateau: int  # impulses alone almost never fill it
    vote: int  # a minority in it is told from the impulses' share

    @classmethod
    def at(cls, density: float, spacing: Spacing) -> "Windows":
        def holding(pixels: float) -> int:
            sizes = range(3, WIDEST, 2)
            return next((size for size in sizes if window_pixels(size, spacing) >= pixels), WIDEST)

        p = min(max(density, 1e-6), 0.99)
        votes = (SURPRISE / (MINORITY * (1 - p))) ** 2 * p / 2 * (1 - p / 2)
        return cls(holding(math.log(1e-7) / math.log(p)), holding(max(2 * votes, 49)))

    def reach(self, spacing: Spacing) -> tuple[int, ...]:
        return window_reach(2 * self.plateau + self.vote, spacing)


def extreme_density(patches: Array, low: float, high: float) -> float:
    """The share of impulses, counted beside pixels that cannot be in a black or white area."""
    if high <= low or patches.shape[-1] < 2:
        return 0.0
    scaled = (patches - low) / (high - low)
    known, beside = scaled[..., :-1], scaled[..., 1:]
    margin = SLACK / 255
    between = (known > margin) & (known < 1 - margin) & ~np.isnan(beside)
    if between.sum() < 0.002 * known.size:
        # Two-valued: neighbours differ with probability p (1 - p / 2), and at the few edges.
        differ = np.mean(np.abs(known - beside) > 0.5)
        return float(1 - math.sqrt(max(1 - 2 * differ, 0)))
    known, beside = known[between], beside[between]
    shares = []
    for distance, hit in (
        (known, np.abs(beside) <= margin),
        (1 - known, np.abs(1 - beside) <= margin),
    ):
        far = distance > NEAR
        if far.sum() >= 100:
            shares.append(float(hit[far].mean()))
        elif np.quantile(distance, 0.05) > distance.std():  # close to this end, but clear of it
            shares.append(float(hit.mean()))
    return min(1.0, 2 * sum(shares) / len(shares)) if shares else 0.0


def find_impulses(
    u: Field, bounds: tuple[float, float], density: float, grid: Grid
) -> tuple[Field, Field]:
    """Which pixels are impulses, and which of those are still to be filled.

    Those in a black or white area get its value, in place.
    """
    low, high = (np.float64(bound) for bound in bounds)
    if low == high:
        return grid.field(np.bool_), grid.field(np.bool_)
    span, windows = high - low, Windows.at(density, grid.spacing)
    pepper, salt = (np.abs(u - end) <= SLACK / 255 * span for end in (low, high))
    between = ~(pepper | salt)

    def count(values: Field, size: int) -> Field:
        mean = smoothed(values.astype(grid.dtype), box_taps(size, grid.spacing), grid)
        return mean * window_pixels(size, grid.spacing)

    # Pixels of any window that holds nothing but extremes.
    plateau = count(count(between, windows.plateau) < 0.5, windows.plateau) > 0.5
    voters = count(plateau, windows.vote) if plateau.any() else None
    others = count(between, windows.vote)
    pixels = window_pixels(windows.vote, grid.spacing)
    expected = pixels * density / 2
    impulse = lone_outliers(u, between | plateau, bounds, grid) & between
    settled = []
    for hit, end, opposite in ((pepper, low, high), (salt, high, low)):
        true = (
            count(hit, windows.vote)
            > expected + SURPRISE * math.sqrt(expected * (1 - density / 2)) + 1.5
        )
        if true.any():  # too many for impulses: clipped noise, if their surroundings are close
            distance = count(np.minimum(between * np.abs(u - end), FAR * span) / span, windows.vote)
            true &= distance < NEAR * others
        if voters is not None:
            rare = (
                count(hit & plateau, windows.vote)
                < (density / 2 + MINORITY * (1 - density)) * voters
            )
            true = np.where(plateau, ~rare | (density == 0), true)
            settled.append((hit & plateau & ~true, opposite))
        impulse |= hit & ~true
    for pixels_hit, value in settled:
        u[pixels_hit] = value
    return impulse, impulse & ~plateau
