"""The bounded part of an image from which settings are estimated."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..grid import Array, Spacing
from .layout import Index, Layout
from .source import Source

Estimate = TypeVar("Estimate")

SAMPLE_PIXELS = 1 << 19
PATCHES = 16  # into which the sample of a larger image is split
MOST_FRAMES = 64
WHOLE_PLANES, LARGEST_PLANE = 4, 1 << 22


@dataclass(eq=False)
class Sample:
    """Parts of one channel, as the stages so far leave them. They are read when first needed.

    Where they lie depends on the image's shape alone, so estimates do not depend on its chunks.
    """

    source: Source
    channel: Index
    earlier: "Sample | None" = None  # this sample is what `work` makes of that one
    work: Callable[[Array], Array] = lambda block: block
    findings: dict[str, Any] = field(default_factory=dict)
    _estimates: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, source: Source, channel: Index) -> "Sample":
        return cls(source, channel)

    def mapped(self, work: Callable[[Array], Array]) -> "Sample":
        """The sample as `work` leaves each of its blocks."""
        return Sample(self.source, self.channel, self, work, self.findings)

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
        if self.earlier:
            return self._worked(self.earlier.patches)
        return self.read(patch_indices(self.layout, self.channel))

    @property
    def planes(self) -> Array:
        """(planes, rows, columns): whole ones of the input if they fit, else the patches' own.

        Patches can miss a corner.
        """
        indices = [] if self.earlier else plane_indices(self.layout, self.channel)
        planes = self._read_source(indices, self.source.float_type) if indices else self.patches
        return planes.reshape(-1, *planes.shape[-2:])

    @cached_property
    def values(self) -> Array:
        """All real pixels of the patches; a single zero if there is none."""
        values = self.patches[~np.isnan(self.patches)]
        return values if values.size else np.zeros(1)

    def read(self, indices: list[Index]) -> Array:
        """Other parts, in the form of `patches`. All have one shape, and each is in one frame."""
        if self.earlier:
            return self._worked(self.earlier.read(indices))
        return self._read_source(indices, np.float64)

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

    def _worked(self, parts: Array) -> Array:
        results = [self.work(block) for block in self.blocks(parts)]
        return _with_nan_for_infinity(np.array(results, np.float64).reshape(parts.shape))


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
