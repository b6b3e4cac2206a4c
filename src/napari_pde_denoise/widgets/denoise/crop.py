"""Denoises part of an image, with enough of its surroundings to match a run on the whole."""

from typing import Any

import numpy as np

from ...api import Progress, execute, program_for
from ...solver.grid import Array
from ...solver.image.boxes import Index, inside
from ...solver.image.layout import Layout
from ...solver.image.source import Source
from ...solver.plan import Plan
from ...solver.result import Result


def surroundings(layout: Layout, plan: Plan, window: Index) -> Index:
    """All the pixels that can affect the window."""
    stand_in = Source(np.broadcast_to(np.float32(0), layout.shape), layout)
    return program_for(stand_in, plan).surroundings(window)


def run_crop(
    source: Source,
    plan: Plan,
    crop: Index,
    dtype: Any,
    progress: Progress | None = None,
    window: Index | None = None,
) -> tuple[Array, Result]:
    """Read `crop`, and nothing else, into memory, and run the plans of the channels in it.

    Gives the pixels read, and the result. With a `window`, only its frames are denoised.
    """
    layout = source.layout
    kept = [
        n
        for n, channel in enumerate(layout.channels)
        if all(crop[a].start <= channel[a].start < crop[a].stop for a in layout.channel_axes)
    ]
    plan = Plan(tuple(plan.methods[n] for n in kept), tuple(plan.findings[n] for n in kept))
    plan = plan.within(tuple(crop[axis] for axis in layout.smoothed_axes))
    pixels = source.read(crop)
    part = Source.of(pixels, layout.axes, layout.spacing)
    frames = window and inside(window, crop)
    return pixels, execute(part, plan, source.output_type(dtype), progress, window=frames)
