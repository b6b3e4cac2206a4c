"""An integer result keeps the local means of a dim image."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_pde_denoise as pde
from napari_pde_denoise.api import execute
from napari_pde_denoise.files import ImageFile, denoise_to_file, read_recipe
from napari_pde_denoise.solver.execution.lazy import Tiling
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.plan import Plan

BLUR = pde.Gaussian(sigma=4)


def photons(mean, shape=(128, 160)):
    return np.random.default_rng(0).poisson(mean, shape).astype(np.uint16)


@pytest.mark.parametrize("offset", [0, 40000])
@pytest.mark.parametrize("mean", [0.03, 0.3, 0.7, 2.4])
def test_local_means_are_kept(mean, offset):
    image = photons(mean) + np.uint16(offset)
    rounded = pde.denoise(image, BLUR, dtype="uint16")
    error = rounded.image - pde.denoise(image, BLUR).image.astype(float)
    assert np.abs(error).max() < 1
    assert abs(error.mean()) < 0.002
    assert np.abs(error.reshape(8, 16, 10, 16).mean(axis=(1, 3))).max() < 0.04
    assert "float32" in rounded.info["rounding"]


def test_ample_noise_is_rounded_to_the_nearest():
    result = pde.denoise(photons(100), BLUR, dtype="uint8")
    assert_array_equal(result.image, np.rint(pde.denoise(photons(100), BLUR).image))
    assert "rounding" not in result.info | result.recipe.to_dict()


def test_whole_numbers_stay():
    image = photons(1) + np.uint16(65000)
    median = pde.denoise(image, pde.Median(), dtype="uint16")
    assert_array_equal(median.image, pde.denoise(image, pde.Median()).image)


def test_a_recipe_that_names_no_rounding_rounds_to_the_nearest():
    stored = pde.denoise(photons(0.3), BLUR, dtype="uint16").recipe.to_dict()
    assert stored.pop("rounding") == "dither"
    old = pde.denoise(photons(0.3), pde.Recipe.from_dict(stored))
    assert_array_equal(old.image, np.rint(pde.denoise(photons(0.3), BLUR).image))
    with pytest.raises(ValueError, match="rounding must be"):
        pde.Recipe.from_dict(stored | {"rounding": "up"})


def test_the_pattern_is_the_same_in_tiles_and_in_any_order_of_axes(tmp_path):
    image = photons(0.3, (3, 200, 300))
    whole = pde.denoise(image, BLUR, axes="TYX", dtype="uint16").image
    source = Source.of(da.from_array(image, 70), "TYX")
    lazy = execute(source, Plan.of(source, BLUR), "uint16", tiling=Tiling(90 * 90))
    stored = denoise_to_file(ImageFile(image, "TYX"), tmp_path / "a.tif", BLUR, memory="700kB")
    turned = pde.denoise(image.T, BLUR, axes="XYT", dtype="uint16").image.T
    for other in (lazy.image.compute(), stored.image.compute(), turned):
        assert_array_equal(other, whole)
    assert read_recipe(tmp_path / "a.tif").rounding == "dither"
    assert_allclose(whole.mean(axis=(1, 2)), image.mean(axis=(1, 2)), rtol=0.01)
