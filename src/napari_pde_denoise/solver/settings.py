"""A setting is declared once. Forms, help, recipes and the reference page read it from here."""

from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import Field, ValidationError
from pydantic.fields import FieldInfo

Value = TypeVar("Value")

INTENSITY = "intensity"  # the unit of a setting that scales with the image's values
GRADIENT = "intensity/px"
PIXELS = "px"  # of the finest spatial axis
TIME = "px²"

_BOUNDS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


def setting(
    default: Any,
    help: str,
    *,
    unit: str = "",
    advanced: bool = False,
    usual: tuple[float, float] | None = None,
    odd: bool = False,
    when_absent: Any = None,
    **bounds: float,
) -> Any:
    """Declare a method's setting. A default of `None` means "estimated from the image".

    Say in `help` which way it acts, as in "higher smooths more": a test checks that it does.
    `bounds` are pydantic's `gt`, `ge`, `lt` and `le`. `usual` is the range for a slider.

    A stored recipe lacks every setting that was added after it. If the default changes what the
    method does, give the value for the earlier behaviour as `when_absent`: such recipes get that.
    """
    extra: dict[str, Any] = {"unit": unit, "advanced": advanced, "usual": usual, "odd": odd}
    extra["when_absent"] = when_absent
    limits: dict[str, Any] = bounds
    return Field(default, description=help, json_schema_extra=extra, **limits)


def known(value: Value | None) -> Value:
    """An estimated setting, in code that runs only after `Method.resolve`."""
    assert value is not None, "the method has not been resolved"
    return value


@dataclass(frozen=True)
class Setting:
    """A declaration, read back."""

    name: str
    kind: type  # float, int, bool, str (one of `choices`) or tuple (of floats)
    default: Any
    estimated: bool  # may be left unset
    choices: tuple[str, ...]
    bounds: dict[str, float]
    help: str
    unit: str = ""
    advanced: bool = False
    usual: tuple[float, float] | None = None
    odd: bool = False
    when_absent: Any = None  # its value in a stored recipe that lacks it; None for the default

    @property
    def limits(self) -> str:
        """The bounds in words, such as ">= 1, <= 31, odd"."""
        words = [f"{_BOUNDS[key]} {limit:g}" for key, limit in self.bounds.items()]
        return ", ".join(words + ["odd"] * self.odd)

    @classmethod
    def from_field(cls, name: str, field: FieldInfo) -> "Setting":
        is_union = get_origin(field.annotation) in (Union, UnionType)
        options = get_args(field.annotation) if is_union else (field.annotation,)
        annotation: Any = next(option for option in options if option is not NoneType)
        choices = get_args(annotation) if get_origin(annotation) is Literal else ()
        bounds = {
            key: getattr(limit, key)
            for limit in field.metadata
            for key in _BOUNDS
            if hasattr(limit, key)
        }
        extra: Any = field.json_schema_extra or {}
        kind = str if choices else get_origin(annotation) or annotation
        estimated = NoneType in options
        return cls(
            name, kind, field.default, estimated, choices, bounds, field.description or "", **extra
        )


def explain(error: ValidationError, owner: str, known: list[str]) -> str:
    """Pydantic's findings in one line."""
    problems = []
    for problem in error.errors():
        name = str(problem["loc"][0]) if problem["loc"] else ""
        message = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] == "extra_forbidden":
            problems.append(f"unknown key {name!r}; the known ones are {', '.join(known)}")
        elif problem["type"] == "missing" and len(problem["loc"]) == 1:
            problems.append(f"{name!r} is missing")
        elif problem["type"] == "value_error" or not name:
            problems.append(message)
        else:
            given = repr(problem["input"])[:60]
            problems.append(
                f"{message.replace('Input', name, 1)}, not {given}"
                if message.startswith("Input")
                else f"{name}={given}: {message}"
            )
    return f"{owner}: {'; '.join(problems)}."
