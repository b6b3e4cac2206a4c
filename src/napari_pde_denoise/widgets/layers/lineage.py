"""Which layer was made from which, and how."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import ref

from napari.layers import Image, Layer

from ...solver.recipe import Recipe
from .record import KEY, record_of

# The "role" in a layer's account says what it is. Any other role is the name of a map.
RESULT, PREVIEW, SWEEP = "result", "preview", "sweep"
NOISY, FIGURE = "noisy", "figure"  # the Experiments widget's images, which are inputs in turn
CLEAN = " (clean)"  # how a sample names its reference


def account_of(layer: Layer) -> dict[str, Any]:
    return layer.metadata.get(KEY, {})


def role(layer: Layer) -> str | None:
    found = account_of(layer).get("role")
    return None if found == RESULT and not _fits_its_recipe(layer) else found


def _fits_its_recipe(layer: Layer) -> bool:
    """napari copies a result's metadata to its parts and projections, which are plain images."""
    axes = account_of(layer).get("recipe", {}).get("axes")
    return isinstance(layer, Image) and (not axes or len(axes) == layer.ndim + layer.rgb)


def is_result(layer: Layer) -> bool:
    return role(layer) == RESULT


def is_preview(layer: Layer) -> bool:
    return role(layer) == PREVIEW


def is_output(layer: Layer) -> bool:
    """Whether it is a result, a preview, a sweep or a map."""
    return role(layer) not in (None, NOISY, FIGURE)


def is_map(layer: Layer) -> bool:
    return role(layer) not in (None, NOISY, FIGURE, RESULT, PREVIEW, SWEEP)


def recipe_of(layer: Layer) -> Recipe | None:
    """What made a result, or the file that a layer was read from."""
    if role(layer) in (RESULT, None) and _fits_its_recipe(layer):
        with suppress(ValueError, KeyError):
            return Recipe.from_dict(account_of(layer)["recipe"])
    return None


def whole_recipe_of(layer: Layer) -> Recipe | None:
    """Like `recipe_of`, but for one of several channels it is the recipe of them all."""
    recipe, channels = recipe_of(layer), account_of(layer).get("channels")
    return Recipe.from_dict(channels["recipe"]) if recipe and channels else recipe


def channel_account(recipe: Recipe, index: int, count: int, run: str) -> dict[str, Any]:
    """The entries for one channel of a result. `run` is the same for all its channels."""
    method, axes = recipe.method.for_channel(index, count), recipe.axes
    return {
        "recipe": replace(recipe, method=method, axes=axes and axes.replace("C", "")).to_dict(),
        "channels": {"run": run, "index": index, "count": count, "recipe": recipe.to_dict()},
    }


def link(output: Layer, source: Layer) -> None:
    """The source of a map is the image that it describes."""
    record_of(output).source = ref(source)


def source_in(layers: Sequence[Layer], output: Layer) -> Image | None:
    """What an output was made from, whatever its name is by now, if it is still there."""
    if not is_output(output):
        return None
    if (reference := record_of(output).source) is not None:
        source = reference()
        return source if source is not None and source in layers else None
    name = account_of(output).get("source")
    named = (each for each in layers if isinstance(each, Image) and each.name == name)
    return next((each for each in named if not is_output(each)), None)


def root_in(layers: Sequence[Layer], layer: Layer) -> Layer:
    """The first in a line of sources."""
    source = source_in(layers, layer)
    return layer if source is None else root_in(layers, source)


def versions(layers: Sequence[Layer], layer: Layer) -> list[Image]:
    """The layers that show the same image, noisy or denoised, from the bottom up."""
    root = root_in(layers, layer)
    return [each for each in layers if not is_map(each) and root_in(layers, each) is root]


def maps_of(layers: Sequence[Layer], image: Layer) -> list[Layer]:
    return [each for each in layers if is_map(each) and source_in(layers, each) is image]
