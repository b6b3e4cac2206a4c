"""Figures and profiles, as they are saved."""

import csv

import imageio.v3 as imageio
import numpy as np
import pytest
from PIL import Image

from napari_pde_denoise.experiments.report.figure_files import save_figure
from napari_pde_denoise.experiments.report.montage import Montage, Pane, Shown, scale_bar
from napari_pde_denoise.experiments.report.parts import Series
from napari_pde_denoise.experiments.report.profiles import Profiles

RAMP = np.linspace(0, 1, 256)[:, None]
GREY, RED, GREEN = RAMP * (1, 1, 1), RAMP * (1, 0, 0), RAMP * (0, 1, 0)
PIXELS = np.random.default_rng(0).integers(0, 256, (37, 53)).astype(float)
CAPTION = "Region: all of it. Reference: none."


def montage(**options):
    panes = [Pane(label, [Shown(PIXELS, (0, 255), GREY)]) for label in ("noisy", r"$\frac <b>")]
    return Montage(panes, (0.2, 0.2), "µm", CAPTION, **options)


def test_a_png_holds_every_pixel_unblurred_at_a_whole_magnification(tmp_path):
    figure = montage(has_scale_bar=False).drawn()
    save_figure(figure, tmp_path / "a.png", CAPTION, overwrite=False)
    saved = imageio.imread(tmp_path / "a.png")[::-1, :, 0]
    for axes in figure.axes[::2]:
        left, bottom, width, height = np.rint(axes.bbox.bounds).astype(int)
        expected = np.kron(PIXELS[::-1], np.ones((width // 53,) * 2))
        np.testing.assert_array_equal(
            saved[bottom : bottom + height, left : left + width], expected
        )
    with Image.open(tmp_path / "a.png") as png:
        assert png.text["Description"] == CAPTION
        assert png.info["dpi"][0] >= 300


def test_labels_stay_text_in_a_drawing(tmp_path):
    for name in ("a.svg", "a.pdf"):
        save_figure(montage().drawn(), tmp_path / name, CAPTION, overwrite=False)
    svg = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert all(f">{text}</text>" in svg for text in (r"$\frac &lt;b&gt;", "2 µm", CAPTION))
    assert CAPTION.encode() in (tmp_path / "a.pdf").read_bytes()


def test_the_scale_bar_is_as_long_as_it_says():
    (bar,) = montage().drawn().axes[0].patches
    assert bar.get_width() == pytest.approx(2 / (53 * 0.2))


@pytest.mark.parametrize(
    ("width", "unit", "expected"),
    [
        (100, "µm", (20, "20 µm")),
        (1.6, "µm", (0.5, "500 nm")),
        (0.0009, "mm", (0.0002, "200 nm")),
        (4000, "nm", (1000, "1 µm")),
        (256, "px", (50, "50 px")),
    ],
)
def test_a_scale_bar_is_round_and_in_a_fitting_unit(width, unit, expected):
    assert scale_bar(width, unit) == pytest.approx(expected)


def test_contrast_gamma_channels_and_holes():
    values = np.array([[0, 10, 15, 99, np.nan]])
    pane = Pane("", [Shown(values, (10, 20), RED), Shown(values, (10, 20), GREEN, gamma=2)])
    assert pane.rgb[0].tolist() == [[0, 0, 0], [0, 0, 0], [128, 64, 0], [255, 255, 0], [0, 0, 0]]


def test_no_input_is_replaced_and_no_other_format_is_written(tmp_path):
    (path := tmp_path / "cells.png").write_bytes(b"mine")
    with pytest.raises(ValueError, match="input"):
        save_figure(montage().drawn(), path, "", overwrite=True, inputs=[path])
    with pytest.raises(ValueError, match=r"not as a\.jpg"):
        save_figure(montage().drawn(), tmp_path / "a.jpg", "", overwrite=True)
    assert ([*tmp_path.iterdir()], path.read_bytes()) == ([path], b"mine")


def test_a_profile_names_its_region_reference_and_units(tmp_path):
    series = [Series("=noisy", [0, 0.5], [3, np.nan], "line"), Series("clean", [0], [4], "line")]
    profiles = Profiles(series, "the line from A to B", "clean", "mm", "HU")
    profiles.save(tmp_path / "a.csv")
    profiles.save(tmp_path / "a.svg")
    rows = list(csv.reader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()))
    assert rows[2] == ["'=noisy", "0.5", "", "mm", "HU", "the line from A to B", "clean"]
    assert len(rows) == 4
    svg = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert all(text in svg for text in ("intensity (HU)", "distance (mm)", "Reference: clean"))
