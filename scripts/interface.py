"""Lists the public interface: names, arguments, defaults, presets, flags and widgets.

python scripts/interface.py > tests/released/RELEASE/names.json      at each release

A test checks that all in those files is still there.
"""

import inspect
import json
from dataclasses import is_dataclass
from importlib import import_module
from importlib.resources import files

import typer
from function_reference import public_objects
from npe2 import PluginManifest
from pydantic import BaseModel

import napari_pde_denoise as pde
from napari_pde_denoise.cli.app import app

FOR_AUTHORS_OF_METHODS = {  # what the example in docs/architecture.md imports
    "methods.common.blind": ["BlindFlow"],
    "solver.method": ["Family"],
    "solver.passes": ["Pass"],
    "solver.settings": ["setting"],
    "solver.stencils.differences": ["axes_at", "columns", "mirror_ends", "second"],
    "solver.stencils.jit": ["kernel"],
}


def arguments(function) -> list[str]:
    """Each argument with its default and, if it can be given by position, its place."""
    facts = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        default = "" if each.default is each.empty else f"={each.default!r}"
        if each.kind is not each.VAR_KEYWORD:
            facts.append(each.name + default)
        if each.kind <= each.VAR_POSITIONAL:
            facts.append(f"{place}: {each.name}")
    return facts


def method_facts(kind) -> list[str]:
    facts = [f"name {kind.name}"]
    for setting in kind.settings():
        facts.append(f"{setting.name}={setting.default!r}")
        if (earlier := getattr(setting, "when_absent", None)) is not None:
            facts.append(f"{setting.name}={earlier!r}")  # stored recipes still get that default
        facts += [f"{setting.name} takes {choice}" for choice in setting.choices]
    return facts + [f"preset {name}: {settings}" for name, settings in kind.presets.items()]


def members(kind) -> dict[str, object]:
    """Those that this package defines, fields included."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith(pde.__name__):
            for name in [*vars(base), *inspect.get_annotations(base)]:
                if not name.startswith(("_", "model_")):
                    found[name] = getattr(kind, name, None)
    return found


def interface() -> dict[str, list[str]]:
    found = {}
    for name, thing in public_objects().items():
        if inspect.isclass(thing) and pde.Method in thing.__mro__[1:]:
            holds_methods = thing.model_fields.keys() & {"method", "methods"}
            found[name] = (
                [f"name {thing.name}", *thing.model_fields]
                if holds_methods
                else method_facts(thing)
            )
        elif inspect.isclass(thing):
            found[name] = list(members(thing))
            if is_dataclass(thing) or issubclass(thing, BaseModel):
                found[f"{name}()"] = arguments(thing)
            for key, member in members(thing).items():
                if inspect.isroutine(member):
                    found[f"{name}.{key}"] = arguments(member)
        else:
            found[name] = arguments(thing)
    for module, names in FOR_AUTHORS_OF_METHODS.items():
        imported = import_module(f"{pde.__name__}.{module}")
        found[module] = [name for name in names if hasattr(imported, name)]
    top = typer.main.get_command(app)
    for name, command in {"": top, **top.commands}.items():
        flags = [flag for each in command.params for flag in each.opts + each.secondary_opts]
        found[f"pde-denoise {name}".strip()] = [flag for flag in flags if flag.startswith("-")]
    offered = PluginManifest.from_file(files(pde) / "napari.yaml").contributions
    found["napari commands"] = [command.id for command in offered.commands]
    found["napari widgets"] = [widget.display_name for widget in offered.widgets]
    found["napari samples"] = [sample.key for sample in offered.sample_data]
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
