"""Measurements in labelled regions, before and after."""

import dask.array as da
import numpy as np
import pytest
from faint_things import correlated, ramp_filtered, shot
from scipy import ndimage

import napari_pde_denoise as pde
from napari_pde_denoise.metrics import regions

SQUARES = 1 + np.add.outer(np.arange(256) // 16 * 16, np.arange(256) // 16)


def test_the_statistics_are_scipys():
    image, labels = shot((256, 256)).astype(np.int16) - 1000, SQUARES * 3 % 40
    found = regions(image, labels)
    assert list(found) == list(range(1, 40))
    for name, measure in [
        ("mean", ndimage.mean),
        ("deviation", ndimage.standard_deviation),
        ("sum", ndimage.sum_labels),
    ]:
        expected = measure(image, labels, list(found))
        assert [each[name] for each in found.values()] == pytest.approx(expected)
    assert [each["pixels"] for each in found.values()] == np.bincount(labels.ravel())[1:].tolist()


def test_frames_are_pooled_channels_are_apart_and_holes_are_left_out(monkeypatch):
    monkeypatch.setattr("napari_pde_denoise.metrics.labelled.BLOCK_PIXELS", 1)
    image = shot((5, 2, 20, 30)) + np.arange(5)[:, None, None, None]
    image[0, 1, 3, 3] = np.nan
    labels = np.zeros((20, 30), np.uint64)
    labels[2:6, 2:7] = 2**40
    found = regions(da.from_array(image), labels, axes="TCYX")[2**40]
    inside = image[:, :, 2:6, 2:7]
    assert found["pixels"] == [100, 99]
    assert found["mean"] == pytest.approx(np.nanmean(inside, axis=(0, 2, 3)))
    assert found["deviation"] == pytest.approx(np.nanstd(inside, axis=(0, 2, 3)))


@pytest.mark.parametrize(
    ("noise", "tolerance"),
    [
        (shot((256, 256)) - 20, 0.1),
        (correlated((256, 256)), 0.2),
        (ramp_filtered((256, 256)), 0.35),
    ],
    ids=["white", "correlated", "ct"],
)
def test_the_standard_error_is_the_scatter_of_the_means(noise, tolerance):
    found = regions(0 * noise, SQUARES, noisy=noise).values()
    scatter = np.std([each["raw_mean"] for each in found])
    assert np.mean([each["standard_error"] for each in found]) == pytest.approx(scatter, tolerance)
    assert sum(each["moved"] for each in found) <= 3


def test_a_blur_moves_the_mean_of_a_small_bright_thing_and_not_of_a_flat_one():
    labels = np.zeros((128, 128), int)
    labels[20:24, 20:24], labels[60:100, 60:100] = 1, 2
    noisy = shot(labels.shape, 20 + 60 * (labels == 1))
    found = regions(pde.denoise(noisy, pde.Gaussian(sigma=2)).image, labels, noisy=noisy)
    assert [each["moved"] for each in found.values()] == [True, False]


@pytest.mark.parametrize(
    ("labels", "message"),
    [(np.full((4, 4), 0.5), "whole numbers"), (-np.ones((4, 4)), "whole"), ([[1, 2]], r"\(4, 4\)")],
)
def test_what_is_no_label_image_is_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        regions(np.zeros((4, 4)), labels)
