"""The bounded part of an image from which settings are estimated."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from itertools import groupby
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..grid import Array, Spacing
from .boxes import Index
from .layout import Layout
from .source import Source

Estimate = TypeVar("Estimate")
JointWork = Callable[[list[Array], Index], list[Array]]

SAMPLE_PIXELS = 1 << 19
PATCHES = 16  # into which the sample of a larger image is split
MOST_FRAMES = 64
WHOLE_PLANES, LARGEST_PLANE = 4, 1 << 22


@dataclass(frozen=True, eq=False)
class Sample:
    """Parts of one channel, as the stages so far leave them. They are read when first needed.

    Where they lie depends on the image's shape alone, so estimates do not depend on its chunks.
    """

    source: Source
    channel: Index
    previous: "Sample | None" = None  # the sample before the last stage
    _compute: Callable[[list[Index] | None], Array] | None = None  # these parts, or the patches
    _estimates: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, source: Source, channel: Index) -> "Sample":
        return cls(source, channel)

    def mapped(self, work: Callable[[Array, Index], Array]) -> "Sample":
        """The sample as `work(block, box)` leaves it. The box is along the smoothed axes."""
        return Sample.mapped_together([self], lambda blocks, box: [work(blocks[0], box)])[0]

    @staticmethod
    def mapped_together(samples: Sequence["Sample"], work: JointWork) -> list["Sample"]:
        """The same for several channels: `work` takes a block of each, and gives one for each."""
        layout = samples[0].layout

        def worked(indices: list[Index], parts: list[Array]) -> list[Array]:
            """Consecutive parts that have the same box go as one batch."""
            boxes = [tuple(index[axis] for axis in layout.smoothed_axes) for index in indices]
            results = []
            for box, numbers in groupby(range(len(boxes)), boxes.__getitem__):
                batch = list(numbers)
                for blocks in zip(*(samples[0].blocks(each[batch]) for each in parts), strict=True):
                    results.append(work(list(blocks), box))
            joined = [np.concatenate(each, dtype=np.float64) for each in zip(*results, strict=True)]
            return [_with_nan_for_infinity(each.reshape(parts[0].shape)) for each in joined]

        @cache
        def patches() -> list[Array]:
            indices = patch_indices(layout, samples[0].channel)
            return worked(indices, [sample.patches for sample in samples])

        def compute(number: int, indices: list[Index] | None) -> Array:
            if indices is None:
                return patches()[number]
            return worked(indices, [sample.read(indices) for sample in samples])[number]

        return [Sample(s.source, s.channel, s, partial(compute, n)) for n, s in enumerate(samples)]

    @property
    def layout(self) -> Layout:
        return self.source.layout

    @property
    def spacing(self) -> Spacing:
        return self.layout.grid_spacing

    @property
    def dtype(self) -> np.dtype[Any]:
        """The image's own type."""
        return np.dtype(self.source.data.dtype)

    @cached_property
    def patches(self) -> Array:
        """(patches, planes, rows, columns) in float64, with NaN in the holes."""
        if self._compute:
            return self._compute(None)
        return self.read(patch_indices(self.layout, self.channel))

    @property
    def planes(self) -> Array:
        """(planes, rows, columns): whole ones of the input if they fit, else the patches' own.

        Patches can miss a corner.
        """
        indices = [] if self.previous else plane_indices(self.layout, self.channel)
        planes = self._read_source(indices, self.source.float_type) if indices else self.patches
        return planes.reshape(-1, *planes.shape[-2:])

    @cached_property
    def values(self) -> Array:
        """All real pixels of the patches; a single zero if there is none."""
        holes = np.isnan(self.patches)
        values = self.patches[~holes] if holes.any() else self.patches.ravel()
        return values if values.size else np.zeros(1)

    def read(self, indices: list[Index]) -> Array:
        """Other parts, in the form of `patches`. All have one shape, and each is in one frame."""
        if self._compute:
            return self._compute(indices)
        own = {axis: self.channel[axis] for axis in self.layout.channel_axes}
        return self._read_source([self.layout.index(own, index) for index in indices], np.float64)

    def blocks(self, patches: Array) -> list[Array]:
        """Patches as the solver takes them: 3-D ones singly, 2-D ones as one batch."""
        return list(patches) if len(self.spacing) == 3 else [patches[:, 0]]

    def estimate(self, estimator: Callable[["Sample"], Estimate]) -> Estimate:
        """`estimator(self)`, computed once."""
        if estimator not in self._estimates:
            self._estimates[estimator] = estimator(self)
        return self._estimates[estimator]

    def _read_source(self, indices: list[Index], dtype: DTypeLike) -> Array:
        parts = [self.layout.canonical(part) for part in self.source.read_many(indices)]
        return _with_nan_for_infinity(np.array(parts, dtype))


def _with_nan_for_infinity(values: Array) -> Array:
    values[np.isinf(values)] = np.nan
    return values


def patch_indices(layout: Layout, channel: Index) -> list[Index]:
    """Whole frames while they fit, else patches spread evenly through space and time."""
    frame_shape = [layout.shape[axis] for axis in layout.frame_axes]
    frames = math.prod(frame_shape)
    lengths = [layout.shape[axis] for axis in layout.smoothed_axes]
    fitting = SAMPLE_PIXELS // layout.volume_pixels
    if fitting >= min(frames, PATCHES):
        patch, count = lengths, min(frames, fitting, MOST_FRAMES)
    else:
        count = PATCHES if len(lengths) < 3 else PATCHES // 2
        patch = patch_shape(lengths, SAMPLE_PIXELS // count)
    indices = []
    for n in range(count):
        frame = np.unravel_index((2 * n + 1) * frames // (2 * count), frame_shape or [1])
        slices = {
            a: slice(int(i), int(i) + 1) for a, i in zip(layout.frame_axes, frame, strict=False)
        }
        for axis, size, share in zip(
            layout.smoothed_axes, patch, spread(n, len(patch)), strict=True
        ):
            start = round(share * (layout.shape[axis] - size))
            slices[axis] = slice(start, start + size)
        indices.append(layout.index(slices, channel))
    return indices


def plane_indices(layout: Layout, channel: Index) -> list[Index]:
    """A few planes, spread through space and time. None if the patches hold all, or none fits."""
    others = [*layout.frame_axes, *layout.smoothed_axes[:-2]]
    shape = [layout.shape[axis] for axis in others]
    pixels, planes = math.prod(layout.shape[a] for a in layout.smoothed_axes[-2:]), math.prod(shape)
    if pixels * planes <= SAMPLE_PIXELS or pixels > LARGEST_PLANE:
        return []
    count = min(planes, WHOLE_PLANES, max(1, 2 * SAMPLE_PIXELS // pixels))
    places = (
        np.unravel_index((2 * n + 1) * planes // (2 * count), shape or [1]) for n in range(count)
    )
    return [
        layout.index(
            {a: slice(int(i), int(i) + 1) for a, i in zip(others, place, strict=False)}, channel
        )
        for place in places
    ]


def patch_shape(lengths: list[int], pixels: int) -> list[int]:
    """The most cube-like patch of about that many pixels that fits."""
    patch = list(lengths)
    for done, axis in enumerate(np.argsort(lengths, kind="stable")):
        patch[axis] = min(lengths[axis], max(1, round(pixels ** (1 / (len(lengths) - done)))))
        pixels //= patch[axis]
    return patch


def spread(n: int, ndim: int) -> list[float]:
    """Point n of Roberts' low-discrepancy sequence in the unit cube, starting at its centre."""
    ratio = (1.6180339887, 1.3247179572, 1.2207440846)[ndim - 1]
    return [(0.5 + n / ratio ** (axis + 1)) % 1 for axis in range(ndim)]
