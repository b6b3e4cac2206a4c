"""Arrays that take no memory until they are looked at."""

import tempfile
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...solver.grid import Array
from ...solver.image.boxes import Index
from ...solver.image.layout import Layout

SPILLED_BYTES = 1 << 18  # less is not worth a file


def deferred(layout: Layout, dtype: Any, compute: Callable[[Index], Array]) -> Any:
    """A dask array that is computed frame by frame. It keeps only the frame last asked for."""
    import dask.array as da

    last: list[tuple[Index, Array]] = []

    def frame(index: Index) -> Array:
        for known, values in last[:]:  # a copy, since dask calls from several threads
            if known == index:
                return values
        last[:] = [(index, values := compute(index))]
        return values

    name, frames = f"deferred-{uuid.uuid4().hex}", layout.frame_axes
    chunks = [(1,) * n if axis in frames else (n,) for axis, n in enumerate(layout.shape)]
    graph = {
        (name, *place): (
            partial(frame, layout.index({a: slice(place[a], place[a] + 1) for a in frames})),
        )
        for place in np.ndindex(*map(len, chunks))
    }
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def spilled(values: Array) -> Array:
    """In a temporary file, which goes when the array does; in memory if there is no room."""
    if values.nbytes < SPILLED_BYTES:
        return values
    try:
        with tempfile.TemporaryFile() as file:
            values.tofile(file)
            file.flush()
            return np.asarray(np.memmap(file, values.dtype, "r+", shape=values.shape))
    except OSError:
        return values
