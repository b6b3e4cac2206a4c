"""The noise floor of magnitude MRI."""

import numpy as np
import pytest
from phantoms import sample_of
from scipy import stats

import napari_pde_denoise as pde
from napari_pde_denoise.noise.rician import background_sigma

SIGMA = 20
TISSUES = np.zeros((160, 160))
TISSUES[24:136, 24:80], TISSUES[24:136, 80:136] = 1.5 * SIGMA, 8 * SIGMA
DIM, BRIGHT = np.s_[32:128, 32:72], np.s_[32:128, 88:128]


def random():
    return np.random.default_rng(0)


def magnitude(signal, coils=1):
    parts = random().normal(0, SIGMA, (2 * coils, *signal.shape))
    parts[0] += signal
    return np.linalg.norm(parts, axis=0).round()


def test_it_inverts_the_mean_of_rices_distribution():
    signals = np.array([0.3, 1, 1.5, 3, 10, 25])
    means = SIGMA * np.array([[*stats.rice.mean(signals), 1.2, -1]])
    result = pde.denoise(means, pde.RicianFloor(sigma=SIGMA)).image
    np.testing.assert_allclose(result[0], [*SIGMA * signals, 0, 0], rtol=1e-3)


def test_auto_offers_it_and_dim_tissue_then_reads_true():
    image = magnitude(TISSUES)
    plain, result = (pde.denoise(image, pde.Auto(rician=on)) for on in (False, True))
    assert list(plain.info["advice"]) == ["rician"]
    assert plain.image[DIM].mean() > 1.2 * TISSUES[DIM].mean()
    for tissue in (DIM, BRIGHT):
        assert result.image[tissue].mean() == pytest.approx(TISSUES[tissue].mean(), rel=0.05)
    assert result.image[:16].mean() < SIGMA / 2
    assert "total" in result.info["explanation"]
    assert "advice" not in result.info


def test_a_masked_scan_takes_its_noise_from_tissue_and_gets_no_offer():
    image = magnitude(TISSUES) * (TISSUES > 0)
    assert "advice" not in pde.denoise(image).info
    result = pde.denoise(image, pde.Auto(rician=True)).image
    assert result[DIM].mean() == pytest.approx(1.5 * SIGMA, rel=0.1)
    assert not result[TISSUES == 0].any()


@pytest.mark.parametrize(
    "image",
    [
        random().poisson(3.7 + TISSUES / 20),
        random().gamma(3.7, (25 + TISSUES) / 3.7),
        random().rayleigh(20 + TISSUES),
        random().normal(25 + TISSUES, 13).clip(0),
        magnitude(TISSUES, coils=4),
        magnitude(TISSUES) + 100,
    ],
    ids=["photons", "speckle", "ultrasound", "clipped", "four coils", "offset"],
)
def test_other_backgrounds_do_not_look_rician(image):
    assert background_sigma(sample_of(image)) is None


def test_an_image_with_negative_values_is_refused():
    with pytest.raises(ValueError, match="no magnitude image"):
        pde.denoise(random().normal(TISSUES, SIGMA), pde.Auto(rician=True))
