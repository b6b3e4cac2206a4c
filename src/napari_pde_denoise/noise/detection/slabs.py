"""Runs work that treats each plane by itself on a few planes at a time.

The work's temporary arrays then stay in the cache, and all threads can take part.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...solver.execution.threads import check_cancelled, in_parallel
from ...solver.grid import Array

SLAB_PIXELS = 1 << 18
FEWEST_SLABS = 6  # with fewer, joining them would cost more than it saves


def in_slabs(work: Callable[[slice], Sequence[Array]], shape: tuple[int, ...]) -> Sequence[Array]:
    """The arrays that `work` gives for all planes of a block of that shape."""
    count = max(1, SLAB_PIXELS // (shape[1] * shape[2]))
    first, *others = (slice(z, z + count) for z in range(0, shape[0], count))
    if len(others) + 1 < FEWEST_SLABS:
        return work(slice(None))
    parts = work(first)
    outs = [np.empty((shape[0], *part.shape[1:]), part.dtype) for part in parts]

    def store(planes: slice, parts: Sequence[Array]) -> None:
        check_cancelled()
        for out, part in zip(outs, parts, strict=True):
            out[planes] = part

    store(first, parts)
    in_parallel(lambda planes: store(planes, work(planes)), others)
    return outs
