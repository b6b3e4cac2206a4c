"""A run written down, so that it can be repeated."""

import json
import os
import re
import uuid
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, get_args

from .compose import changed_stages
from .execution.rounding import Rounding
from .flow import Flow
from .image.layout import SPATIAL, Layout, checked_axes, checked_spacing
from .image.source import checked_type
from .method import Method, method_from_dict

VERSION = 1
ZARR_METADATA = ("zarr.json", ".zarray", ".zattrs", ".zgroup")


@dataclass(frozen=True)
class Recipe:
    """A method and, once resolved, the axes, spacing and output type. Pass it to `denoise`."""

    method: Method
    axes: str | None = None
    spacing: tuple[float, ...] | None = None
    dtype: str | None = None
    rounding: Rounding | None = field(default=None, compare=False)
    """To an integer type: "nearest", or "dither", which keeps local means. Unset: by the noise."""

    def __post_init__(self) -> None:
        if not isinstance(self.method, Method):
            raise ValueError(f"A recipe needs a method such as Gaussian(), not {self.method!r}.")
        if self.axes is not None:
            object.__setattr__(self, "axes", checked_axes(self.axes))
        if self.spacing is not None:
            count = len(self.spacing) if isinstance(self.spacing, list | tuple) else 0
            axes = self.axes or SPATIAL[-count:]
            object.__setattr__(self, "spacing", checked_spacing(self.spacing, axes))
        if self.dtype is not None:
            object.__setattr__(self, "dtype", checked_type(self.dtype).name)
        if self.rounding not in (None, *get_args(Rounding)):
            raise ValueError(
                f"rounding must be 'nearest', 'dither' or unset, not {self.rounding!r}."
            )

    def portable(self) -> "Recipe":
        """The recipe for other images, which keep their own axes, spacing and type.

        A time step that was derived from this image's spacing is unset too.

        Returns
        -------
        Recipe

        Examples
        --------
        >>> from napari_pde_denoise import Heat, Recipe
        >>> recipe = Recipe(Heat(time=2, step=0.2), "YX", (1, 1), "float32")
        >>> recipe.portable() == Recipe(Heat(time=2))
        True
        """
        letters = [letter for letter in self.axes or "" if letter in SPATIAL]
        axes = "".join(letters) or SPATIAL[-len(self.spacing or "YX") :]
        shapes = [(2,) * len(axes), tuple(1 if letter == "Z" else 2 for letter in axes)]
        spacings = [Layout(s, axes, self.spacing or (1.0,) * len(s)).grid_spacing for s in shapes]

        def unpinned(stage: Method) -> Method:
            if not isinstance(stage, Flow):
                return stage
            free = stage.replace(step=None)
            return free if stage.step in [*map(free.largest_step, spacings)] else stage

        return Recipe(changed_stages(self.method, unpinned))

    def to_dict(self) -> dict[str, Any]:
        """The recipe as plain JSON values.

        Returns
        -------
        dict
            With the keys `version`, `method`, `axes`, `spacing` and `dtype`; and `rounding`,
            unless that is to the nearest integer.
        """
        return {
            "version": VERSION,
            "method": self.method.to_dict(),
            "axes": self.axes,
            "spacing": list(self.spacing) if self.spacing else None,
            "dtype": self.dtype,
        } | ({} if self.rounding == "nearest" else {"rounding": self.rounding})

    def to_json(self) -> str:
        """The recipe as text.

        Returns
        -------
        str
            Indented JSON, which `from_json` reads.
        """
        return json.dumps(self.to_dict(), indent=2) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON. A failed write leaves an existing file as it was.

        Parameters
        ----------
        path
            The file to write. It may replace another recipe, but nothing else.
        """
        path = Path(path)
        if _is_image_metadata(path) or (path.exists() and not _is_json(path)):
            raise ValueError(
                f"{path} is not a recipe, and is never replaced by one. "
                "Choose another name that ends in .json."
            )
        draft = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            draft.write_text(self.to_json(), encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    @classmethod
    def from_dict(cls, stored: Any) -> "Recipe":
        """The inverse of `to_dict`. It checks every value, and executes nothing.

        Parameters
        ----------
        stored
            It needs a `version` and a `method`. An unknown key is refused.

        Returns
        -------
        Recipe
        """
        if not isinstance(stored, dict):
            raise ValueError("A recipe is a JSON object with a 'version' and a 'method'.")
        version = stored.get("version")
        if type(version) is int and version > VERSION:
            raise ValueError(
                f"The recipe has version {version}, and this release reads up to version "
                f"{VERSION}. Upgrade napari-pde-denoise."
            )
        known = ["version", *(each.name for each in fields(cls))]
        for key in stored:
            if key not in known:
                raise ValueError(f"A recipe has no key {key!r}; it has {', '.join(known)}.")
        if type(version) is not int or version < 1:
            raise ValueError(f'The recipe needs "version": {VERSION}, not {version!r}.')
        if "method" not in stored:
            raise ValueError("The recipe has no 'method'.")
        method = method_from_dict(stored["method"])
        layout = stored.get("axes"), stored.get("spacing")
        return cls(method, *layout, stored.get("dtype"), stored.get("rounding", "nearest"))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Recipe":
        """The inverse of `to_json`.

        Parameters
        ----------
        text
            Bytes may be UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

        Returns
        -------
        Recipe

        Examples
        --------
        >>> from napari_pde_denoise import Recipe
        >>> text = '{"version": 1, "method": {"name": "gaussian", "settings": {"sigma": 2}}}'
        >>> Recipe.from_json(text).method
        Gaussian(sigma=2.0)
        """
        try:
            text = text.removeprefix("\ufeff") if isinstance(text, str) else text
            return cls.from_dict(json.loads(text, object_pairs_hook=_without_repeats))
        except json.JSONDecodeError as error:
            raise ValueError(f"The recipe is not valid JSON: {_fault(error)}.") from None
        except (UnicodeDecodeError, RecursionError) as error:
            raise ValueError(f"The recipe is not valid JSON: {error}.") from None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a JSON file. `files.read_recipe` also reads the recipe inside an image.

        Parameters
        ----------
        path
            As `save` wrote it, or as it was edited.

        Returns
        -------
        Recipe
        """
        try:
            return cls.from_json(Path(path).read_bytes())
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


def _is_image_metadata(path: Path) -> bool:
    return path.name in ZARR_METADATA or path.name.endswith(".npy.json")


def _is_json(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix.lower() == ".json" or file.read(256).lstrip()[:1] in (b"", b"{")


def _fault(error: json.JSONDecodeError) -> str:
    """What is wrong and where, in words for someone who edited the text."""
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not after:
        return "it ends too early" if before else "it is empty"
    if re.match(r",\s*[]}]", after) or (before.endswith(",") and after[0] in "]}"):
        line = before.count("\n") + 1
        return f"remove the comma after the last item, on line {line}"
    return f"{error.msg} on line {error.lineno}, at {after.splitlines()[0][:30]!r}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    stored: dict[str, Any] = {}
    for key, value in pairs:
        if key in stored:
            raise ValueError(f"The recipe gives {key!r} twice. Keep one.")
        stored[key] = value
    return stored
