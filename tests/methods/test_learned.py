import dask.array as da
import numpy as np
import pytest
from phantoms import psnr, shapes, with_gaussian
from reference.learned import learned_diffusion
from scipy import ndimage
from skimage import data

import napari_pde_denoise as pde
from napari_pde_denoise.api import execute
from napari_pde_denoise.methods.common.learned.network import stored_weights
from napari_pde_denoise.solver.execution.lazy import Tiling
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.method import method_from_dict
from napari_pde_denoise.solver.plan import Plan

PHOTO = data.camera()[60:316, 130:386].astype(np.float32)
TOLD = {
    "noise": 8,
    "gain": 0.5,
    "speckle": 0.03,
    "dark": 20,
    "correlation_y": 0.1,
    "correlation_x": 0.3,
    "correlation_z": 0.2,
}
BLIND = dict.fromkeys(TOLD, 0)


def blobs(shape, seed=0):
    """Smooth things of either sign, with deviation 1."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2, mode="wrap")
    return np.tanh(2 * field / field.std())


def removed(noisy, image, clean):
    return 10 * np.log10(np.mean((noisy - clean) ** 2) / np.mean((image - clean) ** 2))


@pytest.mark.parametrize(("noise", "smoothing"), [(BLIND, 1), (TOLD, 2.5)])
@pytest.mark.parametrize("offset", [0, 1e-9])  # which asks for float64
@pytest.mark.parametrize(
    ("weights", "slices"), [("1", ()), ("1", (3,)), ("2", ()), ("2", (2,)), ("2", (17,))]
)
def test_it_equals_its_transcription(noise, smoothing, offset, weights, slices):
    image = with_gaussian(100 + 40 * blobs((*slices, 32, 40))).astype(float) + offset
    image[..., 20:30, 30:35] = image.ravel()[::701] = np.nan
    method = pde.LearnedDiffusion(smoothing=smoothing, weights=weights, **noise)
    expected = learned_diffusion(image, stored_weights(weights, bool(slices)), smoothing, **noise)
    np.testing.assert_allclose(pde.denoise(image, method).image, expected, atol=2e-3)


@pytest.mark.parametrize("smoothing", [0.1, 1, 1000])
@pytest.mark.parametrize("shape", [(61, 75), (11, 29, 35)])
def test_it_keeps_the_total_and_the_range(smoothing, shape):
    image = np.random.default_rng(0).exponential(1, shape) ** 4
    image[..., 10:20, 30:33] = image.ravel()[::301] = np.nan
    result = pde.denoise(image, pde.LearnedDiffusion(smoothing=smoothing)).image
    assert np.nansum(result) == pytest.approx(np.nansum(image), rel=1e-12)
    assert np.nanmin(image) <= np.nanmin(result) < np.nanmax(result) <= np.nanmax(image)


@pytest.mark.parametrize("axis", "zyx")
def test_each_axis_gets_its_own_correlation(axis):
    white = np.random.default_rng(0).normal(0, 10, (24, 96, 96))
    noise = ndimage.gaussian_filter1d(white, 0.6, "zyx".index(axis))  # a correlation of 0.45
    method = pde.suggest(100 + noise, pde.LearnedDiffusion())
    for name in "zyx":
        expected = 0.45 if name == axis else 0
        assert getattr(method, f"correlation_{name}") == pytest.approx(expected, abs=0.1)


def test_a_recipe_without_the_weights_means_the_first_ones():
    stored = pde.LearnedDiffusion(**TOLD).to_dict()
    assert method_from_dict(stored).weights == "2"
    del stored["settings"]["weights"], stored["settings"]["correlation_z"]
    assert method_from_dict(stored) == pde.LearnedDiffusion(
        **TOLD | {"correlation_z": 0}, weights="1"
    )


def test_no_smoothing_changes_nothing():
    image = with_gaussian(shapes())
    result = pde.denoise(image, pde.LearnedDiffusion(smoothing=0))
    np.testing.assert_array_equal(result.image, image)
    assert not result.diffusivity.any()


def test_a_given_noise_level_is_that_of_white_noise():
    counts = np.random.default_rng(0).poisson(PHOTO)
    assert pde.denoise(counts, pde.LearnedDiffusion()).method.gain == pytest.approx(1, rel=0.15)
    given = pde.denoise(counts, pde.LearnedDiffusion(noise=9)).method
    assert given == pde.LearnedDiffusion(**BLIND | {"noise": 9})


def test_tiles_and_pieces_equal_the_whole(monkeypatch):
    image = with_gaussian(data.camera()[:451, :475], 20)
    whole = pde.denoise(image, pde.LearnedDiffusion())
    source = Source.of(da.from_array(image, (101, 99)))
    tiled = execute(source, Plan.of(source, whole.method), tiling=Tiling(360 * 360))
    assert tiled.image.npartitions >= 2
    np.testing.assert_array_equal(tiled.image.compute(), whole.image)
    monkeypatch.setattr("napari_pde_denoise.methods.learned_diffusion.LARGEST_PIECE", 250)
    np.testing.assert_array_equal(pde.denoise(image, whole.method).image, whole.image)


def test_a_volume_in_pieces_equals_the_whole(monkeypatch):
    image = with_gaussian(100 + 40 * blobs((4, 24, 400)))
    whole = pde.denoise(image, pde.LearnedDiffusion())
    noise = whole.maps["noise"]
    monkeypatch.setattr("napari_pde_denoise.methods.learned_diffusion.LARGEST_PIECE", 150)
    in_pieces = pde.denoise(image, whole.method)
    np.testing.assert_array_equal(in_pieces.image, whole.image)
    np.testing.assert_array_equal(in_pieces.maps["blur"], whole.maps["blur"])
    np.testing.assert_array_equal(in_pieces.maps["noise"], noise)


def test_slices_that_show_the_same_help_each_other():
    clean = 100 + 30 * blobs((20, 64, 64))
    noisy = with_gaussian(clean, 20)
    together, apart = (pde.denoise(noisy, pde.LearnedDiffusion(), axes=a) for a in ("ZYX", "IYX"))
    assert removed(noisy, together.image, clean) > removed(noisy, apart.image, clean) + 1.5


def test_unrelated_planes_stay_apart():
    levels = np.array([8, 1, 4, 0.3, 6])[:, None, None]
    clean = levels * (1.3 + np.array([blobs((96, 96), seed) for seed in range(5)]))
    noisy = np.random.default_rng(0).poisson(clean).astype(float)
    image = pde.denoise(noisy, pde.LearnedDiffusion(), axes="ZYX").image
    np.testing.assert_allclose(image.sum((1, 2)), noisy.sum((1, 2)), rtol=0.01)
    blurs = (ndimage.gaussian_filter(noisy, (0, sigma, sigma)) for sigma in (0.7, 0.85, 1, 1.4))
    assert removed(noisy, image, clean) > max(removed(noisy, blur, clean) for blur in blurs)


def hard_volume(kind):
    random, shape = np.random.default_rng(1), (16, 80, 80)
    scene = ndimage.gaussian_filter(1.0 * (ndimage.gaussian_filter(blobs(shape), 3) > 0), 1.2)
    match kind:
        case "noisier centre":
            sigma = 8 + 16 * np.exp(-((np.indices(shape)[1:] - 40) ** 2).sum(0) / 600)
            return 100 * scene + sigma * random.normal(size=shape), 100 * scene, sigma
        case "uneven slices":
            clean = 60 * scene + random.normal(0, 10, (shape[0], 1, 1))
            return clean + random.normal(0, 10, shape), clean, 10
    photons = 0.05 + scene  # on an EM-CCD
    noisy = random.gamma(random.poisson(photons), 60) + random.normal(0, 10, shape)
    return noisy, 60 * photons, None


@pytest.mark.parametrize("kind", ["noisier centre", "uneven slices", "dim"])
def test_it_beats_the_best_gaussian_on_hard_volumes(kind):
    noisy, clean, _ = hard_volume(kind)
    blurs = [(z * s, s, s) for s in (1, 1.4, 2, 2.8) for z in (0, 1)]
    best = max(removed(noisy, ndimage.gaussian_filter(noisy, s), clean) for s in blurs)
    assert removed(noisy, pde.denoise(noisy, pde.LearnedDiffusion()).image, clean) > best


@pytest.mark.parametrize("kind", ["noisier centre", "uneven slices"])
def test_the_noise_map_follows_the_noise_whatever_the_method(kind):
    noisy, _, sigma = hard_volume(kind)
    found = pde.denoise(noisy, pde.Gaussian(sigma=1)).maps["noise"]
    assert np.mean(np.abs(found / sigma - 1) < 0.2) > 0.9


def test_the_noise_map_of_a_constant_is_zero():
    image = np.ones((2, 2, 3), "uint8")
    assert pde.denoise(image, pde.Heat(time=0), axes="ZYX").maps["noise"].max() < 1e-10


def test_the_noise_map_follows_shot_noise():
    clean = 60 + 50 * np.tanh(8 * ndimage.gaussian_filter(blobs((160, 160)), 4))
    found = pde.denoise(np.random.default_rng(0).poisson(clean)).maps["noise"]
    assert np.mean(np.abs(found / np.sqrt(clean) - 1) < 0.2) > 0.9


def test_the_diffusivity_is_low_at_edges():
    clean = np.pad(np.full((48, 48), 200.0), 24, constant_values=50)
    diffusivity = pde.denoise(with_gaussian(clean, 8), pde.LearnedDiffusion()).diffusivity
    assert diffusivity[30:66, 23:25].mean() < 0.6 * diffusivity[36:60, 36:60].mean()


def test_it_beats_the_hand_built_flow_on_a_photograph():
    image = PHOTO + np.random.default_rng(0).normal(0, 25, PHOTO.shape)
    ours, theirs = (pde.denoise(image, m).image for m in (pde.Auto(), pde.Auto(learned=False)))
    assert psnr(PHOTO, ours) > psnr(PHOTO, theirs) + 0.1


def test_oblong_pixels_need_no_spacing():
    clean = ndimage.gaussian_filter(data.camera().astype(float), 1.5)[::3, 100:400]
    image = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    result = pde.denoise(image, pde.LearnedDiffusion(), spacing=(3, 1)).image
    flow = pde.denoise(image, pde.Auto(learned=False), spacing=(3, 1)).image
    assert psnr(clean, result) > psnr(clean, flow)


def test_pure_noise_gives_no_structure():
    """Faint spots are kept, so the highest chance peak of a frame may be."""
    result = pde.denoise(np.random.default_rng(0).normal(0, 1, (256, 256))).image
    assert result.std() < 0.1
    assert ndimage.label(np.abs(result) > 0.6)[1] <= 1
