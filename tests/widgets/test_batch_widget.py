"""The Batch widget, from choosing files to the files it writes."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog

import napari_pde_denoise as pde
from napari_pde_denoise.api import leaving_out
from napari_pde_denoise.files import ImageFile, read, read_recipe, write

RANDOM = np.random.default_rng(0)
QUICK = pde.PeronaMalik(time=0.5)


def noisy(*shape):
    return RANDOM.normal(1000, 100, shape).astype(np.uint16)


@pytest.fixture
def batch(dock):
    return dock("Batch")


@pytest.fixture
def settle(batch, qtbot, finish):
    def wait():
        qtbot.waitUntil(lambda: not (batch._pause.isActive() or batch.running))
        finish(batch)

    return wait


@pytest.fixture
def press(batch, settle):
    """Presses Run, and gives the table's rows."""

    def run():
        settle()
        assert batch.run_button.enabled, batch.status.value
        batch.run_button.native.click()
        settle()
        grid = batch.table.grid
        return {grid.item(n, 0).text(): grid.item(n, 1).text() for n in range(grid.rowCount())}

    return run


@pytest.fixture
def result_of(viewer, dock, finish):
    def run(data, method, axes=None):
        widget = dock("Heat and Perona-Malik")
        viewer.add_image(data)
        widget.picker.put(method)
        widget.image.axes.put(axes, None)
        widget.run()
        finish(widget)
        return viewer.layers.selection.active

    return run


def test_auto_for_each_file_of_a_folder(batch, press, tmp_path, monkeypatch):
    folder, images = tmp_path / "in", {"a.tif": noisy(40, 48), "c.png": noisy(32, 32) // 4}
    for name, data in images.items():
        write(folder / name, ImageFile(data, "YX"))
    (folder / "b.tif").write_text("broken")
    assert not batch.run_button.enabled
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(folder))
    batch.places.folder_button.native.click()

    assert press() == {"a.tif": "written", "b.tif": "failed", "c.png": "written"}
    assert batch.status.value.startswith("2 written, 1 failed of 3.")
    batch.table.grid.setCurrentCell(1, 0)
    assert "cannot be read" in batch.table.details.toPlainText()
    for name, data in images.items():
        saved = read(tmp_path / "in-denoised" / name).data
        assert_array_equal(saved, pde.denoise(data, dtype=np.uint16).image, strict=True)
    with (tmp_path / "in-denoised" / "denoise-log.csv").open(encoding="utf-8") as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["written", "failed", "written"]


def test_a_results_recipe_leaves_each_file_its_axes(batch, press, result_of, tmp_path):
    batch.methods.result.value = result = result_of(noisy(4, 20, 24), QUICK)
    movie = ImageFile(noisy(4, 20, 24) // 3, "TYX", (2, 2), "µm")
    write(tmp_path / "movie.tif", movie)
    batch.places.input.value = str(tmp_path / "*.tif")
    batch.format.value, batch.methods.anew.value = ".ome.zarr", False
    press()
    path = tmp_path / "denoised" / "movie.ome.zarr"
    contrast = result.metadata["pde_denoise"]["recipe"]["method"]["settings"]["contrast"]
    expected = pde.denoise(movie.data, QUICK.replace(contrast=contrast), axes="TYX", dtype="uint16")
    assert_array_equal(read(path).data, expected.image)
    assert read(path).spacing == (2, 2)

    batch.methods.anew.value = True
    assert press() == {"movie.tif": "other recipe"}
    assert read_recipe(path).method.contrast == contrast
    batch.overwrite.value = True
    assert press() == {"movie.tif": "written"}
    assert read_recipe(path).method == pde.denoise(movie.data, QUICK, axes="TYX").method


@pytest.mark.parametrize("source", ["result", "tuned.json", "tuned.tif"])
def test_the_noise_is_estimated_for_each_file_unless_asked_otherwise(
    batch, press, result_of, tmp_path, monkeypatch, source
):
    result = result_of(noisy(40, 48) // 8, QUICK)
    if source == "result":
        batch.methods.result.value = result
    else:
        recipe = pde.Recipe.from_dict(result.metadata["pde_denoise"]["recipe"])
        recipe.save(tmp_path / "tuned.json")
        write(tmp_path / "tuned.tif", ImageFile(result.data, "YX"), recipe)
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (tmp_path / source, ""))
        batch.methods.load_button.native.click()
    write(tmp_path / "in" / "a.tif", ImageFile(data := noisy(40, 48), "YX"))
    batch.places.input.value, output = str(tmp_path / "in"), tmp_path / "in-denoised" / "a.tif"
    assert (
        batch.methods.note.value
        == "Perona-Malik (time 0.5 px², contrast estimated, conductance rational)"
    )
    assert press() == {"a.tif": "written"}
    assert read_recipe(output).method == pde.denoise(data, QUICK).method

    batch.overwrite.value = "redo"
    assert press() == {"a.tif": "skipped"}
    batch.methods.anew.value = False
    assert press() == {"a.tif": "written, see note"}
    batch.table.grid.setCurrentCell(0, 0)
    assert "Much of the noise may remain" in batch.table.details.toPlainText().splitlines()[0]


def test_a_loaded_recipe_can_be_cleared(batch, tmp_path):
    pde.Recipe(QUICK).save(tmp_path / "a.json")
    batch.methods.load(tmp_path / "a.json")
    assert batch.methods.method == QUICK
    batch.methods.clear_button.native.click()
    assert batch.methods.method == pde.Auto()


def test_the_table_takes_the_height_that_is_left(batch):
    heights = []
    for height in (600, 900):
        batch.native.resize(320, height)
        batch.native.grab()  # which lays it out, though it is not shown
        heights.append(batch.table.grid.height())
    assert heights[1] - heights[0] >= 250


def test_axes_that_the_user_had_to_name_go_with_the_recipe(batch, result_of):
    batch.methods.result.value = result_of(noisy(4, 20, 24), QUICK, "TYX")
    assert batch.axes.value == "TYX"
    batch.methods.result.value = None
    assert batch.axes.value == ""


def test_padding_goes_with_the_recipe_only_if_the_user_named_it(
    viewer, batch, dock, finish, tmp_path
):
    write(tmp_path / "a.tif", ImageFile(noisy(20, 24), "YX", padding=7))
    viewer.open(tmp_path / "a.tif")
    widget = dock("Heat and Perona-Malik")
    widget.picker.put(QUICK)
    batch.methods.anew.value = True
    for padding, expected in [(None, QUICK), ((9,), leaving_out((9,), QUICK))]:
        widget.image.axes.put(None, None, padding)
        widget.run()
        finish(widget)
        batch.methods.result.value = viewer.layers.selection.active
        assert batch.methods.method == expected


def test_inputs_are_never_replaced(batch, settle, tmp_path):
    write(tmp_path / "a.tif", ImageFile(noisy(8, 8), "YX"))
    batch.places.input.value = batch.places.output.value = str(tmp_path)
    batch.overwrite.value = True
    settle()
    assert not batch.run_button.enabled
    assert "is an input" in batch.status.value


def test_cancel_leaves_no_file(batch, settle, result_of, tmp_path, qtbot):
    batch.methods.result.value = result_of(noisy(4, 4), pde.PeronaMalik(contrast=200, time=2000))
    for name in "ab":
        write(tmp_path / "in" / f"{name}.tif", ImageFile(noisy(2048, 2048), "YX"))
    batch.places.input.value, batch.places.output.value = (
        str(tmp_path / "in"),
        str(tmp_path / "out"),
    )
    settle()
    batch.run_button.native.click()
    qtbot.waitUntil(lambda: batch.table.jobs[0].share > 0)
    assert not batch.form.enabled
    batch.progress.cancel.native.click()
    settle()
    assert batch.status.value == "0 written, 2 cancelled of 2."
    assert list(tmp_path.glob("out/*")) == []
    assert batch.run_button.enabled


def test_padding_is_left_out_of_every_file(batch, press, settle, result_of, tmp_path):
    data = noisy(20, 24)
    data[:, :6] = 7
    write(tmp_path / "a.tif", ImageFile(data, "YX"))
    batch.methods.result.value = result_of(noisy(20, 24), method := QUICK.replace(contrast=900))
    batch.places.input.value, batch.padding.value = str(tmp_path / "a.tif"), "seven"
    settle()
    assert "Padding must be numbers" in batch.status.value
    assert not batch.run_button.enabled
    batch.padding.value = "7"
    press()
    expected = pde.denoise(data, method, padding=7, dtype="uint16").image
    assert_array_equal(read(tmp_path / "denoised" / "a.tif").data, expected)
