"""The public interface is documented, and its examples run."""

import doctest
import inspect
import re
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from function_reference import public_objects

import napari_pde_denoise as pde

PUBLIC = public_objects()
ARRAYS = {"image", "reference", "noisy", "region", "background", "points", "data"}
FOR_METHOD_AUTHORS = vars(pde.Method).keys() - {"settings", "preset", "replace", "to_dict"}


def functions():
    for name, thing in PUBLIC.items():
        if not inspect.isclass(thing):
            yield name, thing
        elif thing is pde.Method or not issubclass(thing, pde.Method):
            hidden = FOR_METHOD_AUTHORS if thing is pde.Method else ()
            for key in vars(thing):
                member = getattr(thing, key, None)
                if inspect.isroutine(member) and key[0] != "_" and key not in hidden:
                    yield f"{name}.{key}", member


FUNCTIONS = dict(functions())


def section(function, title):
    found = re.search(
        rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.getdoc(function) or "", re.M | re.S
    )
    return found[1] if found else ""


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_parameters_and_returns_are_documented(function):
    signature = inspect.signature(function)
    entries = re.findall(r"^(\S.*?)(?: : .*)?\n +\S", section(function, "Parameters"), re.M)
    documented = {name.strip(" *") for entry in entries for name in entry.split(",")}
    assert documented == signature.parameters.keys() - {"self"}
    assert bool(section(function, "Returns")) == (signature.return_annotation not in (None, "None"))
    for name in ARRAYS & signature.parameters.keys():
        assert not re.fullmatch(r"(typing\.)?Any", str(signature.parameters[name].annotation))


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    modules = sorted({thing.__module__ for thing in PUBLIC.values()})
    outcomes = {name: doctest.testmod(sys.modules[name]) for name in modules}
    assert [name for name, outcome in outcomes.items() if outcome.failed] == []
    assert sum(outcome.attempted for outcome in outcomes.values()) > 20


def test_the_version_is_the_distributions():
    assert pde.__version__ == version("napari-pde-denoise")
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {pde.__version__}\n" in citation
    assert not hasattr(pde, "__absent__")
