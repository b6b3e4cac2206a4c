import numpy as np
import pytest
from phantoms import psnr
from scipy import ndimage

import napari_pde_denoise as pde
from napari_pde_denoise.methods.srad import speckle_level


def speckled(looks=4):
    y, x = np.mgrid[:192, :192]
    clean = np.full(y.shape, 60, np.float32)
    clean[(y - 70) ** 2 + (x - 70) ** 2 < 40**2] = 160
    clean[125:175, 100:170] = 110
    clean[20:45, 135:165] = 20
    return clean, clean * np.random.default_rng(0).gamma(looks, 1 / looks, y.shape).astype(
        np.float32
    )


def test_the_default_beats_the_best_gaussian_and_conserves_the_mean():
    clean, image = speckled()
    result = pde.denoise(image, pde.SRAD())
    best = max(psnr(clean, ndimage.gaussian_filter(image, sigma)) for sigma in np.arange(1, 4, 0.1))
    assert psnr(clean, result.image) > best + 0.5
    assert result.method.q0 == pytest.approx(0.5, rel=0.1)
    assert result.image.mean() == pytest.approx(image.mean(), rel=1e-5)


@pytest.mark.parametrize("log_compressed", [False, True])
def test_the_surround_takes_no_flux_but_a_hole_inside_does(log_compressed):
    _, image = speckled()
    surround = np.hypot(*(np.mgrid[:192, :192] - 96)) > 90
    image[surround] = image[96, 96] = 0
    result = pde.denoise(image, pde.SRAD(log_compressed=log_compressed))
    assert not result.image[surround].any()
    assert not result.diffusivity[surround].any()
    assert result.image[96, 96] > 10
    assert result.image.sum() == pytest.approx(image.sum(), rel=1e-5)


def test_coarse_speckle_is_smoothed_too():
    grains = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(128, 128)), 2)
    image = (100 + 15 * grains / grains.std()).astype(np.float32)
    assert pde.denoise(image, pde.SRAD()).image.std() < 0.7 * image.std()


def test_q0_from_a_region():
    region = speckled(looks=16)[1][130:170, 105:165]
    assert speckle_level(region) == pytest.approx(0.25, rel=0.05)
    assert speckle_level(region, log_compressed=True) == pytest.approx(27.5, rel=0.05)
    with pytest.raises(ValueError, match="no speckle"):
        speckle_level(np.zeros(50))
