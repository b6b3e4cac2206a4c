"""The readers that napari calls."""

import dask.array as da
import npe2
import pytest
from files.examples import PATIENT, noisy, write_dicom, write_slices
from napari.components import ViewerModel
from numpy.testing import assert_array_equal

from napari_pde_denoise.files import ImageFile, write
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
