"""Which of a layer's pixels are on screen."""

import numpy as np
from napari.layers import Image, Layer
from napari.viewer import Viewer

from ...solver.grid import Array
from ...solver.image.boxes import Index
from .geometry import unit_ratio
from .overlay import shrinkage, to_world


def displayed_axes(viewer: Viewer, layer: Image) -> list[int]:
    """The layer's axes that the canvas shows, the horizontal one last."""
    missing = viewer.dims.ndim - layer.ndim
    own = [axis - missing for axis in viewer.dims.order if axis >= missing]
    return own[-viewer.dims.ndisplay :]


def to_viewer(viewer: Viewer, layer: Layer, level: int = 0) -> Array:
    """`to_world`, in the viewer's units: napari draws all layers in the same ones."""
    matrix = to_world(layer, level)
    if units := viewer.dims.units:
        matrix = np.diag([*map(unit_ratio, layer.units, units[-layer.ndim :]), 1]) @ matrix
    return matrix


def slice_in_view(viewer: Viewer, layer: Image, level: int = 0) -> Index:
    """One index on each axis that has a slider, and the others whole."""
    point = np.linalg.solve(to_viewer(viewer, layer, level), [*viewer.dims.point[-layer.ndim :], 1])
    displayed = displayed_axes(viewer, layer)
    index = [slice(0, int(length)) for length in layer.level_shapes[level][: layer.ndim]]
    for axis, whole in enumerate(index):
        if axis not in displayed:
            at = min(max(round(point[axis]), 0), whole.stop - 1)
            index[axis] = slice(at, at + 1)
    return (*index, *([slice(0, layer.data.shape[-1])] if layer.rgb else []))


def window_in_view(viewer: Viewer, layer: Image, level: int = 0) -> Index:
    """`slice_in_view`, less what is panned or zoomed out of the canvas."""
    index = list(slice_in_view(viewer, layer, level))
    if viewer.dims.ndisplay == 2:
        ratio = shrinkage(layer, layer.data_level) / shrinkage(layer, level)
        first, last = layer.corner_pixels
        for axis in displayed_axes(viewer, layer):
            length = index[axis].stop
            start = min(int(first[axis] * ratio[axis]), length - 1)
            index[axis] = slice(start, min(int(np.ceil((last[axis] + 1) * ratio[axis])), length))
    return tuple(index)
