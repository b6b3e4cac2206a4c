"""Derived DICOM series, as pydicom, ITK and dicom3tools' validator see them."""

import gzip
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from files.examples import (
    PATIENT,
    item,
    names_in,
    noisy,
    write_dicom,
    write_enhanced,
    write_mosaic,
    write_slices,
)
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid
from pydicom.pixels import apply_modality_lut

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, denoise_to_file, read, read_recipe, write
from napari_pde_denoise.files.losses import losses

VOLUME = noisy((5, 8, 9))
CT = {"Modality": "CT", "RescaleSlope": 1, "RescaleIntercept": -1024}
CT |= {"StudyInstanceUID": "1.2.5", "FrameOfReferenceUID": "1.2.6"}
SHIPPED = Path(pydicom.__file__).parent / "data" / "test_files"  # with pydicom itself
REAL = {
    "CT": SHIPPED / "CT_small.dcm",
    "CT series": SHIPPED / "dicomdirtests" / "98892001" / "CT5N",
    "MR, big-endian": SHIPPED / "MR_small_bigendian.dcm",
    "MR, JPEG 2000": SHIPPED / "MR_small_jp2klossless.dcm",
    "ultrasound, palette": SHIPPED / "examples_palette.dcm",
    "ultrasound, JPEG loop": SHIPPED / "examples_ybr_color.dcm",
}


def datasets_in(path):
    return [pydicom.dcmread(each) for each in (sorted(path.iterdir()) if path.is_dir() else [path])]


def real_values(path):
    return np.squeeze([apply_modality_lut(each.pixel_array, each) for each in datasets_in(path)])


@pytest.mark.parametrize("memory", [None, "1MB"])
def test_a_series_lies_on_its_source_and_says_how_it_was_made(tmp_path, memory):
    tags = CT | {"WindowCenter": [40, 300], "WindowWidth": [80, 1500], "PixelPaddingValue": 0}
    volume = noisy((5, 200, 200))
    volume[:, :3] = 0
    sources = write_slices(tmp_path / "in", volume, [0, 4, 8, 15, 22], **tags)
    out, image = tmp_path / "out.dcm", read(tmp_path / "in", lazy=True)
    result = denoise_to_file(image, out, pde.Gaussian(sigma=1), memory=memory)
    assert_array_equal(real_values(out), result.image)
    assert (real_values(out)[:, :3] == -1024).all()
    assert read_recipe(out) == result.recipe
    derived = datasets_in(out)
    for new, old in zip(derived, map(pydicom.dcmread, sources), strict=True):
        for kept in (*tags, "PatientName", "ImagePositionPatient", "SOPClassUID", "PixelSpacing"):
            assert new[kept].value == old[kept].value
        assert new.SourceImageSequence[0].ReferencedSOPInstanceUID == old.SOPInstanceUID
        assert new.file_meta.MediaStorageSOPInstanceUID == new.SOPInstanceUID != old.SOPInstanceUID
        assert new.SeriesInstanceUID == derived[0].SeriesInstanceUID != old.SeriesInstanceUID
        assert new.ImageType == ["DERIVED", "SECONDARY"]
        assert "gaussian" in new.DerivationDescription
    assert len({each.SOPInstanceUID for each in derived}) == 5
    assert names_in(tmp_path) == ["in", "out.dcm"]


def test_only_dicom_carries_the_patient_and_says_so(tmp_path):
    image = read(write_dicom(tmp_path / "a.dcm", VOLUME[0], **CT))
    for name in ("b.dcm", "b.tif", "b.nii"):
        write(tmp_path / name, image)
        said = " ".join(losses(tmp_path / name, image, "int16"))
        carried = PATIENT.encode() in (tmp_path / name).read_bytes()
        assert carried == ("patient's identity" in said) == (name == "b.dcm")


@pytest.mark.parametrize(
    ("values", "error"),
    [
        (VOLUME.astype(int) - 1100, 0),  # below what the unsigned source can store
        (VOLUME.astype(int) * 400, 0),  # beyond its 12 bits
        (VOLUME.astype(int) * 400 - 40000, 0),  # beyond any 16 bits at its intercept
        (VOLUME * 0.37, 0.5),
        (VOLUME * 1e4, 10),
    ],
)
def test_no_value_is_clipped_or_wrapped(tmp_path, values, error):
    write_slices(tmp_path / "in", VOLUME, BitsStored=12, HighBit=11, PixelPaddingValue=0, **CT)
    values = values.copy()
    values[:, 0] = -1024
    write(tmp_path / "out.dcm", replace(read(tmp_path / "in"), data=values))
    assert_allclose(real_values(tmp_path / "out.dcm"), values, atol=error)
    back = read(tmp_path / "out.dcm")
    assert_allclose(back.data[:, 0], back.padding, rtol=1e-6)


def test_each_slice_keeps_its_slope_and_nan_becomes_padding(tmp_path):
    for n, plane in enumerate(VOLUME):
        write_slices(
            tmp_path / "in",
            [plane],
            [n],
            f"s{n}",
            RescaleSlope=n + 0.5,
            RescaleIntercept=0,
            PixelPaddingValue=0,
        )
    image = read(tmp_path / "in")
    expected = image.data.copy()
    image.data[2, 3, 4], expected[2, 3, 4] = np.nan, 0
    write(tmp_path / "out.dcm", image)
    assert [each.RescaleSlope for each in datasets_in(tmp_path / "out.dcm")] == [
        0.5,
        1.5,
        2.5,
        3.5,
        4.5,
    ]
    assert_array_equal(real_values(tmp_path / "out.dcm"), expected)


def test_one_echo_of_an_enhanced_file(tmp_path):
    groups = [
        (
            -2 * z,
            {
                "MREchoSequence": [item(EffectiveEchoTime=10 + echo)],
                "FrameContentSequence": [item(DimensionIndexValues=[1 + z, 1 + echo])],
                "MRImageFrameTypeSequence": [item(FrameType=["ORIGINAL", "PRIMARY", "T2", "NONE"])],
            },
        )
        for z, echo in np.ndindex(3, 2)
    ]
    frames, kind = noisy((6, 8, 9)), uid.EnhancedMRImageStorage
    image = read(write_enhanced(tmp_path / "a.dcm", frames, groups, SOPClassUID=kind), series=1)
    write(tmp_path / "b.dcm", replace(image, window=(10, 30)))
    [dataset] = datasets_in(tmp_path / "b.dcm")
    assert_array_equal(dataset.pixel_array, frames[1::2])
    for z, frame in enumerate(dataset.PerFrameFunctionalGroupsSequence):
        assert frame.PlanePositionSequence[0].ImagePositionPatient == [0, 0, -2 * z]
        assert (
            frame.DerivationImageSequence[0].SourceImageSequence[0].ReferencedFrameNumber
            == 2 * z + 2
        )
        assert frame.FrameContentSequence[0].DimensionIndexValues == [1 + z, 1]
        assert frame.MRImageFrameTypeSequence[0].FrameType[0] == "DERIVED"
    assert read(tmp_path / "b.dcm").window == (10, 30)


def test_mosaics_become_slices(tmp_path):
    for t in range(2):
        write_mosaic(tmp_path / "in" / f"{t}.dcm", VOLUME + t, InstanceNumber=t)
    write(tmp_path / "out.dcm", image := read(tmp_path / "in"))
    assert len(names_in(tmp_path / "out.dcm")) == 10
    assert_array_equal(read(tmp_path / "out.dcm").data, image.data)
    assert_allclose(read(tmp_path / "out.dcm").affine, image.affine)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda image: ImageFile(image.data, "ZYX"), "read from DICOM"),
        (lambda image: image.transposed((0, 2, 1)), "read from DICOM"),
        (lambda image: image.for_other_values(), "read from DICOM"),
        (lambda image: replace(image, data=image.data[1:]), "every pixel"),
        (lambda image: image.with_spacing((5, 0.5, 0.75)), "another spacing"),
    ],
)
def test_what_no_longer_fits_its_source_is_refused(tmp_path, change, reason):
    write_slices(tmp_path / "in", VOLUME)
    with pytest.raises(ValueError, match=reason):
        write(tmp_path / "out.dcm", change(read(tmp_path / "in")))
    assert names_in(tmp_path) == ["in"]


def test_other_modalities_are_refused_by_name(tmp_path):
    kind = uid.PositronEmissionTomographyImageStorage
    image = read(write_dicom(tmp_path / "a.dcm", VOLUME[0], SOPClassUID=kind, Modality="PT"))
    with pytest.raises(ValueError, match=r"Positron Emission Tomography Image \(modality PT\)"):
        write(tmp_path / "b.dcm", image)


def test_the_header_never_comes_from_a_file_that_took_the_sources_place(tmp_path):
    image = read(write_dicom(tmp_path / "a.dcm", VOLUME[0]))
    write_dicom(tmp_path / "a.dcm", VOLUME[0], PatientName="Somebody^Else^Entirely")
    with pytest.raises(ValueError, match="replaced"):
        write(tmp_path / "b.dcm", image)
    assert names_in(tmp_path) == ["a.dcm"]


@pytest.mark.parametrize("kind", REAL)
def test_itk_finds_the_values_at_the_sources_place(tmp_path, kind):
    itk = pytest.importorskip("SimpleITK")

    def opened(path):
        listed = path.is_dir() and itk.ImageSeriesReader.GetGDCMSeriesFileNames(str(path))
        return itk.ReadImage(listed or str(path))

    image = read(REAL[kind])
    image = replace(image, data=image.data // 2)
    write(tmp_path / "out.dcm", image)
    new, old = opened(tmp_path / "out.dcm"), opened(REAL[kind])
    assert_array_equal(itk.GetArrayFromImage(new).squeeze(), image.data)
    for fact in ("GetOrigin", "GetSpacing", "GetDirection"):
        assert getattr(new, fact)() == getattr(old, fact)()


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="needs dicom3tools")
@pytest.mark.parametrize("kind", [*REAL, "MR, enhanced"])
def test_the_validator_finds_no_fault_that_the_source_lacks(tmp_path, kind):
    def faults(path):
        report = subprocess.run(["dciodvfy", path], capture_output=True).stderr.splitlines()
        assert report
        return {line for line in report if line.startswith(b"Error")}

    if (source := REAL.get(kind)) is None:
        packed = Path(nibabel.__file__).parent / "nicom/tests/data/philips_mprage.dcm.gz"
        (source := tmp_path / "a.dcm").write_bytes(gzip.decompress(packed.read_bytes()))
    write(tmp_path / "out.dcm", image := read(source), pde.Recipe(pde.Gaussian(sigma=1)))
    assert faults(datasets_in(tmp_path / "out.dcm")[0].filename) <= faults(image.inputs[0].path)


def test_only_a_derived_series_may_be_replaced(tmp_path):
    write_slices(tmp_path / "in", VOLUME)
    for count in range(2):
        write(tmp_path / "out.dcm", read(tmp_path / "in"), overwrite=bool(count))
    write_dicom(tmp_path / "out.dcm" / "00006.dcm", VOLUME[0])
    with pytest.raises(ValueError, match="never replaced"):
        write(tmp_path / "out.dcm", read(tmp_path / "in"), overwrite=True)
