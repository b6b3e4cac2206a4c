"""File > Open Sample. Each pair in `samples.PAIRS` is an attribute here, for the manifest."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..samples import PAIRS
from .layers.canvas import guard_hidden_colour

LayerData = tuple[Any, dict[str, Any], str]


def sample_layers(key: str) -> list[LayerData]:
    """The clean image, hidden, and over it the noisy one."""
    guard_hidden_colour()
    pair = PAIRS[key]()
    name = key.replace("_", " ")
    shared: dict[str, Any] = {
        "rgb": "S" in pair.axes,
        "axis_labels": tuple(pair.axes.removesuffix("S").lower()),
    }
    if pair.clean.itemsize > 1:
        shared["contrast_limits"] = (float(pair.clean.min()), 1.1 * float(pair.clean.max()))
    if pair.spacing:
        frames = pair.axes.count("T")
        units = ("pixel",) * frames + ("µm",) * len(pair.spacing)
        shared |= {"scale": (1.0,) * frames + pair.spacing, "units": units}
    return [
        (pair.clean, shared | {"name": f"{name} (clean)", "visible": False}, "image"),
        (pair.noisy, shared | {"name": name}, "image"),
    ]


def __getattr__(key: str) -> Callable[[], list[LayerData]]:
    if key not in PAIRS:
        raise AttributeError(f"There is no sample {key!r}.")
    return partial(sample_layers, key)
