"""What is read through bioio: Leica files that the tests make, and a reader of their own."""

import pickle
import struct
import sys
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import pytest
import xarray
from files.examples import noisy, truncate
from numpy.testing import assert_array_equal

from napari_pde_denoise.files import describe, formats, read
from napari_pde_denoise.files.formats.bioio import reading

pytest.importorskip("bioio_lif")
bioio_base = pytest.importorskip("bioio_base")

DIMENSIONS = {"X": 1, "Y": 2, "Z": 3, "T": 4, "L": 5, "M": 10}
STEPS = {"X": 0.25e-6, "Y": 0.5e-6, "Z": -2e-6, "T": 3.0, "L": 1e-8, "M": 0}


def write_lif(path, *images):
    """Each image is (axes, uint8 pixels), and has a C axis."""

    def block(body):
        return struct.pack("<II", 0x70, len(body)) + body

    def text(words):
        return struct.pack("<BI", 0x2A, len(words)) + words.encode("utf-16-le")

    elements, memory = "", b""
    for number, (axes, data) in enumerate(images):
        strides = dict(zip(axes, data.strides, strict=True))
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" LUTName="{name}" '
            f'NameOfMeasuredQuantity="" Min="0" Max="255" Unit="" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{n * strides["C"]}"/>'
            for n, name in enumerate(["Green", "Red"][: data.shape[axes.index("C")]])
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{DIMENSIONS[axis]}" NumberOfElements="{length}" '
            f'Origin="0" Length="{STEPS[axis] * (length - 1)}" BitInc="0" '
            f'Unit="{"s" if axis == "T" else "m"}" BytesInc="{strides[axis]}"/>'
            for axis, length in zip(axes[::-1], data.shape[::-1], strict=True)
            if axis != "C"
        )
        tiles = "".join(
            f'<Tile FieldX="{n}" FieldY="0" PosX="{n}e-5" PosY="7e-6"/>'
            for n in range(data.shape[axes.index("M")] if "M" in axes else 0)
        )
        elements += (
            f'<Element Name="scene{number}"><Data><Image><ImageDescription><Channels>{channels}'
            f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>"
            f'<Attachment Name="TileScanInfo">{tiles}</Attachment></Image></Data>'
            f'<Memory Size="{data.size}" MemoryBlockID="MemBlock_{number}"/><Children/></Element>'
        )
        memory += block(struct.pack("<BQ", 0x2A, data.size) + text(f"MemBlock_{number}"))
        memory += data.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data/>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    path.write_bytes(block(text(xml)) + memory)
    return path


def test_scenes_and_tiles_are_series(tmp_path):
    plane, tiles = noisy((1, 8, 9), "uint8"), noisy((2, 3, 4, 2, 8, 9), "uint8")
    path = write_lif(tmp_path / "a.lif", ("CYX", plane), ("TMZCYX", tiles))
    first = read(path)
    assert (first.axes, first.spacing, first.series_count) == ("YX", pytest.approx((0.5, 0.25)), 4)
    assert_array_equal(first.data, plane[0])
    tile = read(path, series=2, lazy=True)
    assert (tile.axes, tile.channel_names) == ("TCZYX", ("Green", "Red"))
    assert tile.scale == pytest.approx((3, 1, 2, 0.5, 0.25))  # the step along Z was negative
    assert tile.units == ("s", None, "µm", "µm", "µm")
    assert (tile.origin, tile.channel_colours) == ((0, 7, 10), ("00FF00", "FF0000"))
    assert not isinstance(tile.data, np.ndarray)
    assert_array_equal(tile.data[1, :, 1:3], tiles[1, 1, 1:3].swapaxes(0, 1))


def test_a_large_volume_is_read_plane_by_plane(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "LARGEST_CHUNK", 100)
    data = noisy((4, 1, 8, 9), "uint8")
    image = describe(write_lif(tmp_path / "a.lif", ("ZCYX", data)))
    assert image.data.chunks == (1, 8, 9)
    assert_array_equal(image.data[...], data[:, 0])


@pytest.mark.parametrize(
    ("stored", "axes"), [("CZX", "CZX"), ("TCZX", "TCZX"), ("LCYX", "QCYX"), ("CTX", "CTX")]
)
def test_scans_that_are_no_stack_of_planes(tmp_path, stored, axes):
    data = noisy((3, 2, 8, 9)[-len(stored) :], "uint8")
    image = describe(write_lif(tmp_path / "a.lif", (stored, data)))
    assert (image.axes, image.data.chunks) == (axes, (1, 1, 8, 9)[-len(stored) :])
    assert_array_equal(image.data[1:, ..., 2:5], data[1:, ..., 2:5])
    assert image.sizes == pytest.approx({a: abs(STEPS[a]) * 1e6 for a in axes if a in "ZYX"})


@pytest.mark.parametrize("share", [0.1, 0.9])
def test_a_truncated_file_is_named(tmp_path, share):
    path = write_lif(tmp_path / "a.lif", ("ZCYX", noisy((5, 2, 30, 30), "uint8")))
    with pytest.raises(ValueError, match=r"a\.lif.*truncated"):
        read(truncate(path, share))


@pytest.mark.parametrize(
    ("name", "absent", "line"),
    [
        ("a.nd2", "bioio", r'pip install "napari-pde-denoise\[formats\]"'),
        ("a.czi", "bioio", "pip install bioio bioio-czi.*GPL"),
        ("a.dv", "bioio_dv", "pip install bioio bioio-dv"),
    ],
)
def test_a_missing_reader_says_how_to_get_it(tmp_path, monkeypatch, name, absent, line):
    monkeypatch.setitem(sys.modules, absent, None)
    (tmp_path / name).write_bytes(bytes(100))
    with pytest.raises(ValueError, match=line):
        read(tmp_path / name)


class Reader(bioio_base.reader.Reader):
    """Stands in for a vendor's, on a pickle of the attributes that it is to have."""

    scenes = ("only",)
    physical_pixel_sizes = bioio_base.types.PhysicalPixelSizes(1.0, 0.5, 0.25)
    time_interval = timedelta(milliseconds=40)
    unprocessed = None
    _is_supported_image = staticmethod(lambda fs, path, **options: True)

    def __init__(self, image, **options):
        vars(self).update(pickle.loads(Path(image).read_bytes()))

    def _read_delayed(self):
        return xarray.DataArray(
            da.from_array(self.pixels),
            dims=list(self.order),
            coords={"C": ["Channel:0:0"]},
            attrs={"unprocessed": self.unprocessed},
        )

    _read_immediate = _read_delayed


class RegionReader(Reader):
    """As Zeiss's is: only its regions are right."""

    def _read_delayed(self):
        array = super()._read_delayed()
        return array.copy(data=0 * array.data)

    def _read_indexed(self, given_dims, dim_specs):
        return self.pixels[tuple(dim_specs)]

    def get_mosaic_tile_position(self, index):
        return 0, 8 * index


def write_stand_in(path, order, pixels, **attributes):
    path.write_bytes(pickle.dumps({"order": order, "pixels": pixels, **attributes}))
    return path


def test_any_reader_that_is_installed_works(tmp_path, monkeypatch, request):
    class ReaderMetadata(bioio_base.reader_metadata.ReaderMetadata):
        get_supported_extensions = staticmethod(lambda: [".novel"])
        get_reader = staticmethod(lambda: Reader)

    record = tmp_path / "bioio_novel-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: bioio-novel\nVersion: 1\nRequires-Dist: bioio-base\n")
    (record / "entry_points.txt").write_text("[bioio.readers]\nbioio-novel = bioio_novel\n")
    monkeypatch.syspath_prepend(tmp_path)
    plugin = SimpleNamespace(Reader=Reader, ReaderMetadata=ReaderMetadata)
    monkeypatch.setitem(sys.modules, "bioio_novel", plugin)
    formats._plugin_suffixes.cache_clear()
    request.addfinalizer(formats._plugin_suffixes.cache_clear)
    data = noisy((3, 1, 1, 8, 9))
    image = read(write_stand_in(tmp_path / "a.novel", "TCZYX", data))
    assert (image.axes, image.scale, image.channel_names) == ("TYX", (0.04, 0.5, 0.25), ())
    assert_array_equal(image.data, data[:, 0, 0])


def test_zeiss_colour_tiles(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_reader", lambda path, *_: RegionReader(path))
    xml = "<D><Metadata><Information><Image><SizeS>2</SizeS></Image></Information></Metadata></D>"
    data = noisy((3, 1, 8, 9, 3), "uint8")
    path = write_stand_in(tmp_path / "a.czi", "MCYXS", data, unprocessed=ElementTree.XML(xml))
    image = describe(path, series=2)
    assert (image.axes, image.series_count, image.origin) == ("YXS", 3, (0, 4))
    assert_array_equal(image.data[2:, :, :2], data[2, 0, 2:, :, :0:-1])
    assert "other scenes" in image.unread[0]


@pytest.mark.parametrize(
    ("calibrated", "spacing"),
    [((1, 1, 1), (1, 0.5, 0.25)), ((1, 1, 0), (0.25, 0.5, 0.25)), ((0, 0, 1), None)],
)
def test_nikon_axes_that_were_never_calibrated(tmp_path, monkeypatch, calibrated, spacing):
    monkeypatch.setattr(reading, "_reader", lambda path, *_: Reader(path))
    channel = SimpleNamespace(volume=SimpleNamespace(axesCalibrated=calibrated))
    own = {"metadata": SimpleNamespace(channels=[channel])}
    path = write_stand_in(tmp_path / "a.nd2", "CZYX", noisy((1, 2, 8, 9)), unprocessed=own)
    assert describe(path).spacing == spacing


def test_a_colour_nd2_is_stored_blue_first(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_reader", lambda path, *_: RegionReader(path))
    data = noisy((8, 9, 3), "uint8")
    assert_array_equal(
        read(write_stand_in(tmp_path / "a.nd2", "CYXS", data[None])).data, data[..., ::-1]
    )
