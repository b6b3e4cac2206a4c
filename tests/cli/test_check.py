"""`pde-denoise check`."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from faint_things import shot, spots_in
from scipy import ndimage


@pytest.fixture
def noisy(command):
    noise = shot((128, 128))
    image = (noise + spots_in(noise, 1.3, 10, 64)[0]).round().astype(np.uint16)
    tifffile.imwrite("noisy.tif", image, imagej=True, resolution=(5, 5), metadata={"unit": "um"})
    return image


def test_it_answers_all_three_questions(command, noisy):
    labels = np.zeros(noisy.shape, np.uint8)
    labels[31:34, 31:34], labels[50:80, 50:80] = 1, 2
    tifffile.imwrite("labels.tif", labels)
    assert command("run noisy.tif -o blurred.tif -m gaussian -s sigma=5").status == 0
    status, out, _ = command("check noisy.tif blurred.tif --labels labels.tif -o found")
    assert status == 0
    assert "structure removed at 4 places" in out
    assert "Spots 0.47 µm wide keep only 7%" in out
    assert "1 of the 2 means moved" in out
    lost = list(csv.DictReader(Path("found/lost.csv").read_text().splitlines()))
    assert {(round(int(r["Y"]), -1), round(int(r["X"]), -1)) for r in lost} == {
        (y, x) for y in (30, 100) for x in (30, 100)
    }
    assert sorted(path.name for path in Path("found").iterdir()) == [
        *("lost.csv", "regions.csv", "report.html", "survival.csv")
    ]


def test_it_judges_another_tools_rescaled_output(command, noisy):
    tifffile.imwrite("other.tif", ndimage.gaussian_filter(noisy / 65535, 0.6))
    status, out, _ = command("check noisy.tif other.tif --fit --axes YX --spacing 1,1")
    assert status == 0
    assert "found no structure" in out
    assert "carries no recipe" in out


def test_it_refuses_unequal_shapes_and_keeps_an_earlier_report(command, noisy):
    tifffile.imwrite("small.tif", noisy[:50])
    status, _, err = command("check noisy.tif small.tif")
    assert (status, "(128, 128) and (50, 128)" in err) == (1, True)
    Path("report.html").write_text("earlier")
    assert command("check noisy.tif noisy.tif -o report.html").status == 1
    assert Path("report.html").read_text() == "earlier"
