import runpy
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_pde_denoise as pde
from napari_pde_denoise.samples import PAIRS, pairs
from napari_pde_denoise.samples.picture import before_and_after

FOLDER = Path(__file__).parents[2] / "sample_data"


@pytest.mark.parametrize("make", PAIRS.values(), ids=PAIRS)
def test_a_pair_is_seeded_and_plainly_noisy(make):
    pair = make()
    assert (pair.noisy.shape, pair.noisy.dtype) == (pair.clean.shape, pair.clean.dtype)
    assert len(pair.axes) == pair.noisy.ndim
    assert 8 < pde.metrics.psnr(pair.clean, pair.noisy) < 28
    assert_array_equal(make().noisy, pair.noisy)


def test_the_stack_has_a_cameras_noise():
    pair = pairs.nuclei()
    light = pair.clean - float(pairs.CAMERA_OFFSET)
    variance = pairs.CAMERA_GAIN * light + pairs.READ_NOISE**2
    assert (pair.noisy.dtype, pair.spacing) == (np.uint16, (0.6, 0.2, 0.2))
    assert np.mean((1.0 * pair.noisy - pair.clean) ** 2 / variance) == pytest.approx(1, abs=0.01)


def test_the_stored_files_are_what_the_script_makes():
    made = dict(runpy.run_path(str(FOLDER / "make.py"))["images"]())
    assert {path.name for path in FOLDER.glob("*.tif")} == set(made)
    for name, image in made.items():
        stored = pde.files.read(FOLDER / name)
        assert (stored.axes, stored.spacing, stored.shape) == (
            image.axes,
            image.spacing,
            image.shape,
        )
        if "clean" in name:  # NumPy may change how it draws Poisson and gamma noise
            assert np.abs(1.0 * stored.data - image.data).max() <= 1


def test_before_and_after(tmp_path):
    result, pair = before_and_after(tmp_path / "picture.png"), pairs.cells()
    assert iio.imread(tmp_path / "picture.png").shape[:2] == (616, 1650)
    assert pde.metrics.psnr(pair.clean, result.image) > pde.metrics.psnr(pair.clean, pair.noisy) + 6
