"""Layers that do not fit in memory."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QFileDialog

import napari_pde_denoise as pde
from napari_pde_denoise.widgets.denoise.run import Storage
from napari_pde_denoise.widgets.layers import large


@pytest.fixture
def destination(tmp_path, monkeypatch):
    path = tmp_path / "out.ome.zarr"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    return path


def test_a_long_movie_gives_a_lazy_result(viewer, widget, run, noisy, quick, monkeypatch):
    monkeypatch.setattr("napari_pde_denoise.files.memory_limit.default_budget", lambda: 10**9)
    frame = noisy(256, 256)
    movie = da.broadcast_to(frame, (20_000, 256, 256), chunks=(4, 256, 256))
    viewer.add_image(movie, axis_labels=("t", "y", "x"), contrast_limits=(0, 3000))
    result = run(widget)["result"].data
    assert isinstance(result, da.Array)
    assert_allclose(result[77].compute(), pde.denoise(frame, quick).image, atol=0.1)
    assert "lazy" in widget.status.value


def test_a_huge_volume_asks_for_a_place_on_disk(viewer, widget, run, monkeypatch):
    asked = []
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *a: asked.append(a) or ("", ""))
    terabyte = da.broadcast_to(np.uint16(1), (2_000_000, 512, 512), (20_000, 512, 512))
    viewer.add_image(terabyte, name="a/b")
    assert run(widget) == {}
    assert Path(asked[0][2]).name == "a-b-denoised.ome.zarr"


@pytest.mark.parametrize("budget", [10**9, 2 * 10**6], ids=["whole", "tiled"])
def test_written_to_ome_zarr(
    viewer, widget, run, noisy, quick, destination, monkeypatch, notifications, budget
):
    streaming = "napari_pde_denoise.files.denoising.streaming"
    monkeypatch.setattr(f"{streaming}.default_budget", lambda: budget)
    data = noisy(16, 96, 96)
    viewer.add_image(da.from_array(data, 16), scale=(2, 1, 1), units=("um",) * 3)
    widget.output.storage.value = Storage.ZARR
    widget.output.switches["residual"].value = True
    made = run(widget)
    assert not notifications

    expected = pde.denoise(data, quick, spacing=(2, 1, 1))
    stored = pde.files.read(destination)
    assert (stored.axes, stored.spacing, stored.unit) == ("ZYX", (2, 1, 1), "µm")
    assert pde.files.read_recipe(destination) == expected.recipe
    assert_allclose(stored.data, expected.image, atol=0.1)
    assert_array_equal(made["result"].data, stored.data)
    assert_allclose(made["edges"].data, expected.edges, atol=0.1)
    assert_allclose(made["residual"].data, data - expected.image, atol=0.1)


def test_a_cancelled_write_leaves_nothing(
    viewer, widget, noisy, endless, destination, under_way, finish
):
    viewer.add_image(noisy(256, 256))
    widget.picker.put(endless)
    widget.output.storage.value = Storage.ZARR
    under_way(widget)
    widget.progress.cancel.native.click()
    finish(widget)
    assert list(destination.parent.iterdir()) == []


def test_huge_lazy_planes_get_levels(viewer, widget, run, noisy, quick, monkeypatch):
    monkeypatch.setattr(large, "PLANE_PIXELS", 2000)
    source = viewer.add_image(noisy(64, 64))
    widget.output.storage.value = Storage.LAZY
    made = run(widget)
    assert all(layer.multiscale for layer in made.values())
    full, coarse = made["result"].data
    assert_allclose(full, pde.denoise(source.data, quick).image, atol=0.1)
    assert_array_equal(coarse, full[::4, ::4])


def test_loading_in_slabs(noisy, monkeypatch):
    monkeypatch.setattr(large, "SLAB_PIXELS", 100)
    data = noisy(5, 23, 11)
    assert_array_equal(large.loaded(da.from_array(data, (5, 4, 6))), data)
