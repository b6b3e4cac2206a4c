"""A method in plain words. All of it follows from the method's own declarations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...solver.compose import Chain, PerChannel
from ...solver.method import Method
from ...solver.settings import GRADIENT, INTENSITY, Setting
from .estimates import NOISE_TERMS, estimates_in

DIGITS = 3
MOST_LISTED = 6  # numbers of one setting, or channels in one line
UNIT_WORDS = {
    INTENSITY: "intensity units",
    GRADIENT: "intensity units per pixel",
    f"1/{INTENSITY}": "per intensity unit",
    "1/px²": "per px²",
}


def in_words(method: Method) -> str:
    """One line, such as "Perona-Malik (time 2 px², contrast estimated)"."""
    parts = list(map(in_words, parts_of(method)))
    if isinstance(method, Chain):
        return ", then ".join(parts)
    if isinstance(method, PerChannel):
        shown = [f"channel {n}: {part}" for n, part in enumerate(parts[:MOST_LISTED])]
        rest = len(parts) - len(shown)
        return "; ".join(shown + [f"and {rest} more"] * bool(rest))
    settings = ", ".join(settings_in_words(method))
    own = f"{method.title} ({settings})" if settings else method.title
    return f"{own}: {'; '.join(parts)}" if parts else own


def parts_of(method: Method) -> list[Method]:
    """The methods that a method is made of, if any."""
    values = (value for _, held in method for value in (held if type(held) is tuple else [held]))
    return [value for value in values if isinstance(value, Method)]


def settings_in_words(method: Method) -> Iterator[str]:
    """The main settings, the noise, and those advanced settings that were changed."""
    # The noise's size is worth reading. The other advanced estimates belong in the recipe.
    noise = {name for name in NOISE_TERMS[:3] if isinstance(dict(method).get(name), float)}
    details = set(estimates_in(method)) - noise
    for setting in method.settings():
        value, name = getattr(method, setting.name), setting.name.replace("_", " ")
        if _goes_without_saying(setting, value) or (setting.advanced and setting.name in details):
            continue
        if value is None:
            yield f"{name} estimated"
        elif isinstance(value, bool):
            yield f"{name} {'on' if value else 'off'}"
        else:
            yield f"{name} {value_in_words(setting, value)}"


def value_in_words(setting: Setting, value: Any) -> str:
    """Rounded, and with its unit."""
    if isinstance(value, str):
        return value.replace("_", " ")
    if isinstance(value, tuple) and np.size(np.array(value, object)) > MOST_LISTED:
        return f"of {np.size(np.array(value, object))} values"
    text = _numbers(value)
    return f"{text} {UNIT_WORDS.get(setting.unit, setting.unit)}".strip()


def rounded(number: float) -> str:
    """Three significant digits, but all those of a whole part: 0.0123, 12.3, 12345."""
    if not 1e-5 <= abs(number) < 1e9:
        return f"{number:.{DIGITS}g}"
    digits = max(DIGITS, len(f"{abs(number):.0f}"))
    return np.format_float_positional(float(number), digits, fractional=False, trim="-")


def _numbers(value: Any) -> str:
    if not isinstance(value, tuple):
        return rounded(value)
    return _numbers(value[0]) if len(value) == 1 else f"[{', '.join(map(_numbers, value))}]"


def _goes_without_saying(setting: Setting, value: Any) -> bool:
    if value is None:  # an unset whole number, such as a guide channel, may just mean "none"
        return setting.advanced or setting.kind is not float
    if isinstance(value, bool) or value == ():
        return value in (setting.default, ())
    # A default that has changed between releases is always named.
    usual = value == setting.default and setting.when_absent is None
    return setting.advanced and (usual or (setting.estimated and value == 0))
