"""Gathers layers into one image with its calibration and recipe, and writes it."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ...api import leaving_out
from ...files.guard import check_not_an_input
from ...files.image import ImageFile
from ...files.losses import losses
from ...files.writing import creating_all, watch_over
from ...methods.gaussian import Gaussian
from ...solver.compose import PerChannel
from ...solver.execution.rounding import ROUNDING_ADVICE
from ...solver.execution.threads import cancellable
from ...solver.recipe import Recipe
from ..layers.calibration import described, joined
from ..layers.lineage import account_of, is_map, is_preview, is_result, recipe_of, whole_recipe_of
from ..layers.origin import Origin
from ..layers.results import Choices
from .guard import files_of, open_inputs
from .looks import as_on_screen
from .pixels import Pixels, converted, rounding_of


@dataclass(frozen=True)
class Export:
    """Several layers are the channels of one image."""

    image: ImageFile  # its data is a `Header`
    channels: Sequence[Pixels]
    recipe: Recipe | None
    asked: Recipe | None  # the recipe before its estimates were filled in
    inputs: Sequence[Path]  # the files that must not be replaced
    remarks: Sequence[str]

    @classmethod
    def of(cls, layers: Sequence[Image], dtype: Any = None) -> "Export":
        """Reads no pixels. Unless a type is named, a result gets its source's."""
        origins = {layer: described(layer) for layer in layers}
        _check_channels(origins)
        if len({each.channel for each in origins.values()} - {None}) == len(layers):
            layers = sorted(layers, key=lambda layer: origins[layer].channel or 0)
        own = [_saved_type(layer, origins[layer]) for layer in layers]
        dtype = np.dtype(dtype or np.result_type(*own)).newbyteorder("=")
        image = origins[layers[0]].image
        if len(layers) > 1:
            parts = [origins[each] for each in layers]
            if not _are_one_run(layers):  # no recipe ties them to their file's order of axes
                parts = [replace(part, channel_axis=None) for part in parts]
            image = joined(parts, map(_name, layers))
            read = (each for origin in origins.values() for each in origin.image.inputs)
            image = replace(image, inputs=tuple(dict.fromkeys(read)))
        image = image.for_other_values() if is_map(layers[0]) else as_on_screen(image, layers)
        recipe, on_recipe = _recipe(layers, image, dtype)
        remarks = [*image.geometry_remarks, on_recipe, *(_caveat(layer, dtype) for layer in layers)]
        return cls(
            replace(image, data=replace(image.data, dtype=dtype)),
            [Pixels.of(layer) for layer in layers],
            recipe,
            recipe and _as_asked(layers, recipe),
            [*files_of(layers), *open_inputs()],
            list(dict.fromkeys(filter(None, remarks))),
        )

    def write(
        self, path: Path, progress: Callable[[float], object], cancel: threading.Event
    ) -> list[str]:
        """Replaces a file that exists. Gives remarks on its geometry, and on what it lacks."""
        check_not_an_input(path, self.inputs)
        dtype, recipe = self.image.data.dtype, self.recipe
        arrays = [each.data for each in self.channels]
        rounds = dtype.kind != "f" and any(each.dtype.kind == "f" for each in arrays)
        if recipe and rounds:
            recipe = replace(recipe, rounding=recipe.rounding or rounding_of(self.channels, dtype))
        dither_axes = recipe.axes if recipe and rounds and recipe.rounding == "dither" else None
        if dither_axes and len(dither_axes) > len(self.image.axes):  # one channel of its recipe's
            dither_axes = dither_axes.replace("C", "")
        image = replace(self.image, data=converted(self.channels, self.image, dither_axes))
        # Layers that are all in memory can still be saved after their source has been moved.
        lazy = (each for each in arrays if not isinstance(each, np.ndarray))
        watch = watch_over(replace(image, data=next(lazy, arrays[0])), path)
        with (
            cancellable(cancel),
            creating_all({path: image}, recipe, [path], watch, self.asked) as (target,),
        ):
            target.fill(progress)
        on_rounding = [ROUNDING_ADVICE] if dither_axes else []
        return [*self.remarks, *on_rounding, *losses(path, image, dtype)]


def _check_channels(origins: dict[Image, Origin]) -> None:
    (first, origin), *others = origins.items()
    for layer, other in others:
        a, b = origin.image, other.image
        if any(is_map(each) or is_preview(each) for each in (first, layer)):
            fault = "A map or a preview is no channel"
        elif set("CS") & set(a.axes + b.axes):
            fault = "They have channels of their own"
        elif (a.axes, a.shape) != (b.axes, b.shape):
            fault = f"They differ: {a.axes} {a.shape} and {b.axes} {b.shape}"
        elif a.unit != b.unit or not np.allclose(a.scale, b.scale):
            fault = "Their pixel sizes differ"
        else:
            continue
        raise ValueError(
            f"{first.name} and {layer.name} cannot be the channels of one file. {fault}. "
            "Select and save them one by one."
        )


def _saved_type(layer: Image, origin: Origin) -> Any:
    """A denoised mask has shades, and a mask is no type that every format holds."""
    for dtype in (origin.image.data.dtype, layer.dtype):
        if np.dtype(dtype).kind != "b":
            return dtype
    return np.uint8


def _name(layer: Image) -> str:
    return account_of(layer).get("source", layer.name)


def _recipe(
    layers: Sequence[Image], image: ImageFile, dtype: np.dtype[Any]
) -> tuple[Recipe | None, str]:
    """One that gives the saved pixels from the source; or none, and perhaps a remark on why."""
    if _are_one_run(layers) and (whole := whole_recipe_of(layers[0])):
        return replace(whole, dtype=dtype.name), ""
    recipes = [recipe_of(layer) for layer in layers]
    made = list(filter(None, recipes))
    if any(recipe.method.joins_channels for recipe in made):
        wholes = set(filter(None, map(whole_recipe_of, layers)))
        if len(wholes) > 1:
            return None, "No recipe is stored: the channels were denoised together with others."
        remark = "The recipe is for all the channels that were denoised together."
        return replace(wholes.pop(), dtype=dtype.name), remark
    if len({(recipe.axes, recipe.spacing) for recipe in made}) != 1:
        return None, "No recipe is stored: the channels had different axes or spacings." * bool(
            made
        )
    recipe = replace(made[0], dtype=dtype.name)
    if len(layers) == 1:
        return recipe, ""
    methods = [each.method if each else Gaussian(sigma=0) for each in recipes]
    method = methods[0] if all(each == methods[0] for each in methods) else PerChannel(methods)
    at = image.axes.index("C")
    axes = recipe.axes and f"{recipe.axes[:at]}C{recipe.axes[at:]}"
    return replace(recipe, method=method, axes=axes), ""


def _are_one_run(layers: Sequence[Image]) -> bool:
    """Whether they are all the channels of one run, in order; a lone result is that too."""
    places = [account_of(layer).get("channels", {}) for layer in layers]
    if not all(places):
        return len(layers) == 1
    run = places[0]["run"]
    own = [(place["run"], place["index"]) for place in places]
    return own == [(run, index) for index in range(places[0]["count"])]


def _as_asked(layers: Sequence[Image], recipe: Recipe) -> Recipe | None:
    if not (_are_one_run(layers) and is_result(layers[0])):
        return None
    choices = Choices.of(layers[0], recipe)
    return replace(recipe, method=leaving_out(choices.padding, choices.chosen))


def _caveat(layer: Image, dtype: np.dtype[Any]) -> str:
    if recipe_of(layer) and account_of(layer).get("choices", {}).get("region"):
        return "The recipe does not hold the region: it denoises the whole image."
    if dtype.kind != "f" and not np.can_cast(described(layer).image.data.dtype, dtype):
        return f"Rounded and clipped to {dtype.name}, without scaling."
    return ""
