"""Tells the values in a filled-in method that were estimated from those that were chosen.

A stored recipe does not say which is which. But nobody types more than a few digits, whereas an
estimate has about sixteen.
"""

from typing import Any

from ...solver.compose import Wrapper
from ...solver.method import Method

TYPED_DIGITS = 6
TYPED_VALUES = 8  # in one setting
NOISE_TERMS = ("noise", "gain", "speckle", "dark")  # the settings by which a method states noise


def estimates_in(stage: Method) -> list[str]:
    """The names of a stage's own settings that were filled in, with the zeros and ranges too."""
    given = {each.name: getattr(stage, each.name) for each in stage.settings() if each.estimated}
    if not any(map(_is_estimate, given.values())):
        return []
    return [name for name, value in given.items() if _is_estimate(value) or _is_filler(value)]


def with_estimates_unset(method: Method) -> Method:
    def unset(stage: Method) -> Method:
        return stage.replace(**dict.fromkeys(estimates_in(stage)))

    if isinstance(method, Wrapper):  # which has settings of its own, such as the channels' weights
        return unset(method).replace(method=with_estimates_unset(method.method))
    if parts := getattr(method, "methods", ()):
        return method.replace(methods=list(map(with_estimates_unset, parts)))
    return unset(method)


def _is_estimate(value: Any) -> bool:
    if isinstance(value, tuple):
        return len(value) > TYPED_VALUES or any(map(_is_estimate, value))
    return isinstance(value, float) and float(f"{value:.{TYPED_DIGITS}g}") != value


def _is_filler(value: Any) -> bool:
    return isinstance(value, tuple) or (isinstance(value, float) and value == 0)
