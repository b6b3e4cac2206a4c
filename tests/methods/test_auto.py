import re

import numpy as np
import pytest
from phantoms import psnr, sample_of, shapes, with_gaussian, with_random, with_salt
from scipy import ndimage
from skimage import data

import napari_pde_denoise as pde
from napari_pde_denoise.noise.impulses import find_impulse_kind

PHOTO = data.camera()[60:316, 130:386].astype(np.float32)


def speckled(image):
    return image * np.random.default_rng(0).gamma(4, 1 / 4, image.shape).astype(np.float32)


@pytest.mark.parametrize("sigma", [10, 25, 50])
def test_it_beats_tv_at_its_best_weight_and_keeps_the_mean(sigma):
    image = PHOTO + np.random.default_rng(0).normal(0, sigma, PHOTO.shape).astype(np.float32)
    result = pde.denoise(image)
    tv = (
        pde.denoise(image, pde.ROF(weight=share * sigma)).image
        for share in (0.4, 0.55, 0.7, 0.85, 1)
    )
    assert psnr(PHOTO, result.image) > max(psnr(PHOTO, each) for each in tv)
    assert result.image.mean() == pytest.approx(image.mean(), rel=1e-4)
    assert result.info["explanation"].startswith("Found Gaussian noise")
    assert pde.denoise(image).method == result.method


@pytest.mark.parametrize(
    ("image", "fitting", "words"),
    [
        (with_salt(PHOTO, 0.3), pde.SaltPepperTV(), "salt-and-pepper"),
        (with_random(PHOTO, 0.3), pde.RandomImpulseTV(), "random"),
        (speckled(PHOTO), pde.SRAD(), "speckle"),
        (
            with_salt(with_gaussian(PHOTO, 15), 0.1),
            pde.Chain(pde.SaltPepperTV(), pde.PeronaMalik()),
            "pixels and Gaussian",
        ),
        (
            with_random(with_gaussian(PHOTO, 15), 0.1),
            pde.Chain(pde.RandomImpulseTV(), pde.PeronaMalik()),
            "pixels and Gaussian",
        ),
    ],
    ids=["salt", "random", "speckle", "mixed-salt", "mixed-random"],
)
def test_it_matches_the_method_that_fits_the_noise(image, fitting, words):
    result = pde.denoise(image)
    assert words in result.info["explanation"]
    assert psnr(PHOTO, result.image) > psnr(PHOTO, pde.denoise(image, fitting).image) - 0.5


@pytest.mark.parametrize(
    "clean",
    [data.camera(), data.coins(), shapes(), 255 * data.shepp_logan_phantom()],
    ids=["camera", "coins", "shapes", "shepp-logan"],
)
def test_a_clean_image_comes_back_almost_unchanged(clean):
    assert np.sqrt(np.mean((pde.denoise(clean).image - clean) ** 2)) < 1


@pytest.mark.parametrize("photons", [0.3, 20])
def test_photon_counts_keep_their_mean(photons):
    clean = ndimage.gaussian_filter(np.maximum(shapes((192, 192)) - 90, 0), 2) / 110 * photons
    image = np.random.default_rng(0).poisson(clean).astype(np.uint16)
    result = pde.denoise(image).image
    assert result.mean() == pytest.approx(image.mean(), rel=1e-4)
    assert psnr(clean, result) > psnr(clean, image) + 10


@pytest.mark.parametrize("photons", [0.5, 1, 2, 3, 4, 6])
def test_the_zeros_among_a_few_photons_are_not_pepper(photons):
    for seed in range(4):
        frame = np.random.default_rng([seed, 1]).poisson(photons, (384, 384))
        assert find_impulse_kind(sample_of(frame)) is None


@pytest.mark.parametrize("sigma", [0.3, 0.5])
def test_a_few_grey_levels_are_smoothed_like_any_other_noise(sigma):
    clean = ndimage.gaussian_filter(PHOTO, 2) / 40
    image = np.round(clean + np.random.default_rng(0).normal(0, sigma, clean.shape))
    best = max(psnr(clean, ndimage.gaussian_filter(image, blur)) for blur in np.arange(1, 3, 0.2))
    assert psnr(clean, pde.denoise(image.astype(np.float32)).image) > best - 1


def two_photon(dimming, seed=0):
    """A dim square through a photomultiplier: the truth, and the frame."""
    random = np.random.default_rng(seed)
    rate = dimming * (ndimage.gaussian_filter(np.pad(np.full((140, 140), 0.6), 58), 8) + 0.02)
    frame = random.gamma(3 * random.poisson(rate) + 1e-9, 100 / 3) + random.normal(0, 5, rate.shape)
    return 100 * rate, frame.astype(np.float32)


@pytest.mark.parametrize("seed", range(3))
def test_a_burst_of_photons_does_not_become_a_spot(seed):
    clean, frame = two_photon(1, seed)
    assert np.abs(pde.denoise(frame).image - clean).max() < clean.max() / 2


def test_lone_photons_are_not_hot_pixels():
    _, frame = two_photon(0.05)
    assert pde.denoise(frame).image.mean() == pytest.approx(frame.mean(), rel=1e-4)


@pytest.mark.parametrize("count", [1, 60, 300])
def test_hot_pixels_of_any_height_go_and_then_the_noise(count):
    random, clean = np.random.default_rng(0), 2 * ndimage.gaussian_filter(PHOTO, 1)
    frame = random.poisson(clean).astype(np.float32)
    fair = psnr(clean, pde.denoise(frame).image)
    frame.flat[random.choice(frame.size, count)] += np.linspace(3000, 200, count)
    assert psnr(clean, pde.denoise(frame).image) > fair - 2


def test_dots_and_strokes_of_text_are_not_pepper():
    stack = np.tile(np.linspace(50, 100, 128).round(), (5, 128, 1))
    stack[:, 10:100:6, 10:100] = stack[:, 110, 20] = 0
    assert np.abs(pde.denoise(stack).image - stack).max() < 3


def test_noise_correlated_along_the_scan_line_is_not_taken_for_image():
    clean = ndimage.gaussian_filter(PHOTO, 1.5)
    noise = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(size=clean.shape), 0.6)
    image = (clean + 30 * noise / noise.std()).astype(np.float32)
    result = pde.denoise(image)
    best = max(psnr(clean, ndimage.gaussian_filter(image, sigma)) for sigma in np.arange(1, 3, 0.1))
    assert "along X" in result.info["explanation"]
    assert psnr(clean, result.image) > best


def test_a_volume_beats_its_slices():
    clean = ndimage.gaussian_filter(shapes((20, 64, 64)), (0.4, 1, 1))
    image = with_gaussian(clean, 25)
    volume = pde.denoise(image, spacing=(2.5, 1, 1)).image
    for method, margin in ((pde.Auto(learned=False), 0.3), (pde.Auto(), 0)):
        slices = pde.denoise(image, method, axes="TYX").image
        assert psnr(clean, volume) > psnr(clean, slices) + margin


def test_the_slider_goes_from_gentler_to_stronger():
    image = with_gaussian(PHOTO, 20)
    removed = [np.std(pde.denoise(image, pde.Auto(smoothing=s)).image - image) for s in (-1, 0, 1)]
    assert removed[0] < 0.9 * removed[1] < 0.81 * removed[2]


@pytest.mark.parametrize(("depth", "frequency"), [(20, 2.2), (15, 2.8)])
def test_fine_stripes_are_not_given_up_to_the_network(depth, frequency):
    y, x = np.indices(PHOTO.shape)
    stripes = (x % 64 >= 32) * np.sin(frequency * x + 0.9 * y + 3 * np.sin(y / 20))
    clean = ndimage.gaussian_filter(PHOTO, 2) + depth * stripes
    noisy = pde.noise.gaussian(clean, 6)
    assert psnr(clean, pde.denoise(noisy).image) > psnr(clean, noisy) + 0.5


def test_noise_that_the_model_missed_is_not_taken_for_texture():
    """Photons so rare that only the read noise is found."""
    random, rate = np.random.default_rng(0), ndimage.gaussian_filter(PHOTO, 4) / 4000
    frame = 30 * random.poisson(rate) + random.normal(0, 3, rate.shape)
    error = pde.denoise(frame).image - 30 * rate
    assert error.std() < (frame - 30 * rate).std() / 6


@pytest.mark.parametrize("most", [12, 40])
def test_noise_that_grows_across_the_field_goes_everywhere(most):
    clean, sigma = ndimage.gaussian_filter(PHOTO, 3), np.linspace(4, most, PHOTO.shape[1])
    result = pde.denoise(clean + sigma * np.random.default_rng(0).normal(size=clean.shape))
    assert ((result.image - clean) / sigma)[:, -64:].std() < 0.25
    assert most == 12 or "by itself" in result.info["explanation"]


@pytest.mark.parametrize("method", [pde.Auto(), pde.Auto(learned=False, smoothing=-1)], ids=str)
def test_the_explanation_tells_how_much_noise_goes_in_flat_places(method):
    clean = np.where(np.arange(256) < 96, 100, data.grass()[:256, :256]).astype(np.float32)
    result = pde.denoise(pde.noise.gaussian(clean, 15), method)
    (told,) = re.findall(r"falls by about (\d+)%", result.info["explanation"])
    assert int(told) / 100 == pytest.approx(1 - result.image[:, :80].std() / 15, abs=0.08)


def test_grass_is_not_taken_for_uneven_noise():
    clean = data.camera().astype(np.float32)
    noisy = pde.noise.gaussian(clean, 5)
    assert psnr(clean, pde.denoise(noisy).image) > psnr(clean, noisy) + 2
