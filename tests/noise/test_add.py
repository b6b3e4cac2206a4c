from functools import partial

import dask.array as da
import numpy as np
import pytest

from napari_pde_denoise import noise

FLAT = np.full((400, 400), 100, np.uint8)
RAMP = np.tile(np.arange(20, 220, dtype=np.uint8), (200, 1))
KINDS = [
    partial(noise.gaussian, sigma=5),
    partial(noise.poisson_gaussian, gain=2, sigma=3),
    partial(noise.uniform_speckle, variance=0.03),
    partial(noise.gamma_speckle, looks=4),
    partial(noise.salt_and_pepper, density=0.3),
    partial(noise.random_impulses, density=0.3),
]
every_kind = pytest.mark.parametrize("add", KINDS, ids=lambda add: add.func.__name__)


@pytest.mark.parametrize(("add", "variance"), list(zip(KINDS, [25, 209, 300, 2500], strict=False)))
def test_the_mean_is_kept_and_the_variance_is_the_models(add, variance):
    noisy = add(FLAT)
    assert noisy.dtype == np.float32
    assert noisy.mean() == pytest.approx(100, abs=0.4)
    assert noisy.var() == pytest.approx(variance, rel=0.02)


def test_salt_and_pepper_takes_both_ends_equally():
    noisy = noise.salt_and_pepper(FLAT, 0.4, value_range=(0, 255))
    levels, counts = np.unique(noisy, return_counts=True)
    assert noisy.dtype == np.uint8
    assert levels.tolist() == [0, 100, 255]
    assert counts / noisy.size == pytest.approx([0.2, 0.6, 0.2], abs=0.005)


def test_impulses_default_to_the_images_own_extremes():
    assert set(np.unique(noise.salt_and_pepper(RAMP, 1))) == {20, 219}


def test_random_impulses_take_every_level_equally():
    counts = np.bincount(noise.random_impulses(FLAT, 1, value_range=(0, 3)).ravel())
    assert counts / FLAT.size == pytest.approx([0.25] * 4, abs=0.005)


def test_negative_values_take_read_noise_alone():
    noisy = noise.poisson_gaussian(np.full((200, 200), -1000.0), 5, 2)
    assert (noisy.mean(), noisy.std()) == pytest.approx((-1000, 2), abs=0.05)


@every_kind
def test_the_seed_decides_and_the_input_is_left_alone(add):
    image = RAMP.copy()
    assert np.array_equal(add(image, seed=1), add(da.from_array(image, 64), seed=1))
    assert not np.array_equal(add(image, seed=1), add(image, seed=2))
    assert np.array_equal(image, RAMP)


@every_kind
def test_holes_stay_and_do_not_spread(add):
    image = RAMP.astype(float).reshape(2, 2, 50, 200)
    image[0, 0, :9], image[1, 1, 5, 5] = np.nan, np.inf
    noisy = add(image)
    assert np.array_equal(np.isfinite(noisy), np.isfinite(image))
    assert noisy[1, 1, 5, 5] == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noise.gaussian(FLAT, -1), "sigma must be a number from 0 up"),
        (lambda: noise.gaussian(FLAT, np.nan), "sigma"),
        (lambda: noise.gaussian(FLAT, 1, seed=-1), "seed"),
        (lambda: noise.gaussian(FLAT + 1j, 1), "complex"),
        (lambda: noise.gamma_speckle(FLAT, 0), "looks must be a number above 0"),
        (lambda: noise.poisson_gaussian(FLAT, 1e-30, 0), "photons"),
        (lambda: noise.salt_and_pepper(FLAT, 30), "density must be a number from 0 to 1"),
        (lambda: noise.salt_and_pepper(FLAT, 0.1, value_range=(9, 1)), "lower first"),
        (lambda: noise.salt_and_pepper(FLAT, 0.1, value_range=(0, 4095)), "uint8"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
