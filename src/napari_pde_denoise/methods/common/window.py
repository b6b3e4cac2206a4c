"""Filters that look at a window around each pixel."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from ...solver.grid import Field, Grid, Spacing
from ...solver.image.sample import Sample
from ...solver.method import Method
from ...solver.passes import Pass, run_passes
from ...solver.settings import PIXELS, setting
from ...solver.smoothing import window_pixels, window_radii, window_reach
from ...solver.stencils.windows import RUN

SPARE_ROWS = 9  # of `values`, beyond a window's
LARGEST_SORTED = 31  # for windows that are sorted at every pixel


def size_setting(default: int, largest: int = LARGEST_SORTED, help: str = "") -> Any:
    help = help or "The window's width; larger smooths more."
    return setting(default, help, unit=PIXELS, usual=(3, 15), odd=True, ge=1, le=largest)


class WindowFilter(Method):
    """`size` is in finest pixels: a coarser axis takes the nearest odd number of its own."""

    strength: ClassVar[str] = "size"

    size: int = size_setting(3)

    def candidates(self, sample: Sample) -> Sequence[Method]:
        return [self.replace(size=size) for size in range(3, 17, 2)]

    def thread_values(self, spacing: Spacing) -> int:
        return math.prod(window_values(self.size, spacing))

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return window_reach(self.size, spacing)


def window_pass(
    kernel: Callable[..., None], arguments: tuple[Any, ...], size: int, grid: Grid
) -> Pass:
    """A pass of `kernel(first, end, mesh, *arguments, radii, values)`; see `gather`."""
    radii, pixels = window_radii(size, grid.spacing), window_pixels(size, grid.spacing)
    values = window_values(size, grid.spacing)
    return Pass(kernel, (*arguments, radii), max(radii), values, cost=pixels)


def window_values(size: int, spacing: Spacing) -> tuple[int, int]:
    """The shape of each thread's `values`."""
    return window_pixels(size, spacing) + SPARE_ROWS, RUN


def filter_windows(
    kernel: Callable[..., None], u: Field, arguments: tuple[Any, ...], size: int, grid: Grid
) -> Field:
    """The field that `kernel(first, end, mesh, u, out, *arguments, radii, values)` writes."""
    out = grid.field()
    run_passes([window_pass(kernel, (u, out, *arguments), size, grid)], grid)
    return out
