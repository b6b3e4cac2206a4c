"""Fits a method or a recipe to what a file says about its image."""

from dataclasses import replace

import numpy as np

from ...api import Padding, leaving_out
from ...methods.auto import Auto
from ...solver.compose import changed_stages, plain_methods
from ...solver.image.layout import CHANNELS, SPATIAL, Layout
from ...solver.method import Method
from ...solver.recipe import Recipe
from ..image import ImageFile

ULTRASOUND = ("US", "IVUS")  # DICOM modalities


def tailored(method: Method | Recipe, image: ImageFile | None, padding: Padding = None) -> Recipe:
    """The recipe to run on a file: its padding is left out, and Auto learns its modality.

    A `padding` replaces the file's; `()` means none. A recipe takes nothing from the file unless
    it leaves the choice to Auto, so that it goes on giving the same pixels.
    """
    recipe = method if isinstance(method, Recipe) else Recipe(method)
    fixed = recipe is method and not any(isinstance(m, Auto) for m in plain_methods(recipe.method))
    method = recipe.method
    if image is not None and not fixed:
        padding = image.padding if padding is None else padding
        if image.modality in ULTRASOUND:
            method = changed_stages(method, _for_ultrasound)
    return replace(recipe, method=leaving_out(padding, method))


def _for_ultrasound(stage: Method) -> Method:
    undecided = isinstance(stage, Auto) and getattr(stage, "ultrasound", False) is None
    return stage.replace(ultrasound=True) if undecided else stage


def with_fallback_axes(image: ImageFile, axes: str) -> ImageFile:
    """A stack that does not name its axes takes those of the image that a recipe was made on."""
    alike = len(axes) == len(image.axes) and axes.endswith("YX") and image.axes.endswith("YX")
    if not (image.axes_guessed and alike) or axes == image.axes:
        return image
    image = image.with_axes(axes)
    remark = f"The file does not name its axes; took the recipe's {axes}."
    return replace(image, remarks=(*image.remarks, remark))


def blending(image: ImageFile, recipe: Recipe) -> str | None:
    """A warning, if the recipe's axes smooth across what the file calls channels or frames."""
    if image.axes_guessed or len(recipe.axes or "") != len(image.axes):
        return None
    for own, given, count in zip(image.axes, recipe.axes or "", image.shape, strict=True):
        if own not in SPATIAL and given in SPATIAL and count > 1:
            return (
                f"The recipe takes the file's {count} {'channels' if own in CHANNELS else 'frames'}"
                f" for {given}, and smooths them into each other. A portable recipe leaves the "
                "axes to the file."
            )
    return None


def reconciled(image: ImageFile, recipe: Recipe) -> tuple[ImageFile, Recipe]:
    """Settle the axes and spacing between an image and a recipe. Disagreements become remarks.

    The recipe's hold wherever they fit, so that it gives the same pixels again. The image keeps
    a calibration of its own, since a recipe's spacing has no unit.
    """
    remarks = []
    if recipe.axes and len(recipe.axes) != len(image.axes):
        remarks.append(f"The recipe's axes {recipe.axes} do not fit; took the file's geometry.")
        recipe = replace(recipe, axes=None, spacing=None)
    elif recipe.axes:
        if recipe.axes != image.axes and not image.axes_guessed:
            remarks.append(f"The file's axes are {image.axes}; took the recipe's {recipe.axes}.")
        image = image.with_axes(recipe.axes)
    if recipe.spacing and image.spacing:
        given, own = [
            Layout.of(image.shape, image.axes, s.spacing).grid_spacing for s in (recipe, image)
        ]
        if not np.allclose(given, own, rtol=1e-3):
            remarks.append(f"Smoothed with the spacing {recipe.spacing}, which is not the file's.")
    elif recipe.spacing and set(recipe.spacing) != {1.0}:
        image = image.with_spacing(recipe.spacing)
    recipe = replace(recipe, axes=image.axes, spacing=recipe.spacing or image.spacing)
    return replace(image, remarks=(*image.remarks, *remarks)), recipe
