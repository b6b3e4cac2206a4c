"""Wavelet shrinkage, against scikit-image's and against the rules' definitions."""

import numpy as np
import pytest
import pywt
from phantoms import psnr, shapes, with_gaussian
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.restoration import denoise_wavelet

import napari_pde_denoise as pde

CLASSIC = {"shifts": 1, "levels": 2, "noise": 12}


def textured(shape):
    """With signal in every sub-band, so that no threshold meets its upper limit."""
    return with_gaussian(shapes(shape), 20).astype(float)


@pytest.mark.parametrize("shape", [(45, 64), (14, 21, 24)], ids=["2d", "3d"])
@pytest.mark.parametrize("mode", ["soft", "hard"])
@pytest.mark.parametrize(("rule", "theirs"), [("bayes", "BayesShrink"), ("visu", "VisuShrink")])
def test_one_shift_is_scikit_images(rule, theirs, mode, shape):
    image = textured(shape)
    expected = denoise_wavelet(image, 12, "db2", mode, 2, method=theirs, rescale_sigma=False)
    result = pde.denoise(image, pde.Wavelet(rule=rule, mode=mode, **CLASSIC))
    assert np.abs(expected - image).max() > 5
    np.testing.assert_allclose(result.image, expected, rtol=0, atol=1e-3)


def test_sure_shrink_takes_the_least_of_steins_estimate():
    image = textured((64, 64))
    method = pde.denoise(image, pde.Wavelet(rule="sure", **CLASSIC)).method
    levels = pywt.wavedecn(image, "db2", level=2)[:0:-1]
    bands = [np.abs(level[key].ravel()) / 12 for level in levels for key in sorted(level)]
    for threshold, c in zip(method.thresholds, bands, strict=True):

        def risk(t, c=c):
            return c.size - 2 * np.sum(c <= t + 1e-9) + np.sum(np.minimum(c, t) ** 2)

        assert risk(threshold) <= min(map(risk, np.linspace(0, 4, 401)))


def test_sure_shrink_takes_the_universal_threshold_where_there_is_only_noise():
    image = np.random.default_rng(0).normal(0, 12, (64, 64))
    method = pde.denoise(image, pde.Wavelet(rule="sure", wavelet="haar", **CLASSIC)).method
    assert method.thresholds[0] == pytest.approx(np.sqrt(2 * np.log(32 * 32)))


def test_shifts_are_averaged():
    image = textured((45, 64))
    method = pde.denoise(image, pde.Wavelet(**CLASSIC)).method
    each = [pde.denoise(np.pad(image, (n, 0), "symmetric"), method).image[n:, n:] for n in range(3)]
    averaged = pde.denoise(image, method.replace(shifts=3)).image
    np.testing.assert_allclose(averaged, np.mean(each, axis=0), rtol=0, atol=1e-3)


def test_thick_slices_are_split_only_once_the_planes_are_as_coarse():
    volume, method = textured((6, 24, 28)), pde.Wavelet(**CLASSIC)
    apart = pde.denoise(volume, method, spacing=(4, 1, 1))
    np.testing.assert_array_equal(apart.image, pde.denoise(volume, apart.method, axes="TYX").image)
    assert len(pde.denoise(volume, method, spacing=(2, 1, 1)).method.thresholds) == 3 + 7


def test_correlated_noise_is_measured_in_each_sub_band():
    clean = shapes((192, 192))
    noise = gaussian_filter(np.random.default_rng(0).normal(0, 1, clean.shape), 0.8)
    image = clean + 15 * noise / noise.std()
    blind, as_white = (pde.denoise(image, pde.Wavelet(noise=level)).image for level in (None, 15))
    assert psnr(clean, blind) > psnr(clean, as_white) + 1.5


def test_holes_do_not_enter_the_thresholds():
    image = data.camera()[100:228, 150:278] + np.random.default_rng(0).normal(0, 12, (128, 128))
    padded = np.pad(image, ((0, 0), (0, 256)), constant_values=np.nan)
    alone, beside = (pde.denoise(i, pde.Wavelet(**CLASSIC)).method for i in (image, padded))
    np.testing.assert_allclose(beside.thresholds, alone.thresholds, rtol=0.1)


def test_thresholds_go_with_their_rule_and_their_grid():
    image = textured((45, 64))
    method = pde.denoise(image, pde.Wavelet()).method
    for change, other in (({"rule": "visu"}, image), ({"levels": 2}, image), ({}, [image] * 5)):
        changed = method.replace(**change)
        fresh = pde.denoise(other, changed.replace(thresholds=None)).method
        assert pde.denoise(other, changed).method == fresh
        assert fresh.thresholds != method.thresholds
    own = pde.Wavelet(levels=1, thresholds=(1, 2, 3))
    assert pde.denoise(image, own).method.thresholds == (1, 2, 3)
    with pytest.raises(ValueError, match="needs 7 thresholds"):
        pde.denoise([image] * 5, own)
