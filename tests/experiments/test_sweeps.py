import csv
import threading

import dask.array as da
import numpy as np
import pytest
from skimage import data

import napari_pde_denoise as pde
from napari_pde_denoise import api
from napari_pde_denoise.experiments import sweep
from napari_pde_denoise.experiments.sweep_report import verdict
from napari_pde_denoise.experiments.sweep_values import parsed_values, setting_of, usual_values
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.method import registered

CLEAN = data.camera()[80:208, 180:308]
NOISY = pde.noise.gaussian(CLEAN, 20)
FLOW = pde.PeronaMalik(contrast=20, step=0.2)


def test_each_value_gives_what_denoise_gives():
    done = sweep(NOISY, pde.Gaussian(), "sigma", [3, 0.3, 1, 1.0], reference=CLEAN)
    assert done.values == [0.3, 1, 3]
    for n, sigma in enumerate(done.values):
        image = pde.denoise(NOISY, pde.Gaussian(sigma=sigma)).image
        assert np.array_equal(done.images[n], image)
        assert done.scores["ssim"][n] == pde.metrics.ssim(CLEAN, image)
    assert (done.by, done.best_value) == ("psnr", 1)
    assert np.array_equal(pde.denoise(NOISY, done.best_recipe).image, done.images[1])


def test_the_spacing_and_the_data_range_reach_every_value():
    done = sweep(NOISY, pde.Gaussian(), values=[2], reference=CLEAN, spacing=(3, 1), data_range=999)
    expected = pde.denoise(NOISY, pde.Gaussian(sigma=2), spacing=(3, 1))
    assert np.array_equal(done.images[0], expected.image)
    assert done.recipes == [expected.recipe]
    assert done.scores["psnr"] == [pde.metrics.psnr(CLEAN, expected.image, data_range=999)]


def test_time_takes_one_run(monkeypatch):
    expected = [pde.denoise(NOISY, FLOW.replace(time=time)) for time in (0, 1, 4)]
    monkeypatch.setattr(api, "execute", lambda *_, **__: pytest.fail("a value ran by itself"))
    done = sweep(da.from_array(NOISY, 50), FLOW, values=np.array([0, 1, 4]), reference=CLEAN)
    np.testing.assert_allclose(done.images, [each.image for each in expected], atol=1e-3)
    assert done.recipes == [each.recipe for each in expected]


def test_without_a_reference_the_choice_is_nearly_the_best():
    blind = sweep(NOISY, FLOW)
    true = sweep(NOISY, FLOW, values=blind.values, reference=CLEAN)
    assert blind.by == "estimated_mse"
    assert true.scores["psnr"][blind.best] > max(true.scores["psnr"]) - 0.3
    assert np.ptp(true.scores["psnr"]) > 1


def test_impulses_have_no_best_without_a_reference():
    done = sweep(pde.noise.salt_and_pepper(CLEAN, 0.2), pde.Median(), values=[3, 5])
    assert done.best_value is None
    assert "reference" in verdict(done)


def test_another_measure_can_decide_and_an_end_is_pointed_out():
    done = sweep(NOISY, pde.Gaussian(), values=[0.3, 1, 3], reference=CLEAN, by="epi")
    assert done.best_value == 0.3
    assert "end of the range" in verdict(done)
    assert done.judged_by("mse").best_value == 1
    assert "end of the range" not in verdict(done.judged_by("mse"))
    too_weak = sweep(NOISY, pde.Gaussian(), values=[0.3, 0.4, 0.5], reference=CLEAN)
    assert "end of the range" in verdict(too_weak)


def test_a_reference_at_another_exposure_can_be_fitted():
    same, brighter = (
        sweep(NOISY, pde.Gaussian(), values=[1], reference=reference, fit=True).scores["psnr"]
        for reference in (CLEAN, 3.0 * CLEAN + 100)
    )
    assert brighter == pytest.approx(same)


def test_choices_and_colour_are_swept_and_saved(tmp_path):
    clean = data.astronaut()[100:148, 200:248]
    shares = []
    method, noisy = FLOW.replace(time=1), pde.noise.gaussian(clean, 9)
    done = sweep(noisy, method, "scheme", reference=clean, progress=shares.append)
    assert done.images.shape == (3, 48, 48, 3)
    assert (shares == sorted(shares), shares[-1]) == (True, 1)
    table, report = done.save(tmp_path / "new")
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [row["scheme"] for row in rows] == ["half_grid", "four_neighbour", "nondivergence"]
    assert [float(row["psnr"]) for row in rows] == done.scores["psnr"]
    assert report.read_text(encoding="utf-8").count("data:image/png") == 3
    with pytest.raises(ValueError, match="exists"):
        done.save(tmp_path / "new")


@pytest.mark.parametrize("kind", registered().values())
def test_the_usual_values_of_every_given_setting_are_accepted(kind):
    source, method = Source.of(NOISY), kind()
    for setting in kind.settings():
        if setting.kind is not tuple and not setting.estimated and len(setting.choices) != 1:
            values = usual_values(source, method, setting)
            assert len({method.replace(**{setting.name: value}) for value in values}) > 1


def test_the_usual_steps_are_stable():
    steps = sweep(NOISY, pde.Heat(time=1), "step", reference=CLEAN).values
    assert 0.1 < max(steps) <= 0.25


@pytest.mark.parametrize(
    ("method", "text", "values"),
    [
        (pde.Gaussian(), "1:2:3", [1, 1.5, 2]),
        (pde.Gaussian(), "0.0002:2:3:log", [0.0002, 0.02, 2]),
        (pde.Median(), "3:8:3", [3, 7, 9]),
    ],
)
def test_ranges_are_read(method, text, values):
    assert parsed_values(text, setting_of(method, None)) == values


@pytest.mark.parametrize("text", ["1:2", "0:2:3:log", "a:2:3", "1:2:1000000000", "1:inf:3"])
def test_bad_ranges_are_explained(text):
    with pytest.raises(ValueError, match="FIRST:LAST:COUNT"):
        parsed_values(text, setting_of(FLOW, None))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"setting": "sigma"}, "no setting 'sigma' to sweep. It has time"),
        ({"values": []}, "from 1 to"),
        ({"values": 3}, "must be a list"),
        ({"values": [-1]}, "time should be greater"),
        ({"setting": "step", "values": [0.1, 9]}, "stability limit"),
        ({"reference": CLEAN[:9]}, r"\(9, 128\) and \(128, 128\)"),
        ({"by": "beauty"}, "by must be"),
        ({"values": [1], "by": "psnr"}, "These can: estimated_mse"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        sweep(NOISY, FLOW, **options)


def test_what_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("napari_pde_denoise.files.denoising.budget.default_budget", lambda: 1000)
    with pytest.raises(ValueError, match="Sweep a crop"):
        sweep(NOISY, FLOW, values=[1])


def test_it_can_be_cancelled():
    cancel = threading.Event()
    with pytest.raises(pde.Cancelled):
        sweep(NOISY, pde.Gaussian(), values=[1, 2], cancel=cancel, progress=lambda _: cancel.set())


@pytest.mark.parametrize(
    "around",
    [lambda method: pde.Chain(method, pde.KeepFaint()), pde.AcrossChannels],
    ids=["safeguarded", "across channels"],
)
def test_the_stage_that_smooths_is_swept_inside_another_method(around):
    image = np.random.default_rng(0).normal(100, 10, (2, 48, 48))
    done = pde.experiments.sweep(image, around(pde.PeronaMalik()), values=[0.2, 4], axes="CYX")
    assert done.setting == "time"
    assert done.images[1].std() < 0.5 * done.images[0].std()
