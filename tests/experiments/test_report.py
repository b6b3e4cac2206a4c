import csv
import math

import numpy as np
import pytest

from napari_pde_denoise.experiments.comparison import Comparison, Entry, pictures_of
from napari_pde_denoise.experiments.report.html import render
from napari_pde_denoise.experiments.report.parts import Figure, Plot, Section, Series
from napari_pde_denoise.experiments.report.saving import save_results
from napari_pde_denoise.files.spreadsheet import csv_text

NAMES = ["<b>a</b>", '"><img src=x>', "{{ 7 * 7 }}", r"$\frac$", "Zellkern ü 細胞"]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@A1", "\t=1"])
def test_a_formula_stays_text_and_a_number_stays_a_number(name):
    lines = csv_text([{"layer": name, "snr": -1.5, "epi": math.nan}]).splitlines()
    assert list(csv.reader(lines))[1] == [f"'{name}", "-1.5", ""]


def test_names_stay_text_in_a_report(tmp_path):
    comparison = Comparison([Entry(name, name, {"psnr": n}) for n, name in enumerate(NAMES)])
    report = comparison.report(NAMES[0], pictures_of([(name, np.eye(5)) for name in NAMES], None))
    (path,) = save_results(tmp_path / "a.html", comparison.records(), report, overwrite=False)
    page = path.read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "<img src=x" not in page
    assert all(text in page for text in ("&lt;b&gt;a&lt;/b&gt;", *NAMES[2:]))
    assert page.count("<strong>") == 1
    assert "<strong>4.00</strong>" in page


def test_names_are_not_mathematics_in_a_plot():
    plot = Plot(NAMES[3], "", [Series(name, [0, 1], [0, 1]) for name in NAMES[:4]])
    assert "image/svg+xml" in render(Section("", figures=[Figure("", [plot])]))


@pytest.mark.parametrize(
    ("shape", "axes", "index"),
    [
        ((5, 6, 7), "ZYX", np.s_[2]),
        ((2, 6, 7, 4), "TYXS", np.s_[1, ..., :3]),
        ((6, 3, 7), "YCX", np.s_[:, 1]),
        ((1, 7), "YX", np.s_[:]),
    ],
)
def test_a_picture_is_the_middle_plane(shape, axes, index):
    image = np.random.default_rng(0).random(shape)
    assert np.array_equal(pictures_of([("", image)], axes)[0].pixels, image[index])


def test_a_file_in_the_way_is_refused(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(ValueError, match="is not a folder"):
        save_results(tmp_path / "taken", [], Section(""), overwrite=True)
