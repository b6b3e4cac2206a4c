"""The channels of one acquisition: one run, one file, and a short list of layers."""

import numpy as np
import pytest
from napari.layers._layer_actions import _split_stack
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QFileDialog

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, read, read_recipe, write
from napari_pde_denoise.widgets.denoise.run import Storage
from napari_pde_denoise.widgets.layers.channels import channels_of
from napari_pde_denoise.widgets.layers.lineage import whole_recipe_of
from napari_pde_denoise.widgets.parts.panel import PLUGIN

SPACING = (2, 0.5, 0.5)


@pytest.fixture
def data(noisy):
    return np.stack([noisy(3, 20, 24), noisy(3, 20, 24, seed=1) // 10], axis=1)


@pytest.fixture
def path(data, tmp_path):
    image = ImageFile(data, "ZCYX", SPACING, "µm", channel_names=("DAPI", "GFP"))
    write(tmp_path / "cells.tif", image)
    return tmp_path / "cells.tif"


@pytest.fixture
def channels(viewer, path):
    return viewer.open(path, plugin=PLUGIN)


@pytest.fixture
def expected(widget, data, quick):
    """The form has a method with an estimate, which differs between the channels."""
    widget.picker.put(method := quick.replace(contrast=None))
    return pde.denoise(data, method, axes="ZCYX", spacing=SPACING)


def results_in(viewer):
    return [viewer.layers[f"{name} Perona-Malik 1"] for name in ("DAPI", "GFP")]


def test_run_and_save_take_all_channels(
    viewer, widget, channels, data, expected, run, finish, monkeypatch, tmp_path
):
    assert widget.scope.switch.text == "All 2 channels"
    run(widget)
    assert [layer.name for layer in viewer.layers] == [
        "cells DAPI",
        "DAPI Perona-Malik 1",
        "cells GFP",
        "GFP Perona-Malik 1",
        "diffusivity of GFP Perona-Malik 1",
        "edges of GFP Perona-Malik 1",
    ]
    results = results_in(viewer)
    assert_array_equal(np.stack([each.data for each in results], 1), expected.image)

    viewer.layers.selection.active = results[0]
    widget.shown_map.choice.value = "edges"
    edges = viewer.layers["edges of DAPI Perona-Malik 1"]
    assert_array_equal(edges.data, expected.edges[:, 0])
    assert edges.visible
    assert edges.colorbar.visible
    widget.shown_map.choice.value = None
    assert not edges.visible

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "b.tif"), ""))
    widget.save_button.native.click()
    finish(widget)
    saved = read(tmp_path / "b.tif")
    assert (saved.axes, saved.channel_names) == ("ZCYX", ("DAPI", "GFP"))
    assert_array_equal(saved.data, pde.denoise(data, read_recipe(tmp_path / "b.tif")).image)


def test_one_channel_can_be_run_alone(viewer, widget, channels, expected, run):
    widget.scope.switch.value = False
    result = run(widget)["result"]
    assert (result.name, len(viewer.layers)) == ("cells GFP Perona-Malik 1", 2 + 1 + 2)
    assert_array_equal(result.data, expected.image[:, 1])


def test_the_preview_and_update_cover_all_channels(
    viewer, widget, channels, expected, quick, finish
):
    widget.preview.switch.value = True
    finish(widget)
    at = viewer.dims.current_step[0]
    assert_allclose([each.data[0] for each in widget.preview.layers], expected.image[at], rtol=1e-5)
    widget.preview.switch.value = False
    assert [layer for layer in viewer.layers if layer.visible] == channels

    widget.run()
    finish(widget)
    results = results_in(viewer)
    viewer.layers.selection.active = results[0]
    widget.picker.put(quick)
    widget.run(update=True)
    finish(widget)
    assert (results_in(viewer), len(viewer.layers)) == (results, 6)
    for result, channel in zip(results, channels, strict=True):
        assert_array_equal(result.data, pde.denoise(channel.data, quick, spacing=SPACING).image)


@pytest.mark.filterwarnings("ignore:Inconsistent units")
def test_a_region_holds_in_every_channel(viewer, widget, channels, data, expected, run):
    marks = np.zeros((20, 24), np.uint8)
    marks[5:10, 8:15] = 1
    widget.output.region.value = viewer.add_labels(marks, scale=SPACING[1:], units=("um", "um"))
    run(widget)
    made = np.stack([each.data for each in results_in(viewer)], 1)
    assert_allclose(made, np.where(marks, expected.image, data), rtol=1e-5)


def test_channels_go_to_disk_as_one_store(
    viewer, widget, channels, expected, run, monkeypatch, tmp_path
):
    store = tmp_path / "b.ome.zarr"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(store), ""))
    widget.output.storage.value = Storage.ZARR
    run(widget)
    assert_allclose(np.stack([each.data for each in results_in(viewer)], 1), expected.image, 1e-5)
    assert read(store).channel_names == ("DAPI", "GFP")


def test_copies_and_time_points_are_other_acquisitions(viewer, widget, path, noisy, tmp_path):
    first, second = (viewer.open(path, plugin=PLUGIN) for _ in range(2))
    assert [channels_of(viewer.layers, each) for each in (first[1], second[0])] == [first, second]
    viewer.layers.clear()

    write(tmp_path / "movie.tif", ImageFile(noisy(2, 2, 20, 24), "TCYX"))
    viewer.open(tmp_path / "movie.tif")
    _split_stack(viewer.layers)
    for frame in list(viewer.layers):
        viewer.layers.selection.active = frame
        _split_stack(viewer.layers)
    parts = list(viewer.layers)
    viewer.layers.move(0, 4)
    assert [channels_of(viewer.layers, each) for each in parts[::2]] == [parts[:2], parts[2:]]


@pytest.mark.parametrize("kind", ["file", "axis", "selection", "colour"])
def test_one_box_joins_the_channels(viewer, widget, path, data, quick, run, finish, kind):
    planes, axes = data[1], "CYX"
    if kind == "file":
        write(path.with_name("b.tif"), ImageFile(planes, axes))
        viewer.open(path.with_name("b.tif"), plugin=PLUGIN)
    elif kind == "axis":
        viewer.add_image(planes, axis_labels="cyx")
    elif kind == "selection":
        viewer.layers.selection.update(viewer.add_image(planes, channel_axis=0))
    else:
        planes, axes = np.stack([*planes, planes[0] / 2], -1), "YXS"
        viewer.add_image(planes, rgb=True)
    assert not widget.channels.native.isHidden()
    widget.channels.switch.value = widget.preview.switch.value = True
    finish(widget)
    expected = pde.denoise(planes, pde.AcrossChannels(quick), axes=axes).image
    assert not np.allclose(expected, pde.denoise(planes, quick, axes=axes).image)
    previewed = np.squeeze([each.data for each in widget.preview.layers])
    in_view = expected[viewer.dims.current_step[0]] if kind == "axis" else expected
    assert_allclose(previewed, in_view, rtol=1e-5)

    widget.preview.switch.value = False
    widget.channels.guide.value = 1
    results = channels_of(viewer.layers, run(widget)["result"])
    expected = pde.denoise(planes, pde.AcrossChannels(quick, guide=1), axes=axes).image
    assert_array_equal(np.squeeze([each.data for each in results]), expected)
    assert_array_equal(pde.denoise(planes, whole_recipe_of(results[0])).image, expected)
    widget.channels.switch.value = False
    assert widget.picker.method == quick


def test_the_box_is_for_several_channels_and_a_method_that_can_share(
    viewer, widget, noisy, notifications
):
    viewer.add_image(noisy(20, 24))
    assert widget.channels.native.isHidden()
    viewer.add_image(noisy(2, 20, 24), axis_labels="cyx")
    widget.picker.put(pde.SRAD())
    widget.channels.switch.value = True
    assert not widget.channels.switch.value
    assert "no conductance that channels could share" in notifications[0].message


def test_an_edit_of_a_joining_stage_holds_for_every_channel(widget, quick):
    def filled(method):
        joined = pde.AcrossChannels(method, weights=((0.5, 0.5),))
        return pde.PerChannel(pde.Chain(pde.Median(), joined), joined)

    widget.picker.put(filled(quick))
    widget.picker.form.fields["time"].entry.value = "1"
    assert widget.picker.method == filled(quick.replace(time=1))
