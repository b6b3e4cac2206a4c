"""A few sentences for the methods section of a paper."""

import os
import re
from pathlib import Path

from ..files.denoising.wording import parts_of, rounded, settings_in_words
from ..files.formats import kind_of
from ..files.reading import metadata_of, read_recipe
from ..files.writing import VERSION, installed_version
from ..methods.gaussian import Gaussian
from ..solver.compose import Chain, PerChannel
from ..solver.method import Method
from ..solver.recipe import Recipe
from ..solver.result import Result

SOFTWARE = "napari-pde-denoise"


def methods_text(source: Result | Recipe | Method | str | os.PathLike[str]) -> str:
    """What was done, in plain English: the version, the method, its settings and the citations.

    The numbers are rounded for reading. To let others repeat a run exactly, publish its recipe.

    Parameters
    ----------
    source
        A result, a recipe or a method; or the path of a denoised image or of a JSON recipe.
        A denoised image gives the version that made it, and the others the installed version.

    Returns
    -------
    str
        A paragraph, and below it the references that it cites, one on each line.

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> text = pde.methods_text(pde.ROF(weight=12.3456))
    >>> text[text.index("using") : text.index(";")]
    'using its "ROF (converged TV)" method (weight 12.3 intensity units'
    """
    recipe, version = _recipe_and_version(source)
    method, references = recipe.method, _references(recipe.method)
    start = f"Images{_geometry(recipe)} were denoised with {SOFTWARE} {version}"
    if isinstance(method, PerChannel):
        cited: set[str] = set()
        channels = (
            f"Channel {number} was treated using {_phrase(part, cited)}."
            for number, part in enumerate(method.methods, 1)
        )
        text = " ".join([f"{start}, with separate settings for each channel.", *channels])
    else:
        text = f"{start}, using {_phrase(method, set())}."
    return "\n".join([text, "", "References", *references]) if references else text


def _recipe_and_version(source: object) -> tuple[Recipe, str]:
    version = installed_version()
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        recipe = read_recipe(path)
        # An output that names no version was written by 0.1.0, which stored none.
        return recipe, str(metadata_of(path).get(VERSION, "0.1.0")) if kind_of(path) else version
    if isinstance(source, Result):
        return source.recipe, version
    if isinstance(source, Recipe):
        return source, version
    if isinstance(source, Method):
        return Recipe(source), version
    raise ValueError(f"Give a result, a recipe, a method or a path, not a {type(source).__name__}.")


def _geometry(recipe: Recipe) -> str:
    """Only the proportions of the spacing affect the result, and a recipe holds no unit."""
    facts = [f"axes {recipe.axes}"] if recipe.axes and recipe.axes != "YX" else []
    if recipe.spacing and len(set(recipe.spacing)) > 1:
        ratios = (rounded(size / min(recipe.spacing)) for size in recipe.spacing)
        facts.append(f"pixel spacing in the ratio {':'.join(ratios)}")
    return f" ({', '.join(facts)})" if facts else ""


def _phrase(method: Method, cited: set[str]) -> str:
    """Each reference is cited where it first applies, and is then added to `cited`."""
    if method == Gaussian(sigma=0):  # which stands for a channel that is left as it is
        return "no smoothing"
    if isinstance(method, Chain):
        return ", followed by ".join(_phrase(part, cited) for part in method.methods)
    if isinstance(method, PerChannel):
        parts = enumerate(method.methods, 1)
        return " and ".join(f"{_phrase(part, cited)} on channel {n}" for n, part in parts)
    new = [reference for reference in _own_references(method) if reference not in cited]
    cited.update(new)
    details = "; ".join(filter(None, [", ".join(settings_in_words(method)), *map(_citation, new)]))
    text = f'its "{method.title}" method' + f" ({details})" * bool(details)
    return " applied to ".join([text, *(_phrase(part, cited) for part in parts_of(method))])


def _references(method: Method) -> list[str]:
    inner = (reference for part in parts_of(method) for reference in _references(part))
    return list(dict.fromkeys([*_own_references(method), *inner]))


def _own_references(method: Method) -> list[str]:
    """A method's first reference is its source. The others concern variants and presets."""
    return [] if method == Gaussian(sigma=0) else list(method.references[:1])


def _citation(reference: str) -> str:
    """From "Authors (year). Title." to "Authors, year"."""
    if not (found := re.match(r"(.+?) \((.+?)\)\.", reference)):
        return reference.partition(".")[0]
    authors = re.split(", | and ", found[1])
    names = f"{authors[0]} et al." if len(authors) > 2 else found[1]
    return f"{names}, {found[2]}"
