"""An image knows every file that it comes from, and what else its file offers."""

import errno
import os
from unittest.mock import Mock

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from files.examples import names_in, noisy, write_ome_set, write_slices
from numpy.testing import assert_array_equal

from napari_pde_denoise.files import ImageFile, describe, read, write
from napari_pde_denoise.files.formats import has_description
from napari_pde_denoise.files.inputs import check_unchanged
from napari_pde_denoise.files.reading import coarser_levels

VOLUME = noisy((5, 8, 9))


def planes(folder):
    for z, plane in enumerate(VOLUME):
        tifffile.imwrite(folder / f"z{z}.tif", plane)
    return describe(folder, stack="Z")


def pair(folder):
    nibabel.save(nibabel.Nifti1Pair(VOLUME, np.eye(4)), folder / "a.hdr")
    return describe(folder / "a.hdr")


def detached(folder):
    nrrd.write(str(folder / "a.nhdr"), VOLUME, detached_header=True)
    return describe(folder / "a.nhdr")


def npy(folder):
    write(folder / "a.npy", ImageFile(VOLUME, "ZYX"))
    return describe(folder / "a.npy")


SETS = {
    "stack": planes,
    "pair": pair,
    "nrrd": detached,
    "npy": npy,
    "dicom": lambda folder: describe(write_slices(folder, VOLUME)[0].parent),
    "ome": lambda folder: describe(write_ome_set(folder, VOLUME, "first")[2]),
    "companion": lambda folder: describe(write_ome_set(folder, VOLUME, "companion")[2]),
}


@pytest.mark.parametrize("kind", SETS)
def test_every_part_is_known_and_a_change_to_one_is_noticed(tmp_path, kind):
    inputs = SETS[kind](tmp_path).inputs
    assert sorted(each.path.name for each in inputs) == names_in(tmp_path)
    (tmp_path / "output.txt").touch()
    check_unchanged(inputs)
    last = inputs[-1].path
    (tmp_path / "copy").write_bytes(last.read_bytes())
    (tmp_path / "copy").replace(last)
    with pytest.raises(ValueError, match=f"{last.name} was moved, replaced"):
        check_unchanged(inputs)


def test_a_zarr_that_was_moved_is_noticed(tmp_path):
    zarr.create_group(tmp_path / "g.zarr").create_array("raw", shape=(8, 9), dtype="uint8")
    inputs = describe(tmp_path / "g.zarr").inputs
    assert {tmp_path / "g.zarr", tmp_path / "g.zarr" / "raw"} < {each.path for each in inputs}
    (tmp_path / "g.zarr").rename(tmp_path / "h.zarr")
    with pytest.raises(ValueError, match="moved"):
        check_unchanged(inputs)


def test_the_levels_of_a_pyramid(tmp_path):
    data = noisy((2, 1100, 32))
    write(tmp_path / "a.ome.zarr", ImageFile(data, "CYX"))
    assert [level.shape for level in coarser_levels(tmp_path / "a.ome.zarr")] == [(2, 550, 16)]
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(data, subifds=1, tile=(16, 16), metadata={"axes": "CYX"})
        tiff.write(data[:, ::2, ::2], subfiletype=1, tile=(16, 16))
    [level] = coarser_levels(tmp_path / "a.ome.tif")
    assert_array_equal(level[1, 5:40], data[1, 10:80:2, ::2])
    write(tmp_path / "a.npy", ImageFile(data, "CYX"))
    assert coarser_levels(tmp_path / "a.npy") == []


def test_a_plain_file_has_no_description(tmp_path):
    tifffile.imwrite(tmp_path / "plain.tif", VOLUME)
    zarr.create_array(tmp_path / "plain.zarr", shape=(5, 8, 9), dtype="uint8")
    tifffile.imwrite(tmp_path / "imagej.tif", VOLUME, imagej=True, metadata={"axes": "TYX"})
    for name in ("own.tif", "own.ome.zarr"):
        write(tmp_path / name, ImageFile(VOLUME, "ZYX"))
    described = [name for name in names_in(tmp_path) if has_description(tmp_path / name)]
    assert described == ["imagej.tif", "own.ome.zarr", "own.tif"]


@pytest.mark.parametrize("name", ["a.tif", "a.nii", "a.npy", "a.png"])
def test_writing_needs_no_fallocate_but_heeds_a_full_disk(tmp_path, monkeypatch, name):
    refusal = Mock(side_effect=OSError(errno.EOPNOTSUPP, "Not supported"))
    monkeypatch.setattr(os, "posix_fallocate", refusal, raising=False)
    write(tmp_path / name, ImageFile(VOLUME[0], "YX"))
    assert_array_equal(read(tmp_path / name).data, VOLUME[0])
    refusal.side_effect = OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises((OSError, ValueError), match="No space"):
        write(tmp_path / "b" / name, ImageFile(VOLUME[0], "YX"))
