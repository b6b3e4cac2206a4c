"""What Auto chooses and advises on small seeded images, so that no change to it goes unnoticed.

These choices are no promise to users. After changing them on purpose, store the new ones, and
read the difference in auto_choices.json before committing it:

    PDE_DENOISE_REPIN=1 pytest tests/methods/test_auto_choices.py
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from phantoms import shapes, with_gaussian, with_random, with_salt
from scipy import fft, ndimage
from skimage import data

import napari_pde_denoise as pde
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.plan import Plan

PINNED = Path(__file__).with_name("auto_choices.json")
PLANE, VOLUME, MOVIE = (128, 128), (10, 48, 48), (6, 64, 64)
PHOTO = data.camera()[80:208, 180:308].astype(np.float32)


def random(seed=0):
    return np.random.default_rng(seed)


def blobs(shape=PLANE):
    """Soft islands, from 0 to 1."""
    field = ndimage.gaussian_filter(random(1).normal(size=shape), 5)
    return ndimage.gaussian_filter(1.0 * (field > np.quantile(field, 0.6)), 1.2)


def white(shape=PLANE, sigma=15):
    return random().normal(100 + 80 * blobs(shape), sigma)


def photons(rate):
    return random().poisson(rate).astype(np.uint16)


def correlated(width):
    noise = ndimage.gaussian_filter(random().normal(size=PLANE), width)
    return 100 + 80 * blobs() + 15 * noise / noise.std()


def zero_filled():
    return 2 * fft.idctn(fft.dctn(white((80, 80)), norm="ortho"), s=(160, 160), norm="ortho")


def with_hot_pixels(frame):
    frame = frame.astype(float)
    frame.flat[random(2).choice(frame.size, 20)] += np.linspace(500, 3000, 20)
    return frame


def padded(frame, value):
    return np.where(np.abs(np.subtract(*np.indices(frame.shape)[-2:])) > 70, value, frame)


def b_mode(fan):
    y, x = np.indices((160, 200)) - np.reshape((-20, 100), (2, 1, 1))
    echo = np.hypot(*ndimage.gaussian_filter(random().normal(size=(2, *y.shape)), (0, 1.6, 3.5)))
    inside = (np.abs(x) < 0.6 * y) & (np.hypot(y, x) < 175) if fan else True
    return ((130 + 35 * np.log(echo / echo.mean() + 0.3)).clip(5, 250) * inside).astype(np.uint8)


def em_ccd(rate):
    return (random(3).gamma(photons(rate), 60) + random(4).normal(500, 10, rate.shape)).round()


def striped():
    return white((96, 64)) + random(5).normal(0, 15, 64)


def magnitude():
    return np.hypot(random().normal(120 * blobs(), 15), random(6).normal(0, 15, PLANE))


def still_movie():
    return photons(np.broadcast_to(10 + 40 * blobs(MOVIE[1:]), MOVIE))


def unrelated_planes():
    return photons([10 + 90 * np.roll(blobs(MOVIE[1:]), 11 * n, (0, 1)) for n in range(MOVIE[0])])


def case(draw, axes=None, spacing=None, **settings):
    return draw, axes, spacing, settings


CASES = {
    "white noise": case(white),
    "white noise, classical": case(white, learned=False),
    "white noise, gentler": case(white, smoothing=-0.5),
    "white noise, classical and stronger": case(white, learned=False, smoothing=0.5),
    "photograph": case(lambda: with_gaussian(PHOTO, 20)),
    "grass": case(lambda: with_gaussian(data.grass()[:128, :128], 8)),
    "shot noise": case(lambda: photons(5 + 60 * blobs())),
    "sparse photons": case(lambda: photons(0.02 + 0.4 * blobs())),
    "sparse photons, classical": case(lambda: photons(0.02 + 0.4 * blobs()), learned=False),
    "dim EM-CCD": case(lambda: em_ccd(0.02 + 0.3 * blobs())),
    "heavy tails": case(lambda: 3 * blobs() + random().standard_t(4, PLANE)),
    "uneven noise": case(lambda: white(sigma=np.linspace(4, 40, PLANE[1]))),
    "correlated along X": case(lambda: correlated((0, 0.6))),
    "strongly correlated": case(lambda: correlated(1.0)),
    "zero-filled": case(zero_filled),
    "speckle": case(lambda: (40 + 100 * blobs()) * random().gamma(4, 1 / 4, PLANE)),
    "salt and pepper": case(lambda: with_salt(PHOTO, 0.2)),
    "salt and pepper on noise": case(lambda: with_salt(with_gaussian(PHOTO, 15), 0.1)),
    "random impulses": case(lambda: with_random(PHOTO, 0.2)),
    "hot pixels": case(lambda: with_hot_pixels(photons(30 + 200 * blobs()))),
    "hot pixels among counts of one": case(lambda: with_hot_pixels(photons(0.02 + blobs()))),
    "padding": case(lambda: padded(white(), 0)),
    "NaN": case(lambda: padded(white(), np.nan)),
    "labels": case(lambda: ndimage.label(blobs() > 0.5)[0]),
    "clean": case(shapes),
    "a narrow strip": case(lambda: white((12, 400))),
    "ultrasound fan": case(lambda: b_mode(fan=True)),
    "ultrasound rectangle": case(lambda: b_mode(fan=False)),
    "marked as ultrasound": case(lambda: b_mode(fan=False), ultrasound=True),
    "volume": case(lambda: white(VOLUME)),
    "volume, classical": case(lambda: white(VOLUME), learned=False),
    "volume of sparse photons": case(lambda: photons(0.05 + blobs(VOLUME))),
    "volume of thick slices": case(unrelated_planes, spacing=(5, 1, 1)),
    "volume of unrelated slices": case(unrelated_planes),
    "still movie": case(still_movie, "TYX"),
    "still movie, across time": case(still_movie, "TYX", across_time=True),
    "changing movie": case(unrelated_planes, "TYX"),
    "stripes": case(striped),
    "stripes, removed": case(striped, stripes=True),
    "magnitude MRI": case(magnitude),
    "magnitude MRI, floor removed": case(magnitude, rician=True),
    "without the safeguard": case(white, keep_faint=False),
    "no movie, across time": case(white, across_time=True),
}


def choice(draw, axes, spacing, settings):
    """A line for the advice, then one for each stage: its name, and its settings."""
    plan = Plan.of(Source.of(draw(), axes, spacing), pde.Auto(**settings))
    stages = [stage.to_dict() for stage in plan.method.stages()]
    rows = [{"advice": sorted(plan.findings[0].get("advice", ()))}]
    rows += [{"stage": stage["name"], **stage["settings"]} for stage in stages]
    for row in rows:
        if row.get("stage") == "keep-faint":  # its own tests cover what it measures
            for name in ("noise", "spectrum", "skew", "kurtosis"):
                row.pop(name, None)
    return json.loads(json.dumps(rows), parse_float=lambda text: float(f"{float(text):.4g}"))


def store(pinned):
    def lines(rows):
        return ",\n".join(f"    {json.dumps(row)}" for row in rows)

    entries = (f'  "{name}": [\n{lines(pinned[name])}\n  ]' for name in CASES if name in pinned)
    PINNED.write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")


@pytest.mark.parametrize("name", CASES)
def test_auto_chooses_as_before(name):
    chosen, pinned = choice(*CASES[name]), json.loads(PINNED.read_text(encoding="utf-8"))
    if os.environ.get("PDE_DENOISE_REPIN"):
        store(pinned | {name: chosen})
        pytest.skip("stored anew")
    assert [row.get("stage") for row in chosen] == [row.get("stage") for row in pinned[name]]
    for row, expected in zip(chosen, pinned[name], strict=True):
        for key, value in expected.items():  # a setting that was added since is not pinned
            is_text = key == "advice" or isinstance(value, str)
            assert row[key] == (value if is_text else pytest.approx(value, 0.01, 1e-6)), key
