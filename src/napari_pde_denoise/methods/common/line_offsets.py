"""Measures an image's offsets from strips that cross all its lines, and follows changing ones."""

import math
from dataclasses import dataclass

import numpy as np

from ...noise.stripes import (
    FEWEST_LINES,
    SHORTEST_LINE,
    STRETCHES,
    WINDOW_REACH,
    Spectrum,
    agreed_variance,
    fine_part,
    fit_spectrum,
    offsets_in,
    split_outliers,
    weighted_steps,
)
from ...solver.execution.threads import check_cancelled
from ...solver.grid import Array
from ...solver.image.boxes import Index
from ...solver.image.sample import Sample

SLICES, ROWS, COLUMNS = -3, -2, -1  # places among the smoothed axes
STRIP_PIXELS = 1 << 16
ROUNDS = 3  # see `weighted_steps`
POOLED_LENGTH = 4096  # pixels of each line: more would gain little
FEWEST_PLANES, MOST_PLANES = 8, 64  # that are pooled, if there are so many
DISSENT = 6  # median departures from the consensus, at which a stretch counts half
REPEATING = 0.3  # the correlation between the offsets in two sets of planes

HALF_LENGTH, HALF_WIDTH = 96, 48  # px: changing offsets are measured in such a window
ALONG_REACH, ACROSS_REACH = 2 * HALF_LENGTH + 2 * WINDOW_REACH, HALF_WIDTH + 2 * WINDOW_REACH


@dataclass(frozen=True)
class Offsets:
    fixed: tuple[float, ...] = ()  # one for each line, if they repeat in all planes
    changing: float = 0.0  # for those that do not, the period up to which they outweigh the image


def measure_offsets(sample: Sample, lines: int) -> Offsets:
    """`lines` is SLICES, ROWS or COLUMNS."""
    if not (strips := _strips(sample, lines)):
        return Offsets()
    measured = np.array([[_sums(sample, boxes, lines) for boxes in plane] for plane in strips])
    sums, weights = measured[:, :, 0], measured[:, :, 1]  # each is (planes, stretches, lines - 1)

    def pooled(planes: slice = slice(None)) -> tuple[Array, Array]:
        return sums[planes].sum(axis=0), weights[planes].sum(axis=0)

    repeats = agreed_variance(_profiles(*pooled())) > 0
    if repeats and len(strips) > 1:
        one, other = (fine_part(_consensus(*pooled(slice(first, None, 2)))) for first in (0, 1))
        repeats = one @ other > REPEATING * np.linalg.norm(one) * np.linalg.norm(other)
    fixed = offsets_in(_consensus(*pooled())) if repeats else np.zeros(0)

    period = 0.0
    if lines != SLICES and agreed_variance(_profiles(sums, weights) - _profiles(*pooled())):
        remaining = _consensus(sums, weights) - (fixed if fixed.size else 0)
        spectrum = fit_spectrum(np.array([split_outliers(each)[1] for each in remaining]))
        period = spectrum.period if spectrum else 0.0
    return Offsets(tuple(fixed.tolist()), period)


def _profiles(sums: Array, weights: Array) -> Array:
    """From the weighted sums of the steps between lines."""
    return np.cumsum(np.insert(sums / (weights + 1e-300), 0, 0, axis=-1), axis=-1)


def _consensus(sums: Array, weights: Array) -> Array:
    """One profile for all stretches. Where one disagrees it meets an edge, and counts for less."""
    steps = sums / (weights + 1e-300)
    departure = np.abs(steps - np.median(steps, axis=-2, keepdims=True))
    trust = 1 / (1 + np.minimum(departure / (DISSENT * np.median(departure) + 1e-150), 1e3) ** 2)
    return _profiles((trust * sums).sum(axis=-2), (trust * weights).sum(axis=-2))


def _strips(sample: Sample, lines: int) -> list[list[list[Index]]]:
    """For some planes, and each stretch of the lines in them, the boxes to read."""
    layout = sample.layout
    shape, axes = layout.shape, layout.smoothed_axes
    if len(axes) < max(2, -lines):
        return []
    across, along = axes[lines], axes[COLUMNS if lines == ROWS else ROWS]
    if shape[across] < FEWEST_LINES or shape[along] < SHORTEST_LINE:
        return []
    box, others = {across: slice(0, shape[across])}, [*layout.frame_axes, *axes[:-2]]
    depth = 1  # pixels of a line for each step along it
    if lines == SLICES:
        depth, others = min(shape[axes[COLUMNS]], 256), list(layout.frame_axes)
        start = (shape[axes[COLUMNS]] - depth) // 2
        box[axes[COLUMNS]] = slice(start, start + depth)

    planes = math.prod(shape[axis] for axis in others)
    taken = min(planes, int(np.clip(POOLED_LENGTH // shape[along], FEWEST_PLANES, MOST_PLANES)))
    stretch = shape[along] // STRETCHES
    length = min(stretch, max(STRIP_PIXELS // (shape[across] * depth), -(-SHORTEST_LINE // depth)))
    count = min(stretch // length, -(-POOLED_LENGTH // (taken * STRETCHES * length * depth)))
    starts = np.arange(STRETCHES)[:, None] * stretch + np.arange(count) * stretch // count
    strips = []
    for n in range(taken):
        place = np.unravel_index(
            (2 * n + 1) * planes // (2 * taken), [shape[a] for a in others] or 1
        )
        box |= {axis: slice(int(i), int(i) + 1) for axis, i in zip(others, place, strict=False)}
        strips.append(
            [
                [layout.index(box | {along: slice(s, s + length)}) for s in each]
                for each in starts.tolist()
            ]
        )
    return strips


def _sums(sample: Sample, boxes: list[Index], lines: int) -> Array:
    """Over those boxes: the weighted sums of the steps from line to line, and of the weights."""
    sums = []
    for box in boxes:  # one at a time, which bounds the memory
        check_cancelled()
        strip = np.moveaxis(sample.read([box])[0], lines, -1)
        steps, weights = weighted_steps(
            strip.reshape(-1, strip.shape[-1]), lambda v: v.sum(axis=0), ROUNDS
        )
        sums.append([(steps * weights).sum(axis=0), weights.sum(axis=0)])
    return np.sum(sums, axis=0)


def changing_offsets(plane: Array, period: float) -> Array:
    """One plane's column offsets at each pixel, from a window around it. Holes are NaN."""
    from scipy.ndimage import correlate1d

    def total(values: Array) -> Array:
        return correlate1d(values, np.ones(2 * HALF_LENGTH + 1), axis=0, mode="constant")

    steps, weights = weighted_steps(plane, total)
    steps = total(steps * weights) / (total(weights) + 1e-300)
    # The profile is the sum of the steps, so filtering it is filtering them with summed taps.
    smooth = np.fft.irfft(1 - Spectrum(period).offsets_share(np.fft.rfftfreq(8 * HALF_WIDTH)))
    smooth = np.roll(smooth, HALF_WIDTH)[: 2 * HALF_WIDTH + 1] * np.hanning(2 * HALF_WIDTH + 1)
    taps = np.cumsum(smooth / smooth.sum()) - (np.arange(len(smooth)) >= HALF_WIDTH)
    mirrored = np.concatenate([steps, np.zeros((len(steps), 1)), -steps[:, ::-1]], axis=1)
    return correlate1d(np.pad(mirrored, ((0, 0), (0, 1))), taps, axis=1, mode="wrap")[
        :, : plane.shape[1]
    ]
