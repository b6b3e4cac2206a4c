"""`pde-denoise view`."""

import importlib.util
import itertools
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from .console import say

QT_BINDINGS = ("PyQt6", "PySide6", "PyQt5")


def view(
    path: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="By default, a sample.")
    ] = None,
) -> None:
    """Open napari, ready to denoise. With no display, write a before-and-after picture instead."""
    if path is not None and not path.exists():
        raise ValueError(f"{path}: There is no such file or folder.")
    if (obstacle := _obstacle()) is None:
        from ..widgets.launch import open_viewer

        open_viewer(path)
    elif path is not None:
        raise ValueError(f"{obstacle} `pde-denoise run` denoises a file without a window.")
    else:
        from ..samples.picture import before_and_after

        say(f"{obstacle} Denoising the sample instead.")
        names = (f"before-and-after{f'-{n}' if n > 1 else ''}.png" for n in itertools.count(1))
        picture = next(Path(name) for name in names if not Path(name).exists())
        say(before_and_after(picture).info["explanation"])
        say(f"Wrote {picture}")


def _obstacle() -> str | None:
    """Why no window can open. Qt would not say so, but abort."""
    shown = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    offscreen = os.environ.get("QT_QPA_PLATFORM") == "offscreen"  # which has no OpenGL
    if offscreen or not (shown or sys.platform in ("win32", "darwin")):
        return "There is no display."
    if not any(map(importlib.util.find_spec, QT_BINDINGS)):
        return "Qt is missing; it comes with napari-pde-denoise[qt]."
    return None
