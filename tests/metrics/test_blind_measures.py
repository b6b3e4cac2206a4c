import math

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_pde_denoise as pde
from napari_pde_denoise import metrics, noise
from napari_pde_denoise.metrics.scores import MEASURES

LEFT = np.tile(np.arange(200) < 100, (200, 1))
STEP = np.where(LEFT, 100.0, 40.0)


def test_the_noise_level_is_that_of_the_region():
    noisy = STEP + np.where(LEFT, 10, 2) * noise.gaussian(0 * STEP, 1)
    assert metrics.noise_level(noisy, region=LEFT) == pytest.approx(10, rel=0.05)
    assert metrics.noise_level(noisy, region=~LEFT) == pytest.approx(2, rel=0.05)


def test_the_channels_noise_levels_add_as_variances():
    noisy = np.stack([noise.gaussian(STEP, 1), noise.gaussian(STEP, 7)])
    assert metrics.noise_level(noisy, axes="CYX") == pytest.approx(5, rel=0.05)


def test_enl_counts_the_looks_of_gamma_speckle():
    assert metrics.enl(noise.gamma_speckle(STEP, 4), LEFT) == pytest.approx(4, rel=0.03)


def test_enl_skips_empty_channels_and_is_infinite_without_noise():
    red = noise.gamma_speckle(STEP, 4)[..., None] * [1, 0, 0]
    assert metrics.enl(red, LEFT) == pytest.approx(metrics.enl(red[..., 0], LEFT))
    assert metrics.enl(STEP, LEFT) == math.inf


def test_cnr_is_the_contrast_over_the_joint_deviation():
    noisy = STEP + np.where(LEFT, 12, 5) * noise.gaussian(0 * STEP, 1)
    assert metrics.cnr(noisy, LEFT, ~LEFT) == pytest.approx(60 / 13, rel=0.02)
    assert metrics.cnr(noisy, ~LEFT, LEFT) == metrics.cnr(noisy, LEFT, ~LEFT)


def test_the_residual_shows_structure_only_when_detail_was_removed():
    clean = data.camera()[::2, ::2]
    noisy = noise.gaussian(clean, 10)
    assert metrics.residual_structure(noisy, clean) == pytest.approx(0, abs=0.01)
    assert metrics.residual_structure(noisy, ndimage.gaussian_filter(noisy, 4)) > 0.4
    assert metrics.residual_structure(noisy, noisy) == 0


@pytest.mark.parametrize("axis", range(3))
def test_structure_in_the_residual_counts_along_each_axis_and_an_offset_does_not(axis):
    white = noise.gaussian(np.zeros((40, 40, 40)), 1)
    streaks = white + np.roll(white, 1, axis)  # neighbours along it correlate by 1/2
    found = metrics.residual_structure(streaks + 50, 0 * white, axes="ZYX")
    assert found == pytest.approx(1 / 2 / 3, abs=0.01)


def test_compare_gives_what_its_arguments_allow():
    noisy = noise.gaussian(STEP, 5)
    assert list(metrics.compare(None, noisy)) == ["noise"]
    scores = metrics.compare(None, noisy, noisy=STEP, region=LEFT, background=~LEFT)
    assert list(scores) == ["noise", "residual_structure", "enl", "cnr"]


def test_the_diffusivity_analysis_follows_the_definition():
    image = data.camera()[::4, ::4].astype(float)
    padded = np.pad(image, 1, "edge")
    slope = np.hypot(padded[2:, 1:-1] - padded[:-2, 1:-1], padded[1:-1, 2:] - padded[1:-1, :-2]) / 2
    g = 1 / (1 + (slope / 3.1) ** 2)
    found = metrics.diffusivity_analysis(pde.denoise(image, pde.PeronaMalik(contrast=3.1, time=0)))
    assert (found.mean, found.deviation) == pytest.approx((g.mean(), g.std()))
    assert found.mean_gradient == pytest.approx(slope.mean())
    shares = found.edge_share, found.intermediate_share, found.smooth_share
    assert shares == pytest.approx(100 * np.histogram(g, [0, 0.5, 0.8, 1])[0] / g.size)
    assert (
        found.diffusivity_histogram.counts.sum() == found.gradient_histogram.counts.sum() == g.size
    )


def test_the_diffusivity_analysis_keeps_to_its_region():
    ramp_then_flat = np.tile(np.minimum(np.arange(200.0), 100), (200, 1))
    result = pde.denoise(ramp_then_flat, pde.PeronaMalik(contrast=0.1, time=0))
    left, right = (metrics.diffusivity_analysis(result, region=mask) for mask in (LEFT, ~LEFT))
    assert (left.edge_share, right.edge_share) == pytest.approx((100, 1))


def test_holes_are_not_counted_as_edges():
    result = pde.denoise(np.where(LEFT, np.nan, 1.0), pde.PeronaMalik(contrast=1, time=0))
    assert metrics.diffusivity_analysis(result).smooth_share == 100


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_profile_follows_a_path_in_physical_units(wrap):
    ramp = np.add.outer(10 * np.arange(20), np.arange(30))
    distance, intensity = metrics.profile(wrap(ramp), [(2, 3), (2, 6), (4, 6)], spacing=(5, 1))
    assert distance == pytest.approx([0, 1, 2, 3, 8, 13])
    assert intensity == pytest.approx([23, 24, 25, 26, 36, 46])


def test_a_profile_interpolates_between_pixels():
    ramp = np.add.outer(10 * np.arange(5), np.arange(5))
    intensity = metrics.profile(ramp, [(1.25, 0.5), (1.25, 2.5)]).intensity
    assert intensity == pytest.approx([13, 14, 15])


def test_a_profile_averages_colours_and_is_nan_outside_and_in_holes():
    image = np.ones((3, 5, 4)) * [1, 2, 6, 255]
    image[1, 2] = np.nan
    intensity = metrics.profile(image, [(1, -1), (1, 5)]).intensity
    np.testing.assert_equal(intensity, [np.nan, 3, 3, np.nan, 3, 3, np.nan])


def test_the_best_value_must_beat_another():
    assert MEASURES["mse"].best([3, None, 1, math.nan, 1]) == [2, 4]
    assert MEASURES["psnr"].best([3, math.inf]) == [1]
    assert MEASURES["psnr"].best([3, 3]) == MEASURES["residual_structure"].best([0, 1]) == []


def test_the_deviation_left_is_what_a_flat_box_shows():
    """A blur takes all of the finest detail, and leaves coarse grain."""
    grain = ndimage.gaussian_filter(noise.gaussian(0 * STEP, 30), 1.2)
    ramp = np.arange(200) / 2
    image = np.where(np.arange(200)[:, None] < 70, -1500, STEP + ramp + grain)
    assert metrics.compare(None, image)["noise"] == pytest.approx(grain.std(), rel=0.2)
    box = np.pad(np.ones((30, 30)), ((100, 70), (10, 160)))
    found = metrics.compare(None, STEP + grain, region=box)["noise"]
    assert found == pytest.approx(grain[box > 0].std())


def test_hounsfield_units_get_no_enl():
    tissue_and_air = noise.gaussian(np.where(LEFT, 40, -1000), 5)
    assert list(metrics.compare(None, tissue_and_air, region=LEFT)) == ["noise"]
