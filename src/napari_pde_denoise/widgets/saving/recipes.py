"""The dialogs that save and load a recipe."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget

from ...files.drafts import check_free
from ...files.formats import suffix_of
from ...files.guard import check_not_an_input
from ...solver.recipe import Recipe
from .guard import open_inputs


def save_recipe(parent: QWidget, recipe: Recipe) -> Path | None:
    """Gives the file's path, unless the user cancels."""
    name, _ = QFileDialog.getSaveFileName(
        parent, "Save the recipe", "recipe.json", "Recipes (*.json)"
    )
    if not name:
        return None
    typed, inputs = Path(name), open_inputs()
    check_not_an_input(typed, inputs)
    if suffix_of(typed):
        raise ValueError(f"{typed.name} is the name of an image. End a recipe's name in .json.")
    path = typed if typed.suffix.lower() == ".json" else typed.with_name(f"{typed.name}.json")
    check_free(path, path == typed, inputs)  # the dialog has asked only about the typed name
    recipe.save(path)
    return path


def ask_recipe(parent: QWidget) -> Path | None:
    """The path of a JSON recipe, or of a denoised image."""
    filters = "Recipes (*.json);;Denoised images (*)"
    name, _ = QFileDialog.getOpenFileName(parent, "Load a recipe", "", filters)
    return Path(name) if name else None
