"""The readers that napari calls."""

import json

import dask.array as da
import npe2
import numpy as np
import pytest
import tifffile
from files.examples import PATIENT, noisy, write_dicom, write_slices
from napari.components import ViewerModel
from numpy.testing import assert_array_equal

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, write
from napari_pde_denoise.widgets import readers
from napari_pde_denoise.widgets.layers.lineage import recipe_of, whole_recipe_of
from napari_pde_denoise.widgets.readers import dicom_reader, nifti_reader

VOLUME = noisy((5, 8, 9))


def opened(path):
    npe2.PluginManager.instance().discover()
    return ViewerModel().open(path, plugin="napari-pde-denoise")


@pytest.mark.parametrize("budget", [10**9, 10])
def test_nifti(tmp_path, monkeypatch, budget):
    monkeypatch.setattr("napari_pde_denoise.files.reading.default_budget", lambda: budget)
    data = noisy((2, 5, 8, 3))
    write(tmp_path / "brain.nii.gz", ImageFile(data, "TZYX", (4, 2, 1), "mm", 1.5, "s"))
    [layer] = opened(tmp_path / "brain.nii.gz")
    assert_array_equal(layer.data, data)
    assert isinstance(layer.data, da.Array) == (budget == 10)
    assert (layer.name, layer.rgb, layer.axis_labels) == ("brain", False, tuple("TZYX"))
    assert_array_equal(layer.scale, (1.5, 4, 2, 1))
    assert list(map(str, layer.units)) == ["second", *["millimeter"] * 3]


def test_a_dicom_folder_gives_a_layer_for_each_series(tmp_path):
    write_slices(tmp_path / "ct", VOLUME)
    write_slices(tmp_path / "ct", VOLUME[:3], prefix="B", SeriesInstanceUID="1.2.4")
    first, second = opened(tmp_path / "ct")
    assert_array_equal(first.data, VOLUME)
    assert_array_equal(first.scale, (2.5, 0.5, 0.75))
    assert (second.name, second.data.shape) == ("ct series 1", (3, 8, 9))
    assert PATIENT not in repr(first.metadata)


def test_dicom_colour_and_inverted_grey(tmp_path):
    [colour] = opened(write_dicom(tmp_path / "a.dcm", noisy((8, 9, 3), "uint8"), "RGB"))
    [inverted] = opened(write_dicom(tmp_path / "b.dcm", VOLUME[0], "MONOCHROME1"))
    assert (colour.rgb, colour.axis_labels, inverted.colormap.name) == (True, ("Y", "X"), "gray_r")


def test_other_files_are_left_to_other_readers(tmp_path):
    write(tmp_path / "a.tif", ImageFile(VOLUME, "ZYX"))
    write(tmp_path / "a.zarr", ImageFile(VOLUME, "ZYX"))
    for path in (tmp_path, tmp_path / "a.tif", tmp_path / "a.zarr"):
        assert nifti_reader(str(path)) is dicom_reader(str(path)) is None


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".ome.zarr"])
def test_each_channel_is_a_layer_that_knows_its_recipe(tmp_path, suffix):
    data, path = noisy((3, 2, 8, 9)), tmp_path / f"a{suffix}"
    channels = {"channel_names": ("DAPI", "GFP"), "channel_colours": ("0000FF", "00FF00")}
    methods = [pde.Heat(time=1), pde.Gaussian(sigma=2)]
    recipe = pde.Recipe(pde.PerChannel(methods), "ZCYX", (2, 0.5, 0.5))
    write(path, ImageFile(data, "ZCYX", (2, 0.5, 0.5), "µm", **channels), recipe)
    layers = opened(path)
    assert [layer.name for layer in layers] == ["a DAPI", "a GFP"]
    assert_array_equal([layer.colormap.colors[-1, :3] for layer in layers], [(0, 0, 1), (0, 1, 0)])
    for n, layer in enumerate(layers):
        assert_array_equal(layer.data, data[:, n])
        assert (tuple(layer.scale), layer.axis_labels) == ((2, 0.5, 0.5), tuple("ZYX"))
        assert recipe_of(layer) == pde.Recipe(methods[n], "ZYX", (2, 0.5, 0.5))
        assert whole_recipe_of(layer) == recipe
        assert json.loads(json.dumps(layer.metadata))["pde_denoise"]["channels"]["index"] == n


def test_a_large_image_opens_lazily_with_its_pyramid(tmp_path, monkeypatch):
    monkeypatch.setattr(readers, "PYRAMID_PIXELS", 1000)
    data, path = noisy((2, 64, 64)), tmp_path / "a.ome.tif"
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(data, subifds=1, tile=(16, 16), metadata={"axes": "CYX"})
        tiff.write(data[:, ::2, ::2], subfiletype=1, tile=(16, 16))
    for layer, channel in zip(opened(path), data, strict=True):
        assert layer.multiscale
        assert all(isinstance(level, da.Array) for level in layer.data)
        assert_array_equal(layer.data[0], channel)
        assert_array_equal(layer.data[1], channel[::2, ::2])


def test_a_plain_tiff_opens_as_in_napari_and_a_png_is_not_claimed(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, metadata=None)
    [layer] = opened(tmp_path / "a.tif")
    assert_array_equal(layer.data, VOLUME)
    assert layer.metadata == {}
    write(tmp_path / "a.png", ImageFile(np.ones((8, 8), np.uint8), "YX"))
    assert len(ViewerModel().open(tmp_path / "a.png", plugin=None)) == 1
