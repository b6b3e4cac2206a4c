"""Drives a visible viewer. It runs as a process of its own, since a crash would end pytest.

python tests/widgets/viewer_walk.py [STEPS [SEED]]
"""

import faulthandler
import os
import random
import sys
import tempfile
import traceback
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""
os.environ["NAPARI_TRIANGULATION_BACKEND"] = "pure_python"

import gc

import napari
import numpy as np
from napari.layers import Image
from napari.layers._layer_actions import _duplicate_layer, _split_stack
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QOpenGLWidget

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, write
from napari_pde_denoise.widgets.parts.panel import PLUGIN, open_panel

MOST_LAYERS = 9
REFUSALS = ("has been deleted",)  # what a user may be told; any other error is a fault
faults = []


def pause(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def settle(widget):
    pause(50)
    while any(task.busy for task in widget.tasks) or not widget.preview.current:
        pause(20)
    pause(50)


def watch_the_context(viewer):
    """OpenGL objects freed in another context crash only now and then. Notice it every time."""
    (widget,) = viewer.window.main_menu.window().centralWidget().findChildren(QOpenGLWidget)
    parser = widget._vispy_canvas.context.shared.parser
    parse = parser.parse

    def checked(commands):
        frees = any(command[0] == "DELETE" for command in commands)
        if frees and QOpenGLContext.currentContext() != widget.context():
            faults.append(AssertionError("".join(["Wrong context:\n", *traceback.format_stack()])))
        parse(commands)

    parser.parse = checked


def watch_the_list(viewer):
    """Qt's model of the layers cannot take one change inside another."""
    removing = []

    def changed(event):
        if removing and event.type in ("removing", "inserting", "moving"):
            faults.append(AssertionError("".join(["Nested change:\n", *traceback.format_stack()])))
        if event.type == "removing":
            removing.append(event.index)
        elif event.type == "removed":
            removing.pop()

    viewer.layers.events.connect(changed)


def another_tab_over_a_preview(viewer, widget):
    """The preview goes while the window is being laid out anew."""
    viewer.open_sample(PLUGIN, "cells")
    for step in (
        lambda: setattr(widget.preview.switch, "value", True),
        widget.run,
        lambda: viewer.window.add_plugin_dock_widget(PLUGIN, "Linear filters"),
        viewer.layers.select_all,
        lambda: open_panel(viewer, widget.family),
        viewer.layers.remove_selected,
    ):
        step()
        settle(widget)
    widget.preview.switch.value = False
    viewer.layers.clear()


def preview_in_3d_then_run(viewer, widget):
    """Removes a layer while the window's own OpenGL context is current, and draws again."""
    viewer.open_sample(PLUGIN, "nuclei")
    for step in (
        lambda: setattr(widget.preview.switch, "value", True),
        lambda: setattr(viewer.dims, "ndisplay", 3),
        lambda: setattr(widget.preview.switch, "value", False),
        widget.run,
        viewer.layers.remove_selected,
        widget.run,
    ):
        step()
        settle(widget)
    assert viewer.layers.selection.active.name == "nuclei Perona-Malik 1"
    viewer.layers.clear()


def note_fault(note):
    if hasattr(note, "exception"):
        faults.append(note.exception)
    elif note.severity == "error" and not any(words in note.message for words in REFUSALS):
        faults.append(AssertionError(note.message))


def example_files(folder):
    """A stack with two channels, and a scan."""
    data = np.random.default_rng(0).normal(1000, 100, (3, 2, 24, 32)).astype(np.uint16)
    write(folder / "cells.tif", ImageFile(data, "ZCYX", channel_names=("DAPI", "GFP")))
    write(folder / "scan.nii", ImageFile(data[:, 0], "ZYX", affine=np.eye(4)))
    return sorted(folder.iterdir())


def walk(viewer, widget, steps, chance, paths):
    layers = viewer.layers

    def add():
        shape, keywords = chance.choice(
            [
                ((24, 32), {}),
                ((3, 24, 32), {"scale": (2, 1, 1)}),
                ((2, 24, 32), {"channel_axis": 0}),
                ((24, 32, 3), {"rgb": True}),
            ]
        )
        data = np.random.default_rng(chance.randrange(99)).normal(1000, 100, shape)
        viewer.add_image(data.astype(np.uint16), **keywords)

    def select():
        layers.selection.active = chance.choice(layers)
        if chance.random() < 0.3:
            layers.selection.add(chance.choice(layers))

    def toggle(owner, name):
        setattr(owner, name, not getattr(owner, name))

    def split():
        if isinstance(layer := layers.selection.active, Image) and 1 < len(layer.data) < 4:
            _split_stack(layers)

    def choose(choice):
        choice.native.setCurrentIndex(chance.randrange(choice.native.count()))

    def open_or_close(name):
        if panel := viewer.window.dock_widgets.get(f"{name} (PDE Denoise)"):
            viewer.window.remove_dock_widget(panel.native)
        else:
            open_panel(viewer, name)

    actions = [
        add,
        lambda: viewer.open(chance.choice(paths), plugin=PLUGIN),
        lambda: toggle(widget.output.switches["residual"], "value"),
        lambda: choose(widget.shown_map.choice),
        lambda: toggle(widget.channels.switch, "value"),
        lambda: chance.choice(list(widget.image.scan.views.values())).native.click(),
        lambda: open_or_close("Metrics"),
        *[select, widget.run] * 3,
        lambda: widget.run(update=True),
        widget.runner.task.cancel,
        widget.image.further.native.click,
        *[lambda: toggle(widget.preview.switch, "value")] * 2,
        lambda: toggle(widget.scope.switch, "value"),
        *[lambda: toggle(chance.choice(layers), "visible")] * 2,
        lambda: widget.picker.put(pde.PeronaMalik(contrast=200, time=chance.random())),
        lambda: setattr(viewer.dims, "ndisplay", 5 - viewer.dims.ndisplay),
        lambda: viewer.dims.set_current_step(0, chance.randrange(3)),
        lambda: setattr(chance.choice(layers), "gamma", chance.uniform(0.5, 2)),
        lambda: layers.move(chance.randrange(len(layers)), chance.randrange(len(layers))),
        lambda: layers.remove(chance.choice(layers)),
        layers.remove_selected,
        lambda: _duplicate_layer(layers),
        split,
        layers.select_all,
        lambda: open_panel(viewer, chance.choice([widget.family, widget.family, "Linear filters"])),
    ]
    for _ in range(steps):
        while len(layers) > MOST_LAYERS:
            layers.remove(chance.choice(layers))
        (chance.choice(actions) if layers else add)()
        pause(chance.choice([1, 1, 30]))
    settle(widget)


def main(steps=300, seed=0):
    faulthandler.enable()
    viewer = napari.Viewer()
    viewer.window.resize(800, 500)
    sys.excepthook = lambda *error: (faults.append(error[1]), sys.__excepthook__(*error))
    notification_manager.notification_ready.connect(note_fault)
    widget = open_panel(viewer, "Heat and Perona-Malik")
    widget.picker.put(pde.PeronaMalik(contrast=200, time=0.5))
    gc.freeze()  # napari collects garbage whenever a layer is removed
    watch_the_context(viewer)
    watch_the_list(viewer)
    preview_in_3d_then_run(viewer, widget)
    another_tab_over_a_preview(viewer, widget)
    with tempfile.TemporaryDirectory() as folder:
        walk(viewer, widget, steps, random.Random(seed), example_files(Path(folder)))
    viewer.close()
    if faults:
        raise faults[0]


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
