"""Structure in the residual is found, and noise in it is not."""

import dask.array as da
import numpy as np
import pytest
from faint_things import heavy_tailed, multiplied, ramp_filtered, shot, spots_in
from phantoms import shapes
from scipy import ndimage

import napari_pde_denoise as pde
from napari_pde_denoise.metrics.check import quick_check

PLANE = (256, 256)


def positions(losses):
    return np.array([loss.position for loss in losses])


@pytest.mark.parametrize(
    ("noise", "width", "apart"),
    [(shot(PLANE), 1.3, 32), (ramp_filtered(PLANE), 2.5, 64), (shot((32, 64, 64)), 1.0, 16)],
)
def test_erased_spots_are_found_once_each(noise, width, apart):
    spots, places = spots_in(noise, width, 8, apart)
    losses = pde.metrics.lost_structure(noise + spots, ndimage.gaussian_filter(noise + spots, 10))
    distance = np.linalg.norm(positions(losses)[:, None] - places, axis=-1)
    assert (distance.min(axis=0) < 3).mean() >= 0.9
    assert len(losses) <= len(places) + 2
    significances = [loss.significance for loss in losses]
    assert significances == sorted(significances, reverse=True)
    assert np.median(significances) == pytest.approx(8, rel=0.2)
    assert np.median([loss.size for loss in losses]) == pytest.approx(width, rel=0.35)
    assert np.median([loss.height for loss in losses]) == pytest.approx(spots.max(), rel=0.3)


def test_a_strong_spot_is_not_reported_again_as_its_ring():
    noise = shot(PLANE)
    spots, places = spots_in(noise, 2, -60, 128)
    losses = pde.metrics.lost_structure(noise + spots, np.full(PLANE, 20))
    assert sorted(positions(losses).tolist()) == places.tolist()
    assert all(loss.height < 0 for loss in losses)


def test_a_perfect_result_lost_nothing():
    scene = ndimage.gaussian_filter(shapes(PLANE), 1) - 38
    stars = 1 + 2000 * ndimage.gaussian_filter(1.0 * (shot(PLANE, 0.003, seed=1) > 0), 1.2)
    pairs = [(shot(PLANE, truth), truth) for truth in (scene, scene / 100, stars)]
    pairs += [(scene + noise(PLANE), scene) for noise in (ramp_filtered, heavy_tailed)]
    pairs.append((multiplied(PLANE, scene / 50), 500 + 60 * scene / 50))
    assert sum(len(pde.metrics.lost_structure(*pair)) for pair in pairs) <= 4
    assert pde.metrics.lost_structure(scene, scene) == []


def test_positions_index_the_array_whatever_its_axes():
    image = shot((64, 3, 80, 2))
    image[39:42, 2, 9:12, 1] += 40
    image[5:9, 0, 30:40] = np.nan
    (first, *_) = pde.metrics.lost_structure(image, np.full(image.shape, 20), axes="XTYC")
    assert first.position == (40, 2, 10, 1)


def test_pieces_find_what_the_whole_does(monkeypatch):
    noise = shot((300, 340))
    image = noise + spots_in(noise, 1.5, 9, 25)[0]
    flat = ndimage.gaussian_filter(image, 10)
    whole = pde.metrics.lost_structure(image, flat)
    monkeypatch.setattr("napari_pde_denoise.metrics.lost.PIECE_PIXELS", 113**2)
    shares = []
    assert (
        pde.metrics.lost_structure(da.from_array(image, 100), flat, progress=shares.append) == whole
    )
    assert len(shares) > 8


def test_a_rescaled_output_is_judged_after_a_fit():
    truth = ndimage.gaussian_filter(shapes(PLANE), 1)
    noisy = shot(PLANE, truth)
    assert len(pde.metrics.lost_structure(noisy, truth / 255)) > 10
    assert len(pde.metrics.lost_structure(noisy, truth / 255, fit=True)) <= 1


def test_unequal_shapes_are_refused():
    with pytest.raises(ValueError, match=r"\(8, 8\) and \(8, 9\)"):
        pde.metrics.lost_structure(np.zeros((8, 8)), np.zeros((8, 9)))


def test_the_line_after_a_run_tells_loss_from_none():
    noise = shot(PLANE)
    spots, _ = spots_in(noise, 1.3, 9, 128)
    lost = quick_check(noise + spots, np.full(PLANE, 20))
    assert "structure removed at 4 places, by up to" in lost.line
    assert lost.record["places"] == 4
    assert quick_check(noise + spots, 20 + spots).is_chance


def test_the_line_after_a_large_run_reads_only_a_sample():
    read = []

    def frame(block_id):
        read.append(block_id)
        return shot((1, 256, 256), seed=block_id[0])

    movie = da.map_blocks(frame, chunks=((1,) * 200, 256, 256), meta=np.empty((0, 0, 0), "f4"))
    verdict = quick_check(movie, da.full(movie.shape, 20), "TYX")
    assert verdict.line.startswith("A check of 4% of the image")
    assert len(set(read)) <= 24


def test_the_map_is_high_where_something_was_lost_and_is_the_same_in_tiles():
    noise = shot((200, 230))
    spots, places = spots_in(noise, 1.5, 10, 100)
    result = pde.denoise(noise + spots, pde.Gaussian(sigma=8))
    lost = result.maps["lost"]
    assert lost[tuple(places.T)] == pytest.approx(10, rel=0.3)
    assert np.quantile(lost[spots < 0.01], 0.999) < 4.5
    lazy = pde.denoise(da.from_array(noise + spots, 70), result.method)
    np.testing.assert_allclose(lazy.maps["lost"].compute(), lost, atol=1e-4)


def test_padding_gives_no_findings():
    noisy, truth = shot(PLANE) + 1000, np.full(PLANE, 1020.0)
    noisy[:, :130] = truth[:, :130] = 0
    assert len(pde.metrics.lost_structure(noisy, truth)) <= 1
