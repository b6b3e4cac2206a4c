"""Imports point one way, and heavy libraries stay where they belong."""

import ast
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

import napari_pde_denoise

PACKAGE = Path(napari_pde_denoise.__file__).parent
ORDER = [
    "solver",
    "noise",
    "methods",
    "metrics",
    "api",
    "files",
    "processing",
    "samples",
    "experiments",
    "widgets",
    "cli",
]
VIEWER_ONLY = {"napari", "magicgui", "qtpy", "superqt"}


def imports(paths=None):
    """Each import's layer, and the dotted name that it imports."""
    for path in paths or [*PACKAGE.rglob("*.py"), *PACKAGE.glob("*/**/*.pyi")]:
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((parts[1], alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield from ((parts[1], f"{module}.{alias.name}") for alias in node.names)


def test_imports_point_down():
    inner = {
        (layer, name.split(".")[1]) for layer, name in imports() if name.startswith(PACKAGE.name)
    }
    assert ("methods", "solver") in inner
    assert [(a, b) for a, b in inner if b not in ORDER or ORDER.index(a) < ORDER.index(b)] == []


def test_no_modules_of_the_solver_import_each_other():
    """Imports for type checkers, and those inside functions, count too."""
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in (PACKAGE / "solver").rglob("*.py")
    }
    graph = {
        name: {imported.rpartition(".")[0] for _, imported in imports([path])} & modules.keys()
        for name, path in modules.items()
    }
    order = [name.rpartition(".")[2] for name in TopologicalSorter(graph).static_order()]
    assert order.index("sample") < order.index("method") < order.index("loop")


def test_only_widgets_know_the_viewer():
    assert {layer for layer, name in imports() if name.split(".")[0] in VIEWER_ONLY} == {"widgets"}


def test_every_imported_library_is_declared():
    def canonical(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    for_development = {"test", "docs", "lint", "benchmark", "training"}
    extras = (v for k, v in project["optional-dependencies"].items() if k not in for_development)
    declared = {canonical(each) for group in (project["dependencies"], *extras) for each in group}
    libraries = {name.split(".")[0] for _, name in imports()} - sys.stdlib_module_names
    providers = packages_distributions()
    assert {
        library
        for library in libraries - {PACKAGE.name}
        if declared.isdisjoint(map(canonical, providers.get(library, [library])))
    } == set()


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, napari_pde_denoise; sys.exit(bool({'numba', 'numpy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
