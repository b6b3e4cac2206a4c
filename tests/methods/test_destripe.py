"""Offsets by column, row or slice."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_pde_denoise as pde
from napari_pde_denoise.api import execute
from napari_pde_denoise.solver.execution.lazy import Tiling
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.plan import Plan

PLANE, VOLUME = (192, 160), (24, 64, 72)


def noisy(shape, sigma=5):
    """Islands on a flat ground, with no straight edge that could pass for an offset."""
    field = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=shape), 6)
    clean = ndimage.gaussian_filter(30.0 * (field > np.quantile(field, 0.7)), 1)
    return np.random.default_rng(0).normal(clean, sigma)


def offsets(shape, sigma=5):
    values = np.random.default_rng(1).normal(0, sigma, shape)
    return values - values.mean()


def removed(image, added, method=None, **layout):
    """How many dB of the added offsets go."""
    left = pde.denoise(image + added, method or pde.Destripe(), **layout).image - image
    return 10 * np.log10(np.mean(added**2) / np.mean(left**2))


@pytest.mark.parametrize(
    ("shape", "pattern", "lines"),
    [
        (PLANE, (1, 160), ["columns"]),
        (PLANE, (192, 1), ["rows"]),
        (VOLUME, (1, 1, 72), ["columns"]),
        (VOLUME, (24, 1, 1), ["slices"]),
        (VOLUME, (24, 64, 1), ["rows"]),
    ],
)
def test_offsets_are_noticed_and_removed(shape, pattern, lines):
    image, added = noisy(shape), offsets(pattern)
    assert removed(image, added) > 9
    assert set(lines) <= set(pde.suggest(image + added, pde.Destripe()).striped)
    assert "stripes" in pde.denoise(image + added).info["advice"]


@pytest.mark.parametrize(
    "image",
    [
        noisy(PLANE),
        noisy(VOLUME),
        noisy(PLANE) + 80 * (np.arange(160) > 70),
        pde.noise.gaussian(data.camera()[::2, ::2], 3),
        np.ones((40, 40)),
        noisy((3, 50)),
    ],
    ids=["plane", "volume", "straight edge", "photograph", "constant", "narrow"],
)
def test_an_image_without_stripes_stays_as_it_is(image):
    np.testing.assert_array_equal(pde.denoise(image, pde.Destripe()).image, image)
    assert "stripes" not in pde.denoise(image).info.get("advice", ())


def test_offsets_a_few_pixels_wide_go_too():
    assert removed(noisy(PLANE), ndimage.gaussian_filter(offsets(160, 10), 0.8)) > 8


def test_a_straight_edge_stays_and_a_strong_line_goes():
    image, added = noisy(PLANE) + 200 * (np.arange(160) > 70), offsets(160)
    added[30] += 300
    left = pde.denoise(image + added, pde.Destripe()).image - image
    assert np.abs(left - left.mean()).max() < 8


def test_stripes_go_on_a_steep_slope_and_around_holes():
    image, added = noisy(PLANE) + 30 * np.arange(160), offsets(160)
    image[40:90, 20:100] = np.nan
    left = pde.denoise(image + added, pde.Destripe()).image - image
    np.testing.assert_array_equal(np.isnan(left), np.isnan(image))
    assert np.nanstd(left) < 0.5 * added.std()


def test_frames_are_pooled_where_the_offsets_repeat():
    movie, added = np.random.default_rng(0).normal(100, 5, (48, 64, 96)), offsets(96, 0.4)
    assert removed(movie[0], added) < 1
    assert removed(movie, added, axes="TYX") > 8
    assert not pde.suggest(movie + offsets((48, 1, 96)), pde.Destripe(), axes="TYX").columns


def test_auto_removes_stripes_and_then_the_noise():
    clean, striped = noisy(PLANE, 0), noisy(PLANE) + offsets(160)
    plain, result = (pde.denoise(striped, pde.Auto(stripes=on)) for on in (False, True))
    assert np.std(result.image - clean) < 0.5 * np.std(plain.image - clean)
    assert result.image.mean() == pytest.approx(striped.mean())
    assert result.info["noise"] == pytest.approx(5, rel=0.05)
    assert "offsets between columns" in result.info["explanation"]


def test_tiled_equals_whole_with_offsets_that_repeat_and_that_change():
    movie = noisy((3, 100, 900)) + offsets(900) + offsets((3, 100, 1))
    whole, source = pde.denoise(movie, pde.Destripe(), axes="TYX"), Source.of(movie, "TYX")
    assert whole.method.columns
    assert whole.method.changing_rows
    tiled = execute(source, Plan.of(source, whole.method), tiling=Tiling(100 * 600)).image
    assert tiled.numblocks[2] > 1
    np.testing.assert_allclose(tiled, whole.image, atol=1e-9)


def test_offsets_for_another_size_are_refused():
    with pytest.raises(ValueError, match="3 columns, but the image has 160"):
        pde.denoise(noisy(PLANE), pde.Destripe(columns=(1, 2, -3)))
