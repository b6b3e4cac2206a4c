import shutil
import struct
from unittest.mock import Mock

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from files.examples import (
    AXIAL,
    item,
    noisy,
    truncate,
    write_dicom,
    write_enhanced,
    write_mosaic,
    write_slices,
)
from numpy.testing import assert_allclose, assert_array_equal

from napari_pde_denoise.files import describe, read, write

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


@pytest.mark.parametrize("order", "<>")
def test_a_palette_gives_colours(tmp_path, order):
    index = noisy((8, 9), "uint8")
    colours = np.random.default_rng(0).integers(0, 256, (3, 256), "uint16")
    tags = {}
    for name, table in zip(("Red", "Green", "Blue"), colours, strict=True):
        tags[f"{name}PaletteColorLookupTableDescriptor"] = [256, 0, 16]
        tags[f"{name}PaletteColorLookupTableData"] = (table << 8).astype(f"{order}u2").tobytes()
    path = write_dicom(tmp_path / "a.dcm", index, "PALETTE COLOR", **tags)
    if order == ">":
        dataset = pydicom.dcmread(path)
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRBigEndian
        pydicom.dcmwrite(path, dataset, implicit_vr=False, little_endian=False, force_encoding=True)
    assert_array_equal(read(path).data, colours.T[index])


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
        (pydicom.uid.HTJ2KLossless, imagecodecs.htj2k_encode),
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


def test_the_window_padding_and_modality(tmp_path):
    tags = {"WindowCenter": [35, 400], "WindowWidth": [80, 2000], "Modality": "CT"}
    tags |= {"RescaleSlope": 1, "RescaleIntercept": -1024, "PixelPaddingValue": 24}
    image = describe(write_dicom(tmp_path / "a.dcm", VOLUME[0], "MONOCHROME1", **tags))
    assert (image.window, image.padding, image.modality) == ((-5, 75), -1000, "CT")
    write(tmp_path / "a.tif", image)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.pages.first.photometric == tifffile.PHOTOMETRIC.MINISWHITE


def test_a_signed_padding_value_in_the_unsigned_type(tmp_path):
    dataset = pydicom.dcmread(write_dicom(tmp_path / "a.dcm", VOLUME[0].astype("int16")))
    dataset.add_new("PixelPaddingValue", "US", 2**16 - 2000)
    dataset.save_as(tmp_path / "a.dcm")
    assert describe(tmp_path / "a.dcm").padding == -2000


def test_mosaics_are_volumes(tmp_path):
    for t in range(2):
        write_mosaic(tmp_path / f"{9 - t}.dcm", VOLUME + t, InstanceNumber=t, RepetitionTime=1500)
    image = read(tmp_path)
    assert (image.axes, image.scale, image.time_unit) == ("TZYX", (1.5, 4, 2, 1), "s")
    assert_array_equal(image.data, [VOLUME, VOLUME + 1])
    assert_allclose(image.affine, np.diag([-1, -2, 4, 1]), atol=1e-9)
    with pytest.raises(ValueError, match="Siemens mosaic"):
        read(write_mosaic(tmp_path / "bare.dcm", VOLUME, counted=False))


def test_a_mosaics_slices_may_run_against_the_normal(tmp_path):
    def entry(name, kind, *values):
        items = (struct.pack("<4i4s", 4, 4, 77, 4, value.encode()) for value in values)
        return struct.pack("<64si4s3i", name, len(values), kind, 0, len(values), 77) + b"".join(
            items
        )

    csa = b"SV10" + struct.pack("<3I", 0, 2, 77) + entry(b"NumberOfImagesInMosaic", b"US", "5")
    csa += entry(b"SliceNormalVector", b"FD", "0", "0", "-1")
    dataset = pydicom.dcmread(write_mosaic(tmp_path / "a.dcm", VOLUME, counted=False))
    dataset.private_block(0x29, "SIEMENS CSA HEADER", create=True).add_new(0x10, "OB", csa)
    dataset.save_as(tmp_path / "a.dcm")
    image = read(tmp_path / "a.dcm")
    assert_array_equal(image.data, VOLUME[::-1])
    assert image.origin == (-16, 0, 0)


@pytest.mark.parametrize(
    "other",
    [
        {"ImageType": ["ORIGINAL", "PRIMARY", "P", "ND"]},
        {"ImageType": ["ORIGINAL", "PRIMARY", "DIXON", "FAT"]},
        {"ComplexImageComponent": "IMAGINARY"},
    ],
)
def test_phase_and_its_like_are_series_after_the_magnitude(tmp_path, other):
    write_slices(tmp_path, VOLUME + 1, prefix="A", **other)
    write_slices(tmp_path, VOLUME, prefix="B", ImageType=["ORIGINAL", "PRIMARY", "M", "ND"])
    for series in range(2):
        assert_array_equal(read(tmp_path, series=series).data, VOLUME + series, strict=True)


def test_one_enhanced_file_may_hold_echoes_and_times_in_any_order(tmp_path):
    data = noisy((2, 3, 4, 8, 9))
    places = np.random.default_rng(0).permutation(list(np.ndindex(2, 3, 4))).tolist()
    places.sort(key=lambda place: place != [0, 0, 0])
    groups = [
        (
            2 * z,
            {
                "MREchoSequence": [item(EffectiveEchoTime=10 + echo)],
                "FrameContentSequence": [item(TemporalPositionIndex=1 + t)],
            },
        )
        for echo, t, z in places
    ]
    path = write_enhanced(tmp_path / "a.dcm", data[*np.transpose(places)], groups)
    for echo in range(2):
        image = read(path, series=echo)
        assert (image.axes, image.interval, image.series_count) == ("TZYX", 0.8, 2)
        assert_array_equal(image.data, data[echo])


def test_enhanced_files_of_one_volume_each_are_a_time_series(tmp_path):
    for t in range(3):
        groups = [(z, {}) for z in range(5)]
        write_enhanced(tmp_path / f"{9 - t}.dcm", VOLUME + t, groups, InstanceNumber=t)
    assert_array_equal(read(tmp_path).data, [VOLUME + t for t in range(3)])


@pytest.mark.parametrize("syntax", [None, pydicom.uid.RLELossless])
def test_a_header_is_parsed_once_however_many_frames_are_read(tmp_path, monkeypatch, syntax):
    path = write_enhanced(tmp_path / "a.dcm", VOLUME, [(z, {}) for z in range(5)])
    if syntax:
        dataset = pydicom.dcmread(path)
        dataset.compress(syntax)
        dataset.save_as(path)
    spy = Mock(wraps=pydicom.filereader.read_preamble)
    monkeypatch.setattr(pydicom.filereader, "read_preamble", spy)
    data = read(path, lazy=True).data
    assert_array_equal([data[z] for z in range(5)], VOLUME)
    assert spy.call_count == 1


@pytest.mark.parametrize(
    ("tags", "interval"),
    [
        (lambda t: {"RepetitionTime": 2000, "AcquisitionTime": f"1200{2.02 * t:05.2f}"}, 2),
        (lambda t: {"RepetitionTime": 4, "AcquisitionTime": ["115950", "120005", "120020"][t]}, 15),
        (lambda t: {"RepetitionTime": 3, "TriggerTime": 40 * t}, 0.04),
    ],
    ids=["functional", "dynamic", "cardiac"],
)
def test_the_time_between_volumes(tmp_path, tags, interval):
    for t in range(3):
        write_slices(tmp_path, VOLUME, prefix=f"t{t}", InstanceNumber=t, **tags(t))
    assert (describe(tmp_path).interval, describe(tmp_path).time_unit) == (interval, "s")


def test_a_copy_of_a_slice_is_passed_over(tmp_path):
    shutil.copy(write_slices(tmp_path, VOLUME)[1], tmp_path / "copy")
    assert_array_equal(read(tmp_path).data, VOLUME, strict=True)


def test_a_tilted_gantry_is_named_and_kept_out_of_the_qform(tmp_path):
    write_slices(tmp_path / "in", VOLUME, ImageOrientationPatient=[1, 0, 0, 0, 0.8, -0.6])
    image = read(tmp_path / "in")
    assert "tilted by 36.9 degrees" in image.remarks[0]
    write(tmp_path / "a.nii", image)
    back = nibabel.load(tmp_path / "a.nii")
    assert_allclose(back.get_sform()[:3, 2], [0, 0, 2.5], atol=1e-6)
    assert_allclose(back.get_qform()[:3, 2], [0, -1.2, 1.6], atol=1e-6)


@pytest.mark.parametrize("implicit", [True, False])
def test_a_file_with_no_preamble_meta_or_suffix(tmp_path, implicit):
    dataset = pydicom.Dataset(pydicom.dcmread(write_dicom(tmp_path / "a.dcm", VOLUME[0])))
    pydicom.dcmwrite(tmp_path / "IM1", dataset, implicit_vr=implicit, little_endian=True)
    assert_array_equal(read(tmp_path / "IM1").data, VOLUME[0])


def test_an_export_is_searched_for_its_series(tmp_path):
    (tmp_path / "S1").mkdir()
    write_slices(tmp_path / "S1/A", VOLUME)
    write_slices(tmp_path / "S1/B", VOLUME[:3])
    assert [describe(tmp_path, series=n).shape[0] for n in range(2)] == [5, 3]


def test_an_orientation_may_waver_in_its_last_digit(tmp_path):
    groups = []
    for z, sine in enumerate([0.304998, 0.304999, 0.305, 0.305001, 0.305002]):
        tags = {"ImageOrientationPatient": [0.952353, sine, 0, -0.305, 0.952353, 0]}
        write_slices(tmp_path / "slices", VOLUME[z : z + 1], [z], f"{z}-", **tags)
        groups.append((z, {"PlaneOrientationSequence": [item(**tags)]}))
    for path in (tmp_path / "slices", write_enhanced(tmp_path / "a.dcm", VOLUME, groups)):
        assert_array_equal(read(path).data, VOLUME)


def test_echoes_that_differ_only_in_their_time_are_series(tmp_path):
    for time in (5, 10):
        write_slices(tmp_path, noisy((3, 8, 9)), prefix=f"{time}-", EchoNumbers=1, EchoTime=time)
    assert (describe(tmp_path).axes, describe(tmp_path).series_count) == ("ZYX", 2)


@pytest.mark.parametrize(
    ("keyword", "values"),
    [
        ("AcquisitionNumber", [1, 2, 10]),
        ("AcquisitionTime", ["115958", "120000", "120002"]),
        ("FrameReferenceTime", [0, 500.5, 9000]),
    ],
)
def test_volumes_that_are_each_numbered_from_the_start(tmp_path, keyword, values):
    series = noisy((3, 2, 8, 9))
    for volume, value, prefix in zip(series, values, "bca", strict=True):
        write_slices(tmp_path, volume, prefix=prefix, **{keyword: value})
    assert_array_equal(read(tmp_path).data, series)


def test_an_object_without_pixels_is_no_series(tmp_path):
    write_slices(tmp_path, VOLUME)
    private = item(SOPClassUID="1.3.46.670589.11.0.0.12.2", SOPInstanceUID="1.2.9")
    private.file_meta = pydicom.FileMetaDataset()
    private.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    private.save_as(tmp_path / "XX_0005", enforce_file_format=True)
    assert describe(tmp_path).series_count == 1


@pytest.mark.parametrize("gap", [4, -4])
@pytest.mark.parametrize("slots", [1, 2])
def test_spect_is_placed_by_its_detector(tmp_path, gap, slots):
    data = noisy((slots, 5, 8, 9))
    path = write_dicom(
        tmp_path / "a.dcm",
        data.reshape(-1, 8, 9),
        ImageType=["ORIGINAL", "PRIMARY", "RECON GATED TOMO" if slots > 1 else "RECON TOMO"],
        DetectorInformationSequence=[item(ImagePositionPatient=[-30, -40, 100], **AXIAL)],
        SliceVector=[1, 2, 3, 4, 5] * slots,
        PixelSpacing=[2, 2],
        SpacingBetweenSlices=gap,
    )
    image = read(path)
    assert_array_equal(image.data, data[:, :: np.sign(gap)].squeeze())
    assert_allclose(image.affine @ [1, 0, 0, 1], [28, 40, 100 if gap > 0 else 84, 1])
    assert image.orientation == {"Z": "S", "Y": "P", "X": "L"}


def test_a_scan_of_unknown_orientation_claims_no_sides(tmp_path):
    write(tmp_path / "a.nii", read(write_dicom(tmp_path / "a.dcm", VOLUME, Modality="NM")))
    header = nibabel.load(tmp_path / "a.nii").header
    assert (header["qform_code"], header["sform_code"]) == (0, 0)
    assert describe(tmp_path / "a.nii").orientation == {}


@pytest.mark.parametrize("private", [False, True])
def test_a_diffusion_volume_has_one_b_value_and_direction(tmp_path, private):
    weightings = [(0, [0, 0, 0]), (1000, [1, 0, 0]), (1000, [0, 1, 0])]
    numbers = iter(np.random.default_rng(0).permutation(15).tolist())
    for volume, (b, direction) in enumerate(weightings):
        for z in range(5):
            plane = np.full((1, 8, 9), volume, "uint16")
            [path] = write_slices(
                tmp_path, plane, [z], f"{volume}{z}", InstanceNumber=next(numbers)
            )
            dataset = pydicom.dcmread(path)
            if private:
                block = dataset.private_block(0x19, "SIEMENS MR HEADER", create=True)
                block.add_new(0x0C, "IS", b)
                block.add_new(0x0E, "FD", direction)
            else:
                dataset.update({"DiffusionBValue": b, "DiffusionGradientOrientation": direction})
            dataset.save_as(path)
    image = read(tmp_path)
    assert sorted(np.unique(volume).tolist() for volume in image.data) == [[0], [1], [2]]
    assert "differ in b-value" in image.remarks[0]


@pytest.mark.parametrize("drift", [0.01, -0.2])
@pytest.mark.parametrize("slices", [1, 5])
def test_repeats_may_drift(tmp_path, drift, slices):
    drift /= 1 + (slices == 1)
    for t in range(3):
        depths = 2.5 * np.arange(slices) + t * drift
        write_slices(tmp_path, VOLUME[:slices] + t, depths, f"t{t}", InstanceNumber=t)
    image = read(tmp_path)
    assert image.axes == ("TZYX" if slices > 1 else "TYX")
    assert_array_equal(image.data, np.squeeze([VOLUME[:slices] + t for t in range(3)]))


@pytest.mark.parametrize("depths", [[0, 0.5, 1, 1.5, 2], [0, 0.5, 1, 1.5, 20], [0, 5, 40, 45, 80]])
def test_close_slices_are_not_taken_for_repeats(tmp_path, depths):
    write_slices(tmp_path, VOLUME, depths)
    assert describe(tmp_path).axes == "ZYX"


def with_restarts(plane, rows):
    """A lossless JPEG whose intervals are the scans of separately coded bands.

    The bands must be equal, so that they get the same Huffman table.
    """
    bands = [
        bytes(imagecodecs.jpeg8_encode(band, lossless=True, predictor=1, bitspersample=16))
        for band in np.split(plane, len(plane) // rows)
    ]
    scan = bands[0].index(b"\xff\xda")
    head = bytearray(bands[0][:scan])
    struct.pack_into(">H", head, head.index(b"\xff\xc3") + 5, len(plane))
    head += b"\xff\xdd" + struct.pack(">HH", 4, rows * plane.shape[1]) + bands[0][scan : scan + 10]
    ends = [bytes([0xFF, 0xD0 + n % 8]) for n in range(len(bands) - 1)] + [b"\xff\xd9"]
    return bytes(head) + b"".join(b[scan + 10 : -2] + e for b, e in zip(bands, ends, strict=True))


def test_lossless_jpeg_with_restart_markers(tmp_path):
    plane = np.tile(VOLUME[0], (3, 1))
    dataset = pydicom.dcmread(write_dicom(tmp_path / "a.dcm", plane))
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLosslessSV1
    for name, end in (("a.dcm", None), ("cut.dcm", -40)):
        dataset.PixelData = pydicom.encaps.encapsulate([with_restarts(plane, 8)[:end]])
        dataset.save_as(tmp_path / name)
    assert_array_equal(read(tmp_path / "a.dcm").data, plane, strict=True)
    with pytest.raises(ValueError, match="truncated"):
        read(tmp_path / "cut.dcm")
