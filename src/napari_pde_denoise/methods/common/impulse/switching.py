"""What the impulse filters share."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ....solver.grid import Field, Grid, mirror
from ....solver.image.sample import Sample
from ....solver.map import DIFFUSIVITY, Map
from ....solver.method import Evolution, Family, Method
from ....solver.settings import INTENSITY, known, setting

CLEAN, POSSIBLY_CORRUPTED, CORRUPTED = range(3)
SLACK = 1e-3  # of a level: a difference of exactly a threshold stays on its side in any unit
DETECTION = Map(
    "detection",
    "Labels: 1 marks a pixel that may be corrupted, and 2 one that is.",
    "uint8",
    recorded=True,
    labels=("#f0e442", "#d55e00"),
)


class RangedMethod(Method):
    """Deng's constants are levels of 0-255. They are scaled to `value_range`."""

    family: ClassVar[Family] = Family.IMPULSE

    value_range: tuple[float, float] | None = setting(
        None,
        "The darkest and brightest possible values. Unset: the image's own extremes.",
        unit=INTENSITY,
        advanced=True,
    )

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.value_range and not -1e100 <= self.value_range[0] <= self.value_range[1] <= 1e100:
            raise ValueError(f"value_range must be (low, high), not {self.value_range}")
        return self

    def resolve(self, sample: Sample) -> Self:
        if self.value_range:
            return self
        return self.replace(value_range=(float(sample.values.min()), float(sample.values.max())))

    @property
    def level(self) -> float:
        """One level of 255, in the image's units."""
        low, high = known(self.value_range)
        return (high - low) / 255 or 1.0

    @property
    def extremes(self) -> tuple[np.float64, np.float64]:
        """Values at or beyond these count as the range's ends."""
        low, high = known(self.value_range)
        return np.float64(low + SLACK * self.level), np.float64(high - SLACK * self.level)


class Switching(Method):
    """Changes only the pixels that it flags, and records which."""

    maps: ClassVar[tuple[Map, ...]] = (DIFFUSIVITY, DETECTION)

    def candidates(self, sample: Sample) -> Sequence[Method]:
        """SURE does not hold for impulses, so there is nothing to compare."""
        return Method.candidates(self, sample)

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        return records["detection"] / CORRUPTED

    def summarise(self, records: Mapping[str, Any]) -> dict[str, Any]:
        return {"density": float(np.mean(records["detection"] == CORRUPTED))}


def switched(u: Field, out: Field) -> Evolution:
    """A finished filter whose flagged pixels are those that it changed."""
    mirror(out)
    return Evolution.finished(out, detection=(out != u) * np.uint8(CORRUPTED))
