"""A recipe as Python, or as a command, to paste elsewhere."""

import json
import shlex
from typing import Any

from ..files.denoising.wording import MOST_LISTED, parts_of
from ..solver.method import Method
from ..solver.recipe import Recipe


def python_call(recipe: Recipe) -> str:
    """Code that denoises an array named `image`."""
    arguments = ["image", _constructor(recipe.method)]
    arguments += [f"{name}={_literal(value)}" for name, value in _options(recipe).items()]
    return f"import napari_pde_denoise as pde\n\nresult = pde.denoise({', '.join(arguments)})\n"


def command_line(recipe: Recipe, source: str = "INPUT", output: str = "OUTPUT") -> str:
    """The `pde-denoise run` command, quoted for a POSIX shell."""
    words = ["pde-denoise", "run", source, "-o", output]
    # Options cannot spell a method that is made of others.
    if parts_of(recipe.method):
        return shlex.join([*words, "--recipe", json.dumps(recipe.to_dict())])
    words += ["--method", recipe.method.name]
    for name, value in _settings(recipe.method).items():
        words += ["--set", f"{name}={_word(value)}"]
    for name, value in _options(recipe).items():
        words += [f"--{name}", _word(value)]
    return shlex.join(words)


def summary(method: Method) -> str:
    """A method and the settings that are not its defaults, rounded for reading."""
    inner = "; ".join(map(summary, parts_of(method)))
    settings = (f"{name}={_rounded(value)}" for name, value in _settings(method).items())
    return " ".join([f"{method.name}({inner})" if inner else method.name, *settings])


def _rounded(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_rounded, value[:MOST_LISTED])) + ",..." * (len(value) > MOST_LISTED)
    return f"{value:.4g}" if isinstance(value, float) else _word(value)


def _settings(method: Method) -> dict[str, Any]:
    """Those that differ from their defaults, without the methods that it is made of."""
    own = {each.name: each.default for each in method.settings() if each.name != "methods"}
    return {name: value for name, value in method if name in own and value != own[name]}


def _options(recipe: Recipe) -> dict[str, Any]:
    options = {"axes": recipe.axes, "spacing": recipe.spacing, "dtype": recipe.dtype}
    return {name: value for name, value in options.items() if value is not None}


def _constructor(method: Method) -> str:
    arguments = [_constructor(part) for part in parts_of(method)]
    arguments += [f"{name}={_literal(value)}" for name, value in _settings(method).items()]
    return f"pde.{type(method).__name__}({', '.join(arguments)})"


def _literal(value: Any) -> str:
    return json.dumps(value) if isinstance(value, str) else repr(value)


def _word(value: Any) -> str:
    """As `--set` reads it."""
    if isinstance(value, tuple):
        return ",".join(map(repr, value))
    return value if isinstance(value, str) else repr(value).lower()
