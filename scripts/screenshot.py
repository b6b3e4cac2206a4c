"""Takes the screenshots in docs/images, of the plugin's own samples.

python scripts/screenshot.py
xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshot.py     (with no display)
"""

import os
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ["NAPARI_CONFIG"] = ""  # napari's defaults, not the user's settings

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer
from scipy.ndimage import gaussian_gradient_magnitude

from napari_pde_denoise import files, noise
from napari_pde_denoise.samples import PAIRS
from napari_pde_denoise.widgets.launch import prepared_viewer
from napari_pde_denoise.widgets.parts.panel import PLUGIN, open_panel

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
WINDOW, PANEL = (1280, 720), (360, 460)


def pause(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def wait_until(done: Callable[[], object]) -> None:
    pause(500)
    while not done():
        pause(100)
    pause(500)


def preview(viewer: napari.Viewer) -> None:
    (widget,) = viewer.window.dock_widgets.values()
    widget.preview.switch.value, widget.preview.split.value = True, 50
    pause(500)
    viewer.reset_view()
    camera = viewer.scene.camera
    camera.zoom *= 1.7
    camera.center = (0, 50, 48)  # micrometres
    wait_until(lambda: widget.preview.layer and widget.preview.current)
    viewer.screenshot(str(IMAGES / "viewer.png"), canvas_only=False, flash=False)


def channels(viewer: napari.Viewer) -> None:
    """The cells sample, with its outlines as a second stain, after Run."""
    (widget,) = viewer.window.dock_widgets.values()
    widget.preview.switch.value = False
    viewer.layers.clear()
    pair = PAIRS["cells"]()
    outlines = gaussian_gradient_magnitude(pair.clean.astype(float), 1)
    dim = noise.poisson_gaussian(40 + 600 * outlines / outlines.max(), 40, 25) + 100
    data = np.stack([pair.noisy, dim.clip(0).astype(np.uint16)])
    names = ("Cytoplasm", "Membrane")
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "cells.ome.tif")
        files.write(path, files.ImageFile(data, "CYX", pair.spacing, "µm", channel_names=names))
        viewer.open(path, plugin=PLUGIN)
    wait_until(lambda: widget.estimates.plan)
    widget.run()
    wait_until(lambda: not any(task.busy for task in widget.tasks))
    viewer.reset_view()
    viewer.screenshot(str(IMAGES / "channels.png"), canvas_only=False, flash=False)


def batch(viewer: napari.Viewer) -> None:
    widget = open_panel(viewer, "Batch")
    with TemporaryDirectory() as scratch, chdir(scratch):
        Path("samples").mkdir()
        for name, make in PAIRS.items():
            pair = make()
            image = files.ImageFile(pair.noisy, pair.axes, pair.spacing, pair.spacing and "µm")
            files.write(f"samples/{name}.tif", image)
        widget.places.input.value = "samples"
        wait_until(lambda: widget.run_button.enabled)
        widget.run()
        wait_until(lambda: not widget.running)
        widget.table.grid.scrollToTop()
        widget.native.resize(*PANEL)
        widget.native.grab().save(str(IMAGES / "batch.png"))


def main() -> None:
    viewer = prepared_viewer()
    viewer.window.resize(*WINDOW)
    preview(viewer)
    channels(viewer)
    batch(viewer)
    viewer.close()


if __name__ == "__main__":
    main()
