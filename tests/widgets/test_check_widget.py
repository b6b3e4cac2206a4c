"""The Check widget, in a real viewer."""

import csv
import gc
import weakref

import numpy as np
import pytest
from faint_things import shot, spots_in
from qtpy.QtWidgets import QFileDialog
from scipy import ndimage

import napari_pde_denoise as pde
from napari_pde_denoise.widgets.check import CheckWidget

PLACEMENT = {"scale": (2, 0.5, 0.5), "translate": (4, 10, -20), "axis_labels": ("t", "y", "x")}


@pytest.fixture
def answer(qtbot, finish):
    """`answer(widget, page)` turns to a page, and waits for what it has to say."""

    def wait(widget, page):
        widget.tabs.turn_to(page)
        qtbot.waitUntil(lambda: bool(page.note.value or page.caution.value))
        finish(widget)
        return page.note.value or page.caution.value

    return wait


@pytest.fixture
def foreign(viewer, dock):
    """The widget, on another tool's result: a movie with one spot, which a blur erased."""
    noisy = shot((3, 96, 96))
    noisy[2, 29:32, 69:72] += 25
    viewer.add_image(noisy, name="raw", **PLACEMENT)
    viewer.add_image(ndimage.gaussian_filter(noisy, (0, 6, 6)), name="=other", **PLACEMENT)
    return dock(CheckWidget)


def texts(rows):
    model = rows.model
    return [
        [model.item(row, column).text() for column in range(model.columnCount())]
        for row in range(model.rowCount())
    ]


def test_a_click_goes_to_what_was_lost_and_before_shows_it(viewer, foreign, answer):
    source, result = viewer.layers
    assert "structure removed at 1 place" in answer(foreign, foreign.lost)
    assert texts(foreign.lost.rows)[0][0] == "2, 30, 70"
    view = foreign.lost.rows.view
    view.clicked.emit(view.model().index(0, 0))
    assert viewer.dims.point[0] == 8
    assert viewer.scene.camera.center[-2:] == pytest.approx((25, 15))
    ring = viewer.layers[-1]
    assert ring.data_to_world(ring.data[0]) == pytest.approx((8, 25, 15))
    foreign.before.native.pressed.emit()
    assert (source.visible, result.visible, ring.visible) == (True, False, True)
    foreign.before.native.released.emit()
    assert result.visible


def test_the_map_lies_over_the_result(viewer, foreign, answer, finish):
    answer(foreign, foreign.lost)
    foreign.lost.map_button.native.click()
    finish(foreign)
    lost = viewer.layers[-1]
    peak = np.unravel_index(lost.data.argmax(), lost.data.shape)
    assert lost.data_to_world(peak) == pytest.approx((8, 25, 15))


def test_survival_needs_a_recipe(foreign, answer):
    assert "has none" in answer(foreign, foreign.survival)
    assert not foreign.export.enabled


def test_each_shape_is_measured_and_exported(
    viewer, foreign, answer, monkeypatch, tmp_path, finish
):
    assert "Draw boxes" in answer(foreign, foreign.regions)
    foreign.regions.draw()
    shapes = foreign.regions.marks.value
    for top, left, side in ((28.5, 68.5, 3), (49.5, 9.5, 30)):
        corners = [(0, 0), (0, side), (side, side), (side, 0)]
        shapes.add_rectangles(np.array([(2, top + y, left + x) for y, x in corners]))
    assert answer(foreign, foreign.regions).startswith("1 of the 2 means moved")
    raw = viewer.layers["raw"].data[2, 50:80, 10:40]
    name, mean, *_ = texts(foreign.regions.rows)[2]
    assert name == "2: 900 px"
    assert list(map(float, mean.split("±"))) == pytest.approx([raw.mean(), 20**0.5 / 30], abs=0.015)
    path = tmp_path / "regions.csv"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    foreign.export.native.click()
    finish(foreign)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [row["moved"] for row in rows] == ["True", "False"]
    assert float(rows[1]["sum_before"]) == raw.sum()


def test_labels_on_a_coarser_grid_serve_every_frame(viewer, foreign, answer):
    labels = np.zeros((48, 48), np.uint8)
    labels[5:10, 5:10], labels[30:40, 20:25] = 7, 3
    viewer.add_labels(labels, scale=(1, 1), translate=(10.25, -19.75))
    answer(foreign, foreign.regions)
    assert [row[0] for row in texts(foreign.regions.rows)[::2]] == ["3: 600 px", "7: 300 px"]


def test_it_follows_a_run_and_speaks_in_the_layers_units(viewer, dock, answer, finish):
    noise = shot((96, 96))
    viewer.add_image(noise + spots_in(noise, 1.3, 10, 48)[0], scale=(0.2, 0.2), units=("um", "um"))
    check, linear = dock(CheckWidget), dock("Linear filters")
    linear.picker.put(pde.Gaussian(sigma=4))
    linear.run_button.native.click()
    finish(linear)
    check.sight_changed(True)
    assert "at 4 places" in answer(check, check.lost)
    assert answer(check, check.survival).startswith("Spots 0.47 µm wide keep only 11%")


def test_channels_that_were_denoised_together_are_planted_together(viewer, dock, answer, finish):
    viewer.layers.selection.update(viewer.add_image(shot((2, 64, 64)), channel_axis=0))
    heat = dock("Heat and Perona-Malik")
    heat.picker.put(pde.PeronaMalik(time=1))
    heat.channels.switch.value = True
    heat.run_button.native.click()
    finish(heat)
    check = dock(CheckWidget)
    check.sight_changed(True)
    assert answer(check, check.survival).startswith("Spots")
    assert check.survival.outcome.method.joins_channels


def test_layers_that_do_not_correspond_are_named(viewer, foreign, answer):
    viewer.add_image(np.zeros((5, 5)), name="small")
    foreign.source.value = viewer.layers["small"]
    assert "small has (5, 5)" in answer(foreign, foreign.lost)


def test_a_removed_result_is_let_go(viewer, foreign, answer, qtbot):
    answer(foreign, foreign.lost)
    foreign.lost.rows.picked.emit(0)
    data = weakref.ref(viewer.layers["=other"].data)
    viewer.layers.remove("=other")
    assert "Choose" in answer(foreign, foreign.lost)
    assert [layer.name for layer in viewer.layers] == ["raw"]
    gc.collect()
    assert data() is None
