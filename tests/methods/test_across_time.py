"""Neighbouring frames."""

import dask.array as da
import numpy as np
import pytest
from phantoms import psnr, sample_of, shapes
from reference.across_time import across_time
from scipy.ndimage import gaussian_filter, shift

import napari_pde_denoise as pde
from napari_pde_denoise.api import execute, program_for
from napari_pde_denoise.methods.across_time import using_frames, would_help
from napari_pde_denoise.samples import pairs, phantoms
from napari_pde_denoise.solver.execution.lazy import Tiling
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.plan import Plan

SIGMA = 10
KNOWN = pde.AcrossTime(noise=(SIGMA, 0, 0, 0))
CHAIN = pde.Chain(pde.AcrossTime(), pde.EdgeEnhancing())


def noisy(clean):
    return (clean + np.random.default_rng(0).normal(0, SIGMA, clean.shape)).astype(np.float32)


def still(frames, shape=(96, 112)):
    return np.repeat(shapes(shape)[np.newaxis], frames, axis=0)


def drifting(speed):
    scene = 100 * phantoms.cells(128)
    return np.stack([shift(scene, (0, speed * t), mode="nearest") for t in range(10)])


def unrelated():
    return np.stack([100 * phantoms.cells(128, seed) for seed in range(6)])


def run(movie, method=KNOWN, axes="TYX"):
    return pde.denoise(movie, method, axes=axes)


def test_it_does_what_its_equations_say():
    movie = pairs.time_lapse().noisy[:16, 40:110, 50:130].astype(float) + 0.1
    settings = {"tolerance": 3, "noise": (30, 40, 0.05, 100), "coarse_noise": 1.2}
    result = run(movie, pde.AcrossTime(**settings))
    image, frames = across_time(movie, [1, 3, 9], **settings)
    np.testing.assert_allclose(result.image, image, atol=1e-3)
    np.testing.assert_allclose(result.maps["frames"], frames, rtol=1e-5)


@pytest.mark.parametrize("reach", [1, 2, 4, 7, 13])
def test_the_map_is_the_factor_by_which_the_variance_fell(reach):
    clean = still(2 * reach + 1)
    result = run(noisy(clean), KNOWN.replace(frames=reach, tolerance=100))
    measured = SIGMA**2 / np.var((result.image - clean)[reach])
    assert np.median(result.maps["frames"][reach]) == pytest.approx(measured, rel=0.12)
    if reach in (1, 4, 13):
        assert np.median(result.maps["frames"][reach]) == pytest.approx(2 * reach + 1, rel=1e-3)
    np.testing.assert_allclose(result.diffusivity, 1 - 1 / result.maps["frames"], atol=1e-6)


@pytest.mark.parametrize("reach", [1, 3, 5])
def test_it_reaches_as_many_frames_as_it_may(reach):
    movie = noisy(still(9, (40, 40)))
    before = run(movie, KNOWN.replace(frames=reach)).image
    movie[0] += 1
    changed = (run(movie, KNOWN.replace(frames=reach)).image != before).any(axis=(1, 2))
    assert changed.tolist() == [t <= reach for t in range(9)]


@pytest.mark.parametrize(
    ("make", "axes", "gain", "helps"),
    [
        (lambda: drifting(0), "TYX", 3, True),
        (lambda: drifting(0.3), "TYX", 1, True),
        (lambda: drifting(0)[:2], "TYX", 0.7, True),
        (lambda: still(6, (10, 48, 56)), "TZYX", 1.5, True),
        (unrelated, "TYX", -0.15, False),
    ],
    ids=["still", "drifting", "two", "volumes", "unrelated"],
)
def test_the_gain_over_single_frames(make, axes, gain, helps):
    clean = make()
    movie = noisy(clean)
    single, result = run(movie, pde.EdgeEnhancing(), axes), run(movie, CHAIN, axes)
    assert result.method.stages()[1] == single.method
    assert psnr(clean, result.image) > psnr(clean, single.image) + gain
    assert would_help(sample_of(movie, axes=axes)) == helps
    replayed = pde.denoise(movie, pde.Recipe.from_json(result.recipe.to_json()))
    np.testing.assert_array_equal(replayed.image, result.image)


@pytest.mark.parametrize(("radius", "height"), [(4, 3), (1.5, 5), (0.5, 15)])
def test_a_flash_keeps_to_its_frame(radius, height):
    spots = np.hypot(*(np.indices((96, 112)) % 48 - 20)) <= radius
    movie = noisy(still(15))
    flashed = movie.copy()
    flashed[7, spots] += height * SIGMA
    kept = (run(flashed).image - run(movie).image)[6:9, spots].mean(axis=1) / (height * SIGMA)
    assert kept[1] > 0.85
    assert np.abs(kept[[0, 2]]).max() < 0.08


def test_bleaching_and_flicker_stay():
    light = np.exp(-0.02 * np.arange(12)) * (1 + 0.01 * (-1) ** np.arange(12))
    clean = still(12) * light[:, None, None]
    movie = noisy(clean)
    image = run(movie, pde.AcrossTime()).image
    np.testing.assert_allclose(image.mean(axis=(1, 2)), movie.mean(axis=(1, 2)), rtol=1e-5)
    assert psnr(clean, image) > psnr(clean, movie) + 3


@pytest.mark.parametrize("blank", [0, np.nan])
def test_a_blank_frame_and_holes_spread_to_nothing(blank):
    clean = still(9)
    movie = noisy(clean)
    movie[4], movie[2, 30:50, 20:60], movie[6, 3, 3] = blank, np.nan, np.inf
    result = run(movie, pde.AcrossTime())
    real = np.isfinite(movie) & (movie != 0)
    np.testing.assert_allclose(result.image[~real], movie[~real], atol=1e-4)
    assert not result.maps["frames"][~np.isfinite(movie)].any()
    for t in (2, 3, 5):
        error = (result.image - clean)[t][real[t]]
        assert abs(error.mean()) < 0.3
        assert error.std() < 0.65 * SIGMA


def test_counts_stay_positive_and_constants_stay():
    movie = np.random.default_rng(0).poisson(still(8) / 300).astype(np.float32)
    movie[:, :20] = 5
    image = run(movie, pde.AcrossTime()).image
    assert image.min() == 0
    np.testing.assert_array_equal(image[:, :20], 5)


@pytest.mark.parametrize(("factor", "offset"), [(4000, 0), (1e-15, 0), (1, -1024)])
def test_the_unit_of_intensity_changes_nothing(factor, offset):
    movie = noisy(still(6))
    scaled = run(movie.astype(float) * factor + offset, pde.AcrossTime()).image
    expected = run(movie, pde.AcrossTime()).image
    assert np.quantile(np.abs((scaled - offset) / factor - expected), 0.999) < 0.05


def test_only_time_is_crossed_wherever_its_axis_lies():
    movie = noisy(still(24, (30, 36))).reshape(2, 2, 2, 3, 30, 36)
    image = run(movie, axes="CQZTYX").image
    np.testing.assert_array_equal(image[1, 0, 1], run(movie[1, 0, 1]).image)
    turned = run(movie.transpose(4, 3, 5, 0, 2, 1), axes="YTXCZQ").image
    np.testing.assert_array_equal(turned, image.transpose(4, 3, 5, 0, 2, 1))
    np.testing.assert_array_equal(run(movie[0, 0], axes="QZYX").image, movie[0, 0])


@pytest.mark.parametrize("shape", [(1, 9, 9), (2, 1, 1), (5, 1, 30), (3, 2, 2)], ids=str)
def test_tiny_shapes(shape):
    result = run(noisy(np.zeros(shape)), CHAIN)
    assert all(np.isfinite(values).all() for values in (result.image, *result.maps.values()))


def test_tiled_equals_whole(monkeypatch):
    movie = noisy(still(11, (120, 230)))
    movie[:, :10, :30], movie[5, 60:64, 100:130] = 0, np.nan
    method = pde.Chain(pde.LeaveOut(values=(0,)), KNOWN.replace(frames=2), pde.Heat(time=3))
    whole = run(movie, method)
    source = Source.of(da.from_array(movie, (1, 70, 70)), "TYX")
    lazy = execute(source, Plan.of(source, method), tiling=Tiling(1 << 14))
    assert lazy.image.numblocks[0] > 1 < max(lazy.image.numblocks[1:])
    monkeypatch.setattr("napari_pde_denoise.solver.execution.in_memory.SERIES_PIXELS", 1 << 17)
    for result in (lazy, run(movie, method)):
        tiled = da.compute(result.image, result.maps["frames"])
        np.testing.assert_array_equal(tiled, (whole.image, whole.maps["frames"]))


def test_a_preview_denoises_only_its_own_frame():
    movie = noisy(still(9))
    source, method = Source.of(movie, "TYX"), pde.Chain(KNOWN.replace(frames=2), pde.Heat(time=1))
    plan, window = Plan.of(source, method), source.layout.index({0: slice(4, 5)})
    assert program_for(source, plan).surroundings(window)[0] == slice(2, 7)
    image = execute(source, plan, window=window).image
    np.testing.assert_array_equal(image[4], run(movie, method).image[4])
    assert not image[3].any()


def test_it_goes_after_padding_and_impulses():
    stages = pde.LeaveOut(values=(0,)), pde.HotPixels(), pde.Heat()
    timed = using_frames(pde.Chain(stages))
    assert timed == using_frames(timed) == pde.Chain(*stages[:2], pde.AcrossTime(), stages[2])


@pytest.mark.parametrize(
    ("width", "flashing", "lasting", "advised"),
    [(4, 1 / 6, 0, False), (1.2, 1 / 3, 0, False), (8, 1 / 6, 0, False), (4, 1 / 12, 1, True)],
)
def test_frames_are_advised_only_where_they_help(width, flashing, lasting, advised):
    random = np.random.default_rng(0)
    particles = gaussian_filter(1.0 * (random.random((7, 96, 96)) < 0.002), width, axes=(1, 2))
    particles /= particles.std()
    truth = flashing * particles[1:] + lasting * particles[0]
    movie = random.normal(truth)
    alone, together = (
        pde.denoise(movie, pde.Auto(across_time=on), axes="TYX") for on in (False, True)
    )
    assert ("across_time" in alone.info.get("advice", ())) == advised
    assert (np.std(together.image - truth) < np.std(alone.image - truth)) == advised
