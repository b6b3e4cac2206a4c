"""Which way a patient lies on the canvas, and the standard ways to turn them."""

from typing import NamedTuple

import numpy as np
from napari.layers import Image
from napari.viewer import Viewer

from .overlay import to_world
from .record import origin_of

OPPOSITE = dict(zip("LRAPSI", "RLPAIS", strict=True))
SIDE_NAMES = dict(
    zip("LRAPSI", ("left", "right", "anterior", "posterior", "superior", "inferior"), strict=True)
)


class View(NamedTuple):
    """The sides of the patient that face the user, the bottom of the screen, and its right."""

    towards: str
    down: str
    right: str


# As radiologists read them: from the feet, from the front, and from the patient's left.
VIEWS = {"Axial": View(*"IPL"), "Coronal": View(*"AIL"), "Sagittal": View(*"LIP")}


def sides_of(viewer: Viewer, layer: Image) -> dict[str, tuple[int, bool]]:
    """For each side of the patient, the viewer's axis, and whether that increases towards it."""
    if (origin := origin_of(layer)) is None:
        return {}
    linear = to_world(layer)[:-1, :-1]
    sides: dict[str, tuple[int, bool]] = {}
    for axis, letter in enumerate(origin.image.axes[: layer.ndim]):
        if side := origin.image.orientation.get(letter):
            along = int(np.argmax(np.abs(linear[:, axis])))
            place, rises = along + viewer.dims.ndim - layer.ndim, bool(linear[along, axis] > 0)
            sides |= {side: (place, rises), OPPOSITE[side]: (place, not rises)}
    return sides


def views_of(viewer: Viewer, layer: Image) -> list[str]:
    """A volume has all three views, and a single slice only its own."""
    sides = sides_of(viewer, layer)
    return [name for name, view in VIEWS.items() if {view.down, view.right} <= set(sides)]


def sides_on_screen(viewer: Viewer, layer: Image) -> tuple[str, str] | None:
    """The patient's sides at the bottom and at the right, if a plane of them is displayed."""
    if viewer.dims.ndisplay != 2:
        return None
    vertical, horizontal = viewer.scene.camera.orientation2d
    shown = zip(viewer.dims.displayed, (vertical == "down", horizontal == "right"), strict=True)
    by_direction = {direction: side for side, direction in sides_of(viewer, layer).items()}
    down, right = (by_direction.get(direction) for direction in shown)
    return (down, right) if down and right else None


def view_on_screen(viewer: Viewer, layer: Image) -> str | None:
    """The name of the plane that is displayed, whichever way up it is."""
    shown = set(sides_on_screen(viewer, layer) or ())
    shown |= {OPPOSITE[side] for side in shown}
    return next((name for name, view in VIEWS.items() if {view.down, view.right} <= shown), None)


def turn_to(viewer: Viewer, layer: Image, name: str) -> None:
    """Only the camera and the order of the displayed axes change. No layer does."""
    view, sides = VIEWS[name], sides_of(viewer, layer)
    depth, (vertical, down), (horizontal, right) = (
        sides.get(side) or (None, True) for side in view
    )
    last = [axis for axis in (depth[0], vertical, horizontal) if axis is not None]
    order = (*(axis for axis in range(viewer.dims.ndim) if axis not in last), *last)
    viewer.scene.camera.orientation = (
        "towards" if depth[1] else "away",  # or the 3-D display would mirror the patient
        "down" if down else "up",
        "right" if right else "left",
    )
    viewer.dims.order = order
