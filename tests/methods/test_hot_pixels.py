"""A sensor's faults go, and photons and real spots stay."""

import numpy as np
import pytest
from phantoms import shapes
from scipy import ndimage

import napari_pde_denoise as pde

CELLS = ndimage.gaussian_filter(1.0 * (shapes((192, 192)) > 100), 1.5)


def spots(width, height, seed=0):
    """About eighty, at random places."""
    points = np.random.default_rng(seed).random(CELLS.shape) < 0.002
    return ndimage.gaussian_filter(height * 2 * np.pi * width**2 * points, width)


def em_ccd(rate, gain):
    random = np.random.default_rng(1)
    return (random.gamma(random.poisson(rate), gain) + random.normal(0, 10, rate.shape)).round()


@pytest.mark.parametrize("gain", [60, 300])
@pytest.mark.parametrize(("background", "cells"), [(0.005, 0.03), (0.02, 0), (0.02, 0.3)])
def test_an_em_ccds_photons_stay_and_its_hot_pixels_go(background, cells, gain):
    frame = em_ccd(background + cells * CELLS, gain)
    assert pde.denoise(frame).image.mean() == pytest.approx(frame.mean(), rel=0.01)
    faulty = frame.copy()
    faulty.flat[np.random.default_rng(2).choice(frame.size, 20)] = np.linspace(30, 90, 20) * gain
    for method in (pde.Auto(), pde.HotPixels()):
        assert pde.denoise(faulty, method).image.mean() == pytest.approx(frame.mean(), rel=0.03)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("background", [0.02, 1])
def test_hot_pixels_among_counts_of_about_one_go(background, seed):
    random = np.random.default_rng(seed)
    counts = random.poisson(background + CELLS)
    faults = (random.random(CELLS.shape) < 0.002) * random.integers(30, 300, CELLS.shape)
    assert pde.denoise(counts + faults).image.mean() == pytest.approx(counts.mean(), rel=0.03)


@pytest.mark.parametrize("width", [0.5, 0.7])
def test_radiation_hits_go_but_not_by_auto_or_an_earlier_recipe(width):
    frame, hits = np.random.default_rng(1).normal(1000 - 500 * CELLS, 30), spots(width, 5000)
    result = pde.denoise(frame + hits, pde.HotPixels())
    assert (result.image - frame).sum() < 0.1 * hits.sum()
    assert not result.maps["detection"][ndimage.maximum_filter(hits, 3) < 1].any()
    stored = result.recipe.to_dict()
    del stored["method"]["settings"]["hits"]
    for method in (pde.Recipe.from_dict(stored), pde.Auto()):
        assert (pde.denoise(frame + hits, method).image - frame).sum() > 0.9 * hits.sum()


@pytest.mark.parametrize("height", [10, 30, 1000])
def test_lines_and_spots_of_a_pixels_sigma_are_no_hits(height):
    real = spots(1.05, height)
    real[50] += height
    frame = np.random.default_rng(1).normal(100, 1, real.shape)
    kept = pde.denoise(frame + real, pde.HotPixels(hits=True)).image - frame
    assert (kept * real).sum() > 0.98 * (real * real).sum()


def test_a_hit_at_the_border_goes_and_a_crop_gives_the_same():
    frame = np.random.default_rng(1).normal(100, 5, CELLS.shape) + spots(0.6, 2000)
    frame[:2, 20:22] = 3000
    method = pde.HotPixels(margin=25, hits=True)
    whole, reach = pde.denoise(frame, method).image, method.reach((1, 1), 0)[0]
    assert whole[:2, 20:22].max() < 120
    crop = pde.denoise(frame[40:], method).image
    np.testing.assert_array_equal(crop[reach:], whole[40 + reach :])
