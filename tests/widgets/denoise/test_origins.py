"""Each image keeps its own geometry, whatever napari does to its layer."""

import numpy as np
import pytest
from files.examples import write_dicom
from napari.components import ViewerModel
from napari.layers import Image
from napari.layers._layer_actions import _duplicate_layer, _split_stack
from napari.settings import get_settings
from numpy.testing import assert_allclose, assert_array_equal

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, write
from napari_pde_denoise.widgets.layers.calibration import described
from napari_pde_denoise.widgets.layers.geometry import Geometry
from napari_pde_denoise.widgets.parts.panel import PLUGIN


@pytest.fixture
def opened(viewer, noisy, tmp_path):
    """`opened("TYX", 4)` writes a calibrated TIFF, and opens it with napari's own reader."""

    def open_file(axes, *lengths, spacing=(0.5, 0.5), **keywords):
        path = tmp_path / f"{axes}.tif"
        times = (30, "s") if "T" in axes else ()
        write(path, ImageFile(noisy(*lengths, 20, 24), axes, spacing, "µm", *times))
        return viewer.open(path, **keywords)

    return open_file


def geometry_of(layer):
    geometry = Geometry.of(layer)
    return geometry.axes, geometry.spacing, geometry.unit


def test_selected_images_keep_their_own_geometry(viewer, widget, opened, run, quick):
    (movie,), (stack,) = opened("TYX", 5), opened("ZYX", 5, spacing=(1, 0.5, 0.5))
    viewer.layers.selection.add(movie)
    assert widget.scope.switch.text == "All 2 selected images"
    assert not widget.scope.native.isHidden()
    run(widget)
    expected = pde.denoise(movie.data, quick, axes="TYX").image
    assert_array_equal(viewer.layers["TYX Perona-Malik 1"].data, expected)
    expected = pde.denoise(stack.data, quick, spacing=(2, 1, 1)).image
    assert_array_equal(viewer.layers["ZYX Perona-Malik 2"].data, expected)


def test_what_the_user_says_holds_for_twins_and_in_every_widget(viewer, widget, dock, noisy):
    other = dock("Linear filters")
    named = viewer.add_image(noisy(5, 20, 24), axis_labels="zyx")
    twin, _ = viewer.add_image(noisy(2, 5, 20, 24), channel_axis=0)
    widget.image.axes.reading.value = "TYX"
    assert other.image.axes.source.layout.axes == "TYX"
    assert [widget.image.axes.read(each).geometry.axes for each in (twin, named)] == ["TYX", "ZYX"]


def test_duplicates_and_parts_follow_their_origin(viewer, widget, opened):
    (source,) = opened("TZCYX", 2, 3, 2, spacing=(2, 0.5, 0.5))
    _duplicate_layer(viewer.layers)
    viewer.layers.remove(source)
    (copy,) = viewer.layers
    assert geometry_of(copy) == ("TZCYX", (2, 0.5, 0.5), "µm")
    for expected in (("ZCYX", (2, 0.5, 0.5), "µm"), ("CYX", (0.5, 0.5), "µm")):
        viewer.layers.selection.active = viewer.layers[-1]
        viewer.layers[-1].name = "renamed"
        _split_stack(viewer.layers)
        assert geometry_of(viewer.layers[-1]) == expected


def test_the_parts_of_a_labelled_movie_stay_movies(viewer, widget, noisy):
    units = ("pixel", "s", "nm", "nm")
    viewer.add_image(noisy(2, 5, 20, 24), axis_labels="ctyx", scale=(1, 3, 80, 80), units=units)
    _split_stack(viewer.layers)
    assert geometry_of(viewer.layers[0]) == ("TYX", (80, 80), "nm")


def test_a_layers_calibration_does_not_depend_on_folders_opened_earlier(
    opened, noisy, tmp_path, monkeypatch
):
    opened("TCYX", 3, 2)
    monkeypatch.setattr(get_settings().application, "open_history", [str(tmp_path)])
    model = ViewerModel()  # with no widget, so nothing sees its layers arrive
    model.open(tmp_path / "TCYX.tif")
    _duplicate_layer(model.layers)
    assert geometry_of(model.layers[-1]) == ("TCYX", (0.5, 0.5), "µm")
    stranger = model.add_image(noisy(2, 20, 24), name="TCYX layer 1")
    assert geometry_of(stranger) == ("ZYX", (1, 1, 1), "")


def test_the_record_is_made_when_the_layer_arrives(viewer, dock, opened, tmp_path):
    dock("Batch")  # which does not look at the selected layer
    (layer,) = opened("TYX", 3)
    (tmp_path / "TYX.tif").unlink()
    assert geometry_of(layer) == ("TYX", (0.5, 0.5), "µm")


def test_a_part_of_a_scan_keeps_its_place_in_the_patient(viewer, noisy, tmp_path):
    affine = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, 3, 5], [0, 0, 0, 1]])
    write(tmp_path / "a.nii", ImageFile(noisy(6, 20, 24), "ZYX", (3, 2, 1.5), "mm", affine=affine))
    (layer,) = viewer.open(tmp_path / "a.nii", plugin=PLUGIN)
    part = described(layer, corner=(1, 4, 9), shape=(2, 5, 5)).image
    assert_allclose(part.affine @ [0, 0, 0, 1], affine @ [9, 4, 1, 1])
    assert_allclose(part.affine[:3, :3], affine[:3, :3])


@pytest.mark.parametrize(
    "keywords",
    [
        {"affine": [[2, 0, 10], [0, 0.5, 20], [0, 0, 1]]},
        {"scale": (-2, 0.5), "translate": (10, 20)},
        {"scale": (1, -0.5), "translate": (3, 30), "affine": [[2, 0, 4], [0, 1, -10], [0, 0, 1]]},
    ],
)
def test_the_origin_is_where_the_first_pixel_lies(noisy, keywords):
    layer = Image(noisy(20, 24), units=("um", "um"), **keywords)
    image = described(layer).image
    assert (image.spacing, image.origin) == ((2, 0.5), (10, 20))
    assert_allclose(described(layer, corner=(3, 4)).image.origin, layer.data_to_world((3, 4)))


def test_a_part_of_a_result_is_a_plain_image(viewer, widget, opened, run):
    opened("TZYX", 2, 3, spacing=(2, 0.5, 0.5))
    run(widget)
    _split_stack(viewer.layers)
    viewer.layers.selection.active = part = viewer.layers[-1]
    assert (widget.image.layer, widget.image.result) == (part, None)
    assert geometry_of(part) == ("ZYX", (2, 0.5, 0.5), "µm")


@pytest.mark.filterwarnings("ignore:Inconsistent units")
def test_one_click_calibrates_the_channels_and_their_results(viewer, widget, opened, run):
    opened("TZCYX", 2, 3, 2, spacing=(2, 1 / 7, 1 / 7), channel_axis=2)
    viewer.dims.current_step = (1, 1, 0, 0)
    made = run(widget)
    button = widget.image.axes.calibrate_button.native
    assert not button.isHidden()
    button.click()
    assert len(viewer.layers) == 2 + 2 + 2
    for layer in viewer.layers:
        assert_allclose(layer.scale, (30, 2, 1 / 7, 1 / 7))
        assert [f"{unit:~P}" for unit in layer.units] == ["s", "µm", "µm", "µm"]
        assert layer.axis_labels == tuple("TZYX")
    assert button.isHidden()
    assert viewer.dims.current_step[:2] == (1, 1)
    assert_array_equal(run(widget)["result"].data, made["result"].data)


def test_a_guess_is_named_beside_run(viewer, widget, opened, noisy):
    opened("TYX", 5)
    assert widget.caution.value == ""
    viewer.add_image(noisy(1, 20, 24))
    assert widget.caution.value == ""
    viewer.add_image(noisy(5, 20, 24))
    assert "a guess: ZYX (volume)" in widget.caution.value
    widget.image.axes.reading.native.activated.emit(0)
    assert (widget.caution.value, widget.image.axes.source.layout.axes) == ("", "ZYX")


@pytest.mark.parametrize("whole_folder", [True, False])
def test_files_taken_for_a_volume_get_a_warning(viewer, widget, noisy, tmp_path, whole_folder):
    paths = [tmp_path / f"{n}.tif" for n in range(3)]
    for path in paths:
        write(path, ImageFile(noisy(20, 24), "YX", (0.5, 0.5), "µm"))
    (layer,) = viewer.open(tmp_path if whole_folder else paths, stack=not whole_folder)
    assert "several files" in widget.caution.value
    assert set(described(layer).files) == set(paths)
    widget.image.axes.reading.value = "IYX"
    assert (widget.caution.value, geometry_of(layer)) == ("", ("IYX", (0.5, 0.5), "µm"))


def test_dicom_opens_at_its_window_without_its_padding(viewer, widget, run, noisy, quick, tmp_path):
    data = noisy(20, 24)
    data[:, :5] = 7
    tags = {"WindowCenter": 1500, "WindowWidth": 401, "PixelPaddingValue": 7}
    (layer,) = viewer.open(write_dicom(tmp_path / "ct.dcm", data, **tags), plugin=PLUGIN)
    assert layer.contrast_limits == pytest.approx([1300, 1700], abs=1)
    assert layer.contrast_limits_range == [7, data.max()]
    assert widget.image.axes.padding.value == "7"
    made = run(widget)
    assert_array_equal(made["result"].data, pde.denoise(data, quick, padding=7).image)
    assert_array_equal(made["left_out"].data, data == 7)

    widget.image.axes.padding.value = ""
    assert_array_equal(run(widget)["result"].data, pde.denoise(data, quick).image)


def test_padding_is_kept_out_of_estimates_and_recipes_bring_it_back(
    viewer, widget, noisy, quick, finish
):
    data = noisy(48, 48)
    data[:24] = 0
    viewer.add_image(data)
    widget.image.axes.padding.value = "0"
    widget.suggest_button.native.click()
    finish(widget)
    padded = pde.suggest(data, quick, padding=0)
    assert widget.picker.method == padded.stages()[-1]

    widget.image.axes.padding.value = "zero"
    assert "Padding must be numbers" in widget.status.value
    widget.load(pde.Recipe(padded))
    assert (widget.image.axes.padding.value, widget.picker.method) == ("0", padded.stages()[-1])


def test_a_region_in_other_units(viewer, widget, run, noisy):
    source = viewer.add_image(noisy(20, 24), scale=(500, 500), units=("nm", "nm"))
    marks = np.zeros((20, 24), np.uint8)
    marks[5:10, 5:10] = 1
    widget.output.region.value = viewer.add_labels(marks, scale=(0.5, 0.5), units=("um", "um"))
    assert_array_equal(run(widget)["result"].data != source.data, marks)
