"""One click: the widget for `Auto`."""

from ...solver.method import Family
from ..parts.fields import NumberField
from ..parts.layout import button
from .widget import DenoiseWidget


class AutoWidget(DenoiseWidget):
    family = Family.AUTO

    def add_tools(self) -> None:
        self.smoothing = self.picker.form.fields["smoothing"]
        assert isinstance(self.smoothing, NumberField)
        self.smoothing.name_ends("gentler", "stronger")
        self.adjust_button = button(
            "Adjust the chosen method…",
            self.adjust,
            "Open it, with its settings, in its own widget.",
        )
        self.tools.append(self.adjust_button)
        self.starters.append(self.adjust_button)

    def adjust(self) -> None:
        self.supply_recipe(True, self.load)
