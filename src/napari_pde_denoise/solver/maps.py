"""The maps that go with a result, each computed when it is first asked for."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .execution.block import load, store
from .execution.holes import RIM
from .execution.in_memory import for_each_block
from .execution.progress import Report
from .execution.substages import Substage, blocks_for
from .flow import Flow
from .grid import Array, Field, Grid, Mesh, Spacing
from .image.layout import Index, Layout
from .image.source import Source
from .map import Map
from .method import LEFT_OUT, Method
from .passes import Pass, run_passes
from .plan import EDGES, Plan
from .stencils.differences import ONE, axes_at, columns, slope_squared
from .stencils.jit import kernel

EDGE_MAP = Map(EDGES, "The gradient magnitude of the result.", colormap="magma")


class Maps(Mapping[str, Any]):
    """Recorded maps as they are; derived ones from `derive(name)`, once."""

    def __init__(self, plan: Plan, records: dict[str, Any], derive: Callable[[str], Any]) -> None:
        self._names = [name for name in plan.maps if name in records or name not in plan.recorded]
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


def derive_block(
    name: str, method: Method, image: Array, records: Mapping[str, Array], spacing: Spacing
) -> Array:
    """A derived map of one block. It is zero in holes, and where the method has no such map."""
    last = method.stages()[-1]
    if LEFT_OUT in records:
        image = np.where(records[LEFT_OUT], np.nan, image)
    u, grid, _ = load(image, spacing, name == EDGES or not last.handles_holes)
    if name == EDGES:
        field = gradient_magnitude(u, grid)
    elif name in last.derived:
        field = last.derive(name, u, {key: grid.pack(records[key]) for key in last.recorded}, grid)
    else:
        field = grid.field()
    return grid.pixels(field if grid.holes is None else np.where(grid.holes, 0, field))


def derive_margins(method: Method, layout: Layout) -> tuple[int, ...]:
    """For each array axis, how far away a pixel of the result can affect a derived map."""
    last = method.stages()[-1]
    if isinstance(last, Flow):
        return Substage(last, layout, range(1)).margins
    return layout.margins([1 + RIM] * len(layout.grid_spacing))


def derive_tile(
    name: str, method: Method, layout: Layout, image: Array, records: Mapping[str, Array]
) -> Array:
    """A derived map of a part of one channel."""
    out = np.empty(image.shape, np.float32)
    for index in blocks_for(method, layout, tuple(slice(0, length) for length in image.shape)):
        recorded = {key: layout.canonical(record[index]) for key, record in records.items()}
        volume = layout.canonical(image[index])
        block = derive_block(name, method, volume, recorded, layout.grid_spacing)
        store(block, layout.canonical(out[index]))
    return out


def derive_whole(name: str, result: Source, plan: Plan, records: Mapping[str, Array]) -> Array:
    layout = result.layout
    out = np.zeros(layout.shape, np.float32)

    def work(channel: int, index: Index, _: Report) -> None:
        recorded = {key: layout.canonical(record[index]) for key, record in records.items()}
        image = layout.canonical(result.read(index))
        block = derive_block(name, plan.methods[channel], image, recorded, layout.grid_spacing)
        store(block, layout.canonical(out[index]))

    for_each_block(layout, plan.methods, work)
    return out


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
