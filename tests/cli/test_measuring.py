import csv

import numpy as np
import pytest
import tifffile
from skimage import data

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, write

CLEAN = data.camera()[80:176, 180:276]
NOISY = pde.noise.gaussian(CLEAN, 20)


@pytest.fixture
def call(command):
    """Runs a command line beside clean.tif and noisy.tif."""
    tifffile.imwrite("clean.tif", CLEAN)
    tifffile.imwrite("noisy.tif", NOISY)
    return command


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_compare_marks_the_best_and_names_its_method(call, tmp_path):
    call("run noisy.tif -o smooth.tif -m gaussian -s sigma=1")
    status, out, _ = call("compare clean.tif noisy.tif smooth.tif --data-range 255 -o out")
    psnr = pde.metrics.psnr(CLEAN, tifffile.imread("smooth.tif"), data_range=255)
    line = next(line for line in out.splitlines() if line.startswith("smooth.tif"))
    assert status == 0
    assert f"{psnr:.2f}*" in line
    assert line.endswith("gaussian sigma=1")
    assert "Data range 255" in out
    assert float(rows_of(tmp_path / "out/results.csv")[1]["psnr"]) == psnr
    assert (tmp_path / "out/report.html").read_text("utf-8").count("data:image/png") == 3


def test_compare_names_a_bad_file_and_measures_the_rest(call):
    tifffile.imwrite("small.tif", CLEAN[:20])
    status, out, errors = call("compare clean.tif small.tif absent.tif noisy.tif")
    assert status == 1
    assert "small.tif: The images differ in shape: (96, 96) and (20, 96)" in errors
    assert "absent.tif" in errors
    assert "noisy.tif" in out


def test_compare_blind_in_regions(call, tmp_path):
    top = np.indices(CLEAN.shape)[0] < 20
    tifffile.imwrite("top.tif", top.astype("u1"))
    tifffile.imwrite("rest.tif", (~top).astype("u1"))
    call("compare --blind noisy.tif clean.tif --region top.tif --background rest.tif -o a.csv")
    assert float(rows_of(tmp_path / "a.csv")[0]["cnr"]) == pde.metrics.cnr(CLEAN, top, ~top)


def test_a_sweeps_best_recipe_runs(call, tmp_path):
    status, out, _ = call("sweep noisy.tif -m gaussian --vary sigma=0.3,1,4 -r clean.tif -o out")
    assert (status, "Best sigma: 1 (PSNR" in out) == (0, True)
    assert len(rows_of(tmp_path / "out/results.csv")) == 3
    call("run noisy.tif --recipe out/best.json -o best.tif")
    expected = pde.denoise(NOISY, pde.Gaussian(sigma=1)).image
    assert np.array_equal(tifffile.imread("best.tif"), expected)


def test_a_sweep_needs_no_reference_and_no_values(call):
    status, out, _ = call("sweep noisy.tif -m heat")
    assert (status, "Best time" in out, "Estimated MSE" in out) == (0, True, True)


def test_reproduce_tells_of_progress_and_stand_ins_and_keeps_outputs(call, tmp_path):
    status, out, _ = call("reproduce spatial-report -o out")
    assert (status, "100%" in out, "stand-in" in out) == (0, True, True)
    assert {row["paper"] for row in rows_of(tmp_path / "out/results.csv")} == {"spatial-report"}
    status, out, errors = call("reproduce -o out")
    assert (status, out, "exists" in errors) == (1, "", True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare clean.tif noisy.tif --data-range 0", "data_range must be"),
        ("compare clean.tif noisy.tif --background clean.tif", "needs --blind"),
        ("sweep noisy.tif -m heat --vary tim=1", "no setting 'tim'"),
        ("sweep noisy.tif -m heat --vary time=soon", "'soon'"),
        ("sweep noisy.tif -m heat -o clean.tif --overwrite", "clean.tif is not a folder"),
        ("reproduce nobody -o out", "The papers are"),
    ],
)
def test_mistakes_get_one_line(call, line, message):
    status, _, errors = call(line)
    assert (status, errors.count("\n")) == (1, 1)
    assert message in errors


@pytest.mark.parametrize("axes", ["TYX", "YXC", "YXS"])
def test_compare_matches_an_image_to_the_axes_that_nifti_pads(command, axes):
    stack = np.stack([NOISY, NOISY.T, NOISY[::-1]], axis=0 if axes == "TYX" else -1)
    for name in ("a.npy", "b.nii"):
        write(name, ImageFile(stack, axes))
    for pair in ("a.npy b.nii", "b.nii a.npy"):
        status, out, _ = command(f"compare {pair}")
        assert (status, "∞" in out) == (0, True)


def test_compare_tells_of_a_series_that_it_leaves_out(call):
    tifffile.imwrite("noisy.tif", CLEAN[:20], append=True)
    assert "noisy.tif: It holds 2 series" in call("compare clean.tif noisy.tif").out


def test_a_sweep_refuses_options_that_need_a_reference(call):
    assert "Give --reference" in call("sweep noisy.tif -m heat --fit").err
