"""The form in which kernels hold an image."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .recycling import allocate

Array = NDArray[Any]
Field = NDArray[Any]  # (planes * rows, columns + 2): see stencils/differences.py
Spacing = tuple[float, ...]  # (Y, X) or (Z, Y, X), in units of the finest
Mesh = tuple[int, int, tuple[Any, ...]]  # planes, rows, and 1 / spacing for each axis


@dataclass(frozen=True, eq=False)
class Grid:
    """A block of pixels. With a 2-D spacing its planes are separate images, solved in one go."""

    shape: tuple[int, ...]  # planes, rows, columns
    spacing: Spacing
    dtype: np.dtype[Any]
    holes: Field | None = None  # true where a pixel holds no measurement; None if all do
    noise_share: Field | None = None  # of the noise's variance, left after averaging over frames
    earlier: Field | None = None  # the image that `Method.looks_back` asks for

    @property
    def ndim(self) -> int:
        return len(self.spacing)

    @cached_property
    def mesh(self) -> Mesh:
        return self.shape[0], self.shape[1], tuple(self.dtype.type(1 / h) for h in self.spacing)

    @property
    def field_shape(self) -> tuple[int, int]:
        return self.shape[0] * self.shape[1], self.shape[2] + 2

    @property
    def missing(self) -> Array | None:
        """The holes, as a (planes, rows, columns) view."""
        return None if self.holes is None else self.pixels(self.holes)

    def field(self, dtype: DTypeLike | None = None) -> Field:
        """A field of zeros."""
        if dtype:
            return np.zeros(self.field_shape, dtype)
        return allocate(self.field_shape, self.dtype, zeroed=True)

    def fields(self, count: int) -> tuple[Field, ...]:
        return tuple(self.field() for _ in range(count))

    def pixels(self, field: Field) -> Array:
        """A field without its ghosts, as a (planes, rows, columns) view."""
        return field.reshape(*self.shape[:2], -1)[..., 1:-1]

    def pack(self, volume: Array) -> Field:
        """Copy a (planes, rows, columns) array into a new field."""
        field = np.empty(self.field_shape, self.dtype)
        self.pixels(field)[...] = volume
        mirror(field)
        return field


def mirror(field: Field) -> None:
    """Renew every ghost pixel."""
    field[:, 0], field[:, -1] = field[:, 1], field[:, -2]


def stiffness(spacing: Spacing) -> float:
    """sum(1 / h^2), from which the stability limits follow."""
    return sum(h**-2 for h in spacing)


def whole_steps(ratio: float) -> int:
    """ceil(ratio), but 0.6 / 0.2 is three."""
    return math.ceil(ratio * (1 - 1e-9))
