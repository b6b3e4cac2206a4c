"""Runs of successive frames, from which to judge how an image changes in time."""

import math

import numpy as np

from ....solver.grid import Array
from ....solver.image.sample import Sample

CLIPS, CLIP_FRAMES, CLIP_SIDE = 6, 3, 128


def read_clips(sample: Sample) -> Array:
    """(clips, frames, rows, columns), spread through space and time; none without a time axis."""
    layout = sample.layout.over_time()
    if (time := layout.time_axis) is None:
        return np.empty((0, CLIP_FRAMES, 1, 1))
    sizes = dict.fromkeys(layout.frame_axes, 1) | {time: CLIP_FRAMES}
    sizes |= dict.fromkeys(layout.smoothed_axes, CLIP_SIDE)
    indices = []
    for n in range(CLIPS):
        slices = {}
        for (axis, size), prime in zip(sizes.items(), (2, 3, 5, 7) * len(sizes), strict=False):
            size = min(size, layout.shape[axis])
            start = round((0.5 + n * math.sqrt(prime)) % 1 * (layout.shape[axis] - size))
            slices[axis] = slice(start, start + size)
        for frame in range(slices[time].start, slices[time].stop):
            indices.append(layout.index(slices | {time: slice(frame, frame + 1)}, sample.channel))
    frames = sample.read(indices)
    return frames.reshape(CLIPS, -1, *frames.shape[-2:])
