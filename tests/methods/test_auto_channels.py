"""Auto on channels together."""

import numpy as np
import pytest
from scipy import ndimage

import napari_pde_denoise as pde

Y, X = np.indices((160, 160))
INSIDE = np.hypot(Y % 20 - 10, X % 20 - 10) <= 1.5
VESICLES = ndimage.gaussian_filter(1.0 * INSIDE, 1)
TOGETHER = pde.Auto(across_channels=True)


def counts(*rates):
    return np.random.default_rng(0).poisson(rates).astype(float)


def offered(image, method=None):
    advice = pde.denoise(image, method, axes="CYX").info.get("advice") or []
    channels = advice if isinstance(advice, list) else [advice]
    return any("across_channels" in (each or ()) for each in channels)


@pytest.mark.parametrize("learned", [True, False])
def test_a_dim_channel_keeps_its_ratio_to_a_bright_one(learned):
    image = counts(10 + 200 * VESICLES, 10 + 12 * VESICLES)
    result = pde.denoise(image, TOGETHER.replace(learned=learned), axes="CYX")
    bright, dim = result.image[:, INSIDE].mean(axis=1) - 10
    assert dim / bright == pytest.approx(12 / 200, rel=0.1)
    assert result.image[1, VESICLES < 1e-3].std() < 0.5 * image[1, VESICLES < 1e-3].std()
    replayed = pde.denoise(image, pde.Recipe.from_json(result.recipe.to_json()))
    np.testing.assert_array_equal(replayed.image, result.image)


def test_it_is_offered_only_where_channels_share_structure():
    alike = counts(10 + 200 * VESICLES, 10 + 12 * VESICLES)
    unrelated = counts(10 + 200 * VESICLES, 10 + 50 * np.roll(VESICLES, (10, 10), (0, 1)))
    assert offered(alike)
    assert not offered(alike, TOGETHER)
    assert not offered(unrelated)
    assert not offered(np.where(X + Y < 100, -500, unrelated))


def test_each_channel_keeps_its_own_cleaning_and_an_empty_one_does_no_harm():
    image = counts(10 + 200 * VESICLES, 10 + 50 * VESICLES, 0 * VESICLES)
    image[1, 3::40, 5::40] = 4000
    result = pde.denoise(image, TOGETHER, axes="CYX")
    assert result.image[1].max() < 100
    assert not result.image[2].any()
    assert result.image[0].sum() == pytest.approx(image[0].sum(), rel=1e-4)


def test_a_single_channel_is_denoised_as_usual():
    (image,) = counts(10 + 200 * VESICLES)
    result = pde.denoise(image, TOGETHER)
    np.testing.assert_array_equal(result.image, pde.denoise(image).image)
    assert "no other channels" in result.info["explanation"]
