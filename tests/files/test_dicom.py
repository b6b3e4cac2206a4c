import imagecodecs
import numpy as np
import pydicom
import pytest
from files.examples import item, noisy, truncate, write_dicom, write_slices
from numpy.testing import assert_allclose, assert_array_equal

from napari_pde_denoise.files import describe, read

VOLUME = noisy((5, 8, 9))


def test_slices_go_by_position(tmp_path):
    write_slices(tmp_path, VOLUME)
    (tmp_path / "README.txt").write_text("a stray")
    image = read(tmp_path)
    assert_array_equal(image.data, VOLUME, strict=True)
    assert (image.axes, image.spacing, image.unit) == ("ZYX", (2.5, 0.5, 0.75), "mm")
    assert image.remarks == ()
    # DICOM counts to the left and back, the affine to the right and front.
    assert_allclose(image.affine @ [2, 4, 1, 1], [-11.5, -22, 2.5, 1])


def test_sagittal_slices_go_along_their_normal(tmp_path):
    for n, plane in enumerate(VOLUME):
        place = {
            "ImagePositionPatient": [-3 * n, 0, 0],
            "ImageOrientationPatient": [0, 1, 0, 0, 0, -1],
        }
        write_dicom(tmp_path / f"{9 - n}.dcm", plane, PixelSpacing=[1, 1], **place)
    assert_array_equal(read(tmp_path).data, VOLUME)
    assert read(tmp_path).spacing == (3, 1, 1)


@pytest.mark.parametrize(
    ("stored", "slope", "intercept", "dtype"),
    [
        (VOLUME, 1, -1024, "int16"),
        (VOLUME + 2000, 1, -1024, "int16"),
        (VOLUME + 60000, 1, -1024, "int32"),
        (VOLUME.astype("int16"), 1, -1024, "int16"),
        (VOLUME, 2, 0, "uint16"),
        (VOLUME, 0.25, -3, "float32"),
    ],
)
def test_values_are_real(tmp_path, stored, slope, intercept, dtype):
    write_slices(tmp_path, stored, RescaleSlope=slope, RescaleIntercept=intercept)
    real = (stored.astype(float) * slope + intercept).astype(dtype)
    assert_array_equal(read(tmp_path).data, real, strict=True)


def test_each_slice_has_its_own_slope(tmp_path):
    for n, plane in enumerate(VOLUME):
        write_slices(tmp_path, [plane], [n], prefix=f"s{n}", RescaleSlope=n + 0.5)
    assert_allclose(read(tmp_path).data, VOLUME * (np.arange(5) + 0.5)[:, None, None])


def test_a_missing_slice_is_remarked(tmp_path):
    write_slices(tmp_path, VOLUME, [0, 2, 4, 8, 10])
    assert describe(tmp_path).spacing[0] == 2
    assert "2 to 4 mm apart" in describe(tmp_path).remarks[0]


def test_repeated_positions_are_time(tmp_path):
    for t in range(2):
        write_slices(tmp_path, VOLUME + t, prefix=f"t{9 - t}", InstanceNumber=t)
    assert read(tmp_path).axes == "TZYX"
    assert_array_equal(read(tmp_path).data, [VOLUME, VOLUME + 1])
    (tmp_path / "t80").unlink()
    with pytest.raises(ValueError, match="more often than others"):
        read(tmp_path)


def test_series_and_scouts_stay_apart(tmp_path):
    write_slices(tmp_path, VOLUME)
    write_slices(tmp_path, VOLUME[:3] + 1, prefix="B", SeriesInstanceUID="1.2.4")
    write_slices(tmp_path, VOLUME[:1], prefix="A", ImageOrientationPatient=[0, 1, 0, 0, 0, -1])
    assert describe(tmp_path).remarks == ("It holds 3 series; took series 0.",)
    shapes = [describe(tmp_path, series=n).shape for n in range(3)]
    assert shapes == [(5, 8, 9), (3, 8, 9), (8, 9)]


def test_an_enhanced_multi_frame_file(tmp_path):
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[0.5, 0.75], SliceThickness=9)],
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
        PixelValueTransformationSequence=[item(RescaleSlope=1, RescaleIntercept=-1024)],
    )
    frames = [
        item(PlanePositionSequence=[item(ImagePositionPatient=[0, 0, -2 * n])]) for n in range(5)
    ]
    groups = {
        "SharedFunctionalGroupsSequence": [shared],
        "PerFrameFunctionalGroupsSequence": frames,
    }
    image = read(write_dicom(tmp_path / "a.dcm", VOLUME, **groups))
    assert_array_equal(image.data, VOLUME[::-1].astype("int16") - 1024, strict=True)
    assert (image.axes, image.spacing) == ("ZYX", (2, 0.5, 0.75))


def test_an_ultrasound_loop(tmp_path):
    loop = noisy((5, 8, 9, 3), "uint8")
    units = {"PhysicalUnitsXDirection": 3, "PhysicalUnitsYDirection": 3}
    regions = [item(PhysicalDeltaX=0.025, PhysicalDeltaY=0.05, **units)]
    tags = {"FrameTime": 40, "SequenceOfUltrasoundRegions": regions, "BurnedInAnnotation": "YES"}
    image = read(write_dicom(tmp_path / "a.dcm", loop, "RGB", **tags))
    assert_array_equal(image.data, loop)
    assert (image.axes, image.scale, image.units) == (
        "TYXS",
        (40, 0.5, 0.25, 1),
        ("ms", "mm", "mm", None),
    )
    assert "may name the patient" in image.remarks[0]


def test_a_palette_gives_colours(tmp_path):
    index = noisy((8, 9), "uint8")
    colours = np.random.default_rng(0).integers(0, 256, (3, 256), "uint16")
    tags = {}
    for name, table in zip(("Red", "Green", "Blue"), colours, strict=True):
        tags[f"{name}PaletteColorLookupTableDescriptor"] = [256, 0, 16]
        tags[f"{name}PaletteColorLookupTableData"] = (table << 8).tobytes()
    image = read(write_dicom(tmp_path / "a.dcm", index, "PALETTE COLOR", **tags))
    assert_array_equal(image.data, colours.T[index])


def test_a_compressed_file(tmp_path):
    dataset = pydicom.dcmread(write_dicom(tmp_path / "a.dcm", VOLUME))
    dataset.compress(pydicom.uid.RLELossless)
    dataset.save_as(tmp_path / "a.dcm")
    image = read(tmp_path / "a.dcm")
    assert_array_equal(image.data, VOLUME)
    assert (image.axes, image.axes_guessed) == ("TYX", True)


@pytest.mark.parametrize("share", [0.05, 0.9])
def test_a_truncated_slice_is_named(tmp_path, share):
    cut = truncate(write_slices(tmp_path, noisy((5, 40, 40)))[2], share)
    with pytest.raises(ValueError, match=f"{cut.name} .*truncated"):
        read(tmp_path, series=describe(tmp_path).series_count - 1)


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (pydicom.uid.JPEGLosslessSV1, imagecodecs.ljpeg_encode),
        (pydicom.uid.JPEGLSLossless, imagecodecs.jpegls_encode),
    ],
)
@pytest.mark.parametrize("plane", [VOLUME[0], VOLUME[0].astype("int16") - 80])
def test_lossless_jpeg(tmp_path, syntax, encode, plane):
    dataset = pydicom.dcmread(write_dicom(tmp_path / "a.dcm", plane))
    dataset.PixelData = pydicom.encaps.encapsulate([bytes(encode(plane.view("uint16")))])
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as(tmp_path / "a.dcm")
    assert_array_equal(read(tmp_path / "a.dcm").data, plane, strict=True)


def test_a_report_is_no_series(tmp_path):
    write_slices(tmp_path, VOLUME)
    write_dicom(
        tmp_path / "report.dcm", VOLUME[0], SOPClassUID=pydicom.uid.XRayRadiationDoseSRStorage
    )
    assert describe(tmp_path).series_count == 1


def test_no_warning_quotes_an_identifier(tmp_path, recwarn, caplog):
    for path in write_slices(tmp_path, VOLUME):
        path.write_bytes(path.read_bytes().replace(b"1.2.3\0", b"WRONG\0"))
    assert read(tmp_path).shape == VOLUME.shape
    assert "WRONG" not in caplog.text + "".join(str(warning.message) for warning in recwarn)
