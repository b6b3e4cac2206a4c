"""Saves, loads and copies recipes."""

from collections.abc import Callable

from magicgui.widgets import PushButton
from psygnal import Signal
from qtpy.QtGui import QAction
from qtpy.QtWidgets import QApplication, QMenu

from ...files import read_recipe
from ...processing.methods_text import methods_text
from ...processing.snippets import command_line, python_call
from ...solver.recipe import Recipe
from ..parts.layout import explain
from ..parts.task import notify
from ..saving.recipes import ask_recipe, save_recipe

# (whether estimates are to be filled in, what to do with the recipe once it is known)
Supplier = Callable[[bool, Callable[[Recipe], None]], None]


class RecipeMenu(PushButton):
    loaded = Signal(object)
    remarked = Signal(str)

    def __init__(self, supply: Supplier) -> None:
        super().__init__(text="Recipe")
        explain(self, "Repeat these settings later or in Python, or describe them for a paper.")
        self._supply = supply
        self.menu = QMenu(self.native)
        for text, action in {
            "Save…": self._save,
            "Load…": self._load,
            "Copy as Python": lambda: self._copy(python_call),
            "Copy as a command": lambda: self._copy(command_line),
            "Copy methods text": self._copy_methods_text,
        }.items():
            self.menu.addAction(text, action)
        self.menu.addSeparator()
        self.fixed = QAction("Fix the estimates at this image's values", self.menu)
        self.fixed.setCheckable(True)
        self.fixed.setChecked(True)
        self.menu.addAction(self.fixed)
        self.portable = QAction("Leave the axes, spacing and type to each file", self.menu)
        self.portable.setCheckable(True)
        self.menu.addAction(self.portable)
        self.native.setMenu(self.menu)

    def _with_recipe(self, use: Callable[[Recipe], None]) -> None:
        portable = self.portable.isChecked()
        self._request(self.fixed.isChecked(), lambda r: use(r.portable() if portable else r))

    def _request(self, fixed: bool, use: Callable[[Recipe], None]) -> None:
        try:
            self._supply(fixed, use)
        except (ValueError, OSError) as error:
            notify(error)

    def _copy(self, write: Callable[[Recipe], str]) -> None:
        self._with_recipe(lambda recipe: self._to_clipboard(write(recipe)))

    def _copy_methods_text(self) -> None:
        """It tells what ran on this image, whatever the two boxes below it say."""
        self._request(True, lambda recipe: self._to_clipboard(methods_text(recipe)))

    def _to_clipboard(self, text: str) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(text)
            self.remarked.emit("Copied to the clipboard.")

    def _save(self) -> None:
        def save(recipe: Recipe) -> None:
            if path := save_recipe(self.native, recipe):
                self.remarked.emit(f"Saved {path.name}.")

        self._with_recipe(save)

    def _load(self) -> None:
        if path := ask_recipe(self.native):
            try:
                recipe = read_recipe(path)
            except (ValueError, OSError) as error:
                notify(error)
            else:
                self.loaded.emit(recipe)
