"""Planted spots measure what a method keeps."""

import csv
import threading

import dask.array as da
import numpy as np
import pytest
from faint_things import ramp_filtered, shot, spots_in

import napari_pde_denoise as pde
from napari_pde_denoise.experiments import Survival, survival

BLUR = pde.Gaussian(sigma=1.5)


@pytest.mark.parametrize(
    ("shape", "layout", "ndim"),
    [((300, 280), {}, 2), ((30, 70, 70), {}, 3), ((3, 90, 2, 90), {"axes": "TYCX"}, 2)],
)
def test_a_gaussian_keeps_what_theory_says(shape, layout, ndim):
    found = survival(da.from_array(shot(shape)), BLUR, significances=(3, 30), **layout)
    assert len(found.records) == 2 * (5 - ndim)
    for record in found.records:
        variance = 2 * record["size"] ** 2
        assert record["kept"] == pytest.approx((variance / (variance + 1.5**2)) ** (ndim / 2), 0.03)


@pytest.mark.parametrize("noise", [shot((256, 256)), ramp_filtered((256, 256))])
def test_heights_are_those_of_a_matched_filter(noise):
    for record in survival(noise, BLUR, sizes=(1.3, 2.5), significances=[6]).records:
        assert record["height"] == pytest.approx(spots_in(noise, record["size"])[0].max(), 0.1)


def test_it_tells_a_guarded_method_from_a_plain_one():
    guarded = pde.Chain(pde.Gaussian(sigma=5), pde.KeepFaint())
    low, high = (
        r["kept"]
        for r in survival(shot((200, 200)), guarded, sizes=[1], significances=(2, 9)).records
    )
    assert low < 0.2 < 0.8 < high


def test_spots_go_into_the_chosen_channel_and_not_into_padding():
    image = shot((2, 128, 128)) * np.float32([[[1]], [[10]]])
    image[:, :, :60] = -5
    method = pde.Chain(pde.LeaveOut(values=(-5,)), pde.PerChannel(pde.Gaussian(sigma=0), BLUR))
    first, second = (
        survival(image, method, axes="CYX", sizes=[1], significances=[6], channel=n).records[0]
        for n in range(2)
    )
    assert (first["kept"], second["kept"]) == pytest.approx((1, 0.47), abs=0.02)
    assert second["height"] == pytest.approx(10 * first["height"], 0.1)
    assert first["spots"] <= 15


def test_across_time_each_spot_lasts_one_frame():
    movie = shot((40, 48, 48))
    found = survival(movie, pde.AcrossTime(), axes="TYX", sizes=[1], significances=(1, 40))
    assert found.records[0]["kept"] < 0.2 < 0.9 < found.records[1]["kept"]


@pytest.mark.parametrize(
    ("shares", "words"),
    [
        ((0.2, 0.6, 1.0), "keep over 80% once they are 35 counts above"),
        ((0.9, 0.7, 0.9), "keep over 80% once they are 35 counts above"),
        ((0.9, 0.9, 0.9), "keep over 80% even when only 10 counts above"),
        ((0.4, 0.4, 0.4), "keep only 40% even when 40 counts above"),
    ],
)
def test_the_summary_is_in_the_images_units(shares, words):
    records = [
        {"size": 1, "significance": height / 5, "height": height, "kept": kept}
        for height, kept in zip((10, 30, 40), shares, strict=True)
    ]
    assert (
        Survival(records, BLUR, 0.21)
        .summary("µm", "counts")
        .startswith(f"Spots 0.49 µm wide {words}")
    )


def test_it_saves_its_records_and_a_report(tmp_path):
    found = survival(shot((64, 64)), pde.denoise(shot((64, 64)), BLUR).recipe)
    table, report = found.save(tmp_path)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [float(row["kept"]) for row in rows] == [record["kept"] for record in found.records]
    assert found.summary() in report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": [100]}, "sizes must be"),
        ({"significances": 6}, "significances must be"),
        ({"channel": 1}, "from 0 to 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        survival(shot((32, 32)), BLUR, **options)


def test_an_image_of_holes_is_refused_and_a_run_can_be_cancelled():
    with pytest.raises(ValueError, match="no room to plant"):
        survival(np.full((32, 32), np.nan), BLUR)
    cancel = threading.Event()
    with pytest.raises(pde.Cancelled):
        survival(shot((64, 64)), BLUR, cancel=cancel, progress=lambda _: cancel.set())
