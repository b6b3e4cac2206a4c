"""What a sweep found. Its report and its widget read this."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..metrics.scores import MEASURES
from ..solver.grid import Array
from ..solver.recipe import Recipe
from .comparison import Basis


@dataclass(frozen=True, eq=False)
class SweepResults:
    """The results for each value of a setting."""

    setting: str
    values: list[Any]
    images: Array = field(repr=False)
    """One for each value, along a new first axis."""
    recipes: list[Recipe] = field(repr=False)
    """For each value, with every estimate filled in."""
    scores: dict[str, list[float]] = field(repr=False)
    """By measure, one for each value."""
    by: str | None
    """The measure that decides which value is best, if any can."""
    data_range: float | None = None
    basis: Basis = field(default=Basis(), repr=False)
    """The region, the reference and the unit of intensity, which exports name."""

    @property
    def best(self) -> int | None:
        """The position of the best value, or of the first among equals."""
        if self.by is None or np.isnan(self.scores[self.by]).all():
            return None
        return int(np.nanargmax(MEASURES[self.by].sense * np.array(self.scores[self.by])))

    @property
    def best_value(self) -> Any:
        return None if self.best is None else self.values[self.best]

    @property
    def best_recipe(self) -> Recipe | None:
        return None if self.best is None else self.recipes[self.best]

    @property
    def deciding(self) -> list[str]:
        """The measures that can pick a best value."""
        return [name for name in self.scores if MEASURES[name].sense]
