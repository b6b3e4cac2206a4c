"""From layers on screen to a figure or a profile on disk."""

import csv

import dask.array as da
import imageio.v3 as imageio
import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

from napari_pde_denoise.widgets.figures import FigureButton
from napari_pde_denoise.widgets.figures.panes import montage_of
from napari_pde_denoise.widgets.parts.layout import Note

VOLUME = np.random.default_rng(0).integers(0, 256, (5, 30, 40)).astype(np.uint8)
PLACE = {"scale": (2, 0.5, 0.5), "units": ("um",) * 3}


def made(viewer, *layers, reference=None):
    return montage_of(viewer, [(layer.name, [layer]) for layer in layers], reference)()


def pixels(montage):
    return [pane.layers[0].pixels for pane in montage.panes]


def zoomed(layer, first, last):
    """As the canvas tells each layer when it draws."""
    layer.corner_pixels = np.array([first, last])


@pytest.fixture
def saves_as(monkeypatch):
    def choose(path, kind=""):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), kind))

    return choose


def test_every_layer_shows_the_same_place_whatever_its_pixels(viewer):
    whole = viewer.add_image(VOLUME, name="whole", contrast_limits=(20, 200), **PLACE)
    part = viewer.add_image(da.from_array(VOLUME[:, 12:]), translate=(0, 6, 0), **PLACE)
    coarse = viewer.add_image(VOLUME[3, ::2, ::2], units=("um",) * 2, translate=(0.25, 0.25))
    viewer.dims.set_point(0, 6)
    zoomed(whole, (0, 10, 4), (0, 19, 23))
    montage = made(viewer, whole, part, coarse, reference=part)
    expected = VOLUME[3, 10:20, 4:24]
    np.testing.assert_array_equal(pixels(montage)[0], expected)
    np.testing.assert_array_equal(pixels(montage)[1], [[np.nan] * 20] * 2 + expected[2:].tolist())
    np.testing.assert_array_equal(pixels(montage)[2], np.kron(expected[::2, ::2], np.ones((2, 2))))
    assert montage.panes[0].layers[0].limits == (20, 200)
    assert (montage.pixel_size, montage.unit) == ((0.5, 0.5), "µm")
    for words in ("Z 3, Y 10 to 19, X 4 to 23 of whole", "10 µm wide", f"Reference: {part.name}"):
        assert words in montage.caption


def test_it_is_the_same_way_up_as_the_canvas(viewer):
    layer = viewer.add_image(VOLUME, scale=(2, -0.5, 0.5))
    viewer.dims.order = (2, 0, 1)
    viewer.dims.set_point(2, 3.5)
    zoomed(layer, (0, 0, 0), (4, 29, 0))
    np.testing.assert_array_equal(pixels(made(viewer, layer))[0], VOLUME[:, ::-1, 7])
    assert made(viewer, layer).pixel_size == (2, 0.5)
    camera, before = viewer.scene.camera, viewer.scene.camera.orientation
    camera.orientation = (before[0], "up", "left")
    found = pixels(made(viewer, layer))[0]
    camera.orientation = before
    np.testing.assert_array_equal(found, VOLUME[::-1, :, 7])


def test_colour_and_a_quarter_turn(viewer):
    colour = np.moveaxis(VOLUME[:4], 0, -1)
    layer = viewer.add_image(colour, rgb=True, rotate=90)
    zoomed(layer, (0, 0), (29, 39))
    np.testing.assert_array_equal(made(viewer, layer).panes[0].rgb, np.rot90(colour[..., :3]))


def test_a_large_crop_is_thinned_and_says_so(viewer, monkeypatch):
    monkeypatch.setattr("napari_pde_denoise.widgets.figures.crop.MOST_PIXELS", 15)
    layer = viewer.add_image(VOLUME[0])
    zoomed(layer, (0, 0), (29, 39))
    montage = made(viewer, layer)
    np.testing.assert_array_equal(pixels(montage)[0], VOLUME[0, ::3, ::3])
    assert (montage.pixel_size, "1/3 of the full" in montage.caption) == ((3, 3), True)


def test_what_cannot_be_shown_is_refused(viewer):
    whole, top = viewer.add_image(VOLUME), viewer.add_image(VOLUME[:2], name="top")
    viewer.dims.set_point(0, 4)
    with pytest.raises(ValueError, match="top does not reach this slice"):
        made(viewer, whole, top)
    viewer.dims.ndisplay = 3
    with pytest.raises(ValueError, match="2-D display"):
        made(viewer, whole)


def test_the_dialog_saves_what_is_ticked_and_never_over_an_input(
    viewer, dock, finish, saves_as, tmp_path, notifications
):
    imageio.imwrite(source := tmp_path / "cells.png", VOLUME[0])
    (first,), stored = viewer.open(source, plugin="napari"), source.read_bytes()
    viewer.add_image(VOLUME[1], name="second")
    viewer.add_image(VOLUME[2], name="unticked")
    panel, status = dock("Experiments"), Note()
    button = FigureButton(panel, status, lambda: [first])
    button.native.click()
    dialog = button.dialog
    dialog.list.item(0).setText("My label")
    dialog.list.item(1).setCheckState(Qt.CheckState.Checked)
    finish(panel)
    assert not dialog.preview.pixmap().isNull()
    for path, kind in ((source, ""), (tmp_path / "figure", "SVG drawing (*.svg)")):
        saves_as(path, kind)
        dialog.save_button.native.click()
        finish(panel)
    assert (source.read_bytes(), "input" in notifications[0].message) == (stored, True)
    svg = (tmp_path / "figure.svg").read_text(encoding="utf-8")
    assert [f">{text}<" in svg for text in ("My label", "second", "unticked")] == [1, 1, 0]
    assert (button.dialog, "figure.svg" in status.value) == (None, True)


def test_a_profile_is_exported_with_its_line(viewer, dock, qtbot, finish, saves_as, tmp_path):
    viewer.add_image(VOLUME[0], name="cells", scale=(0.5, 0.5), units=("um",) * 2)
    viewer.add_shapes([[(1, 0), (1, 2)]], shape_type="line", units=("um",) * 2)
    panel = dock("Metrics")
    panel.tabs.turn_to(panel.profile)
    qtbot.waitUntil(lambda: panel.profile.export.enabled)
    saves_as(tmp_path / "profile.csv")
    panel.profile.export.native.click()
    finish(panel)
    rows = list(csv.DictReader((tmp_path / "profile.csv").read_text("utf-8").splitlines()))
    assert [float(row["intensity"]) for row in rows] == VOLUME[0, 2, :5].tolist()
    assert (rows[-1]["distance"], rows[-1]["distance_unit"]) == ("2.0", "µm")
    assert rows[0]["region"].startswith("the line from (Y 2, X 0) to (Y 2, X 4) of cells")
