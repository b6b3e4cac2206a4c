"""Runs a sequence of kernels over a grid, on all cores and mostly inside the cache.

A pass writes each row from rows at most `reach` away. So the next pass need not wait for the
whole image: it can follow that many rows behind, while those rows are still in cache. Each thread
takes a slab, less a margin that widens with every pass; the wedges between slabs are done last.
The outcome is, bit for bit, that of running the passes one after another.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .execution.threads import check_cancelled, in_parallel, thread_count
from .grid import Array, Grid

BLOCK_PIXELS = 1 << 18  # one kernel call: long enough to hide Python, small enough for the cache
THREAD_PIXELS = 1 << 18  # less work than this is not worth waking a thread for
MOST_FUSED = 24
WEDGE_DIVISOR = 32
CACHE_LINE = 64


class Pass(NamedTuple):
    """A call of `kernel(first_row, end_row, mesh, *arguments[, scratch])` for every row."""

    kernel: Callable[..., None]
    arguments: tuple[Any, ...]  # Python floats arrive in the grid's precision
    reach: int = 1  # how far the kernel reads from the pixel that it writes
    scratch: tuple[int, ...] | None = None  # shape of a work array of the thread's own
    cost: int = 1  # work for one pixel, relative to a small stencil; keeps Cancel prompt


def run_passes(passes: Sequence[Pass], grid: Grid) -> None:
    """Run the passes in order."""
    if not passes:
        return
    rows, width = grid.field_shape
    passes = [item._replace(arguments=_in_precision(item.arguments, grid)) for item in passes]
    lag = max(item.reach for item in passes) * (grid.shape[1] + 1 if grid.ndim == 3 else 1)
    work = rows * width * sum(item.cost for item in passes)
    slabs = max(1, min(thread_count(), rows, work // THREAD_PIXELS))
    cuts = [rows * index // slabs for index in range(slabs + 1)]
    fused = MOST_FUSED
    if slabs > 1 and lag:
        # Wedges must not meet. There is also one fewer than threads, so they must be a small share.
        fused = min(fused, 1 + rows // max(2 * slabs, WEDGE_DIVISOR) // lag)
    for start in range(0, len(passes), fused):
        _run_fused(passes[start : start + fused], grid, cuts, lag)


def _run_fused(passes: Sequence[Pass], grid: Grid, cuts: list[int], lag: int) -> None:
    def slab(ends: tuple[int, int]) -> None:
        first, end = ends
        top, bottom = lag * (first > 0), lag * (end < cuts[-1])
        _sweep(passes, grid, [(first + n * top, end - n * bottom) for n in range(len(passes))], lag)

    def wedge(cut: int) -> None:
        _sweep(passes, grid, [(cut - n * lag, cut + n * lag) for n in range(len(passes))], lag)

    in_parallel(slab, list(pairwise(cuts)))
    if len(passes) > 1:
        in_parallel(wedge, cuts[1:-1])


def _sweep(passes: Sequence[Pass], grid: Grid, spans: list[tuple[int, int]], lag: int) -> None:
    """Run each pass over its span of rows, a block at a time, each `lag` rows behind the last."""
    block = max(1, BLOCK_PIXELS // (grid.field_shape[1] * max(item.cost for item in passes)))
    scratch = {shape: _aligned(shape, grid) for shape in {item.scratch for item in passes} if shape}
    calls = [
        (
            item.kernel,
            (grid.mesh, *item.arguments, *([scratch[item.scratch]] if item.scratch else [])),
        )
        for item in passes
    ]
    for front in range(spans[0][0], spans[-1][1] + lag * (len(passes) - 1), block):
        for n, ((kernel, arguments), (first, end)) in enumerate(zip(calls, spans, strict=True)):
            first, end = max(first, front - n * lag), min(end, front - n * lag + block)
            if first < end:
                check_cancelled()
                kernel(first, end, *arguments)


def _aligned(shape: tuple[int, ...], grid: Grid) -> Array:
    """Zeros that begin on a cache line, which nearly halves a median's time."""
    size = math.prod(shape)
    buffer = np.zeros(size + CACHE_LINE, grid.dtype)
    start = -buffer.ctypes.data % CACHE_LINE // buffer.itemsize
    return buffer[start : start + size].reshape(shape)


def _in_precision(values: tuple[Any, ...], grid: Grid) -> tuple[Any, ...]:
    """With the floats among them in the grid's type."""
    largest = 1e25 if grid.dtype.itemsize == 4 else 1e200  # times any pixel, still finite
    converted = list(values)
    for n, value in enumerate(values):
        if isinstance(value, float):
            converted[n] = grid.dtype.type(max(-largest, min(value, largest)))
        elif isinstance(value, tuple):
            converted[n] = _in_precision(value, grid)
    return tuple(converted)
