"""With no settings, the well-known filters do as well as scikit-image's when it knows the noise."""

import numpy as np
import pytest
from phantoms import psnr, shapes
from skimage import data, filters, restoration

import napari_pde_denoise as pde

PEERS = {
    pde.Wavelet: lambda u, s: restoration.denoise_wavelet(u, s, rescale_sigma=False),
    pde.NonLocalMeans: lambda u, s: restoration.denoise_nl_means(u, 5, 6, 0.8 * s, sigma=s),
    pde.Bilateral: lambda u, s: (
        restoration.denoise_bilateral(u + 200, None, 2 * s, 1.5, mode="symmetric") - 200
    ),
}


@pytest.mark.parametrize("sigma", [8, 30])
@pytest.mark.parametrize("picture", ["camera", "coins"])
@pytest.mark.parametrize("kind", PEERS, ids=lambda kind: kind.name)
def test_blind_defaults_match_the_informed_peer(kind, picture, sigma):
    clean = getattr(data, picture)()[100:260, 150:310].astype(float)
    image = np.random.default_rng(3).normal(clean, sigma).round()
    assert psnr(clean, pde.denoise(image, kind()).image) > psnr(clean, PEERS[kind](image, sigma))


def test_the_low_pass_is_scikit_images_away_from_the_border():
    image = np.random.default_rng(0).normal(shapes((128, 128)), 12)
    theirs = filters.butterworth(image, 1 / 8, high_pass=False, order=2)
    ours = pde.denoise(image, pde.LowPass(period=8)).image
    np.testing.assert_allclose(ours[32:-32, 32:-32], theirs[32:-32, 32:-32], atol=0.01)
    assert ours.mean() == pytest.approx(image.mean())


@pytest.mark.parametrize(("period", "order"), [(2, 2), (2.2, 8), (6, 1), (6, 2), (30, 4)])
def test_the_low_pass_leaves_no_seam_beyond_its_reach(period, order):
    method = pde.LowPass(period=period, order=order)
    reach = method.reach((1, 1), 0)[1]
    image = np.random.default_rng(0).normal(0, 20, (30, 4 * reach + 8))
    image[:, : reach - 1] += 255
    part = pde.denoise(image[:, reach:-reach], method).image[:, reach:-reach]
    whole = pde.denoise(image, method).image[:, 2 * reach : -2 * reach]
    assert np.abs(part - whole).max() < 1e-4 * np.ptp(image)


@pytest.mark.parametrize(
    "method",
    [pde.Wavelet(), pde.LowPass(period=5), pde.Multigrid(time=12, step=3, contrast=8)],
    ids=lambda method: method.name,
)
@pytest.mark.parametrize("spacing", [(1.6, 1, 1), (3, 1, 1)], ids=str)
def test_a_crop_along_thick_slices_equals_the_whole(method, spacing):
    """As tiles and previews are cut: with the method's reach, and starting on its alignment."""
    image = np.random.default_rng(0).normal(shapes((150, 16, 18)), 12).astype(np.float32)
    whole = pde.denoise(image, method, spacing=spacing)
    reach = whole.method.reach(spacing, whole.method.steps(spacing))[0]
    cell = np.atleast_1d(whole.method.alignment)[0]
    first = (75 - reach) // cell * cell
    part = pde.denoise(image[first : 80 + reach], whole.recipe).image
    assert first > 0
    np.testing.assert_allclose(part[75 - first : 80 - first], whole.image[75:80], atol=255e-4)
