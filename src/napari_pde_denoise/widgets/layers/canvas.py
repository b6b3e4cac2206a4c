"""napari's canvas: finding it, and guarding against two of its faults."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any
from weakref import ref

from napari.layers import Layer
from napari.viewer import Viewer
from vispy.gloo.context import canvasses


def canvases_of(viewer: Viewer) -> list[Any]:
    """The vispy canvases in the viewer's window, to which napari gives no public access."""
    window, found = viewer.window.main_menu.window(), []
    for reference in canvasses:
        with suppress(RuntimeError, AttributeError):  # one that has been closed
            if (canvas := reference()).native.window() is window:
                found.append(canvas)
    return found


def remove_together(viewer: Viewer, layers: Sequence[Layer]) -> None:
    """napari collects garbage after each batch of removals, which takes a while."""
    if layers:
        with viewer.layers.batched_update():
            for layer in layers:
                viewer.layers.remove(layer)


def guard_context(viewer: Viewer) -> None:
    """From now on, run the canvas's OpenGL commands in its own context.

    napari frees a removed layer's objects in whichever context is current, often the one in which
    Qt composes the window. With Mesa, a later draw then ends in a segmentation fault. Making it
    current before the removal is not enough: the window may be repainted in between.
    """
    for canvas in canvases_of(viewer):
        canvas.context.flush_commands = partial(_flush, ref(canvas), canvas.context.flush_commands)


def _flush(reference: Callable[[], Any], flush: Callable[..., None], *event: Any) -> None:
    from qtpy.QtGui import QOpenGLContext  # the samples use this module, and need no Qt

    with suppress(RuntimeError):  # the window is gone
        canvas = reference()
        if canvas is not None and QOpenGLContext.currentContext() != canvas.native.context():
            canvas.set_current()
    flush(*event)


@cache
def guard_hidden_colour() -> None:
    """Let a hidden 2-D colour layer be in the 3-D display.

    napari 0.9 gives a hidden layer a placeholder of one pixel that has three axes already, and then
    adds another as for any plane. vispy refuses that, after which no layer can be removed.
    """
    try:
        from napari.layers._scalar_field._slice import _ScalarFieldSliceResponse as Response
    except ImportError:  # a later version, which slices in another way
        return
    make_empty = Response.make_empty

    def with_the_layers_axes(**keywords: Any) -> Any:
        empty = make_empty(**keywords)
        if not keywords.get("rgb") or empty.image.raw.ndim <= empty.slice_input.ndim + 1:
            return empty
        plane = empty.image.from_view(empty.image.raw[0])
        return replace(empty, image=plane, thumbnail=plane)

    Response.make_empty = staticmethod(with_the_layers_axes)
