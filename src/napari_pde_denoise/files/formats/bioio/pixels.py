"""A bioio reader's pixels as a lazy array."""

import threading
from functools import cache
from typing import Any

import dask.array as da
from bioio_base.reader import Reader
from dask.core import flatten
from dask.optimization import cull

from ....solver.image.boxes import Index
from ...lazy_arrays import Decoded, chunk_shape


def reads_regions(reader: Any) -> bool:
    """Without its own `_read_indexed`, a reader's `get_image_data` loads the whole scene."""
    return getattr(type(reader), "_read_indexed", None) != getattr(Reader, "_read_indexed", None)


def pixels_of(reader: Any) -> Decoded:
    """By regions where that is possible: a colour CZI's dask array has blue in every sample."""
    array = reader.xarray_dask_data
    data, dims, regions = array.data, array.dims, reads_regions(reader)
    lock = threading.Lock()  # not every reader's file may be shared between threads
    flat = cache(lambda: da.Array(dict(data.dask), data.name, data.chunks, data.dtype))

    def decode(box: Index) -> Any:
        with lock:
            if regions:
                return reader.get_image_data("".join(dims), **dict(zip(dims, box, strict=True)))
            return _computed(flat()[box])

    plane = tuple(length if dim in "YXS" else 1 for dim, length in array.sizes.items())
    return Decoded(data.shape, data.dtype, plane if regions else chunk_shape(data), decode)


def _computed(part: da.Array) -> Any:
    """Computing a slice in the usual way visits the task of every plane in the file."""
    tasks, _ = cull(part.dask, list(flatten(part.__dask_keys__())))
    part = da.Array(tasks, part.name, part.chunks, part.dtype)
    return part.compute(scheduler="synchronous", optimize_graph=False)
