"""The values that a sweep tries."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..solver.compose import Wrapper
from ..solver.flow import Flow
from ..solver.image.source import Source
from ..solver.method import Method
from ..solver.plan import Plan
from ..solver.settings import Setting

COUNT = 9
SPREAD = 4  # a sweep reaches this factor to either side of the present value
MOST_VALUES = 1000


def swept_stage(method: Method) -> Method:
    """The stage whose settings `method.replace` changes: the last one that filters."""
    stages = method.stages()
    last = next((stage for stage in reversed(stages) if not stage.looks_back), stages[-1])
    return swept_stage(last.method) if isinstance(last, Wrapper) else last


def sweepable(method: Method) -> dict[str, Setting]:
    """A method's settings that hold one value, its strength first."""
    method = swept_stage(method)
    settings = sorted(method.settings(), key=lambda setting: setting.name != method.strength)
    plain = (each for each in settings if each.kind in (float, int, bool, str))
    return {setting.name: setting for setting in plain}


def setting_of(method: Method, name: str | None) -> Setting:
    settings = sweepable(method)
    if not settings:
        raise ValueError(f"{method.title} has no setting to sweep. Choose another method.")
    if name is not None and name not in settings:
        known = ", ".join(settings)
        raise ValueError(f"{method.title} has no setting {name!r} to sweep. It has {known}.")
    return settings[name or next(iter(settings))]


def usual_values(source: Source, method: Method, setting: Setting) -> list[Any]:
    """Every choice; or numbers around the one given, or estimated for this image."""
    if setting.kind in (str, bool):
        return list(setting.choices or (False, True))
    last = swept_stage(method)
    middle = getattr(last, setting.name)
    if middle is None:
        middle = getattr(swept_stage(Plan.of(source, method).methods[0]), setting.name, None)
    if middle and middle > 0 and not (setting.usual and setting.usual[0] < 0):
        numbers = np.geomspace(middle / SPREAD, middle * SPREAD, COUNT)
    else:
        low, high = setting.usual or (0, 1)
        numbers = np.linspace(low, high, COUNT)
    bounds = setting.bounds
    within = np.clip(numbers, bounds.get("ge", -math.inf), bounds.get("le", math.inf))
    values = {_rounded(number, setting) for number in within}
    low, high = bounds.get("gt", -math.inf), bounds.get("lt", math.inf)
    if isinstance(last, Flow) and setting.name == "step":
        high = np.nextafter(last.step_limit(source.layout.grid_spacing), math.inf)
    return sorted(value for value in values if low < value < high)


def checked_values(method: Method, setting: Setting, values: Any) -> list[Any]:
    """As the method holds them, each once; numbers in rising order."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"values must be a list such as [1, 2, 5], not {values!r}.")
    given = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not 0 < len(given) <= MOST_VALUES or None in given:
        raise ValueError(f"A sweep needs from 1 to {MOST_VALUES} values, and none may be unset.")
    last = swept_stage(method)
    held = dict.fromkeys(getattr(last.replace(**{setting.name: v}), setting.name) for v in given)
    return list(held) if setting.kind is str else sorted(held)


def parsed_values(text: str, setting: Setting) -> list[Any]:
    """`1, 2, 5`; or `1:5:9` for nine even steps; or `1:100:9:log` for nine even ratios."""
    if ":" not in text:
        return text.lower().replace(",", " ").split()  # the method converts and checks them
    try:
        first, last, count, *scale = (word.strip() for word in text.split(":"))
        if scale not in ([], ["log"]) or not 0 < int(count) <= MOST_VALUES:
            raise ValueError
        ends = float(first), float(last)
        if not all(map(math.isfinite, ends)) or (scale and min(ends) <= 0):
            raise ValueError
    except ValueError:
        raise ValueError(
            f"Give a range as FIRST:LAST:COUNT, or FIRST:LAST:COUNT:log for numbers above 0, with "
            f"at most {MOST_VALUES} values; not as {text!r}."
        ) from None
    spaced = (np.geomspace if scale else np.linspace)(*ends, int(count))
    return [_rounded(number, setting, digits=3 if scale else 10) for number in spaced]


def _rounded(number: float, setting: Setting, digits: int = 3) -> float:
    return round(number) | setting.odd if setting.kind is int else float(f"{number:.{digits}g}")
