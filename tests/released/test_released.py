"""What was released still holds: the public names, the weights, and each stored recipe's pixels.

Each folder here is one release, named by its commit. `pin.py` and `scripts/interface.py` wrote
its files with that release's code. If a test here fails, mend the code and leave the files alone.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from interface import interface
from released.pin import MAP_STRIDE, weight_hashes

import napari_pde_denoise as pde

HERE = Path(__file__).parent

# Another processor may round differently, for instance if it has no fused multiply-add.
ROUNDING = 5e-5  # of the range of the values
# These decide by a sign or a threshold at every step, so a rounding error can move single pixels
# much further. They are compared by their mean error.
SENSITIVE = ("tv-flow", "isotropic-tv", "selective-diffusion", "preset Deng", "fill=tv")
MEAN_ROUNDING = 2e-4


def stored(name):
    """That JSON file of every release that has one."""
    paths = sorted(HERE.glob(f"*/{name}.json"))
    assert paths
    return {path.parent.name: json.loads(path.read_text(encoding="utf-8")) for path in paths}


@cache
def arrays(release, name):
    with np.load(HERE / release / f"{name}.npz") as archive:
        return dict(archive)


NAMES, WEIGHTS, RECIPES = stored("names"), stored("weights"), stored("recipes")


@pytest.mark.parametrize("release", NAMES)
def test_every_public_name_is_still_there(release):
    present = interface()
    assert NAMES[release].keys() - present.keys() == set()
    lost = {name: set(facts) - set(present[name]) for name, facts in NAMES[release].items()}
    assert {name: facts for name, facts in lost.items() if facts} == {}


@pytest.mark.parametrize("release", WEIGHTS)
def test_the_weights_are_unchanged(release):
    assert WEIGHTS[release]
    assert WEIGHTS[release].items() <= weight_hashes().items()


def assert_same_values(values, expected, sensitive):
    assert (values.dtype, values.shape) == (expected.dtype, expected.shape)
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(values[~finite], expected[~finite])
    error = np.abs(values[finite].astype(float) - expected[finite])
    scale = max(np.abs(expected[finite].astype(float)).max(), 1)
    if expected.dtype.kind != "f":  # a value half-way between two integers may round either way
        assert error.max() <= 1
        assert error.mean() <= 0.003
    elif sensitive:
        assert error.mean() <= MEAN_ROUNDING * scale
    else:
        assert error.max() <= ROUNDING * scale


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RECIPES for name in RECIPES[release]]
)
def test_a_stored_recipe_gives_the_same_pixels_and_maps(release, name):
    case, outputs = RECIPES[release][name], arrays(release, "outputs")
    sensitive = any(words in name for words in SENSITIVE)
    image = arrays(release, "inputs")[case["input"]]
    result = pde.denoise(image, pde.Recipe.from_dict(case["recipe"]))
    assert_same_values(result.image, outputs[name], sensitive)
    for key in case["maps"]:
        values = result.maps[key].ravel()[::MAP_STRIDE]
        assert_same_values(values, outputs[f"{name}: {key}"], sensitive)
