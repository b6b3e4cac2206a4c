"""The part of the world that the canvas shows, and each layer's pixels in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from napari.layers import Image
from napari.viewer import Viewer

from ...solver.grid import Array
from ..layers.geometry import Geometry
from ..layers.overlay import shrinkage
from ..layers.view import displayed_axes, slice_in_view, to_viewer, window_in_view
from ..layers.wording import length_unit, region_in_words

MOST_PIXELS = 2048  # along a side; of a larger crop, only every second or third pixel is taken


@dataclass(frozen=True)
class Crop:
    """A grid of points in the world: one layer's pixels in view, in the screen's order."""

    shape: tuple[int, int]
    to_world: Array  # (2, 3): from (row, column, 1) to the two displayed axes of the world
    pixel_size: tuple[float, float]
    unit: str
    region: str  # in words

    @classmethod
    def of(cls, viewer: Viewer, layer: Image) -> Self:
        if viewer.dims.ndisplay != 2:
            raise ValueError("A figure shows one slice. Switch the viewer to 2-D display.")
        level = layer.data_level
        window, axes = window_in_view(viewer, layer, level), displayed_axes(viewer, layer)
        plane = _plane_to_world(viewer, layer)
        if abs(plane[0, 1] * plane[1, 0]) > abs(plane[0, 0] * plane[1, 1]):  # a quarter turn
            axes, plane = axes[::-1], plane[:, [1, 0, 2]]
        stride = math.ceil(max(window[a].stop - window[a].start for a in axes) / MOST_PIXELS)
        ranges = [range(window[a].start, window[a].stop, max(stride, 1)) for a in axes]
        if not all(ranges):
            raise ValueError(f"{layer.name} is out of view. Pan or zoom back to it.")
        for n, direction in enumerate(viewer.scene.camera.orientation[-2:]):
            if (plane[n, n] < 0) != (str(direction) in ("up", "left")):
                ranges[n] = ranges[n][::-1]
        down, across = ranges
        to_pixels = np.array(
            [[down.step, 0, down.start], [0, across.step, across.start], [0, 0, 1]]
        )
        geometry, factors = Geometry.of(layer), shrinkage(layer, level)
        height, width = (float(geometry.steps[a] * factors[a] * stride) for a in axes)
        unit = length_unit(geometry)
        thinned = stride * factors[axes[1]]
        region = (
            f"{region_in_words(layer, window, level)}, "
            f"{len(across) * width:.4g} {unit} wide and {len(down) * height:.4g} {unit} high"
            + (f", at 1/{thinned:.3g} of the full resolution" if thinned > 1 else "")
        )
        return cls((len(down), len(across)), plane @ to_pixels, (height, width), unit, region)

    def reader(self, viewer: Viewer, layer: Image) -> Callable[[], Array]:
        """Gives, in any thread, the layer's nearest pixel at each point, or NaN if it has none."""
        level, axes = layer.data_level, displayed_axes(viewer, layer)
        _check_on_slice(viewer, layer)
        data = layer.data[level] if layer.multiscale else layer.data
        index: list[slice | int] = [
            part if axis in axes or axis == layer.ndim else part.start
            for axis, part in enumerate(slice_in_view(viewer, layer, level))
        ]
        square = np.vstack([_plane_to_world(viewer, layer), [0, 0, 1]])
        to_layer = np.linalg.inv(square)[:2] @ np.vstack([self.to_world, [0, 0, 1]])
        is_rgb = layer.rgb

        def read() -> Array:
            rows, columns = np.ogrid[: self.shape[0], : self.shape[1]]
            inside, taken = np.ones(self.shape, bool), {}
            for axis, (down, across, first) in zip(axes, to_layer, strict=True):
                places = np.floor(down * rows + across * columns + first + 0.5).astype(int)
                inside &= (places >= 0) & (places < data.shape[axis])
                places = places.clip(0, data.shape[axis] - 1)
                step = max(int(np.gcd.reduce(np.unique(places) - places.min())), 1)
                index[axis] = slice(places.min(), places.max() + 1, step)
                taken[axis] = (places - places.min()) // step
            box = np.ma.filled(np.asanyarray(data[tuple(index)]).astype(np.float64), np.nan)
            pixels = box[tuple(taken[axis] for axis in sorted(axes))]
            pixels[~inside] = np.nan
            return pixels[..., :3] if is_rgb else pixels

        return read


def _plane_to_world(viewer: Viewer, layer: Image) -> Array:
    """From the layer's two displayed axes, and a one, to the same axes of the world."""
    axes = displayed_axes(viewer, layer)
    return to_viewer(viewer, layer, layer.data_level)[np.ix_(axes, [*axes, -1])]


def _check_on_slice(viewer: Viewer, layer: Image) -> None:
    point = np.linalg.solve(to_viewer(viewer, layer), [*viewer.dims.point[-layer.ndim :], 1])
    for axis in set(range(layer.ndim)) - set(displayed_axes(viewer, layer)):
        if not -0.5 <= point[axis] <= layer.level_shapes[0][axis] - 0.5:
            raise ValueError(
                f"{layer.name} does not reach this slice. Untick it, or go to another."
            )
