"""Opens napari ready to denoise."""

import os

import napari
from napari.layers import Image
from qtpy.QtCore import QPoint, QRect, QSize, QTimer
from qtpy.QtGui import QGuiApplication

from ..solver.method import Family
from .layers.calibration import calibrate
from .layers.geometry import Geometry
from .parts.panel import PLUGIN, open_panel
from .readers import reader_for

WINDOW = QSize(1280, 720)
SETTLE_MILLISECONDS = 300  # for the window manager to resize it


def prepared_viewer(path: str | os.PathLike[str] | None = None) -> napari.Viewer:
    """A window with the file, or else a sample, and the Auto widget docked."""
    viewer = napari.Viewer()
    try:
        if path is None:
            viewer.open_sample(PLUGIN, "cells")
        else:
            name = os.fspath(path)
            for layer in viewer.open(name, plugin=PLUGIN if reader_for(name) else "napari"):
                if isinstance(layer, Image) and Geometry.found(layer).lent:
                    calibrate(viewer, layer)
    except BaseException:
        viewer.close()
        raise
    open_panel(viewer, Family.AUTO)
    return viewer


def open_viewer(path: str | os.PathLike[str] | None = None) -> None:
    """Show `prepared_viewer(path)` until the user closes it."""
    _make_room(prepared_viewer(path))
    napari.run()


def _make_room(viewer: napari.Viewer) -> None:
    """In a window of napari's first size, the dock would leave the image a narrow strip."""
    screen = QGuiApplication.primaryScreen()
    if screen is None or viewer.window.geometry()[2] >= WINDOW.width():
        return
    free = screen.availableGeometry()
    place = QRect(QPoint(), WINDOW.boundedTo(free.size() * 0.95))
    place.moveCenter(free.center())
    viewer.window.set_geometry(place.x(), place.y(), place.width(), place.height())
    QTimer.singleShot(SETTLE_MILLISECONDS, viewer.reset_view)
