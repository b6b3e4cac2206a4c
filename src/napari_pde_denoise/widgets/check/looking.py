"""Takes the viewer to a place, and flips between a result and its source there."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from weakref import ref

import numpy as np
from napari.layers import Image, Points
from napari.viewer import Viewer

from ..layers.canvas import canvases_of
from ..layers.overlay import placement, selection_kept
from ..layers.stacking import covers
from ..layers.view import to_viewer
from ..metrics.views import bring_into_view

RING_NAME, RING_COLOUR = "checked place", "#e69f00"
LEAST_IN_VIEW = 64  # pixels across the canvas
RINGS_IN_VIEW = 3


class Pointer:
    """Goes to places of a result, and rings the last one in a Points layer of its own."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._ring: ref[Points] | None = None

    def go_to(self, result: Image, place: Sequence[float], width: float, ring: bool) -> None:
        """`place` and `width` are in the result's pixels."""
        viewer, place = self._viewer, place[: result.ndim]
        matrix = to_viewer(viewer, result)
        point = np.array(viewer.dims.point, float)
        point[-result.ndim :] = (matrix @ [*place, 1])[:-1]
        with selection_kept(viewer):
            bring_into_view(viewer, result)
            if ring:
                self._put_ring(result, place, width)
            else:
                self.clear()
        viewer.dims.set_point(range(viewer.dims.ndim), point)
        camera = viewer.scene.camera
        camera.center = tuple(point[list(viewer.dims.displayed)])
        across = max(LEAST_IN_VIEW, RINGS_IN_VIEW * width) * np.linalg.norm(matrix[:-1, -2])
        for canvas in canvases_of(viewer)[:1]:
            camera.zoom = min(canvas.size) / float(across)

    def clear(self) -> None:
        if (ring := self._ring and self._ring()) in self._viewer.layers:
            self._viewer.layers.remove(ring)
        self._ring = None

    def _put_ring(self, result: Image, place: Sequence[float], width: float) -> None:
        where = placement(result)
        ring = self._ring() if self._ring else None
        if ring is None or ring not in self._viewer.layers or ring.ndim != result.ndim:
            self.clear()
            ring = Points(
                [place],
                name=RING_NAME,
                face_color="transparent",
                border_color=RING_COLOUR,
                border_width=0.04,
                blending="translucent_no_depth",
                **where,
            )
            self._viewer.layers.append(ring)
            self._ring = ref(ring)
        for name, value in where.items():
            setattr(ring, name, value)
        ring.data, ring.size, ring.visible = [place], width, True
        ring.selected_data = set()


@contextmanager
def source_shown(viewer: Viewer, result: Image, source: Image) -> Iterator[None]:
    """Inside the block the source is seen in the result's place, whatever tool made that."""
    above = list(viewer.layers)[viewer.layers.index(source) + 1 :]
    changed = [each for each in (result, *filter(covers, above)) if each.visible]
    changed = list(dict.fromkeys(changed + [source] * (not source.visible)))
    for layer in changed:
        layer.visible = layer is source
    try:
        yield
    finally:
        for layer in changed:
            layer.visible = layer is not source
