import nibabel
import numpy as np
import pytest
from files.examples import PATIENT, noisy
from numpy.testing import assert_allclose, assert_array_equal

from napari_pde_denoise.files import ImageFile, read, write

AFFINE = np.array([[0, -2, 0, 10], [1.2, 0, -2.4, -20], [0.9, 0, 3.2, 5], [0, 0, 0, 1]])


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_a_scaled_time_series(tmp_path, suffix, kind):
    stored = noisy((5, 6, 7, 3), "int16")
    nifti = kind(stored, AFFINE, kind.header_class(endianness=">"), dtype="int16")
    nifti.header.set_slope_inter(0.5, -100)
    nifti.header.set_zooms((1.5, 2, 4, 0.8))
    nifti.header.set_xyzt_units("mm", "sec")
    nifti.set_qform(AFFINE, "scanner")
    nifti.set_sform(AFFINE, "mni")
    nifti.header["descrip"] = PATIENT
    nifti.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", PATIENT.encode()))
    nifti.to_filename(tmp_path / f"a{suffix}")

    image = read(tmp_path / f"a{suffix}")
    assert (image.axes, image.spacing, image.unit) == ("TZYX", (4, 2, 1.5), "mm")
    assert (image.interval, image.time_unit) == (pytest.approx(0.8), "s")
    write(tmp_path / "b.nii", image)
    back = nibabel.load(tmp_path / "b.nii")
    assert type(back) is kind
    assert_array_equal(back.get_fdata(), 0.5 * stored - 100)
    assert_allclose(back.affine, AFFINE, atol=1e-6)
    assert_allclose(back.get_qform(), AFFINE, atol=1e-6)
    assert (back.header["qform_code"], back.header["sform_code"]) == (1, 4)
    assert_allclose(back.header.get_zooms(), (1.5, 2, 4, 0.8))
    assert back.header.get_xyzt_units() == ("mm", "sec")
    assert PATIENT.encode() not in (tmp_path / "b.nii").read_bytes()


def test_a_header_with_no_orientation_gets_none(tmp_path):
    nifti = nibabel.Nifti1Image(noisy((5, 6, 7)), None)
    nifti.header.set_zooms((1, 2, 3))
    nifti.to_filename(tmp_path / "a.nii")
    write(tmp_path / "b.nii", read(tmp_path / "a.nii"))
    before, after = (nibabel.load(tmp_path / name) for name in ("a.nii", "b.nii"))
    assert_array_equal(after.affine, before.affine)
    assert after.header["sform_code"] == 0


def test_time_stays_the_fourth_axis_and_units_are_converted(tmp_path):
    data = noisy((5, 6, 7))
    write(tmp_path / "a.nii", ImageFile(data, "TYX", (200, 100), "nm", 2, "min"))
    back = nibabel.load(tmp_path / "a.nii")
    assert_array_equal(back.dataobj[:, :, 0], data.T)
    assert_allclose(np.take(back.header.get_zooms(), [0, 1, 3]), (0.1, 0.2, 120), rtol=1e-6)
    assert back.header.get_xyzt_units() == ("micron", "sec")


def test_a_new_spacing_stretches_the_affine(tmp_path):
    nibabel.Nifti1Image(noisy((5, 6, 7)), AFFINE).to_filename(tmp_path / "a.nii")
    write(tmp_path / "b.nii", read(tmp_path / "a.nii").with_spacing((8, 2, 3)))
    back = nibabel.load(tmp_path / "b.nii")
    assert back.header.get_zooms() == (3, 2, 8)
    assert_allclose(back.affine, AFFINE * [2, 1, 2, 1], atol=1e-6)


def test_a_wrong_checksum_is_noticed(tmp_path):
    write(tmp_path / "a.nii.gz", ImageFile(noisy((9, 60, 70)), "ZYX"))
    content = bytearray((tmp_path / "a.nii.gz").read_bytes())
    content[-6] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(content)
    with pytest.raises(ValueError, match="CRC"):
        read(tmp_path / "a.nii.gz")
