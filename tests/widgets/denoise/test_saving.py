"""The Save button, and the writer that napari calls."""

import dask.array as da
import nibabel
import npe2
import numpy as np
import pytest
import tifffile
import zarr
from files.examples import write_dicom, write_slices
from napari.components import ViewerModel
from napari.layers._layer_actions import _split_stack
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, read, read_recipe, write
from napari_pde_denoise.widgets.denoise.run import Storage
from napari_pde_denoise.widgets.parts.panel import PLUGIN
from napari_pde_denoise.widgets.saving.writer import write_layers

# The writer repeats each refusal as a warning, since napari swallows its errors.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:.*test_saving")


@pytest.fixture
def save(widget, finish, monkeypatch, tmp_path):
    """`save(name)` presses Save, and gives that name in the dialog."""

    def press(name, kind=""):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / name), kind))
        widget.save_button.native.click()
        finish(widget)
        return tmp_path / name

    return press


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".ome.zarr", ".nii.gz", ".npy"])
def test_a_hyperstack_keeps_all_it_had(viewer, widget, run, noisy, quick, tmp_path, suffix):
    names = ("DAPI", "GFP")
    image = ImageFile(
        noisy(2, 3, 2, 20, 24), "TZCYX", (2, 0.5, 0.5), "µm", 30, "s", channel_names=names
    )
    write(tmp_path / "in.ome.tif", image)
    viewer.open(tmp_path / "in.ome.tif")
    run(widget)
    path = tmp_path / f"out{suffix}"
    assert viewer.layers.save(str(path), selected=True, plugin=PLUGIN) == [str(path)]

    saved = read(path)
    expected = pde.denoise(image.data, quick, axes="TZCYX", spacing=(4, 1, 1), dtype="uint16").image
    assert_array_equal(saved.data.transpose([saved.axes.index(a) for a in "TZCYX"]), expected)
    assert (saved.data.dtype, saved.spacing, saved.unit) == (np.uint16, (2, 0.5, 0.5), "µm")
    assert (saved.interval, saved.time_unit, saved.channel_names) == (30, "s", names)
    assert_array_equal(pde.denoise(image.data, read_recipe(path)).image, expected)


def test_a_nifti_keeps_its_affine_even_slice_by_slice(viewer, widget, run, noisy, save, tmp_path):
    affine = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, 3, 5], [0, 0, 0, 1]])
    nibabel.Nifti1Image(noisy(6, 20, 24).astype(np.int16).T, affine).to_filename(tmp_path / "a.nii")
    viewer.open(tmp_path / "a.nii", plugin=PLUGIN)
    widget.image.axes.reading.value = "IYX"
    result = run(widget)["result"]
    saved = nibabel.load(save("b.nii.gz"))
    assert_allclose(saved.affine, affine)
    assert saved.get_data_dtype() == np.int16
    assert_array_equal(saved.get_fdata().T, np.rint(result.data))


def test_a_coarser_level_is_saved_where_it_lies(viewer, widget, run, noisy, save):
    levels = [noisy(64, 64), noisy(16, 16)]
    viewer.add_image(levels, multiscale=True, scale=(2, 2), translate=(10, 0), units=("nm", "nm"))
    widget.image.axes.levels.value = 1
    run(widget)
    saved = read(save("a.ome.zarr"))
    assert (saved.shape, saved.spacing, saved.unit, saved.origin) == (
        (16, 16),
        (8, 8),
        "nm",
        (13, 3),
    )


def test_the_type_is_the_sources_unless_another_is_picked(viewer, widget, run, noisy, save):
    viewer.add_image((noisy(20, 24) // 10).astype(np.uint8))
    made = run(widget)
    assert_array_equal(
        read(save("a.png")).data, np.rint(made["result"].data).astype(np.uint8), strict=True
    )
    assert widget.status.value.startswith("Saved a.png as uint8.")
    widget.output.dtype.value = "float32"
    assert_array_equal(read(save("a.tif")).data, made["result"].data, strict=True)
    widget.output.dtype.value = "uint8"
    viewer.layers.selection.active = made["edges"]
    assert_array_equal(read(save("edges.tif")).data, np.asarray(made["edges"].data), strict=True)


def test_channels_become_one_file(viewer, widget, run, noisy, quick, save, tmp_path):
    data, names = noisy(3, 20, 24), ("DAPI", "GFP", "Cy5")
    write(tmp_path / "in.tif", ImageFile(data, "CYX", (0.5, 0.5), "µm", channel_names=names))
    viewer.open(tmp_path / "in.tif")
    _split_stack(viewer.layers)
    *channels, untouched = viewer.layers
    results, widget.scope.switch.value = [], False
    for n, channel in reversed(list(enumerate(channels))):
        viewer.layers.selection.active = channel
        widget.picker.put(quick.replace(time=1 + n))
        results.append(run(widget)["result"])
    viewer.layers.move(viewer.layers.index(untouched), 0)
    viewer.layers.selection.update([*results, untouched])
    path = save("out.tif")

    saved = read(path)
    assert (saved.axes, saved.spacing, saved.channel_names) == ("CYX", (0.5, 0.5), names)
    assert_array_equal(saved.data, np.rint([results[1].data, results[0].data, data[2]]))
    assert_array_equal(pde.denoise(data, read_recipe(path)).image, saved.data)
    with tifffile.TiffFile(path) as tiff:
        assert tiff.pages[0].photometric == tifffile.PHOTOMETRIC.MINISBLACK


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".ome.zarr"])
def test_all_channels_are_saved_as_they_look(viewer, widget, run, noisy, save, tmp_path, suffix):
    data, names = noisy(2, 3, 20, 24), ("DAPI", "GFP")
    image = ImageFile(data, "CZYX", (2, 1, 1), "µm", channel_names=names)
    write(tmp_path / "in.ome.zarr", image)
    first, second = viewer.open(tmp_path / "in.ome.zarr", plugin=PLUGIN)
    run(widget)
    first.colormap, second.colormap, second.contrast_limits = "cyan", "#ff8000", (900, 2100)
    path = save(f"out{suffix}")
    assert "with 2 channels" in widget.status.value

    saved = read(path)
    assert (saved.channel_names, saved.channel_colours) == (names, ("00FFFF", "FF8000"))
    assert saved.channel_windows[1] == (900, 2100)
    again = pde.denoise(data, read_recipe(path)).image
    assert_array_equal(saved.data.transpose([saved.axes.index(a) for a in "CZYX"]), again)
    widget.recipes.menu.actions()[4].trigger()
    assert QApplication.clipboard().text() == pde.methods_text(path)


def test_one_of_joined_channels_keeps_the_recipe_of_all(viewer, widget, run, quick, tmp_path):
    data = np.random.default_rng(0).poisson(2, (2, 40, 48)).astype(np.uint16)
    write(tmp_path / "in.ome.zarr", ImageFile(data, "CYX"))
    viewer.open(tmp_path / "in.ome.zarr", plugin=PLUGIN)
    widget.load(pde.Recipe(pde.AcrossChannels(quick)))
    result = run(widget)["result"]
    write_layers(str(path := tmp_path / "one.tif"), [result.as_layer_data_tuple()])
    assert read_recipe(path).method.joins_channels
    again = pde.denoise(data, read_recipe(path)).image
    assert np.abs(again - read(path).data.astype(int)).max(axis=(1, 2)).min() <= 1


def test_no_way_of_saving_replaces_a_part_of_a_source(
    viewer, widget, run, noisy, save, tmp_path, notifications
):
    group = zarr.create_group(tmp_path / "g.zarr")
    for name in ("raw", "labels"):
        group.create_array(name, data=noisy(20, 24))
    planes = [tmp_path / f"z{number}.tif" for number in range(5)]
    for path in (*planes, tmp_path / "other.tif"):
        tifffile.imwrite(path, noisy(20, 24))

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = contents()
    viewer.open(tmp_path / "other.tif", plugin="napari")
    for paths, target in (([tmp_path / "g.zarr/raw"], "g.zarr"), (planes, "z2.tif")):
        (source,) = viewer.open(paths, stack=len(paths) > 1, plugin="napari")
        result = run(widget)["result"]
        viewer.layers.remove(source)
        viewer.layers.selection.active = result
        for name in (target, "other.tif"):
            notifications.clear()
            save(name)
            widget.recipes.menu.actions()[0].trigger()  # the dialog gives the same name again
            assert ["an input" in note.message for note in notifications] == [True, True]
            with pytest.warns(UserWarning, match="an input"), pytest.raises(ValueError, match="an"):
                write_layers(str(tmp_path / name), [result.as_layer_data_tuple()])
    assert contents() == before


@pytest.mark.parametrize("source_stays", [True, False])
def test_few_counts_are_saved_as_the_command_would(viewer, widget, run, save, source_stays):
    data = np.random.default_rng(0).poisson(0.3, (3, 40, 48)).astype(np.uint16)
    source, method = viewer.add_image(data, axis_labels="tyx"), pde.PeronaMalik(time=4)
    widget.picker.put(method)
    result = run(widget)["result"]
    if not source_stays:
        viewer.layers.remove(source)
        viewer.layers.selection.active = result
    saved = read(path := save("a.tif")).data
    assert saved.mean() == pytest.approx(data.mean(), rel=0.02)
    assert_array_equal(saved, pde.denoise(data, method, axes="TYX", dtype="uint16").image)
    assert_array_equal(saved, pde.denoise(data, read_recipe(path)).image)


def test_a_result_outlives_its_sources_file(viewer, widget, run, noisy, save, tmp_path):
    write(tmp_path / "in.tif", ImageFile(noisy(20, 24), "YX"))
    viewer.open(tmp_path / "in.tif", plugin="napari")
    result = run(widget)["result"]
    (tmp_path / "in.tif").rename(tmp_path / "moved.tif")
    assert_array_equal(read(save("out.tif")).data, np.rint(result.data))


def test_dicom_is_saved_only_on_request_and_says_whom_it_names(
    viewer, widget, run, noisy, save, tmp_path, monkeypatch
):
    write_slices(tmp_path / "ct", noisy(3, 20, 24))
    viewer.open(tmp_path / "ct", plugin=PLUGIN)
    result, suggested = run(widget)["result"], []
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *a: (suggested.append(a[2]), ""))
    widget.save_button.native.click()
    assert suggested[0].endswith("ct-denoised.nii.gz")
    saved = read(save("name.dcm", "NIfTI (*.nii.gz *.nii)"))
    assert_array_equal(saved.data, np.rint(result.data))
    assert "identity" in widget.status.value
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ct", "name.dcm"]


def test_uneven_slices_are_told_of_at_saving(viewer, widget, run, noisy, save, tmp_path):
    for z in (0, 4, 8, 15, 22):
        place = {"ImagePositionPatient": [0, 0, z], "ImageOrientationPatient": [1, 0, 0, 0, 1, 0]}
        path = tmp_path / f"ct/{z}.dcm"
        write_dicom(path, noisy(20, 24), SeriesInstanceUID="1.2.3", PixelSpacing=[1, 1], **place)
    viewer.open(tmp_path / "ct", plugin=PLUGIN)
    run(widget)
    saved = read(save("a.nii.gz"))
    assert (saved.shape[0] - 1) * saved.spacing[0] == pytest.approx(22)
    assert read(tmp_path / "ct").geometry_remarks[0] in widget.status.value
    assert "resampled" in widget.status.value.lower()


def test_napari_keeps_its_own_saving_whichever_plugin_it_finds_first(tmp_path):
    manager = npe2.PluginManager()
    for name in (PLUGIN, "napari"):
        manager.register(npe2.PluginManifest.from_distribution(name))
    for name, plugin in {"a.png": "napari", "a.tif": "napari", "a.nii": PLUGIN}.items():
        assert manager.get_writer(name, ["image"])[0].plugin_name == plugin


@pytest.mark.parametrize("other", [{"scale": (2, 2)}, {"units": ("nm", "nm")}])
def test_channels_must_have_one_pixel_size(noisy, tmp_path, other):
    alike = {"scale": (1, 1), "units": ("um", "um")}
    layers = [(noisy(20, 24), state, "image") for state in (alike, alike | other)]
    with pytest.raises(ValueError, match="pixel sizes differ"):
        write_layers(str(tmp_path / "a.tif"), layers)


def test_colour_stays_colour(viewer, widget, run, noisy, save, tmp_path):
    write(tmp_path / "in.png", ImageFile((noisy(40, 48, 3) // 10).astype(np.uint8), "YXS"))
    viewer.open(tmp_path / "in.png")
    result = run(widget)["result"]
    saved = read(save("out.png"))
    assert saved.axes == "YXS"
    assert_array_equal(saved.data, result.data)


def test_the_writer_needs_no_viewer(viewer, widget, run, noisy, tmp_path):
    viewer.add_image(noisy(3, 20, 24), scale=(5, 2, 2), units=("s", "um", "um"), axis_labels="tyx")
    data, state, _ = run(widget)["result"].as_layer_data_tuple()
    copy = ViewerModel().add_image(data, **state)
    copy.save(str(tmp_path / "a.tif"), plugin=PLUGIN)
    saved = read(tmp_path / "a.tif")
    assert (saved.axes, saved.scale, saved.units) == ("TYX", (5, 2, 2), ("s", "µm", "µm"))
    assert saved.data.dtype == np.uint16


def test_a_name_with_no_ending_gets_the_sources(viewer, widget, run, noisy, tmp_path):
    write(tmp_path / "in_0.5.nii", ImageFile(noisy(3, 20, 24), "ZYX"))
    viewer.open(tmp_path / "in_0.5.nii", plugin=PLUGIN)
    result = run(widget)["result"]
    suggested, layers = str(tmp_path / result.name), [result.as_layer_data_tuple()]
    assert write_layers(suggested, layers) == [f"{suggested}.nii"]
    assert_array_equal(read(f"{suggested}.nii").data, np.rint(result.data))
    with pytest.raises(ValueError, match="exists"):
        write_layers(suggested, layers)
    with pytest.raises(ValueError, match="no format"):
        write_layers(f"{suggested}.jpg", layers)


def test_what_cannot_be_saved_is_refused(viewer, widget, run, noisy, save, tmp_path, notifications):
    write(tmp_path / "in.tif", ImageFile(noisy(3, 20, 24), "ZYX"))
    before = (tmp_path / "in.tif").read_bytes()
    viewer.open(tmp_path / "in.tif")
    assert not widget.save_button.enabled
    run(widget)
    save("in.tif")
    save("a.png")
    viewer.layers.selection.add(viewer.layers[-1])
    save("b.tif")
    for note, words in zip(notifications, ("is an input", "one grey", "no channel"), strict=True):
        assert words in note.message
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_the_dialogs_format_names_the_file(viewer, widget, run, noisy, save, tmp_path, monkeypatch):
    viewer.add_image(noisy(20, 24))
    run(widget)
    save("a", "NumPy (*.npy)")
    save("b.tif", "NIfTI (*.nii.gz *.nii)")  # the suggested ending was left
    assert {path.name for path in tmp_path.iterdir()} == {"a.npy", "a.npy.json", "b.nii.gz"}
    (tmp_path / "c.png").write_text("precious")
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.No)
    save("c", "PNG (*.png)")
    assert (tmp_path / "c.png").read_text() == "precious"


def test_a_lazy_result_is_computed_into_the_file(viewer, widget, run, noisy, quick, save):
    source = viewer.add_image(noisy(4, 20, 24), axis_labels="tyx")
    widget.output.storage.value = Storage.LAZY
    run(widget)
    expected = pde.denoise(source.data, quick, axes="TYX").image
    assert_allclose(read(save("a.tif")).data, expected, atol=0.51)


@pytest.mark.filterwarnings("ignore:Plugin .* did not return any written paths")
@pytest.mark.parametrize("way", ["button", "menu"])
def test_a_slow_save_can_be_cancelled(viewer, widget, noisy, endless, run, save, tmp_path, way):
    viewer.add_image(noisy(256, 256))
    result = run(widget)["result"]
    result.visible = False
    result.data = pde.denoise(da.from_array(noisy(256, 256)), endless).image
    if way == "button":
        QTimer.singleShot(200, widget.saving.cancel.native.click)
        save("a.tif")
    else:
        QTimer.singleShot(200, lambda: QApplication.activeModalWidget().reject())
        assert viewer.layers.save(str(tmp_path / "a.tif"), selected=True, plugin=PLUGIN) == []
    assert list(tmp_path.iterdir()) == []
