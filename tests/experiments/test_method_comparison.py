import csv
import threading

import numpy as np
import pytest
from phantoms import shapes, with_gaussian

import napari_pde_denoise as pde

CLEAN = shapes((128, 128))
NOISY = with_gaussian(CLEAN)
GENTLE, STRONG = pde.Gaussian(sigma=0.6), pde.Gaussian(sigma=4)
compare_methods = pde.experiments.compare_methods


def test_each_row_is_what_the_methods_and_measures_give_alone():
    shares = []
    methods = [GENTLE, STRONG, pde.Wavelet()]
    done = compare_methods(NOISY, methods, reference=CLEAN, progress=shares.append)
    assert [*done.results] == ["Gaussian", "Gaussian 2", "Wavelet shrinkage"]
    for method, record in zip(methods, done.records, strict=True):
        alone, result = pde.denoise(NOISY, method), done.results[record["name"]]
        np.testing.assert_array_equal(result.image, alone.image)
        assert result.recipe == alone.recipe
        assert record["psnr"] == pde.metrics.psnr(CLEAN, alone.image)
        assert record["run_seconds"] > 0
    assert (shares == sorted(shares), shares[-1]) == (True, 1)


def test_a_gaussian_keeps_the_share_of_a_spot_that_theory_gives():
    flat = with_gaussian(np.full((256, 256), 100, np.float32))
    scores = compare_methods(flat, {"mine": pde.Gaussian(sigma=2)}).scores["mine"]
    for name, size in (("small_spots_kept", 1), ("large_spots_kept", 2.5)):
        assert scores[name] == pytest.approx(100 * 2 * size**2 / (2 * size**2 + 2**2), abs=5)


def test_with_no_reference_the_estimated_error_ranks_them():
    done = compare_methods(NOISY, {"gentle": GENTLE, "strong": STRONG, "median": pde.Median()})
    assert done.scores["gentle"]["estimated_mse"] < done.scores["strong"]["estimated_mse"]
    assert "estimated_mse" not in done.scores["median"]


def test_a_method_that_refuses_the_image_is_named_and_the_others_run():
    done = compare_methods(NOISY - 1000, [pde.SRAD(), GENTLE])
    assert [*done.results] == ["Gaussian"]
    assert "negative" in done.remarks[pde.SRAD.title]
    with pytest.raises(ValueError, match="negative"):
        compare_methods(NOISY - 1000, [pde.SRAD()])


def test_channels_volumes_and_an_image_with_no_room_for_spots():
    volume = with_gaussian(np.stack([shapes((8, 64, 64)), shapes((8, 64, 64)) / 2]))
    done = compare_methods(volume, [pde.Wavelet()], axes="CZYX", spacing=(3, 1, 1))
    assert done.results["Wavelet shrinkage"].recipe.spacing == (3, 1, 1)
    tiny = compare_methods(np.pad(NOISY[:3, :3], (0, 9), constant_values=np.nan), [GENTLE])
    assert "not measured" in tiny.remarks["Gaussian"]
    assert "noise" in tiny.scores["Gaussian"]


def test_the_export_names_its_region_reference_and_units(tmp_path):
    table, report = compare_methods(NOISY, [GENTLE, STRONG], reference=CLEAN).save(tmp_path / "a")
    first, _ = csv.DictReader(table.read_text(encoding="utf-8").splitlines())
    assert first["region"] == "the whole image, 128 x 128 pixels along YX"
    assert (first["reference"], "psnr: dB" in first["units"]) == ("the clean image given", True)
    assert report.read_text(encoding="utf-8").count("data:image/png") == 3


@pytest.mark.parametrize("methods", [[], GENTLE, [pde.Gaussian], "gaussian", 3], ids=repr)
def test_what_is_no_list_of_methods_is_refused(methods):
    with pytest.raises(ValueError, match="methods must be a list"):
        compare_methods(NOISY, methods)


def test_it_can_be_cancelled():
    cancel = threading.Event()
    with pytest.raises(pde.Cancelled):
        compare_methods(NOISY, [GENTLE, STRONG], cancel=cancel, progress=lambda _: cancel.set())
