"""Small things that decide whether the widgets are pleasant to work with."""

import gc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QAbstractButton, QComboBox

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, write
from napari_pde_denoise.widgets.layers.lineage import recipe_of
from napari_pde_denoise.widgets.layers.results import Choices
from napari_pde_denoise.widgets.parts.panel import PLUGIN


def test_adjusted_values_go_with_their_image(viewer, dock, run, noisy, finish):
    first = viewer.add_image(noisy(48, 48))
    widget = dock("Heat and Perona-Malik")
    found = pde.Chain(pde.Median(), pde.PeronaMalik(contrast=300, time=0.5, step=0.125))
    widget.show_recipe(pde.Recipe(found), lent=True)  # as Auto's button does
    widget.picker.form.fields["time"].entry.value = "0.25"
    result = run(widget)["result"]
    chosen = Choices.of(result, recipe_of(result)).chosen.stages()[-1]
    assert (chosen.contrast, chosen.time) == (None, 0.25)

    other = viewer.add_image(noisy(20, 24) / 1000)
    assert widget.picker.method == chosen
    viewer.layers.selection.active = result
    assert (widget.image.layer, widget.picker.form.method.contrast) == (first, 300)
    viewer.layers.selection.active = other
    assert widget.picker.form.method == chosen


def test_no_control_moves_after_run(viewer, dock, run, noisy, finish, qtbot):
    viewer.add_image(noisy(3, 20, 24))
    widget = dock("Linear filters")
    finish(widget)
    controls = widget.native.findChildren((QAbstractButton, QComboBox))
    shown = [each for each in controls if each.isVisibleTo(widget.native)]

    def places():
        finish(widget)
        widget.native.resize(340, 700)
        for _ in range(3):  # each lays out one more level of a window that is not shown
            widget.native.grab()
            qtbot.wait(1)
        return [each.mapTo(widget.native, QPoint()).y() for each in shown]

    before = places()
    run(widget)
    assert len(set(before)) > 5
    assert places() == before


@pytest.mark.parametrize("name", ["Metrics", "Linear filters", "Check"])
def test_a_closed_widget_is_freed_and_keeps_no_layer(viewer, dock, noisy, finish, qtbot, name):
    viewer.add_image(noisy(20, 24), name="a (clean)")
    layer = weakref.ref(viewer.add_image(noisy(20, 24, seed=1)))
    widget = dock(name)
    if name == "Metrics":
        widget.measure()
    finish(widget)
    viewer.window.remove_dock_widget(widget.native)
    viewer.layers.clear()
    qtbot.wait(10)
    gc.collect()
    assert layer() is None
    widget = weakref.ref(widget)
    qtbot.wait(10)
    gc.collect()
    assert widget() is None


@pytest.mark.parametrize("shape", [(40, 48, 3), (3, 40, 48, 3)])
def test_colour_in_the_3d_display_with_a_residual(viewer, widget, run, notifications, shape):
    viewer.add_image(np.random.default_rng(0).integers(0, 256, shape, np.uint8), rgb=True)
    viewer.dims.ndisplay = 3
    widget.output.switches["residual"].value = True
    assert set(run(widget)) == {"result", "diffusivity", "edges", "residual"}
    viewer.dims.ndisplay = 2
    viewer.dims.ndisplay = 3
    viewer.layers.clear()
    assert (list(viewer.layers), notifications) == ([], [])


def test_a_computed_value_is_shown_rounded_and_stays_exact(widget, quick):
    widget.picker.put(method := quick.replace(contrast=100 / 3))
    entry = widget.picker.form.fields["contrast"].entry
    assert (entry.value, widget.picker.method) == ("33.3", method)
    entry.value = "33."
    entry.value = "33.3"
    assert widget.picker.method.contrast == 33.3


def test_the_check_follows_the_result_and_tells_of_a_lost_spot(viewer, widget, run, noisy, qtbot):
    data = np.random.default_rng(0).normal(1000, 100, (64, 64))
    data[30:33, 20:23] += 600
    viewer.add_image(data)
    widget.picker.put(pde.Heat(time=8))
    at_arrival = []
    widget.runner.finished.connect(lambda *_: at_arrival.append(widget.check.task.busy))
    run(widget)
    assert at_arrival == [True]
    assert "found structure removed at 1 place" in widget.check.caution.value
    assert not widget.check.native.isHidden()
    widget.check.open_button.native.click()
    assert "Check (PDE Denoise)" in viewer.window.dock_widgets
    viewer.add_image(noisy(8, 8))
    assert widget.check.native.isHidden()


def test_any_map_can_be_shown_after_the_run(viewer, widget, run, noisy):
    source = viewer.add_image(noisy(20, 24))
    first, _ = run(widget)["result"], run(widget)
    viewer.layers.selection.active = first
    widget.shown_map.choice.value = "residual"
    shown = [layer for layer in viewer.layers if layer.visible][-1]
    assert_array_equal(shown.data, source.data - first.data)
    assert viewer.layers.selection.active is first


def test_a_reopened_result_shows_its_settings(viewer, widget, noisy, quick, tmp_path):
    recipe = pde.Recipe(quick.replace(time=3), "YX", dtype="uint16")
    write(tmp_path / "a.tif", ImageFile(noisy(20, 24), "YX"), recipe)
    viewer.open(tmp_path / "a.tif", plugin=PLUGIN)
    assert widget.made_by.text == "Made by Perona-Malik: show its settings"
    widget.made_by.native.click()
    assert (widget.picker.method, widget.output.dtype.value) == (recipe.method, None)
