"""What a batch does to each file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Image
from psygnal import Signal

from ...api import leaving_out
from ...files import read_recipe
from ...files.denoising.carry_over import as_asked, without_estimates
from ...files.denoising.wording import in_words
from ...methods.auto import Auto
from ...solver.method import Method
from ...solver.recipe import Recipe
from ..layers.geometry import Geometry
from ..layers.lineage import is_result, recipe_of, source_in, whole_recipe_of
from ..layers.results import Choices
from ..parts.layer_picker import LayerPicker
from ..parts.layout import Column, Note, Row, button, explain
from ..parts.panel import Panel
from ..parts.task import notify
from ..saving.recipes import ask_recipe


@dataclass(frozen=True)
class Tuned:
    """Settings that were made on one image, in the two forms in which they can go to others."""

    fixed: Recipe  # with that image's estimates
    chosen: Method  # without them


class MethodBox(Column):
    """Auto, a result's recipe or a saved one. Each file keeps its own axes, spacing and type."""

    edited = Signal()

    def __init__(self, panel: Panel) -> None:
        self._layers = panel.viewer.layers
        self._loaded: Tuned | None = None
        self.result = LayerPicker(panel, nothing="Auto, for each file", only=is_result)
        self.file_name, self.note = Note(), Note()
        self.load_button = button("Load…", self._ask, "Use a saved recipe, or an earlier output's.")
        self.clear_button = button("Clear", self._unload, "Stop using the loaded recipe.")
        self.anew = CheckBox(text="Estimate the noise for each file", value=True)
        explain(
            self.anew,
            "Your choices carry over, and the rest is estimated for each file. Untick this to give "
            "every file exactly the same settings, which suits only files with the same noise.",
        )
        row = Row(
            "Method",
            self.result,
            self.file_name,
            self.load_button,
            self.clear_button,
            help="Auto, the settings of a result in the viewer, or a saved recipe.",
        )
        row.native.layout().setStretch(2, 1)
        super().__init__(row, self.anew, self.note)
        self.result.changed.connect(lambda: self._unload())
        self.anew.changed.connect(lambda: self._edited())
        panel.listen(self._layers.events, self._layer_changed)
        self._edited()

    @property
    def method(self) -> Method | Recipe:
        if (tuned := self._tuned()) is None:
            return Auto()
        return tuned.chosen if self.anew.value else tuned.fixed.portable()

    @property
    def axes(self) -> str:
        """The result's, if the user had to name them: its fellow files will not do so either."""
        result = self.result.value
        source = result and source_in(self._layers, result)
        if not (source and (own := recipe_of(result)) and (whole := whole_recipe_of(result))):
            return ""
        found = (own.axes or "").startswith(Geometry.found(source).axes)
        return "" if found else whole.axes or ""

    @property
    def fallback_axes(self) -> str | None:
        """The recipe's, for the files that do not name their own."""
        return tuned.fixed.axes if (tuned := self._tuned()) else None

    def load(self, path: Path) -> None:
        """From a JSON recipe, or a denoised image."""
        loaded = Tuned(read_recipe(path), without_estimates(as_asked(path)))
        self.result.put(None)
        self._loaded, self.file_name.value = loaded, path.name
        self._edited()

    def _ask(self) -> None:
        if path := ask_recipe(self.native):
            try:
                self.load(path)
            except (ValueError, OSError) as error:
                notify(error)

    def _unload(self) -> None:
        self._loaded = None
        self._edited()

    def _tuned(self) -> Tuned | None:
        result = self.result.value
        if result is None or not (recipe := whole_recipe_of(result)):
            return self._loaded
        choices = Choices.of(result, recipe)
        chosen = without_estimates(Recipe(choices.chosen, recipe.axes, recipe.spacing))
        return Tuned(recipe, leaving_out(self._own_padding(result, choices), chosen))

    def _own_padding(self, result: Image, choices: Choices) -> tuple[float, ...]:
        """What the user has named. Each file brings its own, too."""
        source = source_in(self._layers, result)
        return (
            () if source and Geometry.found(source).padding == choices.padding else choices.padding
        )

    def _edited(self) -> None:
        method, tuned, loaded = self.method, self._tuned() is not None, self._loaded is not None
        self.result.native.setVisible(not loaded)
        self.load_button.native.setVisible(not loaded)
        self.file_name.native.setVisible(loaded)
        self.clear_button.native.setVisible(loaded)
        self.anew.native.setVisible(tuned)
        self.note.say(in_words(method.method if isinstance(method, Recipe) else method) * tuned)
        self.edited.emit()

    def _layer_changed(self, event: Any) -> None:
        if event.type == "data" and event.sources[0] is self.result.value:  # it was updated
            self._edited()
