"""No output gives uneven or tilted slices a false place."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest
from files.examples import names_in, noisy, write_slices
from numpy.testing import assert_allclose, assert_array_equal

from napari_pde_denoise.files import ImageFile, describe, read, write
from napari_pde_denoise.files.losses import losses

UNEVEN = [0, 4, 8, 12, 16, 23, 30, 37]
UPRIGHT, TILTED = [1, 0, 0, 0, 1, 0], [1, 0, 0, 0, 0.96, -0.28]
GRADIENT = np.array([3, 20, 50])  # of the values, in DICOM's coordinates
PADDING = -2000


def ramp(folder, depths, cosines):
    """A scan of values that are linear in space, so that each tells where it lies."""
    y, x = np.mgrid[:24, :9]
    plane = np.array([10, 20, 0]) + np.multiply.outer(0.75 * x, cosines[:3])
    plane += np.multiply.outer(0.5 * y, cosines[3:])
    volume = np.rint([(plane + np.array([0, 0, z])) @ GRADIENT for z in depths]).astype("int16")
    write_slices(folder, volume, depths, ImageOrientationPatient=cosines)
    return replace(read(folder), padding=PADDING)


@pytest.mark.parametrize("name", ["a.nii.gz", "a.tif", "a.ome.tif", "a.ome.zarr"])
@pytest.mark.parametrize(
    ("depths", "cosines"), [(UNEVEN, UPRIGHT), (range(0, 12, 2), TILTED), (UNEVEN, TILTED)]
)
def test_every_voxel_lies_where_the_output_says(tmp_path, name, depths, cosines):
    image = ramp(tmp_path / "in", depths, cosines)
    write(tmp_path / name, image)
    back = read(tmp_path / name)
    z, y, x = np.nonzero(back.data != PADDING)
    places = (back.affine @ [x, y, z, np.ones_like(x)])[:3].T * (-1, -1, 1)
    assert_allclose(back.data[z, y, x], places @ GRADIENT, atol=1.2)
    assert len(z) > 0.75 * back.shape[0] * 24 * 9
    assert back.spacing[0] * (back.shape[0] - 1) == pytest.approx(depths[-1] * cosines[4], 1e-5)
    holds_tilt = name == "a.nii.gz"
    if not holds_tilt:  # other programs see a rectangular grid
        assert_allclose(back.affine[:3, 2] @ back.affine[:3, :2], 0, atol=1e-9)
    said = " ".join(losses(tmp_path / name, image, "int16"))
    assert ("resampled" in said) == (depths is UNEVEN or not holds_tilt)
    assert ("tilt" in said) == (cosines is TILTED)
    assert names_in(tmp_path) == [name, "in"]


def test_a_missing_slice_is_filled_and_the_others_stay_as_they_are(tmp_path):
    volume = noisy((5, 8, 9))
    write_slices(tmp_path / "in", volume, [0, 2, 4, 8, 10])
    write(tmp_path / "a.nii", read(tmp_path / "in").with_axes("IYX"))
    back = read(tmp_path / "a.nii")
    assert_array_equal(back.data[[0, 1, 2, 4, 5]], volume)
    assert_allclose(back.data[3], volume[2:4].mean(axis=0), atol=0.5)
    assert (back.spacing[0], back.geometry_remarks) == (2, ())


def test_gaps_that_are_too_wide_to_fill_are_refused(tmp_path):
    write_slices(tmp_path / "in", noisy((5, 8, 9)), [0, 2, 4, 6, 300])
    with pytest.raises(ValueError, match="2 to 294 mm apart"):
        write(tmp_path / "a.nii", read(tmp_path / "in"))


def test_npy_keeps_each_slice_and_its_position(tmp_path):
    image = ramp(tmp_path / "in", UNEVEN, TILTED)
    write(tmp_path / "a.npy", image)
    back = read(tmp_path / "a.npy")
    assert_array_equal(back.data, image.data)
    assert_allclose(back.irregular_slices.corners[:, 2], UNEVEN, atol=1e-6)
    assert back.remarks == image.geometry_remarks
    assert len(back.remarks) == 2


@pytest.mark.parametrize("name", ["a.nii", "a.tif", "a.ome.zarr"])
def test_a_volume_that_is_denoised_slice_by_slice_stays_a_volume(tmp_path, name):
    image = ImageFile(noisy((5, 8, 9)), "ZYX", (3, 0.5, 0.5), "mm", origin=(6, 1, 2))
    write(tmp_path / name, image.with_axes("IYX"))
    back = describe(tmp_path / name)
    assert (back.axes, back.spacing, back.origin) == ("ZYX", image.spacing, image.origin)


def test_only_a_scan_has_an_orientation(tmp_path):
    sagittal = np.array([[0, 0, -2, 0], [-1, 0, 0.1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
    nibabel.save(nibabel.Nifti1Image(noisy((9, 8, 5)), sagittal), tmp_path / "scan.nii")
    write(tmp_path / "cells.nii", ImageFile(noisy((5, 8, 9)), "ZYX", (2, 1, 1), "µm"))
    assert describe(tmp_path / "scan.nii").orientation == {"X": "P", "Y": "I", "Z": "L"}
    assert describe(tmp_path / "cells.nii").orientation == {}


def test_rounded_positions_are_even_and_a_small_lasting_change_is_not(tmp_path):
    write_slices(tmp_path / "rounded", noisy((9, 8, 9)), np.round(0.625 * np.arange(9), 1))
    write_slices(tmp_path / "changed", noisy((40, 8, 9)), np.cumsum([1] * 20 + [1.015] * 20))
    rounded = describe(tmp_path / "rounded")
    assert (rounded.spacing[0], rounded.geometry_remarks) == (0.625, ())
    assert "1 to 1.015 mm" in describe(tmp_path / "changed").geometry_remarks[0]
