"""The files that one run writes: the image, and any maps beside it."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...api import COMMON_MAPS
from ...solver.recipe import Recipe
from ...solver.result import Result
from ..formats import stem_of, suffix_of
from ..image import ImageFile
from ..lazy_arrays import Blank
from ..watch import Watch
from ..writing import DICOM_SUFFIXES, Target, check_output, creating_all, watch_over

IMAGE = "image"  # names the denoised image among its maps
ALL = "all"


def map_path(path: Path, name: str) -> Path:
    """A map is floating-point, which neither PNG nor DICOM can hold."""
    own = suffix_of(path)
    suffix = ".tif" if own.lower() in (".png", *DICOM_SUFFIXES) else own
    return path.with_name(f"{stem_of(path)}-{name}{suffix}")


def _as_numbers(values: Any) -> Any:
    """Few formats hold booleans."""
    if values.dtype != bool:
        return values
    return (
        replace(values, dtype=np.dtype("uint8"))
        if isinstance(values, Blank)
        else values.astype("uint8")
    )


@dataclass(frozen=True)
class Outputs:
    """They appear together or not at all, and only if the input stayed as it was."""

    path: Path
    like: ImageFile  # the input, whose calibration they get
    maps: Sequence[str]
    overwrite: bool
    asked: Recipe | None = None  # the recipe before its unset settings were estimated
    resuming: bool = False  # maps that are there without their image are from a killed run

    def check(self, dtype: Any) -> None:
        """Refuse what could not be written, before any work is done."""
        check_output(self.path, self.like, dtype, self.overwrite)
        like_map = self.like.for_other_values()
        for name in set(self.maps) - {ALL}:
            path = map_path(self.path, name)
            check_output(path, like_map, np.float32, self.overwrite or self.resuming)

    def watching(self) -> AbstractContextManager[None]:
        """For the whole run, from before its first read of the input."""
        return self._watch.explaining()

    @contextmanager
    def creating(self, result: Result) -> Iterator[dict[str, Target]]:
        """The files to fill, by `IMAGE` and the maps' names."""
        images = self.of(result)
        main, *maps = images
        replaceable = [main, *maps] if self.overwrite else maps if self.resuming else []
        with creating_all(images, result.recipe, replaceable, self._watch, self.asked) as targets:
            yield dict(zip([IMAGE, *self.names_in(result.maps)], targets, strict=True))

    def write(self, result: Result) -> None:
        with self.creating(result) as targets:
            for target in targets.values():
                target.fill()

    def names_in(self, offered: Collection[str]) -> list[str]:
        """The wanted ones among a run's maps."""
        for name in self.maps:
            if name != ALL and name not in offered:
                raise ValueError(f"There is no map {name!r}. This run has {', '.join(offered)}.")
        costly = {each.name for each in COMMON_MAPS if each.by_name_only}
        wanted = {*self.maps, *(set(offered) - costly if ALL in self.maps else ())}
        return [name for name in offered if name in wanted]

    def of(self, result: Result) -> dict[Path, ImageFile]:
        """The image comes first."""
        like_map = self.like.for_other_values()
        return {self.path: replace(self.like, data=result.image)} | {
            map_path(self.path, name): replace(like_map, data=_as_numbers(result.maps[name]))
            for name in self.names_in(result.maps)
        }

    @cached_property
    def _watch(self) -> Watch:
        return watch_over(self.like, self.path)
