"""The door: what gets in, and what is said to the rest."""

import numpy as np
import pytest
import xarray
from phantoms import shapes, with_gaussian

import napari_pde_denoise as pde

IMAGE = with_gaussian(shapes((48, 64)))
BLUR = pde.Gaussian(sigma=1)


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (np.zeros((0, 5)), {}, "empty"),
        (np.float32(3), {}, "single number"),
        (IMAGE.astype(complex), {}, "complex"),
        (np.array([["a"]]), {}, "text"),
        ("cells.tif", {}, "text"),
        ([[1, 2], [3]], {}, "rectangular"),
        (np.full((4, 4), 1e200), {}, "beyond the limit"),
        (np.zeros((2, 3, 4, 5)), {}, "needs `axes`"),
        (IMAGE, {"axes": "ZYX"}, "3 letters, but the image has 2"),
        (IMAGE, {"axes": "XX"}, "X twice"),
        (IMAGE, {"axes": "TC"}, "nothing to smooth"),
        (IMAGE, {"spacing": (1, 0)}, "positive"),
        (IMAGE, {"spacing": (1, -1)}, "positive"),
        (IMAGE, {"spacing": (1, np.nan)}, "positive"),
        (IMAGE, {"spacing": (1, 1, 1)}, "needs 2 numbers"),
        (IMAGE, {"spacing": (1, 1e9)}, "one unit"),
        (IMAGE, {"dtype": "complex64"}, "integer or float"),
        (np.where(IMAGE > 190, np.nan, IMAGE), {"dtype": "uint8"}, "NaN"),
    ],
)
def test_bad_images_are_refused_by_name(image, options, words):
    with pytest.raises(ValueError, match=words):
        pde.denoise(image, BLUR, **options)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pde.Median(size=513), "size should be less than or equal to 31"),
        (lambda: pde.Median(size=4), "odd"),
        (lambda: pde.Heat(time=1e12), "time should be less than or equal to 100000"),
        (lambda: pde.Heat(time=float("nan")), "finite"),
        (lambda: pde.denoise(IMAGE, pde.Heat(time=1e4, step=1e-6)), "1,000,000 steps"),
        (lambda: pde.PeronaMalik(contrst=3), "'contrst'.*contrast"),
        (lambda: pde.PeronaMalik(conductance="linear"), "rational"),
        (lambda: pde.SaltPepperTV(value_range=(9, 1)), "low, high"),
        (lambda: pde.PeronaMalik.preset("PDE-3"), "PDE-2"),
        (lambda: pde.denoise(IMAGE, pde.Heat), r"such as Heat\(\)"),
        (lambda: pde.denoise(IMAGE, pde.PerChannel(BLUR, BLUR)), "2 methods but the image has 1"),
        (pde.Chain, "'methods' is missing"),
        (lambda: pde.set_threads(0), "threads"),
    ],
)
def test_bad_settings_are_refused_in_one_line(make, words):
    with pytest.raises(ValueError, match=words) as caught:
        make()
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("shape", "axes"), [((8, 9), "YX"), ((8, 9, 3), "YXS"), ((8, 9, 4), "YXS"), ((3, 8, 9), "ZYX")]
)
def test_default_axes(shape, axes):
    assert pde.denoise(np.zeros(shape), BLUR).recipe.axes == axes


def test_xarray_names_its_own_axes():
    frames = np.stack([IMAGE, IMAGE[::-1]])
    result = pde.denoise(xarray.DataArray(frames, dims=("time", "y", "x")), BLUR)
    np.testing.assert_array_equal(result.image, pde.denoise(frames, BLUR, axes="TYX").image)


def test_spacing_follows_its_axes_and_only_ratios_matter():
    volume = with_gaussian(shapes((10, 12, 14)))
    expected = pde.denoise(volume, BLUR, spacing=(3, 1, 2)).image
    turned = pde.denoise(volume.transpose(2, 0, 1), BLUR, axes="XZY", spacing=(0.2, 0.3, 0.1))
    np.testing.assert_array_equal(turned.image.transpose(1, 2, 0), expected)


def test_a_singleton_axis_does_not_set_the_unit_of_length():
    result = pde.denoise(IMAGE[None], BLUR, spacing=(0.01, 1, 1))
    np.testing.assert_array_equal(result.image[0], pde.denoise(IMAGE, BLUR).image)


@pytest.mark.parametrize(("dtype", "offset"), [("f8", 1e12), ("i4", 2**30), ("u8", 2**40)])
def test_digits_beyond_float32_survive(dtype, offset):
    result = pde.denoise(IMAGE.astype(dtype) + offset, pde.Heat(time=1)).image
    assert result.dtype == np.float64
    np.testing.assert_allclose(
        result - offset, pde.denoise(IMAGE, pde.Heat(time=1)).image, atol=1e-3
    )


@pytest.mark.parametrize("factor", [2.0**-100, 2.0**100])
def test_extreme_magnitudes(factor):
    scaled = pde.denoise(IMAGE * np.float32(factor), pde.PeronaMalik()).image / factor
    np.testing.assert_allclose(scaled, pde.denoise(IMAGE, pde.PeronaMalik()).image, atol=0.01)


@pytest.mark.parametrize("dtype", ["uint8", "int8", "int32", "float16"])
def test_dtype_rounds_and_clips(dtype):
    image = np.array([[-1e11, -0.6, 1.4, 1.6, 1e11]], np.float32)
    limits = np.finfo(dtype) if "float" in dtype else np.iinfo(dtype)
    middle = image[0, 1:4].astype(dtype) if "float" in dtype else (max(-1, limits.min), 1, 2)
    result = pde.denoise(image, pde.Heat(time=0), dtype=dtype).image
    assert result.dtype == dtype
    assert result[0].tolist() == [limits.min, *middle, limits.max]


def test_channels_are_estimated_apart_and_frames_together():
    random = np.random.default_rng(0)
    image = random.normal(100, np.array([3, 30])[:, None, None], (5, 2, 64, 64))
    result = pde.denoise(image.astype("f4"), pde.Wiener(), axes="TCYX")
    assert [method.noise for method in result.method.methods] == pytest.approx([3, 30], rel=0.06)
    assert result.info["noise"] == [method.noise for method in result.method.methods]
    assert pde.Recipe.from_json(result.recipe.to_json()) == result.recipe


def test_a_chain_is_its_methods_in_turn():
    first = pde.denoise(IMAGE, pde.Median())
    second = pde.denoise(first.image, pde.PeronaMalik())
    result = pde.denoise(IMAGE, pde.Chain(pde.Median(), pde.PeronaMalik()))
    assert result.method == pde.Chain([first.method, second.method])
    np.testing.assert_array_equal(result.image, second.image)
    np.testing.assert_array_equal(result.diffusivity, second.diffusivity)


def test_a_result_in_place_of_its_image_is_explained():
    with pytest.raises(ValueError, match=r"not Result.*\.image"):
        pde.denoise(pde.denoise(np.ones((4, 4)), pde.Heat(time=1)))
