"""One click: the widget for `Auto`."""

from ...solver.method import Family
from ...solver.recipe import Recipe
from ..parts.fields import NumberField
from ..parts.layout import button
from .widget import DenoiseWidget


class AutoWidget(DenoiseWidget):
    family = Family.AUTO
    tab = "Auto"

    def add_tools(self) -> None:
        self.smoothing = self.picker.form.fields["smoothing"]
        assert isinstance(self.smoothing, NumberField)
        self.smoothing.name_ends("gentler", "stronger")
        self.adjust_button = button(
            "Adjust the chosen method…",
            self.adjust,
            "Open it in its own widget, with the values that Auto has found for this image.",
        )
        self.tools.append(self.adjust_button)
        self.starters.append(self.adjust_button)
        self._fields = self.picker.form.fields
        for name in {"across_time", "across_channels"} & set(self._fields):
            self._fields[name].hide()  # a box that every widget has stands for it
        self._advised: set[str] = set()
        self.findings.accepted.connect(self._accept)
        self.scope.switched.connect(self._layer_switched)

    def adjust(self) -> None:
        self.supply_recipe(True, self._open_choice)

    def _open_choice(self, recipe: Recipe) -> None:
        self.widget_for(recipe.method).show_recipe(recipe, lent=True)

    def _accept(self, setting: str) -> None:
        self._advised.add(setting)
        self._set(setting, True)
        if self._fields[setting].setting.advanced:
            self.picker.form.more.unfold()

    def _layer_switched(self) -> None:
        """Advice holds only for the image that it was given for."""
        advised, self._advised = self._advised, set()
        for name in advised:
            self._set(name, self._fields[name].setting.default)

    def _set(self, setting: str, value: bool | None) -> None:
        self._fields[setting].put(value)
        self._fields[setting].edited.emit()
