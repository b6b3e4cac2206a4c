"""Cuts an image into pieces that fit a core's cache, so that any size can be measured."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ..solver.image.boxes import Index, cut, shape_of
from ..solver.image.layout import Layout

SHORTEST_SIDE = 48  # below this, the overlap would be most of the work


class Cut(NamedTuple):
    channel: int
    inner: Index  # the pixels to measure
    outer: Index  # those, and the ones around them that windows reach


def cuts(layout: Layout, pixels: int, reach: int = 0, margin: int = 0) -> Iterator[Cut]:
    """Cover every channel, but for a `margin` at both ends of each axis that can spare it."""
    axes, shape = layout.smoothed_axes, layout.shape
    across = (pixels / shape[axes[-1]]) ** (1 / (len(axes) - 1)) if len(axes) > 1 else 0
    side = max(SHORTEST_SIDE, int(across))
    trims = {axis: margin * (shape[axis] > 2 * margin) for axis in axes}
    measured = {axis: slice(trim, shape[axis] - trim) for axis, trim in trims.items()}
    reaches = layout.margins([reach] * len(axes))
    for number, channel in enumerate(layout.channels):
        for block in layout.blocks(channel, pixels):
            box = layout.index(measured, block)
            piece = list(shape_of(box))
            for axis in axes[:-1]:  # equal pieces, of whole rows
                piece[axis] = math.ceil(piece[axis] / math.ceil(piece[axis] / side))
            for inner in cut(box, piece):
                yield Cut(number, inner, layout.around(inner, reaches))
