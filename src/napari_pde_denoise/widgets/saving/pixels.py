"""The layers' pixels as one lazy array of the saved type, so that no second copy is held."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from ...files.image import ImageFile
from ...files.lazy_arrays import chunk_shape
from ...files.reading import Unreadable, reading
from ...solver.execution.block import fitted
from ...solver.execution.rounding import QUIET_NOISE, Rounding, dithered, rounding_for
from ...solver.grid import Array
from ...solver.image.boxes import block_shape
from ...solver.image.layout import Layout
from ...solver.image.source import Source, unmasked
from ..layers.geometry import source_of
from ..layers.lineage import account_of, is_result, source_in

PIECE_PIXELS = 1 << 22


@dataclass(frozen=True)
class Pixels:
    """One layer's, in a form that a worker may read."""

    data: Any
    noisy: Source | None  # what a result was made from, if that is still in the viewer
    noise: Any  # its deviation as the run found it, for each channel if they differ

    @classmethod
    def of(cls, layer: Image) -> "Pixels":
        viewer = napari.current_viewer()
        source = source_in(viewer.layers, layer) if viewer and is_result(layer) else None
        noise = account_of(layer).get("info", {}).get("noise")
        return cls(source_of(layer).data, None if source is None else source_of(source), noise)

    def needs_dither(self, dtype: np.dtype[Any]) -> bool:
        """As a run straight to that type would decide, if its source can still be read."""
        if self.noisy is not None:
            with suppress(Unreadable), reading():
                return rounding_for(self.noisy, dtype, None) == "dither"
        return bool(np.any(np.array(self.noise, float) < QUIET_NOISE))


def rounding_of(channels: Sequence[Pixels], dtype: np.dtype[Any]) -> Rounding:
    return "dither" if any(each.needs_dither(dtype) for each in channels) else "nearest"


def converted(channels: Sequence[Pixels], image: ImageFile, dither_axes: str | None) -> Any:
    """The data for `image`. It is dithered if the axes are given by which the recipe does that."""
    import dask.array as da

    dtype, parts = image.data.dtype, [_lazy(each.data) for each in channels]
    data = da.stack(parts, image.axes.index("C")) if len(parts) > 1 else parts[0]
    layout = Layout.of(data.shape, dither_axes) if dither_axes else None
    cast = partial(_cast, saved=dtype, layout=layout)
    return data.map_blocks(cast, meta=np.empty((0,) * data.ndim, dtype))


def _lazy(data: Any) -> Any:
    import dask.array as da

    if isinstance(data, da.Array):
        return data
    pieces = block_shape(data.shape, chunk_shape(data), PIECE_PIXELS)
    return da.from_array(_Uncopied(data), pieces, name=False, meta=np.empty(0, data.dtype))


def _cast(
    values: Array, saved: np.dtype[Any], layout: Layout | None, block_info: Any = None
) -> Array:
    values = unmasked(values)
    if layout is not None:
        box = tuple(slice(*ends) for ends in block_info[0]["array-location"])
        values = dithered(values, box, layout, saved)
    return fitted(values, saved).astype(saved, copy=False)


class _Uncopied:
    """dask copies a NumPy array that it is given."""

    def __init__(self, data: Any) -> None:
        self._data, self.shape, self.dtype, self.ndim = data, data.shape, data.dtype, data.ndim

    def __getitem__(self, index: Any) -> Array:
        return self._data[index]
