"""What the plugin does for a viewer from its first widget on, whichever widgets are open."""

from functools import partial
from typing import Any
from weakref import WeakSet, ref

import numpy as np
from napari.layers import Image, Layer
from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from .calibration import described
from .canvas import canvases_of, guard_context, guard_hidden_colour, remove_together
from .compass import Compass
from .lineage import is_map, is_output, is_result, source_in, versions
from .maps import is_unseen, look_at
from .origin import shape_of
from .overlay import LOOKS, selection_kept
from .record import KEY, record_of
from .stacking import fill_in_for, reveal_map

_tracked: "WeakSet[Any]" = WeakSet()


def track(viewer: Viewer) -> None:
    if viewer in _tracked:
        return
    _tracked.add(viewer)
    guard_context(viewer)
    guard_hidden_colour()
    for canvas in canvases_of(viewer)[:1]:
        Compass(viewer, canvas.native)
    # napari holds a bound method weakly, and a partial for good.
    viewer.layers.events.connect(partial(Tracker.changed, Tracker(viewer)))
    for layer in viewer.layers:
        _welcome(layer)


class Tracker:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = ref(viewer)
        self._removed: ref[Image] | None = None  # Split Stack removes a stack, then adds its parts
        self._passing_on = False

    def changed(self, event: Any) -> None:
        if (viewer := self._viewer()) is None:
            return
        layer = event.value if event.type in ("inserted", "removed") else event.sources[0]
        if event.type == "visible" and is_map(layer) and layer.visible:
            look_at(viewer, layer)
            reveal_map(viewer, layer)
        elif not isinstance(layer, Image):
            return
        elif event.type == "inserted":
            self._inserted(viewer, layer)
        elif event.type == "removed":
            self._removed = ref(layer)
            if is_output(layer) and not is_map(layer):
                fill_in_for(viewer, layer)
            if is_result(layer):  # later, since napari may be about to remove them itself
                QTimer.singleShot(0, partial(Tracker._tidy, self))
        elif event.type in LOOKS and not (self._passing_on or is_map(layer)):
            self._pass_on(viewer, layer, event.type)

    def _inserted(self, viewer: Viewer, layer: Image) -> None:
        _welcome(layer)
        if (stack := self._removed and self._removed()) and _is_split_from(layer, stack):
            record_of(layer).inherit(described(stack), layer)

    def _pass_on(self, viewer: Viewer, layer: Image, name: str) -> None:
        """An image and its denoised versions are compared by eye, so they share their looks."""
        self._passing_on = True
        try:
            for other in versions(viewer.layers, layer):
                if other is not layer:
                    setattr(other, name, getattr(layer, name))
        finally:
            self._passing_on = False

    def _tidy(self) -> None:
        """The maps of a deleted result would keep it in memory."""
        if (viewer := self._viewer()) is not None:
            orphans = [each for each in viewer.layers if source_in(viewer.layers, each) is None]
            with selection_kept(viewer):
                remove_together(viewer, list(filter(is_unseen, orphans)))


def _is_split_from(layer: Image, stack: Image) -> bool:
    part = shape_of(stack)[:-1] if stack.rgb else shape_of(stack)[1:]
    return (
        shape_of(layer) == part
        and layer.name.startswith(stack.name)
        and not (layer.source.path or layer.source.parent)
    )


def _welcome(layer: Layer) -> None:
    """Make its record now, while its file is still where it was read from."""
    record_of(layer)
    if isinstance(layer, Image) and KEY in layer.metadata and layer.source.path:
        _widen_contrast_range(layer)


def _widen_contrast_range(layer: Image) -> None:
    """A reader can give a file's window only as the ends of the slider. Let it reach further."""
    if isinstance(layer.data, np.ndarray):
        ends = [
            *layer.contrast_limits_range,
            np.fmin.reduce(layer.data, None),
            np.fmax.reduce(layer.data, None),
        ]
        if np.isfinite(ends).all():
            layer.contrast_limits_range = (min(ends), max(ends))
