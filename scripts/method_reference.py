"""Writes docs/methods.md from the methods' declarations.

python scripts/method_reference.py
"""

import re
from pathlib import Path

import napari_pde_denoise as pde
from napari_pde_denoise.api import COMMON_MAPS, known_maps
from napari_pde_denoise.solver.method import Family, Method, registered
from napari_pde_denoise.solver.settings import Setting

PAGE = Path(__file__).parents[1] / "docs" / "methods.md"
INTRODUCTION = """\
# Method reference

<!-- Written by scripts/method_reference.py. Edit the method's own file, and run that again. -->

Settings are keyword-only. One that is *estimated* comes from the image unless you give it. Lengths
are in pixels of the finest spatial axis. Presets hold the papers' settings, for images of 0 to 255:
`PeronaMalik.preset("PDE-2")`. [The papers](papers.md) reruns their experiments.
"""


def setting_row(setting: Setting) -> str:
    default = "estimated" if setting.default is None else f"`{setting.default}`"
    values = ", ".join(f"`{choice}`" for choice in setting.choices) or setting.limits
    return f"| `{setting.name}` | {default} | {values} | {setting.unit} | {setting.help} |"


def cited(reference: str) -> str:
    return "> " + re.sub(r"doi:(\S+)", r"[doi:\1](<https://doi.org/\1>)", reference)


def section(kind: type[Method]) -> str:
    parts = [f"### {kind.__name__}", f"On the command line: `{kind.name}`.", kind.description]
    if kind.settings():
        head = ["| Setting | Default | Values | Unit | Meaning |", "|---|---|---|---|---|"]
        parts.append("\n".join([*head, *map(setting_row, kind.settings())]))
    presets = [
        f"- Preset `{name}`: {', '.join(f'{key} {value}' for key, value in settings.items())}"
        for name, settings in kind.presets.items()
    ]
    return (
        "\n\n".join(filter(None, [*parts, "\n".join(presets), *map(cited, kind.references)])) + "\n"
    )


def companions() -> list[type[Method]]:
    """The public methods that no family's widget lists, as they go with another."""
    public = (getattr(pde, name) for name in pde.__all__)
    kinds = (each for each in public if isinstance(each, type) and issubclass(each, Method))
    return [kind for kind in kinds if kind.family is None and any(s.help for s in kind.settings())]


def maps_section() -> str:
    rows = [f"| `{name}` | {each.dtype} | {each.help} |" for name, each in known_maps().items()]
    common = ", ".join(f"`{each.name}`" for each in COMMON_MAPS)
    text = f"Every result has `diffusivity`, {common}. The others come with the methods below."
    return "\n".join(
        ["## Maps\n", text + "\n", "| Map | Type | Meaning |", "|---|---|---|", *rows, ""]
    )


def page() -> str:
    parts = [INTRODUCTION, maps_section()]
    for family in Family:
        parts += [f"## {family}\n", *map(section, registered(family).values())]
    return "\n".join([*parts, "## Together with another method\n", *map(section, companions())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
