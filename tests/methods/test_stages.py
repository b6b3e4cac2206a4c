"""What holds for every method with no family, on an image that gives it work to do.

A new stage is tested here by being registered. If it needs particular settings or another method
to show what it does, give it a row in EXAMPLES.
"""

import re

import numpy as np
import pytest
from phantoms import STAGES, shapes, with_gaussian

import napari_pde_denoise as pde

pytestmark = pytest.mark.parametrize("name", STAGES)

AXES = "TCYX"
SMOOTH = pde.Heat(time=0.2)
EXAMPLES = {
    "across-channels": lambda kind: kind(pde.PeronaMalik(time=0.4)),
    "leave-out": lambda kind: pde.Chain(kind(values=(0,), area=12), SMOOTH),
    "across-time": lambda kind: pde.Chain(kind(frames=2), SMOOTH),
    "destripe": lambda kind: pde.Chain(kind(), SMOOTH),
}


def example(name):
    kind = STAGES[name]
    if name in EXAMPLES:
        return EXAMPLES[name](kind)
    return kind(SMOOTH) if "method" in kind.model_fields else pde.Chain(SMOOTH, kind())


def movie(columns=120):
    """Two channels with noise, an offset in each column, faint spots, and black lines.

    A line of 12 pixels is just long enough for LeaveOut's example, and one of 11 is not.
    """
    clean = shapes((40, columns))
    clean[32:35, 5::16] += 45
    clean += np.random.default_rng(1).normal(0, 6, columns).astype(np.float32)
    image = with_gaussian(np.stack([[clean, 0.5 * clean]] * 7))
    middle = columns // 2
    image[..., 5, middle - 11 : middle + 1] = image[..., 9, middle + 7 : middle + 19] = 0
    image[..., 13, middle - 10 : middle + 1] = 0
    return image


def test_it_does_something_and_its_recipe_repeats_it(name):
    image = movie()
    result = pde.denoise(image, example(name), axes=AXES)
    assert np.abs(result.image - pde.denoise(image, SMOOTH, axes=AXES).image).max() > 1
    recipe = pde.Recipe.from_json(result.recipe.to_json())
    assert recipe == result.recipe
    np.testing.assert_array_equal(pde.denoise(image, recipe).image, result.image)


def test_the_type_and_the_unit_of_intensity_change_nothing(name):
    image = movie()
    expected = pde.denoise(image, example(name), axes=AXES).image
    stored = pde.denoise(image.astype(">u2"), example(name), axes=AXES).image
    np.testing.assert_array_equal(stored, expected)
    scaled = pde.denoise(image * np.float32(4000), example(name), axes=AXES).image
    assert np.quantile(np.abs(scaled / 4000 - expected), 0.9999) < 0.05  # rounding tips a few


def test_holes_stay_and_make_no_others(name):
    image = movie()
    image[2, 0, 20:26, 30:50] = image[4] = np.nan
    result = pde.denoise(image, example(name), axes=AXES)
    np.testing.assert_array_equal(np.isnan(result.image), np.isnan(image))
    assert all(np.isfinite(values).all() for values in result.maps.values())


def test_it_reads_no_further_than_its_reach(name):
    """Tiles and previews rely on this. Here, the pixels beyond the reach are replaced."""
    image = movie(columns=400)
    whole = pde.denoise(image, example(name), axes=AXES)
    reaches = [
        sum(stage.reach((1, 1), stage.steps((1, 1)))[-1] for stage in method.stages())
        for method in (whole.method.for_channel(n, 2) for n in range(2))
    ]
    window, seen = np.s_[..., 200:208], np.s_[..., 200 - max(reaches) : 208 + max(reaches)]
    other = with_gaussian(np.full_like(image, 128), 40, seed=2)
    other[seen] = image[seen]
    part = pde.denoise(other, whole.recipe)
    np.testing.assert_allclose(part.image[window], whole.image[window], rtol=0, atol=1e-3)


def test_tiled_equals_whole(name, tmp_path):
    image = np.tile(movie(), (1, 1, 1, 20))
    whole = pde.denoise(image, example(name), axes=AXES)
    given, path = pde.files.ImageFile(image, AXES), tmp_path / "tiled.ome.zarr"
    with pytest.raises(ValueError, match="need at least") as refusal:
        pde.files.denoise_to_file(given, path, whole.method, memory="10kB")
    least = re.search(r"at least (\S+) MB", str(refusal.value))
    megabytes = max(1.3 * float(least[1]) if least else 0, 4)  # a whole channel takes far more
    pde.files.denoise_to_file(given, path, whole.method, memory=f"{megabytes}MB")
    np.testing.assert_allclose(pde.files.read(path).data, whole.image, rtol=0, atol=1e-3)
