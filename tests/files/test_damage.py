"""A header that promises more than its file holds is refused before any pixel is read."""

import gzip
import struct
import tracemalloc

import imagecodecs
import mrcfile
import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from files.examples import GREEN, noisy, write_dicom, write_mosaic
from PIL import Image

from napari_pde_denoise.files import describe, read
from napari_pde_denoise.files.formats.png.chunks import Header

PLANE, VOLUME = noisy((16, 16)), noisy((5, 16, 16))
MANY = 100_000_000


def patch(path, offset, layout, *values):
    content = bytearray(path.read_bytes())
    struct.pack_into(layout, content, offset, *values)
    path.write_bytes(content)


def dicom(path, syntax=None, **tags):
    dataset = pydicom.dcmread(write_dicom(path, PLANE))
    if syntax == pydicom.uid.RLELossless:
        dataset.compress(syntax)
    elif syntax:
        dataset.file_meta.TransferSyntaxUID = syntax
    dataset.update(tags)
    dataset.save_as(path)


def mosaic(path):
    dataset = pydicom.dcmread(write_mosaic(path, VOLUME))
    dataset[0x0019100A].value = 60000
    dataset.save_as(path)


def tiff(path, compression=None, **tags):
    tifffile.imwrite(path, PLANE, compression=compression, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        for name, value in tags.items():
            file.pages.first.tags[name].overwrite(value, dtype="I")


def described_tiff(path, description):
    tifffile.imwrite(path, VOLUME, description=description, metadata=None)


def ome(path, slices, planes):
    pixels = f'SizeX="16" SizeY="16" SizeZ="{slices}" SizeC="1" SizeT="1" DimensionOrder="XYZCT"'
    described_tiff(
        path,
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image>'
        f'<Pixels Type="uint16" {pixels}><TiffData PlaneCount="{planes}"/></Pixels></Image></OME>',
    )


def lost_palette(path):
    tifffile.imwrite(path, PLANE.astype("uint8"), colormap=GREEN)
    with tifffile.TiffFile(path) as file:
        entry = file.pages.first.tags["ColorMap"].offset
    patch(path, entry + 8, "<I", path.stat().st_size + 2)


def nifti(path, *lengths):
    content = bytearray(nibabel.Nifti1Image(VOLUME, np.eye(4)).to_bytes())
    struct.pack_into("<3h", content, 42, *lengths)
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)


def mrc(path, *lengths):
    mrcfile.write(path, VOLUME)
    patch(path, 0, "<3i", *lengths)


def nrrd_file(path, encoding):
    nrrd.write(str(path), PLANE, {"encoding": encoding})
    path.write_bytes(path.read_bytes().replace(b"sizes: 16 16", b"sizes: 900000 900000"))


def npy(path):
    with path.open("wb") as file:
        header = {"descr": "<u2", "fortran_order": False, "shape": (MANY, 16, 16)}
        np.lib.format.write_array_header_1_0(file, header)
        file.write(PLANE.tobytes())


def png(path):
    start = Header(60000, 60000, 16, 0).start_of_file()
    path.write_bytes(start + bytes(imagecodecs.png_encode(PLANE))[len(start) :])


def jpeg(path):
    Image.fromarray(PLANE.astype("uint8")).save(path)
    patch(path, path.read_bytes().index(b"\xff\xc0") + 5, ">2H", 9000, 9000)


DEFLATED, RLE = pydicom.uid.DeflatedExplicitVRLittleEndian, pydicom.uid.RLELossless
DAMAGED = {
    "frames.dcm": lambda path: dicom(path, NumberOfFrames=MANY),
    "negative.dcm": lambda path: dicom(path, NumberOfFrames=-3),
    "rle-frames.dcm": lambda path: dicom(path, RLE, NumberOfFrames=MANY),
    "deflated.dcm": lambda path: dicom(path, DEFLATED, NumberOfFrames=MANY),
    "rows.dcm": lambda path: dicom(path, Rows=65535, Columns=65535),
    "rle-rows.dcm": lambda path: dicom(path, RLE, Rows=65535, Columns=65535),
    "mosaic.dcm": mosaic,
    "wide.tif": lambda path: tiff(path, ImageWidth=MANY),
    "wide-lzw.tif": lambda path: tiff(path, "lzw", ImageWidth=MANY),
    "tall-zlib.tif": lambda path: tiff(path, "zlib", ImageLength=MANY),
    "imagej.tif": lambda path: described_tiff(path, f"ImageJ=1.54\nimages={MANY}\nslices={MANY}"),
    "shaped.tif": lambda path: described_tiff(path, f'{{"shape": [{MANY}, 16, 16]}}'),
    "slices.ome.tif": lambda path: ome(path, MANY, 5),
    "planes.ome.tif": lambda path: ome(path, 5, MANY),
    "palette.tif": lost_palette,
    "large.nii": lambda path: nifti(path, 30000, 30000, 30000),
    "large.nii.gz": lambda path: nifti(path, 30000, 30000, 30000),
    "empty.nii": lambda path: nifti(path, 16, 0, 5),
    "negative.nii": lambda path: nifti(path, 16, -16, -5),
    "large.mrc": lambda path: mrc(path, MANY, MANY, MANY),
    "negative.mrc": lambda path: mrc(path, 16, 16, -5),
    **{
        f"{e}.nrrd": lambda path, e=e: nrrd_file(path, e) for e in ("raw", "gzip", "bzip2", "ascii")
    },
    "a.zarr": lambda path: zarr.create_array(path, shape=(MANY, 16), chunks=(1, 16), dtype="u2"),
    "a.npy": npy,
    "a.png": png,
    "a.jpg": jpeg,
}


@pytest.mark.parametrize("name", DAMAGED)
def test_an_absurd_header_is_refused_by_name_and_at_no_cost(tmp_path, name):
    DAMAGED[name](tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{name}.*(truncated|damaged|no pixels)"):
            describe(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("cut_before_packing", [True, False])
def test_a_gzip_file_that_ends_early_is_called_truncated(tmp_path, cut_before_packing):
    whole = nibabel.Nifti1Image(noisy((60, 60, 8)), np.eye(4)).to_bytes()
    packed = gzip.compress(whole[:30000]) if cut_before_packing else gzip.compress(whole)[:15000]
    (tmp_path / "a.nii.gz").write_bytes(packed)
    data = read(tmp_path / "a.nii.gz", lazy=True).data
    with pytest.raises(ValueError, match="It is truncated"):
        data[7]


@pytest.mark.parametrize("part", [np.s_[:], np.s_[-2:]])
def test_a_strip_that_is_too_short_is_not_filled_up(tmp_path, part):
    tifffile.imwrite(tmp_path / "a.tif", PLANE, compression="lzw", rowsperstrip=6, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages.first.tags["ImageLength"].overwrite(18)
    data = describe(tmp_path / "a.tif").data
    with pytest.raises(ValueError, match=r"damaged|corrupted"):
        data[part]
