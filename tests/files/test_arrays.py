"""Zarr, OME-Zarr and .npy."""

import json

import numpy as np
import pytest
import zarr
from files.examples import noisy
from numpy.testing import assert_array_equal

from napari_pde_denoise.files import ImageFile, read, write

DATA = noisy((2, 5, 8, 10))


def add_image(group, data):
    """OME-Zarr 0.4, with two levels."""
    axes = [{"name": "t", "type": "time", "unit": "minute"}]
    axes += [{"name": "z", "type": "space", "unit": "micrometer"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    datasets = []
    for level in (1, 2):
        group[f"s{level}"] = data[..., ::level, ::level]
        steps = [{"type": "scale", "scale": [1, 2, 100 * level, 100 * level]}]
        steps += [{"type": "translation", "translation": [0, 1, 0, 50]}]
        datasets.append({"path": f"s{level}", "coordinateTransformations": steps})
    overall = [{"type": "scale", "scale": [5, 1, 1, 1]}]
    multiscale = {"axes": axes, "datasets": datasets, "coordinateTransformations": overall}
    group.attrs["multiscales"] = [multiscale | {"version": "0.4"}]


def test_ome_zarr_from_version_0_4_to_0_5(tmp_path):
    add_image(zarr.create_group(tmp_path / "a.zarr", zarr_format=2), DATA)
    write(tmp_path / "b.zarr", read(tmp_path / "a.zarr", lazy=True))
    assert_array_equal(zarr.open_array(tmp_path / "b.zarr" / "0")[...], DATA, strict=True)
    ome = json.loads((tmp_path / "b.zarr" / "zarr.json").read_text())["attributes"]["ome"]
    axes = [{"name": "t", "type": "time", "unit": "minute"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    steps = [{"type": "scale", "scale": [5, 2000, 100, 100]}]
    steps += [{"type": "translation", "translation": [0, 1000, 0, 50]}]
    datasets = [{"path": "0", "coordinateTransformations": steps}]
    assert ome == {"version": "0.5", "multiscales": [{"axes": axes, "datasets": datasets}]}


def test_ome_zarr_puts_channels_before_space(tmp_path):
    write(tmp_path / "a.zarr", ImageFile(DATA, "ZCYX"))
    assert_array_equal(zarr.open_array(tmp_path / "a.zarr" / "0")[...], DATA.swapaxes(0, 1))


def test_the_fields_of_a_plate_are_series(tmp_path):
    plate = zarr.create_group(tmp_path / "plate", zarr_format=2)
    for n, well in enumerate(["A/2/0", "A/10/0"]):
        add_image(plate.create_group(well), DATA + n)
    assert read(tmp_path / "plate").series_count == 2
    assert_array_equal(read(tmp_path / "plate", series=1).data, DATA + 1)


@pytest.mark.parametrize(
    ("names", "axes", "guessed"), [(None, "TZYX", True), (["time", "c", "y", "x"], "TCYX", False)]
)
def test_a_plain_zarr_array(tmp_path, names, axes, guessed):
    zarr.create_array(tmp_path / "a.zarr", data=DATA, dimension_names=names)
    image = read(tmp_path / "a.zarr")
    assert (image.axes, image.axes_guessed, image.spacing) == (axes, guessed, None)
    assert_array_equal(image.data, DATA)


@pytest.mark.parametrize("data", [DATA, np.asfortranarray(DATA), DATA.astype(">f4")])
def test_npy(tmp_path, data):
    np.save(tmp_path / "a.npy", data)
    image = read(tmp_path / "a.npy", lazy=True)
    assert_array_equal(image.data[1, 2:4, :, 3:], DATA[1, 2:4, :, 3:])
    write(tmp_path / "b.npy", image)
    assert_array_equal(np.load(tmp_path / "b.npy"), DATA)


def test_a_note_for_another_array_is_ignored(tmp_path):
    write(tmp_path / "a.npy", ImageFile(DATA, "TCYX", (2, 2)))
    np.save(tmp_path / "a.npy", DATA[0, 0])
    assert (read(tmp_path / "a.npy").axes, read(tmp_path / "a.npy").spacing) == ("YX", None)


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]), allow_pickle=True)
    with pytest.raises(ValueError, match="Python objects"):
        read(tmp_path / "a.npy")
