import nrrd
import numpy as np
import pytest
import tifffile
from files.examples import GREEN, PATIENT, noisy, truncate
from numpy.testing import assert_array_equal

from napari_pde_denoise.files import ImageFile, describe, read, write
from napari_pde_denoise.files.losses import losses


def copied(path):
    write(path.with_name("copy.tif"), read(path))
    return tifffile.TiffFile(path.with_name("copy.tif"))


@pytest.mark.parametrize("unit", ["micron", "um", "\\u00B5m"])
@pytest.mark.parametrize("byteorder", "<>")
def test_imagej_hyperstack(tmp_path, unit, byteorder):
    data, luts = noisy((2, 3, 2, 8, 9)), [(GREEN >> 8).astype("uint8")] * 2
    metadata = {"axes": "TZCYX", "unit": unit, "spacing": 0.125, "finterval": 10, "tunit": "min"}
    metadata |= {"LUTs": luts, "mode": "composite", "Info": PATIENT, "Labels": [PATIENT] * 12}
    tifffile.imwrite(
        tmp_path / "a.Tiff",
        data,
        imagej=True,
        resolution=(8, 4),
        metadata=metadata,
        byteorder=byteorder,
    )
    image = read(tmp_path / "a.Tiff")
    assert (image.axes, image.spacing, image.unit) == ("TZCYX", (0.125, 0.25, 0.125), "µm")
    assert (image.interval, image.time_unit) == (10, "min")
    with copied(tmp_path / "a.Tiff") as tiff:
        assert_array_equal(tiff.asarray(), data, strict=True)
        assert (tiff.series[0].axes, tiff.pages[0].resolution) == ("TZCYX", (8, 4))
        back = tiff.imagej_metadata
    kept = [back[key] for key in ("unit", "spacing", "finterval", "tunit", "mode")]
    assert kept == ["micron", 0.125, 10, "min", "composite"]
    assert_array_equal(back["LUTs"], luts)
    assert not {"Info", "Labels"} & set(back)


@pytest.mark.parametrize(
    "options", [{}, {"compression": "lzw"}, {"bigtiff": True, "tile": (16, 16)}]
)
def test_ome_tiff(tmp_path, options):
    data = noisy((2, 2, 5, 20, 40))
    metadata = {"axes": "TCZYX", "PhysicalSizeX": 100, "PhysicalSizeXUnit": "nm"}
    metadata |= {"PhysicalSizeY": 0.1, "PhysicalSizeZ": 2, "Channel": {"Name": ["DAPI", "GFP"]}}
    metadata |= {"TimeIncrement": 250, "TimeIncrementUnit": "ms"}
    tifffile.imwrite(tmp_path / "a.ome.tif", data, metadata=metadata, **options)
    image = read(tmp_path / "a.ome.tif", lazy=True)
    assert (image.axes, image.spacing, image.unit) == ("TCZYX", (2000, 100, 100), "nm")
    assert_array_equal(image.data[1, :, 2:4, 3:19, 10:], data[1, :, 2:4, 3:19, 10:])
    with copied(tmp_path / "a.ome.tif") as tiff:
        assert_array_equal(tiff.asarray(), data, strict=True)
        assert (tiff.series[0].axes, tiff.is_bigtiff) == ("TCZYX", "bigtiff" in options)
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeZ"], pixels["PhysicalSizeZUnit"]) == (2000, "nm")
    assert (pixels["TimeIncrement"], pixels["TimeIncrementUnit"]) == (250, "ms")
    assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "GFP"]


def test_the_interval_comes_from_time_stamps_if_need_be(tmp_path):
    metadata = {"axes": "TYX", "Plane": {"DeltaT": [1.0, 3.1, 4.9, 7.0, 9.0]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", noisy((5, 8, 9)), metadata=metadata)
    assert describe(tmp_path / "a.ome.tif").scale == (2, 1, 1)


@pytest.mark.parametrize(
    ("unit", "resolution", "expected"),
    [("centimeter", (2e4, 1e4), ((1, 0.5), "µm")), ("inch", (72, 72), (None, None))],
)
def test_plain_resolution(tmp_path, unit, resolution, expected):
    tifffile.imwrite(tmp_path / "a.tif", noisy((8, 9)), resolution=resolution, resolutionunit=unit)
    image = read(tmp_path / "a.tif")
    assert (image.spacing, image.unit) == expected
    copied(tmp_path / "a.tif").close()
    assert read(tmp_path / "copy.tif").spacing == expected[0]


@pytest.mark.parametrize(
    ("shape", "axes"), [((5, 8, 9), "ZYX"), ((2, 5, 8, 9), "TZYX"), ((2, 5, 2, 8, 9), "TZCYX")]
)
def test_unnamed_axes_are_flagged(tmp_path, shape, axes):
    tifffile.imwrite(tmp_path / "a.tif", noisy(shape), photometric="minisblack")
    image = read(tmp_path / "a.tif")
    assert (image.axes, image.axes_guessed) == (axes, True)


def test_four_grey_samples_are_channels_and_not_alpha(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", noisy((8, 9, 4)), photometric="minisblack", planarconfig="contig"
    )
    assert read(tmp_path / "a.tif").axes == "YXC"


def test_every_series_can_be_read(tmp_path):
    first, second = noisy((8, 9)), noisy((5, 6, 7))
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(first, metadata={"axes": "YX"})
        tiff.write(second, metadata={"axes": "TYX", "PhysicalSizeX": 3, "PhysicalSizeY": 3})
    assert read(tmp_path / "a.ome.tif").remarks == ("It holds 2 series; took series 0.",)
    image = read(tmp_path / "a.ome.tif", series=1)
    assert_array_equal(image.data, second)
    assert image.spacing == (3, 3)
    with pytest.raises(ValueError, match="no series 2"):
        read(tmp_path / "a.ome.tif", series=2)


def test_a_pyramid_gives_its_full_resolution(tmp_path):
    data = noisy((64, 64))
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(data, subifds=1, tile=(16, 16), compression="zlib")
        tiff.write(data[::2, ::2], subfiletype=1, tile=(16, 16), compression="zlib")
    assert_array_equal(read(tmp_path / "a.ome.tif", lazy=True).data[5:40], data[5:40])


def test_palettes(tmp_path):
    index = noisy((8, 9), "uint8")
    tifffile.imwrite(tmp_path / "a.tif", index, colormap=GREEN, compression="lzw")
    with copied(tmp_path / "a.tif") as tiff:
        assert_array_equal(tiff.asarray(), index)
        assert_array_equal(tiff.pages[0].colormap, GREEN)
    colours = np.random.default_rng(0).integers(0, 256, (3, 256), "uint16")
    tifffile.imwrite(tmp_path / "b.tif", index, colormap=colours * 257)
    image = read(tmp_path / "b.tif")
    assert (image.axes, image.palette) == ("YXS", None)
    assert_array_equal(image.data, colours.T[index])


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True},
        {"metadata": None},
        {"compression": "lzw"},
        {"compression": "lzw", "metadata": None},
    ],
)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_lost_pages_are_never_passed_over(tmp_path, options, share):
    tifffile.imwrite(tmp_path / "a.tif", noisy((6, 60, 60)), **options)
    with pytest.raises(ValueError, match="truncated"):
        read(truncate(tmp_path / "a.tif", share))


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_pages_appended_in_a_loop_are_one_stack(tmp_path, compression):
    stack = np.arange(5 * 6 * 7, dtype="u2").reshape(5, 6, 7)
    for plane in stack:
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True, compression=compression)
    image = read(tmp_path / "a.tif")
    assert (image.axes, image.axes_guessed, image.series_count) == ("ZYX", True, 1)
    np.testing.assert_array_equal(image.data, stack)


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_the_lookup_table_of_a_deep_imagej_image(tmp_path, dtype):
    fire = np.roll(GREEN, 100, axis=1)
    tags = [(320, "H", fire.size, fire.ravel(), False)]
    tifffile.imwrite(tmp_path / "a.tif", noisy((8, 9), dtype), imagej=True, extratags=tags)
    with copied(tmp_path / "a.tif") as tiff:
        assert_array_equal(tiff.pages.first.colormap, fire)
    said = list(losses(tmp_path / "b.ome.tif", read(tmp_path / "a.tif"), dtype))
    assert said == ["Not copied from the input: ImageJ's lookup table."]


def test_channels_within_a_pixel_do_not_become_the_columns_of_a_page(tmp_path):
    data = noisy((20, 30, 3))
    nrrd.write(
        str(tmp_path / "a.nrrd"), data, {"kinds": ["vector", "domain", "domain"]}, index_order="C"
    )
    write(tmp_path / "planes.tif", read(tmp_path / "a.nrrd"))
    write(tmp_path / "samples.tif", ImageFile(data, "YXC"))
    for name, expected in (("planes.tif", data.transpose(2, 0, 1)), ("samples.tif", data)):
        with tifffile.TiffFile(tmp_path / name) as tiff:
            assert (tiff.pages.first.imagelength, tiff.pages.first.imagewidth) == (20, 30)
            assert_array_equal(tiff.asarray(), expected)
