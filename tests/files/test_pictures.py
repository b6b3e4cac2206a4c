"""PNG and JPEG."""

import pickle
import tracemalloc

import imagecodecs
import matplotlib
import numpy as np
import pytest
from files.examples import noisy
from numpy.testing import assert_array_equal
from PIL import Image

from napari_pde_denoise.files import ImageFile, describe, read, write
from napari_pde_denoise.files.formats.png import bands

INDEX = np.arange(256, dtype="uint8").reshape(16, 16)


def save_indexed(path, index, colours, **options):
    picture = Image.fromarray(index)
    picture.putpalette(np.asarray(colours, "uint8").tobytes())
    picture.save(path, **options)
    return path


@pytest.mark.parametrize("shape", [(8, 9), (8, 9, 3), (8, 9, 4)])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_png_keeps_every_bit(tmp_path, shape, dtype):
    data = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)
    write(tmp_path / "a.png", ImageFile(data, "YXS"[: data.ndim]))
    assert_array_equal(imagecodecs.png_decode((tmp_path / "a.png").read_bytes()), data, strict=True)
    assert_array_equal(read(tmp_path / "a.png").data, data, strict=True)


@pytest.mark.parametrize("name", ["gray", "gray_r", "viridis", "hot", "jet", "hsv"])
def test_a_lookup_table_is_kept(tmp_path, name):
    colours = matplotlib.colormaps[name](INDEX.ravel(), bytes=True)[:, :3]
    write(tmp_path / "b.png", read(save_indexed(tmp_path / "a.png", INDEX, colours)))
    with Image.open(tmp_path / "b.png") as picture:
        assert_array_equal(picture, INDEX)
        assert picture.getpalette() == colours.ravel().tolist()


@pytest.mark.parametrize("count", [2, 5, 32, 256])
def test_true_colours_are_expanded(tmp_path, count):
    photograph = np.random.default_rng(0).integers(0, 256, (40, 40, 3), "uint8")
    picture = Image.fromarray(photograph).quantize(count)
    picture.save(tmp_path / "a.png")
    image = read(tmp_path / "a.png")
    assert image.palette is None
    assert_array_equal(image.data, picture.convert("RGB"))


def test_shuffled_greys_are_expanded_to_grey(tmp_path):
    greys = np.random.default_rng(0).permutation(256)
    image = read(save_indexed(tmp_path / "a.png", INDEX, np.repeat(greys, 3)))
    assert_array_equal(image.data, greys[INDEX])


def test_transparency_becomes_alpha(tmp_path):
    path = save_indexed(tmp_path / "a.png", INDEX, np.repeat(INDEX, 3), transparency=0)
    assert_array_equal(read(path).data[..., 3], 255 * (INDEX > 0))
    Image.fromarray(np.dstack([INDEX, INDEX.T])).save(tmp_path / "b.png")
    assert_array_equal(read(tmp_path / "b.png").data, np.dstack([INDEX, INDEX, INDEX, INDEX.T]))


def test_oblong_pixels(tmp_path):
    Image.fromarray(INDEX).save(tmp_path / "a.png", dpi=(254, 127))
    assert read(tmp_path / "a.png").spacing == (2, 1)


def test_frames_of_an_animation_are_not_dropped(tmp_path):
    frames = [Image.fromarray(INDEX), Image.fromarray(INDEX.T)]
    frames[0].save(tmp_path / "a.png", save_all=True, append_images=frames[1:])
    with pytest.raises(ValueError, match="animated"):
        read(tmp_path / "a.png")


def test_a_jpeg_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6  # a quarter turn clockwise
    Image.fromarray(noisy((8, 16), "uint8")).save(tmp_path / "a.JPG", exif=exif)
    with Image.open(tmp_path / "a.JPG") as picture:
        assert_array_equal(read(tmp_path / "a.JPG").data, np.rot90(picture, -1))


@pytest.mark.parametrize("shape", [(40, 9), (40, 9, 3)])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_any_rows_of_a_png_can_be_read_in_any_order(tmp_path, monkeypatch, shape, dtype):
    monkeypatch.setattr(bands, "BAND_BYTES", 150)
    monkeypatch.setattr(bands, "READ_BYTES", 7)
    data = noisy(shape, dtype).cumsum(axis=0, dtype=dtype)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(data))
    lazy = describe(tmp_path / "a.png").data
    assert lazy.chunks[0] < 20
    for rows in (np.s_[21:33], np.s_[:1], np.s_[39:], np.s_[3:38]):
        assert_array_equal(lazy[rows, 2:5], data[rows, 2:5], strict=True)
    assert_array_equal(pickle.loads(pickle.dumps(lazy))[30:], data[30:])


def test_a_large_png_is_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(bands, "BAND_BYTES", 1 << 18)
    monkeypatch.setattr("napari_pde_denoise.files.formats.png.writing.BAND_BYTES", 1 << 18)
    data = np.tile(noisy((8, 2000)), (400, 1))
    tracemalloc.start()
    try:
        write(tmp_path / "a.png", ImageFile(data, "YX"))
        tracemalloc.reset_peak()
        assert_array_equal(describe(tmp_path / "a.png").data[-8:], data[-8:])
        assert tracemalloc.get_traced_memory()[1] < data.nbytes / 2
    finally:
        tracemalloc.stop()


def test_a_flipped_bit_in_a_png_is_noticed(tmp_path):
    content = bytearray(imagecodecs.png_encode(INDEX, level=0))
    content[-40] ^= 1
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(ValueError, match="cannot be read"):
        read(tmp_path / "a.png")


def test_a_png_of_single_bits(tmp_path):
    Image.fromarray(INDEX % 3 == 0).save(tmp_path / "a.png")
    assert_array_equal(read(tmp_path / "a.png").data, 255 * (INDEX % 3 == 0))
