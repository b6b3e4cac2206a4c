"""What an array's axes mean, and the canonical form that follows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..grid import Spacing
from .boxes import Index, cut, grown, overlap, shape_of

SPATIAL = "ZYX"
CHANNELS = "CS"
LARGEST_SPACING_RATIO = 1e6

Alignment = int | tuple[int, int, int]  # along Z, Y and X; one number is for Y and X


def default_axes(shape: Sequence[int]) -> str:
    if len(shape) > 3:
        raise ValueError(
            f"An image of shape {tuple(shape)} needs `axes`: one letter for each axis, such as "
            f"{'TZCYX'[-len(shape) :]!r}. Z, Y and X are smoothed across; the others are not."
        )
    return "YXS" if len(shape) == 3 and shape[-1] in (3, 4) else SPATIAL[-len(shape) :]


@dataclass(frozen=True)
class Layout:
    """The checked axes and spacing of an image."""

    shape: tuple[int, ...]
    axes: str
    spacing: tuple[float, ...]  # as given: one for each of Z, Y and X, in array order
    timed: bool = False  # see `over_time`

    @classmethod
    def of(cls, shape: Sequence[int], axes: str | None = None, spacing: Any = None) -> "Layout":
        shape = tuple(int(length) for length in shape)
        axes = checked_axes(default_axes(shape) if axes is None else axes)
        if len(axes) != len(shape):
            raise ValueError(
                f"axes={axes!r} has {len(axes)} letters, but the image has {len(shape)} axes "
                f"{shape}. Give one letter for each."
            )
        layout = cls(shape, axes, checked_spacing(spacing, axes))
        if max(layout.grid_spacing) > LARGEST_SPACING_RATIO:
            raise ValueError(
                f"The values of spacing={layout.spacing} differ by more than a factor of "
                f"{LARGEST_SPACING_RATIO:g}. Give them all in one unit."
            )
        return layout

    @cached_property
    def smoothed_axes(self) -> tuple[int, ...]:
        """The positions of Z, Y and X, in that order, singletons aside."""
        found = (self.axes.find(letter) for letter in SPATIAL)
        return tuple(axis for axis in found if axis >= 0 and self.shape[axis] > 1)

    @cached_property
    def grid_spacing(self) -> Spacing:
        """Of the smoothed axes, relative to the finest. A single line counts as a 2-D image."""
        given = dict(zip((a for a in self.axes if a in SPATIAL), self.spacing, strict=True))
        lengths = [given[self.axes[axis]] for axis in self.smoothed_axes]
        # Rounded, so that 0.3 / 0.1 is 3 and the unit of length changes nothing.
        relative = tuple(float(f"{length / min(lengths):.12g}") for length in lengths)
        return (1.0,) * (2 - len(relative)) + relative

    @cached_property
    def channel_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis, letter in enumerate(self.axes) if letter in CHANNELS)

    @cached_property
    def frame_axes(self) -> tuple[int, ...]:
        """The axes along which images are separate but share their settings, such as time."""
        taken = self.smoothed_axes + self.channel_axes
        return tuple(axis for axis in range(len(self.shape)) if axis not in taken)

    @cached_property
    def time_axis(self) -> int | None:
        """The first T with several frames."""
        return next((a for a in self.frame_axes if self.axes[a] == "T" and self.shape[a] > 1), None)

    def over_time(self) -> "Layout":
        """The layout in which each plane is a movie, and a block holds all its frames."""
        if len(self.smoothed_axes) < 3:
            return replace(self, timed=True)
        axes = self.axes.replace("Z", "Q")
        return Layout(self.shape, axes, (1.0, 1.0), timed=True)

    @property
    def joint_axes(self) -> tuple[int, ...]:
        """The axes that a block has to span."""
        time = self.time_axis if self.timed else None
        return self.smoothed_axes if time is None else (time, *self.smoothed_axes)

    @property
    def has_alpha(self) -> bool:
        return "S" in self.axes and self.shape[self.axes.index("S")] == 4

    @cached_property
    def channels_and_alpha(self) -> tuple[Index, ...]:
        """For each of them, the index that selects it and keeps every axis."""
        return tuple(cut(self.index({}), self.of_one_channel.shape))

    @cached_property
    def channels(self) -> tuple[Index, ...]:
        """Likewise, without alpha."""
        alpha = self.alpha
        return tuple(c for c in self.channels_and_alpha if not alpha or overlap(c, alpha) != c)

    @cached_property
    def of_one_channel(self) -> "Layout":
        lengths = (1 if axis in self.channel_axes else n for axis, n in enumerate(self.shape))
        return replace(self, shape=tuple(lengths))

    @property
    def alpha(self) -> Index | None:
        return self.index({self.axes.index("S"): slice(3, 4)}) if self.has_alpha else None

    @property
    def volume_pixels(self) -> int:
        """The size of one image that is smoothed as a whole."""
        return math.prod(self.shape[axis] for axis in self.smoothed_axes)

    def index(self, slices: dict[int, slice], within: Index | None = None) -> Index:
        """An index of all axes: these slices, and elsewhere those of `within`, or everything."""
        rest = within or tuple(slice(0, length) for length in self.shape)
        return tuple(slices.get(axis, rest[axis]) for axis in range(len(self.shape)))

    def alignments(self, alignment: Alignment) -> tuple[int, ...]:
        """A method's alignment, for each axis of the array."""
        steps = (1, alignment, alignment) if isinstance(alignment, int) else alignment
        return tuple(max(step, 1) for step in self.margins(steps))

    def margins(self, reach: Sequence[int], frames: int = 0) -> tuple[int, ...]:
        """A reach along the grid's axes and through time, for each axis of the array."""
        along: dict[int | None, int] = {self.time_axis: frames}
        along.update(zip(self.smoothed_axes[::-1], reach[::-1], strict=False))
        return tuple(along.get(axis, 0) for axis in range(len(self.shape)))

    def around(self, window: Index, margins: Sequence[int], alignment: Alignment = 1) -> Index:
        """A window with its margins, starting on the alignment."""
        return grown(window, margins, self.shape, self.alignments(alignment))

    def block(self, shape: Sequence[int], most_pixels: int) -> tuple[int, ...]:
        """What the kernels take at once of an array: a volume, a movie, or a batch of frames."""
        block = [length if axis in self.joint_axes else 1 for axis, length in enumerate(shape)]
        if self.frame_axes and len(self.grid_spacing) == 2 and not self.timed:
            longest = max(self.frame_axes, key=lambda axis: self.shape[axis])
            block[longest] = min(max(1, most_pixels // math.prod(block)), shape[longest])
        return tuple(block)

    def blocks(self, within: Index, most_pixels: int) -> Iterator[Index]:
        return cut(within, self.block(shape_of(within), most_pixels))

    def canonical(self, block: Any) -> Any:
        """One of `blocks`, as a (planes, rows, columns) view."""
        others = [axis for axis in range(block.ndim) if axis not in self.smoothed_axes]
        lengths = (1, 1, *(block.shape[axis] for axis in self.smoothed_axes))
        # All other axes but one are singletons, so this never copies.
        return block.transpose(*others, *self.smoothed_axes).reshape(-1, *lengths[-2:])

    def uncanonical(self, volume: Any, shape: Sequence[int]) -> Any:
        """The inverse of `canonical`, for a block of that shape."""
        order = [axis for axis in range(len(shape)) if axis not in self.smoothed_axes]
        order += self.smoothed_axes
        return volume.reshape([shape[axis] for axis in order]).transpose(np.argsort(order))


def checked_axes(axes: Any) -> str:
    if not isinstance(axes, str) or not (axes.isascii() and axes.isalpha()):
        raise ValueError(f"axes must be one letter for each axis, such as 'TYX', not {axes!r}.")
    axes = axes.upper()
    for letter in SPATIAL + CHANNELS:
        if axes.count(letter) > 1:
            raise ValueError(f"axes={axes!r} names {letter} twice. Give each axis its own letter.")
    if not set(axes) & set(SPATIAL):
        raise ValueError(f"axes={axes!r} has nothing to smooth across. Name an axis Z, Y or X.")
    return axes


def checked_spacing(spacing: Any, axes: str) -> tuple[float, ...]:
    letters = [letter for letter in axes if letter in SPATIAL]
    if spacing is None:
        return (1.0,) * len(letters)
    try:
        values = tuple(float(value) for value in ([] if isinstance(spacing, str) else spacing))
    except (TypeError, ValueError):
        values = ()
    if len(values) != len(letters):
        raise ValueError(
            f"spacing needs {len(letters)} numbers, one for each spatial axis "
            f"({', '.join(letters)}), not {spacing!r}."
        )
    if not all(0 < value < math.inf for value in values):
        raise ValueError(f"spacing must be positive and finite, not {values}.")
    return values
