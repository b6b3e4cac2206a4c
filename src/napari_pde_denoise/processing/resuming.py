"""Whether an output that is there already was made with the recipe of this batch."""

from pathlib import Path

import numpy as np

from ..files.denoising.wording import in_words
from ..files.image import ImageFile
from ..files.reading import metadata_of
from ..files.writing import ASKED
from ..methods.auto import Auto
from ..solver.compose import PerChannel
from ..solver.image.layout import Layout
from ..solver.method import Method
from ..solver.recipe import Recipe


def stored_recipes(path: Path) -> tuple[Recipe, Recipe | None]:
    """An output's recipe; and that recipe as it was asked for, if the output has recorded it."""
    metadata = metadata_of(path)
    if "recipe" not in metadata:
        raise ValueError("It holds no recipe.")
    asked = metadata.get(ASKED)
    return Recipe.from_dict(metadata["recipe"]), None if asked is None else Recipe.from_dict(asked)


def difference(image: ImageFile, wanted: Recipe, made: Recipe, asked: Recipe | None) -> str:
    """What an output was made with, where that is not what is wanted now; else nothing."""
    if not _same_method(wanted, made, asked):
        return in_words((asked or made).method)
    if made.axes != wanted.axes:
        return f"the axes {made.axes}"
    new, old = (Layout.of(image.shape, each.axes, each.spacing) for each in (wanted, made))
    if not np.allclose(new.grid_spacing, old.grid_spacing, rtol=1e-3):
        return f"the spacing {made.spacing}"
    own = np.uint8 if image.data.dtype == np.bool_ else image.data.dtype
    if made.dtype != np.dtype(wanted.dtype or own).name:
        return f"the type {made.dtype}"
    return ""


def _same_method(wanted: Recipe, made: Recipe, asked: Recipe | None) -> bool:
    if wanted.portable().method == made.portable().method:
        return True
    if asked is not None:
        return wanted.method == asked.method
    channels = made.method.methods if isinstance(made.method, PerChannel) else [made.method]
    return all(
        _could_give(wanted.method.for_channel(number, len(channels)), channel)
        for number, channel in enumerate(channels)
    )


def _could_give(wanted: Method, made: Method) -> bool:
    """Whether estimating what `wanted` leaves unset might have led to `made`."""
    if any(isinstance(stage, Auto) for stage in wanted.stages()):
        return True
    return len(wanted.stages()) == len(made.stages()) and all(
        type(free) is type(fixed)
        and all(value is None or value == getattr(fixed, name) for name, value in free)
        for free, fixed in zip(wanted.stages(), made.stages(), strict=True)
    )
