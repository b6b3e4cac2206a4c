"""A recipe that was tuned on one image, run on a folder, resumed and logged."""

import csv
import io
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from files.examples import names_in, write_dicom, write_slices

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, read, read_recipe, write
from napari_pde_denoise.files.denoising.carry_over import noise_mismatch, without_estimates
from napari_pde_denoise.processing.snippets import command_line, python_call

CLEAN = np.kron(np.random.default_rng(0).uniform(800, 1200, (3, 3)), np.ones((32, 32)))
TUNED = pde.PeronaMalik(time=1.5, conductance="exponential")
BLUR = "-m gaussian -s sigma=1"


def with_noise(sigma, seed=0):
    return np.random.default_rng(seed).normal(CLEAN, sigma).astype("uint16")


@pytest.fixture
def folder(command):
    for name, sigma in {"calm": 5, "rough": 40}.items():
        write(f"in/{name}.tif", ImageFile(with_noise(sigma), "YX"))


def rows_in(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return {Path(row["input"]).stem: row for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    "method",
    [
        TUNED,
        pde.LearnedDiffusion(smoothing=2),
        pde.Wiener(size=3),
        pde.Chain(pde.LeaveOut(values=(0,)), pde.PeronaMalik(time=1, backward_contrast=900)),
    ],
    ids=lambda method: method.name,
)
def test_estimates_are_noticed_on_other_noise_and_can_be_unset(method):
    recipe = pde.denoise(with_noise(12), method).recipe
    assert without_estimates(recipe) == method
    alike, calm, rough = (ImageFile(with_noise(sigma, 1), "YX") for sigma in (13, 3, 48))
    assert noise_mismatch(alike, recipe) is None
    assert noise_mismatch(calm, recipe).endswith("Detail may be smoothed away.")
    assert noise_mismatch(rough, recipe).endswith("Much of the noise may remain.")


@pytest.mark.parametrize(
    "method",
    [
        pde.Auto(learned=False),
        pde.AcrossChannels(TUNED),
        pde.Chain(pde.Destripe(), pde.Wiener()),
    ],
    ids=lambda method: method.name,
)
def test_a_recipe_of_several_stages_carries_over_too(method):
    own, alike, rough = (
        np.stack([with_noise(sigma, seed), with_noise(sigma, seed + 1)])
        for sigma, seed in ((12, 0), (13, 2), (60, 4))
    )
    recipe = pde.denoise(own, method, axes="CYX").recipe
    assert noise_mismatch(ImageFile(alike, "CYX"), recipe) is None
    assert "noise may remain" in noise_mismatch(ImageFile(rough, "CYX"), recipe)
    assert not re.search(r"\d{8}", repr(without_estimates(recipe)))
    assert not re.search(r"\d\.\d{5}", pde.methods_text(recipe).splitlines()[0])
    scope = {"image": own}
    exec(python_call(recipe), scope)
    assert scope["result"].recipe == recipe


@pytest.mark.parametrize(("option", "guide"), [("--across-channels", None), ("--guide 1", 1)])
def test_channels_go_together_on_request(command, folder, option, guide):
    data = np.stack([with_noise(5), with_noise(40)])
    write("a.tif", ImageFile(data, "CYX"))
    assert command(f"run a.tif -o b.tif -m perona-malik -s time=1 {option}").status == 0
    method = pde.AcrossChannels(pde.PeronaMalik(time=1), guide=guide)
    expected = pde.denoise(data, method, axes="CYX", dtype="uint16")
    np.testing.assert_array_equal(read("b.tif").data, expected.image)
    command(command_line(expected.recipe, "a.tif", "c.tif").removeprefix("pde-denoise"))
    np.testing.assert_array_equal(read("c.tif").data, expected.image)
    assert "no other channels" in command(f"run in/calm.tif -o d.tif {BLUR} --across-channels").out


def test_the_channel_with_other_noise_is_named():
    recipe = pde.denoise(np.stack([with_noise(5), with_noise(40)]), TUNED, axes="CYX").recipe
    image = ImageFile(np.stack([with_noise(5, 1), with_noise(5, 2)]), "CYX")
    assert noise_mismatch(image, recipe).startswith("In channel 1, the recipe fixes contrast")


@pytest.mark.parametrize("recipe", ["tuned.tif", "tuned.json"])
def test_a_fixed_recipe_warns_and_can_be_estimated_anew(command, folder, recipe):
    command("run in/calm.tif -o tuned.tif -m perona-malik -s time=1.5 -s conductance=exponential")
    read_recipe("tuned.tif").save("tuned.json")
    fixed = command(f"run in -o fixed --recipe {recipe}").out
    assert fixed.count("Warning") == 1
    assert fixed.index("rough.tif") < fixed.index("Warning") < fixed.index("--estimate-anew")
    assert "Warning" not in command(f"run in -o anew --recipe {recipe} --estimate-anew").out
    assert read_recipe("anew/rough.tif").method == pde.denoise(with_noise(40), TUNED).method
    errors = [np.std(read(f"{each}/rough.tif").data - CLEAN) for each in ("anew", "fixed")]
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.parametrize(
    ("first", "second", "difference"),
    [
        ("-m perona-malik -s time=1", "-m perona-malik -s time=1", ""),
        ("-m perona-malik -s time=1", "--recipe out/calm.tif --portable", ""),
        ("-m perona-malik -s time=1", "-m perona-malik -s time=2", "time 1 px²"),
        ("-m perona-malik -s time=1 -s contrast=9", "-m perona-malik -s time=1", "contrast 9 "),
        (BLUR, "", "Gaussian (sigma 1 px)"),
        (BLUR, f"{BLUR} --dtype float32", "the type uint16"),
        (BLUR, f"{BLUR} --spacing 2,1", "the spacing"),
        (BLUR, f"{BLUR} --padding 0", "Gaussian"),
    ],
)
def test_a_resumed_batch_notices_another_recipe(command, folder, first, second, difference):
    command(f"run in/calm.tif -o out {first}")
    before = Path("out/calm.tif").read_bytes()
    done = command(f"run in/calm.tif -o out {second} --skip-existing")
    assert (done.status, "another recipe" in done.out) == (0, bool(difference))
    assert difference in done.out
    assert Path("out/calm.tif").read_bytes() == before
    assert command(f"run in/calm.tif -o out {second} --redo-changed").status == 0
    assert (Path("out/calm.tif").read_bytes() != before) == bool(difference)


def test_only_a_stack_that_names_no_axes_takes_the_recipes(command):
    stack = np.stack([with_noise(5)[:20, :24]] * 5)
    write("named.tif", ImageFile(stack, "ZYX"))
    np.save("bare.npy", stack)
    np.save("colour.npy", stack[:3].transpose(1, 2, 0))
    pde.Recipe(pde.Gaussian(sigma=1), "TYX").save("r.json")
    command("run named.tif bare.npy colour.npy -o out --recipe r.json --estimate-anew --format tif")
    axes = {path.stem: read_recipe(path).axes for path in Path("out").iterdir()}
    assert axes == {"named": "ZYX", "bare": "TYX", "colour": "YXS"}


def test_an_output_that_records_only_its_filled_in_recipe_is_compared_by_that(command, folder):
    result = pde.denoise(with_noise(5), pde.PeronaMalik(time=1), dtype="uint16")
    write("out/calm.tif", ImageFile(result.image, "YX"), result.recipe)
    resume = "run in/calm.tif -o out --skip-existing -m perona-malik -s time="
    assert "Warning" not in command(f"{resume}1").out
    assert "another recipe" in command(f"{resume}2").out


def test_a_file_with_no_recipe_is_never_redone(command, folder):
    write("out/calm.tif", ImageFile(CLEAN, "YX"))
    assert "holds no recipe" in command(f"run in -o out {BLUR} --redo-changed").out
    np.testing.assert_array_equal(read("out/calm.tif").data, CLEAN)


def test_the_log_has_a_row_for_each_file_across_runs(command, folder):
    Path("in/=cut.tif").write_text("broken")
    assert command("run in/calm.tif in/=cut.tif -o out --log log.csv").status == 1
    first = rows_in("log.csv")
    assert (first["=cut"]["status"], "cannot be read" in first["=cut"]["error"]) == ("failed", True)
    command("run in/calm.tif in/rough.tif -o out --log log.csv --skip-existing")
    rows = rows_in("log.csv")
    assert list(rows) == ["calm", "=cut", "rough"]
    assert rows["calm"]["time"] == first["calm"]["time"]
    for name, sigma in {"calm": 5, "rough": 40}.items():
        row = rows[name]
        assert (row["status"], float(row["noise"])) == ("written", pytest.approx(sigma, rel=0.15))
        assert pde.Recipe.from_json(row["recipe"]) == read_recipe(row["output"])
        assert "noise" in row["findings"]


def test_the_log_replaces_no_other_table(command, folder):
    Path("mine.csv").write_text("a,b\n")
    assert "mine.csv exists" in command(f"run in -o out {BLUR} --log mine.csv").err
    assert ".csv" in command(f"run in -o out {BLUR} --log in/calm.tif --overwrite").err
    assert (names_in(Path()), Path("mine.csv").read_text()) == (["in", "mine.csv"], "a,b\n")


def test_a_pattern_that_reaches_its_own_outputs_can_be_resumed(command, folder):
    line = f"run in/**/*.tif -o in/denoised {BLUR} --maps edges"
    command(line)
    Path("in/denoised/rough.tif").unlink()
    assert "1 written, 1 skipped" in command(f"{line} --skip-existing").out
    assert "2 written" in command(f"{line} --overwrite").out
    write("in/denoised/calm.tif", ImageFile(CLEAN, "YX"), overwrite=True)  # not one of its outputs
    assert "is an input" in command(f"{line} --overwrite").err


def test_a_batch_goes_on_when_nobody_reads_what_it_prints(command, folder, monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise BrokenPipeError(32, "Broken pipe")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Closed())
        done = command(f"run in -o out {BLUR}")
    assert (done.status, done.err, names_in(Path("out"))) == (0, "", ["calm.tif", "rough.tif"])


def test_neighbouring_frames_need_a_time_axis(command, folder):
    assert "no time axis" in command(f"run in/calm.tif -o a.tif {BLUR} --across-time").out


@pytest.mark.parametrize("options", ["-o b.tif", "-o b.ome.zarr --memory 2MB"])
def test_the_check_is_printed_and_logged(command, options):
    data = np.random.default_rng(0).normal(100, 5, (2, 1, 256, 320)).astype("float32")
    data[1, 0, 99:102, 199:202] += 40
    write("a.npy", ImageFile(data.transpose(2, 3, 1, 0), "YXZC"))
    line = f"run a.npy {options} -m gaussian -s sigma=3 --overwrite"
    printed = command(f"{line} --log log.csv").out
    row = rows_in("log.csv")["a"]
    assert ("found structure removed" in row["check"], row["check"] in printed) == (True, True)
    assert (1 <= int(row["check_places"]) <= 3, float(row["check_strongest"]) > 10) == (True, True)
    assert "structure" not in command(f"{line} --no-check").out


def test_no_output_replaces_a_slice_of_another_input(command):
    first, *_ = write_slices(Path("ct"), np.stack([with_noise(5)[:8, :9]] * 3))
    first = first.rename("ct/a.dcm")
    before = first.read_bytes()
    write_dicom(Path("a.dcm"), with_noise(5)[:8, :9])
    done = command(f"run a.dcm ct -o ct --format dcm --overwrite {BLUR}")
    assert ("is an input" in done.err, done.out, first.read_bytes()) == (True, "", before)


def test_dicom_goes_back_as_dicom_on_request(command):
    Path("study").mkdir()
    write_slices(Path("study/ct"), np.stack([with_noise(5)[:20, :24]] * 3))
    line = f"run study -o study/out --format dcm {BLUR} --maps edges"
    assert "patient's identity" in command(line).out
    assert names_in(Path("study/out")) == ["ct-edges.tif", "ct.dicom"]
    assert read("study/out/ct.dicom").shape == (3, 20, 24)
    resumed = command(f"{line} --skip-existing")
    assert (resumed.status, resumed.out.count("exists"), "Warning" in resumed.out) == (0, 1, False)
