"""Takes the README's screenshot, docs/images/viewer.png.

python scripts/screenshot.py
xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshot.py     (with no display)
"""

import os
from pathlib import Path

from qtpy.QtCore import QEventLoop, QTimer

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "viewer.png"
WINDOW = (1280, 720)


def pause(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def main() -> None:
    os.environ["NAPARI_CONFIG"] = ""  # napari's defaults, not the user's settings
    from napari_pde_denoise.widgets.launch import prepared_viewer

    viewer = prepared_viewer()
    viewer.window.resize(*WINDOW)
    (widget,) = viewer.window.dock_widgets.values()
    widget.output.unfold()
    widget.preview.switch.value, widget.preview.split.value = True, 50
    pause(500)
    viewer.reset_view()
    camera = getattr(viewer, "scene", viewer).camera
    camera.zoom *= 1.7
    camera.center = (0, 50, 48)  # micrometres
    pause(500)
    while not (widget.preview.layer and widget.preview.current):
        pause(100)
    pause(500)
    viewer.screenshot(str(PICTURE), canvas_only=False, flash=False)
    viewer.close()
    print(PICTURE)


if __name__ == "__main__":
    main()
