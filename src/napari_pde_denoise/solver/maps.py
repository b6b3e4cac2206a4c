"""The maps that go with a result, each computed when it is first asked for."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .execution.program import Program
from .grid import Field, Grid, Mesh, Spacing
from .image.sample import Sample
from .map import Map
from .method import Evolution, Method
from .passes import Pass, run_passes
from .stencils.differences import ONE, axes_at, columns, slope_squared
from .stencils.jit import kernel


class Maps(Mapping[str, Any]):
    """Recorded maps as they are; derived ones from `derive(name)`, once."""

    def __init__(
        self, program: Program, records: Mapping[str, Any], derive: Callable[[str], Any]
    ) -> None:
        declared = program.maps
        self._names = [name for name in declared if name in records or not declared[name].recorded]
        self._known = dict(records)
        self._derive = derive

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(f"There is no map {name!r}. This result has {', '.join(self._names)}.")
        if name not in self._known:
            self._known[name] = self._derive(name)
        return self._known[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"Maps({', '.join(self._names)})"


class _GradientMagnitude(Method):
    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return (1,) * len(spacing)

    def start(self, u: Field, grid: Grid) -> Evolution:
        return Evolution.finished(gradient_magnitude(u, grid))


def _measure_edges(sample: Sample, method: Method) -> Method:
    return _GradientMagnitude()


EDGES = Map(
    "edges",
    "The gradient magnitude of the result.",
    colormap="magma",
    measure=_measure_edges,
)


def gradient_magnitude(u: Field, grid: Grid) -> Field:
    """|grad u| by central differences."""
    out = grid.field()
    run_passes([Pass(_gradient_magnitude, (u, out))], grid)
    return out


@kernel
def _gradient_magnitude(first: int, end: int, mesh: Mesh, u: Field, out: Field) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            out[row, x] = np.sqrt(slope_squared(u, row, x, axes, ONE))
