"""The control for one setting."""

import math
import re
from collections.abc import Sequence
from typing import Any

from magicgui.widgets import CheckBox, LineEdit, Slider
from psygnal import Signal
from qtpy.QtWidgets import QSlider

from ...methods.auto import OFFERS
from ...solver.settings import INTENSITY, Setting
from .layout import Choice, Note, Row

TICKS = 1000
MOST_DIGITS = 10  # nobody types more
ENTRY_LETTERS = 12
# Where the name alone says too little.
SWITCH_WORDS = {"learned": "Allow learned diffusion", "keep_faint": "Keep faint things"} | OFFERS
UNSET_STYLE = "QLineEdit { background: transparent; border: 1px solid #80808080; padding: 1px; }"


def spoken(name: str) -> str:
    """`half_grid` as "Half grid", `tv` as "TV", and a symbol such as `q0` as it is."""
    if len(name) <= 2:
        return name.upper() if name.isalpha() else name
    return name.replace("_", " ").capitalize()


def written(value: Any) -> str:
    """The shortest text that reads back as exactly this number, or these numbers."""
    if isinstance(value, tuple | list):
        return ", ".join(map(written, value))
    return repr(value if isinstance(value, int) else float(value)).removesuffix(".0")


def numbers(text: str, what: str) -> tuple[float, ...]:
    try:
        return tuple(float(word) for word in text.replace(",", " ").split())
    except ValueError:
        raise ValueError(f"{what} must be numbers such as 2, 0.5, not {text!r}.") from None


class Field(Row):
    """`value` is the setting's; `None` means unset. `edited` tells of the user's changes only."""

    edited = Signal()

    def __init__(self, setting: Setting, *controls: Any) -> None:
        self.setting = setting
        unit = f" ({setting.unit})" if setting.unit else ""
        short = unit if len(unit) <= len(" (1/px²)") else ""
        help = f"{setting.help} In {setting.unit}." if unit else setting.help
        super().__init__(spoken(setting.name) + short, *controls, help=help)

    @property
    def value(self) -> Any:
        raise NotImplementedError

    def put(self, value: Any) -> None:
        raise NotImplementedError

    def show_estimates(self, estimates: Sequence[Any]) -> None:
        """What the setting comes to when unset: one value, one for each channel, or none yet."""

    def fit(self, span: float) -> None:
        """Adapt to an image whose intensities cover this span."""


class SwitchField(Field):
    def __init__(self, setting: Setting) -> None:
        self.box = CheckBox(text=SWITCH_WORDS.get(setting.name, spoken(setting.name)))
        super().__init__(setting, self.box)
        self[0].value = ""
        self.box.changed.connect(lambda: self.edited.emit())

    @property
    def value(self) -> bool:
        return self.box.value

    def put(self, value: bool) -> None:
        with self.box.changed.blocked():
            self.box.value = value


class ChoiceField(Field):
    def __init__(self, setting: Setting) -> None:
        self._options: dict[str, Any] = {"auto": None} if setting.estimated else {}
        self._options |= {spoken(str(choice)): choice for choice in setting.choices}
        if setting.kind is bool:
            self._options |= {"Yes": True, "No": False}
        self.choice = Choice(self._options)
        super().__init__(setting, self.choice)
        self.choice.changed.connect(lambda: self.edited.emit())

    @property
    def value(self) -> Any:
        return self.choice.value

    def put(self, value: Any) -> None:
        self.choice.offer(self._options, value)


class TextField(Field):
    """Numbers as text, since a spin box would round and limit them. Empty means unset."""

    def __init__(self, setting: Setting) -> None:
        self.entry = LineEdit()
        self._exact: tuple[str, Any] | None = None  # a rounded text, and the value behind it
        self.entry.native.setClearButtonEnabled(setting.estimated)
        super().__init__(setting, self.entry)
        self.entry.changed.connect(self._typed)
        self.entry.native.textChanged.connect(self._restyle)
        self._restyle("")
        self.show_estimates(())

    @property
    def value(self) -> Any:
        text = self.entry.value.strip()
        if not text or text.lower() == "auto":
            return None if self.setting.estimated else self.setting.default
        return self._exact[1] if self._exact and text == self._exact[0] else self._parse(text)

    def _typed(self) -> None:
        self._exact = None
        self.edited.emit()

    def _restyle(self, text: str) -> None:
        """An estimate stands in an empty frame, where its faint text can be read."""
        style = "" if text else UNSET_STYLE
        if style != self.entry.native.styleSheet():
            self.entry.native.setStyleSheet(style)

    def _parse(self, text: str) -> Any:
        return numbers(text, spoken(self.setting.name))

    def put(self, value: Any) -> None:
        """A computed value is shown rounded, and stays exact until the user edits it."""
        text, self._exact = "" if value is None else written(value), None
        if re.search(rf"[1-9](\.?\d){{{MOST_DIGITS},}}", text):
            text, self._exact = rounded(value), (rounded(value), value)
        with self.entry.changed.blocked():
            self.entry.value = text
        self.entry.native.setCursorPosition(0)

    def show_estimates(self, estimates: Sequence[Any]) -> None:
        text = " | ".join(dict.fromkeys(rounded(estimate) for estimate in estimates))
        hint = f"auto {text}".strip() if self.setting.estimated else written(self.setting.default)
        self.entry.native.setPlaceholderText(hint)
        self.entry.tooltip = f"Estimated from the image: {text}" if text else None


class NumberField(TextField):
    """The text is the value. The slider is a quick way to write it, and never limits it."""

    def __init__(self, setting: Setting) -> None:
        self.slider = Slider(min=0, max=TICKS, readout=False)
        self.slider.native.findChild(QSlider).setPageStep(TICKS // 10)  # for a click on its track
        self._span = 1.0
        self._estimate: float | None = None
        self._ends = (0.0, 1.0)
        super().__init__(setting)
        self.insert(1, self.slider)
        letter = self.entry.native.fontMetrics().horizontalAdvance("n")
        self.entry.native.setFixedWidth(ENTRY_LETTERS * letter)
        self.slider.changed.connect(self._slid)
        self.entry.native.textEdited.connect(lambda _: self._place_slider())

    def name_ends(self, low: str, high: str) -> None:
        """Give the slider the whole row, between two words that take the label's place."""
        self[0].hide()
        self.insert(1, Note(low))
        self.insert(3, Note(high))
        self.native.layout().setStretch(2, 1)
        self.entry.native.setFixedWidth(self.entry.native.width() // 2)

    def _parse(self, text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            name = spoken(self.setting.name)
            raise ValueError(f"{name} must be a number such as 0.5, not {text!r}.") from None
        return int(number) if self.setting.kind is int and number.is_integer() else number

    def put(self, value: Any) -> None:
        super().put(value)
        self._place_slider()

    def show_estimates(self, estimates: Sequence[Any]) -> None:
        super().show_estimates(estimates)
        if estimates:
            self._estimate = estimates[0]
            self._place_slider()

    def fit(self, span: float) -> None:
        self._span, self._estimate = span, None
        self._place_slider()

    def _usual(self) -> tuple[float, float]:
        setting, bounds = self.setting, self.setting.bounds
        low = bounds.get("ge", bounds.get("gt", -math.inf))
        high = bounds.get("le", bounds.get("lt", math.inf))
        if setting.usual:
            return setting.usual
        if setting.unit.startswith(INTENSITY):
            typical = self._estimate or self._span / 20
            return min(self._span / 2000, typical / 10), max(self._span, 3 * typical)
        if high - low <= 100 and not 0 < (setting.default or 0) < (high - low) / 50:
            return low, high
        middle = setting.default or self._estimate
        return (max(low, middle / 20), min(high, middle * 20)) if middle else (0, 1)

    def _place_slider(self) -> None:
        try:
            value = self._estimate if self.value is None else self.value
        except ValueError:
            return
        low, high = self._ends = self._usual()
        share = 0.0
        if value is not None and math.isfinite(value):
            value = min(max(value, low), high)
            logarithmic = _is_logarithmic(low, high)
            share = (
                math.log(value / low, high / low) if logarithmic else (value - low) / (high - low)
            )
        with self.slider.changed.blocked():
            self.slider.value = round(share * TICKS)

    def _slid(self, tick: int) -> None:
        low, high = self._ends
        share = tick / TICKS
        if _is_logarithmic(low, high):
            value = float(f"{low * (high / low) ** share:.3g}")
        else:
            value = round(low + (high - low) * share, 2 - math.floor(math.log10(high - low)))
        if self.setting.kind is int:
            value = round(value) | self.setting.odd
        if value not in (self.setting.bounds.get("gt"), self.setting.bounds.get("lt")):
            self.entry.value = written(value + 0)  # never "-0"


def field_for(setting: Setting) -> Field:
    if setting.choices or (setting.kind is bool and setting.estimated):
        return ChoiceField(setting)
    return {bool: SwitchField, tuple: TextField}.get(setting.kind, NumberField)(setting)


def _is_logarithmic(low: float, high: float) -> bool:
    return 0 < 20 * low <= high


def rounded(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(rounded, value))
    return f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.3g}"
