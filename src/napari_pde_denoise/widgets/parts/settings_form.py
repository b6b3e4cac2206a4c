"""A method's form, built from its declared settings."""

from collections.abc import Sequence

from psygnal import Signal

from ...solver.method import Method
from .fields import field_for
from .layout import Choice, Column, Fold, Row

DEFAULTS = "Defaults"
OWN = "Your own"


class SettingsForm(Column):
    """Presets and the common settings, with the rest folded away."""

    edited = Signal()

    def __init__(self, method: Method) -> None:
        self.kind = kind = type(method)
        self.fields = {setting.name: field_for(setting) for setting in kind.settings()}
        self._presets = {DEFAULTS: kind()} | {name: kind.preset(name) for name in kind.presets}
        self.preset = Choice()
        self.more = Fold("More settings")
        super().__init__()
        if kind.presets:
            help = "A paper's settings. Its contrasts are meant for intensities from 0 to 255."
            self.append(Row("Preset", self.preset, help=help))
        for field in self.fields.values():
            (self.more.content if field.setting.advanced else self).append(field)
            field.edited.connect(self._edited)
        if len(self.more.content):
            self.append(self.more)
        self.preset.changed.connect(self._preset_chosen)
        self.put(method)

    @property
    def method(self) -> Method:
        """Raises `ValueError` while a setting is not valid."""
        return self.kind(**{name: field.value for name, field in self.fields.items()})

    def put(self, method: Method) -> None:
        for name, field in self.fields.items():
            field.put(getattr(method, name))
        self._name_preset()

    def show_estimates(self, resolved: Sequence[Method]) -> None:
        """Beside each unset setting, what it came to on each channel."""
        alike = [method for method in resolved if type(method) is self.kind]
        for name, field in self.fields.items():
            values = [getattr(method, name) for method in alike if field.setting.estimated]
            field.show_estimates([value for value in values if value is not None])

    def fit(self, span: float) -> None:
        """Adapt the sliders to an image whose intensities cover this span."""
        for field in self.fields.values():
            field.fit(span)

    def _edited(self) -> None:
        self._name_preset()
        self.edited.emit()

    def _preset_chosen(self, name: str) -> None:
        if name in self._presets:
            self.put(self._presets[name])
            self.edited.emit()

    def _name_preset(self) -> None:
        try:
            method = self.method
        except ValueError:
            method = None
        names = [self.preset.value, *self._presets]  # of equal presets, the chosen one stays
        name = next((n for n in names if method and self._presets.get(n) == method), OWN)
        self.preset.offer({each: each for each in (*self._presets, name)}, name)
