"""The docs site's function reference, which follows from the package's public names."""

import inspect

from method_reference import companions

import napari_pde_denoise as pde

INTRODUCTION = """\
# Function reference

After `import napari_pde_denoise as pde`, these are `pde.denoise`, `pde.metrics.psnr` and so on.
The methods and their settings are in the [method reference](methods.md).
"""
FOR_USERS_OF_METHODS = "[settings, preset, replace, to_dict]"


def public_objects(module=pde, prefix: str = "") -> dict[str, object]:
    """Every public function and class, by the name that follows `pde.`."""
    found = {}
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            found |= public_objects(thing, f"{prefix}{name}.")
        elif callable(thing):
            found[prefix + name] = thing
    return found


def entry(name: str, thing) -> str:
    """An instruction to mkdocstrings."""
    options = [f"heading: {name}", f"toc_label: {thing.__name__}"]
    if inspect.isclass(thing):
        is_method = issubclass(thing, pde.Method)  # whose other members are for authors of methods
        shown = FOR_USERS_OF_METHODS if thing is pde.Method else "false"
        options.append(f"members: {shown}" if is_method else "inherited_members: true")
    return "\n      ".join([f"::: {thing.__module__}.{thing.__name__}\n    options:", *options])


def page() -> str:
    groups: dict[str, list[str]] = {"": []}
    for name, thing in sorted(public_objects().items(), key=lambda item: inspect.isclass(item[1])):
        if not getattr(thing, "family", None) and thing not in companions():  # else in methods.md
            groups.setdefault(name.rpartition(".")[0], []).append(entry(name, thing))
    parts = [INTRODUCTION]
    for package, entries in groups.items():
        about = inspect.getdoc(getattr(pde, package)).split("\n\n")[0] if package else ""
        parts += [f"## pde.{package}".rstrip("."), about, *entries]
    return "\n\n".join(parts)
