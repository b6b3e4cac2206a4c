"""The form: settings, estimates, presets, Suggest, Auto and recipes."""

import shlex
from typing import ClassVar

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QLabel, QSlider

import napari_pde_denoise as pde
from napari_pde_denoise.solver import method as contract
from napari_pde_denoise.solver.method import Evolution, Family, registered
from napari_pde_denoise.solver.settings import setting
from napari_pde_denoise.widgets.parts import warm_up


def choose(widget, text):
    next(action for action in widget.recipes.menu.actions() if text in action.text()).trigger()


@pytest.mark.parametrize("text", ["0.0002", "40000", "1.23456789e-7"])
def test_typed_numbers_are_kept_exactly(viewer, widget, run, noisy, qtbot, text):
    viewer.add_image(noisy(8, 8))
    entry = widget.picker.form.fields["contrast"].entry.native
    entry.clear()
    qtbot.keyClicks(entry, text)
    recipe = run(widget)["result"].metadata["pde_denoise"]["recipe"]
    assert recipe["method"]["settings"]["contrast"] == float(text)
    assert entry.text() == text


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("contrast", "1,5", "must be a number"),
        ("contrast", "-1", "greater than 0"),
        ("contrast", "nan", "finite"),
        ("time", "1e12", "less than or equal to 100000"),
        ("step", "0.3", "stability limit of 0.25"),
    ],
)
def test_a_bad_setting_disables_run(viewer, widget, noisy, name, text, complaint):
    viewer.add_image(noisy(8, 8))
    entry = widget.picker.form.fields[name].entry
    entry.value = text
    assert not widget.run_button.enabled
    assert complaint in widget.status.value
    widget.reset_button.native.click()
    assert widget.run_button.enabled


def test_estimates_ranges_and_limits_follow_the_layer(viewer, widget, noisy, finish, run):
    counts = noisy(64, 64)
    field = widget.picker.form.fields["contrast"]
    tops = []
    for data in (counts / 4000, counts):
        field.entry.value = ""
        source = viewer.add_image(data)
        finish(widget)
        estimate = pde.denoise(data, widget.picker.method).method.contrast
        shown = field.entry.native.placeholderText()
        assert float(shown.removeprefix("auto ")) == pytest.approx(estimate, rel=0.01)
        assert widget.picker.method.contrast is None
        assert "Noise level" in widget.findings.found.value
        assert run(widget)["result"].contrast_limits == source.contrast_limits
        field.slider.value = field.slider.max
        tops.append(widget.picker.method.contrast)
    assert tops[1] / tops[0] == pytest.approx(4000, rel=0.01)


def test_a_layer_name_stays_text(viewer, widget, run, noisy):
    viewer.add_image(noisy(8, 8), name="<b>a</b>")
    assert widget.image.picker.native.currentText() == "<b>a</b>"
    assert run(widget)["result"].name == "<b>a</b> Perona-Malik 1"
    widget.image.axes.axes.value = "<i>"
    assert "'<i>'" in widget.status.value
    labels = [label for label in widget.native.findChildren(QLabel) if label.text()]
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}


def test_the_widget_follows_the_active_image(viewer, widget, noisy):
    first, second = viewer.add_image(noisy(8, 8)), viewer.add_image(noisy(8, 8))
    assert widget.image.layer is second
    viewer.layers.selection.active = first
    first.name = "renamed"
    assert widget.image.picker.native.currentText() == "renamed"
    viewer.layers.remove(first)
    assert widget.image.layer is second


def test_id_stands_beside_total_variation(dock):
    picker = dock("Total variation").picker
    picker.choice.value = "ID (isotropic diffusion)"
    assert picker.method == pde.Heat()


def test_a_new_method_appears_by_itself(viewer, dock, run, noisy, monkeypatch):
    monkeypatch.setattr(contract, "_registry", registered() | contract._registry)

    class Lift(pde.Method):
        """Adds a constant."""

        name: ClassVar[str] = "lift"
        title: ClassVar[str] = "Lift"
        family: ClassVar[Family] = Family.LINEAR
        height: float = setting(1.0, "How much.")

        def start(self, u, grid):
            return Evolution.finished(u + self.height)

    source = viewer.add_image(noisy(8, 8))
    widget = dock("Linear filters")
    widget.picker.choice.value = "Lift"
    widget.picker.form.fields["height"].entry.value = "7"
    assert_array_equal(run(widget)["result"].data, source.data + 7)


def test_suggest_fills_the_form_for_this_image_only(viewer, widget, noisy, quick, finish):
    source = viewer.add_image(noisy(48, 48))
    widget.suggest_button.native.click()
    finish(widget)
    assert widget.picker.method == pde.suggest(source.data, quick) != quick
    viewer.add_image(noisy(48, 48) / 4000)
    assert widget.picker.method == quick


def test_auto_explains_and_follows_its_slider(viewer, dock, run, noisy):
    source = viewer.add_image(noisy(48, 48))
    widget = dock("Auto denoise")
    widget.smoothing.slider.value = widget.smoothing.slider.max
    expected = pde.denoise(source.data, pde.Auto(smoothing=1))
    assert_array_equal(run(widget)["result"].data, expected.image)
    lines = [widget.findings.found.value, *widget.findings.details.value.split("\n\n")]
    assert " ".join(lines) == expected.info["explanation"]
    assert (lines[0].split()[0], lines[-1].split()[0]) == ("Found", "Chose")


def test_a_long_spacing_does_not_widen_the_form(viewer, widget, noisy, finish):
    fold = widget.image.axes.details
    layer = viewer.add_image(noisy(4, 20, 24), axis_labels="zyx")
    finish(widget)
    before = fold.native.minimumSizeHint().width()
    layer.scale = (1.25e-05, 1.24e-05, 1.24e-05)
    finish(widget)
    assert "1.24e-05" in fold.title
    assert fold.native.minimumSizeHint().width() == before


def test_a_click_on_a_sliders_track_is_a_step_that_shows(dock):
    widget = dock("Auto denoise")
    slider = widget.smoothing.slider.native.findChild(QSlider)
    slider.triggerAction(QSlider.SliderAction.SliderPageStepAdd)
    assert widget.picker.method.smoothing == 0.2


def test_autos_choice_opens_in_its_own_widget(viewer, dock, run, noisy, finish):
    plain = noisy(48, 48)
    data = np.stack([plain, pde.noise.salt_and_pepper(plain, 0.1, value_range=(0, 4095)) / 9])
    viewer.add_image(data)
    auto = dock("Auto denoise")
    auto.image.axes.reading.value = "CYX"
    auto.adjust_button.native.click()
    finish(auto)
    (opened,) = (each for each in viewer.window.dock_widgets.values() if each is not auto)

    expected = pde.denoise(data, axes="CYX")
    assert isinstance(expected.method, pde.PerChannel)
    assert opened.picker.method == expected.method
    assert_array_equal(run(opened)["result"].data, expected.image)


def test_a_recipe_is_saved_and_loaded(viewer, widget, dock, run, noisy, tmp_path, monkeypatch):
    path = tmp_path / "recipe.json"
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
    source = viewer.add_image(noisy(4, 20, 24), scale=(1, 2, 3))
    widget.picker.form.fields["contrast"].entry.value = ""
    widget.image.axes.reading.value = "TYX"
    first = run(widget)["result"].data
    choose(widget, "Save")
    assert pde.Recipe.load(path).method.contrast is not None
    assert_array_equal(pde.denoise(source.data, pde.Recipe.load(path)).image, first)

    widget.picker.reset()
    widget.image.axes.reading.value = "ZYX"
    choose(dock("Linear filters"), "Load")  # passes it on to the widget that has the method
    assert_array_equal(run(widget)["result"].data, first)

    widget.picker.reset()
    widget.recipes.fixed.setChecked(False)
    choose(widget, "Save")
    assert pde.Recipe.load(path).method == pde.PeronaMalik()


def test_a_colour_images_type_does_not_clip_the_next(viewer, widget, run, noisy, quick):
    viewer.add_image(np.zeros((40, 40, 3), np.uint8))
    widget.supply_recipe(False, widget.load)
    source = viewer.add_image(noisy(20, 20))
    assert_array_equal(run(widget)["result"].data, pde.denoise(source.data, quick).image)


def test_a_faulty_recipe_is_named(widget, quick, tmp_path, monkeypatch, notifications):
    path = tmp_path / "recipe.json"
    path.write_text('{"version": 1, "method": {"name": "heat", "settings": {"tiem": 1}}}')
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    choose(widget, "Load")
    assert "'tiem'" in notifications[0].message
    assert widget.picker.method == quick


def test_copied_code_gives_the_same_pixels(viewer, widget, run, noisy, tmp_path):
    from typer.testing import CliRunner

    from napari_pde_denoise.cli.app import app

    source = viewer.add_image(noisy(5, 20, 24), scale=(3, 1, 1))
    expected = run(widget)["result"].data

    choose(widget, "Python")
    names = {"image": source.data}
    exec(QApplication.clipboard().text(), names)
    assert_array_equal(names["result"].image, expected)

    choose(widget, "command")
    paths = {"INPUT": str(tmp_path / "in.tif"), "OUTPUT": str(tmp_path / "out.tif")}
    tifffile.imwrite(paths["INPUT"], source.data)
    words = [paths.get(word, word) for word in shlex.split(QApplication.clipboard().text())]
    assert CliRunner().invoke(app, words[1:]).exit_code == 0
    assert_array_equal(tifffile.imread(paths["OUTPUT"]), expected)


def test_kernels_compile_before_there_is_an_image(
    viewer, dock, noisy, endless, finish, monkeypatch
):
    tried = []
    monkeypatch.setattr(warm_up, "_done", [])
    monkeypatch.setattr(
        warm_up, "denoise", lambda image, method, axes: tried.append((method, axes))
    )
    widget = dock("Heat and Perona-Malik")
    finish(widget)
    assert tried == [(pde.PeronaMalik(), "YX")]
    widget.picker.put(endless)  # the same kernels
    viewer.add_image(noisy(8, 8))
    finish(widget)
    viewer.add_image(noisy(4, 8, 8))
    finish(widget)
    assert tried[1:] == [(pde.PeronaMalik(), "ZYX")]
