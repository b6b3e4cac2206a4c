"""Any image with any settings gives a finite image of its shape, or a ValueError.

scripts/test --bounds runs these with Numba's bounds checking on.
"""

import numpy as np
import pytest
from hypothesis import event, given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from phantoms import EVERY_METHOD

import napari_pde_denoise as pde

LONGEST = {"time": 3, "iterations": 30, "size": 9, "sigma": 12, "diffusivity": 10, "fidelity": 10}
LONGEST |= {"patch": 3}
CAUSES = (
    "stability limit",
    "negative values",
    "thresholds",
    "offsets for",
    "spectrum needs",
    "noise needs",
)


def values_of(setting):
    if setting.choices:
        return st.sampled_from(setting.choices)
    if setting.kind is bool:
        return st.booleans()
    if setting.kind is tuple and setting.name == "noise":  # sigma, gain, speckle and dark
        return st.tuples(*[st.floats(0, 1e9)] * 4)
    if setting.kind is tuple:
        return st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=2).map(sorted).map(tuple)
    bounds = setting.bounds
    low = 1e-2 if setting.name == "step" else bounds.get("ge", bounds.get("gt", -1e300))
    high = LONGEST.get(setting.name, bounds.get("le", 1e300))
    if setting.kind is int:
        return st.integers(low, high).map(lambda n: n | setting.odd)
    return st.floats(low, 0.1 if setting.name == "step" else high, exclude_min="gt" in bounds)


@st.composite
def images(draw, channels=False):
    axes = "".join(draw(st.permutations("ZYXTCS"))[: draw(st.integers(0, 3))])
    axes += "" if "X" in axes else "X"
    axes += "C" * (channels and "C" not in axes)
    shape = [draw(st.integers(1, 9 if axis in "ZYX" else 4)) for axis in axes]
    dtype = np.dtype(draw(st.sampled_from(["?", "u1", "i2", ">u2", "i8", "f2", "f4", "f8"])))
    largest = {2: 65504, 4: 2.0**120, 8: 1e90}.get(dtype.itemsize)
    floats = {"min_value": -largest, "max_value": largest} if dtype.kind == "f" else None
    image = draw(arrays.arrays(dtype, shape, elements=floats))
    spacing = [draw(st.sampled_from([1, 0.3, 2, 1e3])) for axis in axes if axis in "ZYX"]
    return image, {"axes": axes, "spacing": spacing}


@pytest.mark.parametrize("kind", EVERY_METHOD.values(), ids=EVERY_METHOD)
@given(data=st.data())
def test_finite_or_refused(kind, data):
    assert_finite_or_refused(data.draw(methods(kind)), *data.draw(images()))


@pytest.mark.parametrize("kind", [pde.PeronaMalik, pde.EdgeEnhancing, pde.TVFlow, pde.ROF])
@given(data=st.data())
def test_also_across_channels(kind, data):
    method = pde.AcrossChannels(data.draw(methods(kind)))
    assert_finite_or_refused(method, *data.draw(images(channels=True)))


def methods(kind):
    optional = {setting.name: values_of(setting) for setting in kind.settings()}
    return st.fixed_dictionaries({}, optional=optional).map(lambda settings: kind(**settings))


def assert_finite_or_refused(method, image, layout):
    before = image.copy()
    try:
        result = pde.denoise(image, method, **layout)
    except ValueError as error:
        message = str(error)
    else:
        for values in (result.image, *result.maps.values()):
            assert values.shape == image.shape
            assert np.isfinite(values).all()
        np.testing.assert_array_equal(image, before)
        return
    event("refused")
    assert any(cause in message for cause in CAUSES)
