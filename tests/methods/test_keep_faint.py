"""What a matched filter finds comes through, and chance peaks do not."""

import dask.array as da
import numpy as np
import pytest
from faint_things import (
    correlated,
    heavy_tailed,
    multiplied,
    ramp_filtered,
    share_kept,
    shot,
    spots_in,
)
from phantoms import shapes
from scipy import ndimage

import napari_pde_denoise as pde
from napari_pde_denoise.api import execute
from napari_pde_denoise.solver.execution.lazy import Tiling
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.plan import Plan

PLANE = (256, 256)
BLUR = pde.Gaussian(sigma=6)
GUARDED = pde.Chain(BLUR, pde.KeepFaint())
IN_TIME = pde.Chain(pde.AcrossTime(), pde.KeepFaint(in_time=True))


def running(method, **layout):
    return lambda image: pde.denoise(image, method, **layout).image


@pytest.mark.parametrize(
    ("noise", "width", "apart", "spacing"),
    [
        (shot(PLANE), 0.8, 32, None),
        (shot(PLANE), 1.9, 32, None),
        (shot(PLANE, 4), 1.3, 32, None),
        (ramp_filtered(PLANE), 2.5, 48, None),
        (correlated(PLANE), 1.3, 32, None),
        (heavy_tailed(PLANE), 1.6, 32, None),
        (shot((32, 64, 64), 50), 0.7, 16, None),
        (shot((32, 64, 64), 50), 1.3, 16, None),
        (shot((16, 96, 96), 50), (0.4, 1.2, 1.2), (8, 24, 24), (3, 1, 1)),
        (shot((16, 96, 96), 50), 1.2, (8, 24, 24), (3, 1, 1)),
    ],
)
def test_spots_of_six_deviations_survive_a_blur_that_erases_them(noise, width, apart, spacing):
    spots, _ = spots_in(noise, width, apart=apart)
    assert share_kept(running(BLUR, spacing=spacing), noise, spots) < 0.3
    assert share_kept(running(GUARDED, spacing=spacing), noise, spots) > 0.6


@pytest.mark.parametrize(
    ("noise", "width", "apart"),
    [(shot(PLANE), 0.8, 32), (ramp_filtered(PLANE), 3, 48), (shot((24, 64, 64), 50), 0.7, 12)],
    ids=["plane", "ct", "volume"],
)
def test_auto_keeps_them_by_default(noise, width, apart):
    assert share_kept(running(pde.Auto()), noise, spots_in(noise, width, apart=apart)[0]) > 0.6


def test_dark_spots_survive_too():
    noise = ramp_filtered(PLANE)
    assert share_kept(running(GUARDED), noise, -spots_in(noise, 1.5)[0]) > 0.7


def test_a_spot_that_was_half_kept_gets_the_rest_back():
    """The residual alone shows it at under three deviations."""
    noise = shot(PLANE)
    spots, _ = spots_in(noise, 1.3)
    half = pde.Gaussian(sigma=1.9)
    assert share_kept(running(half), noise, spots) < 0.5
    assert share_kept(running(pde.Chain(half, pde.KeepFaint())), noise, spots) > 0.7


@pytest.mark.parametrize(
    "noise",
    [
        shot((512, 512)),
        shot((512, 512), 0.3),
        shot((512, 512), 0.02),
        multiplied((512, 512)),
        heavy_tailed((512, 512)),
        ramp_filtered((512, 512)),
        correlated((512, 512)),
        correlated((512, 512)) * np.linspace(1, 3, 512, dtype=np.float32),
        shot((6, 208, 208)),
    ],
)
def test_chance_peaks_do_not_become_spots(noise):
    added = running(GUARDED)(noise) - running(BLUR)(noise)
    before, after = (ndimage.gaussian_filter(each, 1.3) for each in (noise, added))
    assert ndimage.label(np.abs(after) > 3 * before.std())[1] <= 2


def test_the_total_and_the_range_are_kept():
    counts = shot(PLANE, 0.2)
    counts += spots_in(counts, 1.3, 15)[0]
    counts[100:140, 100:200] += 50 - spots_in(counts, 1.3, 300)[0][100:140, 100:200].clip(max=50)
    counts[:20, 200:] = counts[47, 47] = np.nan
    plain, guarded = running(BLUR)(counts), running(GUARDED)(counts)
    assert np.nanmax(np.abs(guarded - plain)) > 10
    np.testing.assert_array_equal(np.isnan(guarded), np.isnan(counts))
    assert np.nansum(guarded, dtype=float) == pytest.approx(np.nansum(plain, dtype=float), 1e-6)
    assert np.nanmin(counts) <= np.nanmin(guarded) <= np.nanmax(guarded) <= np.nanmax(counts)


def test_spots_beside_padding_survive():
    noise = shot(PLANE) + 1000
    spots, _ = spots_in(noise, 1.3)
    beside = np.arange(256) % 32 < 10
    noise[:, beside], spots[:, beside] = 0, 0
    method = pde.Chain(pde.LeaveOut(values=(0,)), BLUR, pde.KeepFaint())
    assert share_kept(running(method), noise, spots) > 0.6


def test_hot_pixels_that_an_earlier_stage_removed_stay_away():
    noise = shot(PLANE)
    noise[16::32, 16::32] += 500
    image = running(pde.Chain(pde.HotPixels(), BLUR, pde.KeepFaint()))(noise)
    assert image.max() < 30


@pytest.mark.parametrize(("factor", "offset"), [(4000, 0), (1 / 255, 0), (1e-30, 0), (1, -1e9)])
def test_the_unit_of_intensity_changes_nothing(factor, offset):
    noise = shot((128, 128)).astype(float)
    image = noise + spots_in(noise, 1.3)[0]
    changed = (running(GUARDED)(image * factor + offset) - offset) / factor
    np.testing.assert_allclose(changed, running(GUARDED)(image), atol=0.05)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (2, 2), (2, 20, 20), (9,)], ids=str)
def test_tiny_shapes(shape):
    image = np.random.default_rng(0).integers(1, 255, shape)
    image.flat[0] = 10_000
    assert np.isfinite(running(GUARDED)(image)).all()
    assert isinstance(pde.metrics.lost_structure(image, running(BLUR)(image)), list)


@pytest.mark.parametrize(
    ("shape", "method", "axes", "pixels"),
    [
        ((330, 420), GUARDED, "YX", 100**2),
        ((120, 40, 40), GUARDED, "ZYX", 30**3),
        ((80, 40, 40), IN_TIME, "TYX", 20**3),
    ],
    ids=["plane", "volume", "movie"],
)
def test_tiled_equals_whole_and_the_recipe_replays(shape, method, axes, pixels):
    noise = shot(shape, shapes(shape) / 4)
    image = noise + spots_in(shot(shape), 1.5, 7, apart=13)[0] + spots_in(shot(shape), 4, 8, 37)[0]
    whole = pde.denoise(image, method, axes=axes)
    assert np.abs(whole.image - running(method.stages()[0], axes=axes)(image)).max() > 1
    recipe = pde.Recipe.from_json(whole.recipe.to_json())
    source = Source.of(da.from_array(image, 30), axes)
    tiled = execute(source, Plan.of(source, recipe.method), tiling=Tiling(pixels)).image
    assert tiled.npartitions > 1
    np.testing.assert_array_equal(tiled.compute(), whole.image)


@pytest.mark.parametrize("duration", [0, 1.5])
def test_events_in_a_cell_keep_their_height_across_time(duration):
    cell = ndimage.gaussian_filter(1.0 * (np.hypot(*np.indices((64, 64)) - 32) < 8), 1)
    events = ndimage.gaussian_filter1d(1.0 * (np.arange(120) % 20 == 10), duration or 0.01)
    events *= 5 / np.sqrt(np.sum(events[:20] ** 2))
    noise = np.random.default_rng(0).poisson(15 + 50 * cell, (120, 64, 64)).astype(np.float32)
    spikes = (events[:, None, None] * cell).astype(np.float32)
    alone = share_kept(running(pde.AcrossTime(), axes="TYX"), noise, spikes)
    assert share_kept(running(IN_TIME, axes="TYX"), noise, spikes) > max(0.75, alone + 0.1)


def test_without_a_method_before_it_nothing_changes():
    noise = shot((64, 64))
    np.testing.assert_array_equal(running(pde.KeepFaint())(noise), noise)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"noise": (0, 1, 0, 0)}, "sigma above 0"), ({"spectrum": (1, 1)}, "needs 6 numbers")],
)
def test_impossible_noise_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        pde.denoise(shot((32, 32)), pde.Chain(BLUR, pde.KeepFaint(**settings)))


def test_channels_together_keep_their_ratio():
    """The dim channel's spots stand at two deviations, and would not be found in it alone."""
    noise = shot((2, *PLANE))
    spots = spots_in(noise[0], 1.3, 7, apart=24)[0] * np.float32([[[1]], [[0.3]]])

    def ratio(guard):
        run = running(pde.Chain(BLUR, guard), axes="CYX")
        change = run(noise + spots) - run(noise)
        return (change[1] * spots[0]).sum() / (change[0] * spots[0]).sum()

    assert ratio(pde.KeepFaint()) < 0.1
    assert ratio(pde.KeepFaint(across_channels=True)) == pytest.approx(0.3, abs=0.05)


def test_slabs_equal_the_whole(monkeypatch):
    image = np.random.default_rng(0).normal(100, 5, (12, 48, 48))
    image[5:8, 20:23, 20:23] += 25
    image[:, :4] = np.nan
    whole = pde.denoise(image, pde.Chain(pde.Gaussian(sigma=2), pde.KeepFaint()))
    assert whole.image[6, 21, 21] > 110  # the spot was put back
    monkeypatch.setattr("napari_pde_denoise.noise.detection.slabs.SLAB_PIXELS", 48 * 48)
    np.testing.assert_array_equal(pde.denoise(image, whole.method).image, whole.image)
