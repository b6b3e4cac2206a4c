"""Runs a program lazily: each tile of each round is a task in a dask graph."""

import itertools
import math
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from ..grid import Array
from ..image.boxes import Index, inside, moved, overlap, shape_of
from ..image.source import unmasked
from .block import converted
from .operations import BATCH_PIXELS, Arrays, Operation, Variable
from .program import SOURCE, Pipeline, Program
from .rounds import Round
from .schedule import Scheduler
from .splitting import Split
from .threads import one_thread

TILE_PIXELS = 1 << 23

Graph = dict[Any, Any]


@dataclass(frozen=True)
class Tiling:
    """How a lazy run is split."""

    pixels: int = TILE_PIXELS  # in a tile, without its margin


def run_lazily(
    program: Program,
    pipelines: Sequence[Pipeline],
    names: Iterable[str],
    tiling: Tiling,
    given: Mapping[str, da.Array] | None = None,
) -> dict[str, da.Array]:
    """The outputs of those names. The pipelines may read the `given` outputs of an earlier run."""
    layout, inputs = program.source.layout, {SOURCE: program.source.data, **(given or {})}
    # A tile has no more frames than it needs, so that looking at one frame computes little else.
    methods = (method for each in pipelines for operation in each for method in operation.methods)
    frames = max((method.frame_reach for method in methods), default=0)
    limit = min(tiling.pixels, max(BATCH_PIXELS, layout.volume_pixels * (1 + 4 * frames)))
    outputs = program.variables(names)
    arrays = {
        name: _Input(inputs[name.name], program.channels[name.channel])
        for name in program.variables(inputs)
    }
    for round in Scheduler(limit, _tile_pixels).rounds(pipelines, outputs):
        arrays |= {name: _Input(array) for name, array in _mapped(round, arrays).items()}

    def joined(name: str) -> da.Array:
        parts = [arrays[variable].array for variable in outputs if variable.name == name]
        for axis in reversed(layout.channel_axes):
            count = layout.shape[axis]
            parts = [
                da.concatenate(parts[n : n + count], axis) for n in range(0, len(parts), count)
            ]
        return parts[0]

    return {name: joined(name) for name in names}


def _tile_pixels(operations: Sequence[Operation], split: Split, lanes: int) -> int:
    return math.prod(split.shape)


class _Input:
    """One channel of a dask array, or of any other array, from which tasks take boxes."""

    def __init__(self, array: Any, channel: Index | None = None) -> None:
        self.array, self._name = array, f"input-{uuid.uuid4().hex}"
        self._corner = [side.start for side in channel] if channel else [0] * len(array.shape)
        self.is_dask = isinstance(array, da.Array)
        chunks = array.chunks if self.is_dask else ()
        self._edges = [[0, *itertools.accumulate(sizes)] for sizes in chunks]

    def task(self, box: Index, graph: Graph) -> tuple[Any, ...]:
        """A task that gives the box. Whatever else it needs is added to the graph."""
        box = moved(box, self._corner)
        if not self.is_dask:  # the tile's own task reads it, so that it never waits in memory
            graph[self._name] = self.array
            return partial(_part, box), self._name
        numbers = (
            range(bisect_right(edges, side.start) - 1, bisect_left(edges, side.stop))
            for edges, side in zip(self._edges, box, strict=True)
        )
        places, keys = [], []
        for place in itertools.product(*numbers):
            chunk = tuple(slice(e[n], e[n + 1]) for e, n in zip(self._edges, place, strict=True))
            shared = overlap(chunk, box)
            keys.append((f"part-{uuid.uuid4().hex}", 0))
            graph[keys[-1]] = partial(_part, inside(shared, chunk)), (self.array.name, *place)
            places.append(inside(shared, box))
        return partial(_assembled, shape_of(box), places), *keys


def _mapped(round: Round, inputs: Mapping[Variable, _Input]) -> dict[Variable, da.Array]:
    name = f"denoise-{uuid.uuid4().hex}"
    tiles: Graph = {}
    places = list(np.ndindex(round.split.counts))
    for place, core in zip(places, round.cores, strict=True):
        needed, _ = round.boxes(core)
        reads = [inputs[each].task(needed[each], tiles) for each in round.reads]
        tiles[name, *place] = partial(_run_tile, round, core), *reads
    lazy: list[Any] = [inputs[each].array for each in round.reads if inputs[each].is_dask]
    graph = HighLevelGraph.from_collections(name, tiles, lazy)
    chunks = da.core.normalize_chunks(round.split.shape, round.split.lengths)

    def array(variable: Variable) -> da.Array:
        own = f"output-{uuid.uuid4().hex}"
        layer: Graph = {
            (own, *place): (partial(_picked, variable), (name, *place)) for place in places
        }
        layers = HighLevelGraph({**graph.layers, own: layer}, {**graph.dependencies, own: {name}})
        return da.Array(layers, own, chunks, meta=np.empty((0,) * len(chunks), variable.dtype))

    return {variable: array(variable) for variable in round.writes}


def _run_tile(round: Round, core: Index, *arrays: Array) -> Arrays:
    with one_thread():  # dask runs tiles side by side
        given = round.run_tile(core, lambda name, _: arrays[round.reads.index(name)])
        return {name: np.ascontiguousarray(converted(given[name], name.dtype)) for name in given}


def _picked(name: Variable, arrays: Arrays) -> Array:
    return arrays[name]


def _part(box: Index, array: Any) -> Array:
    """A copy if it is only a margin, so that the rest of a chunk can be freed."""
    part = unmasked(array[box])
    return part if 2 * part.size > math.prod(array.shape) else part.copy()


def _assembled(shape: Sequence[int], places: Sequence[Index], *parts: Array) -> Array:
    if len(parts) == 1:
        return parts[0]
    values = np.empty(shape, np.result_type(*{part.dtype for part in parts}))
    for place, part in zip(places, parts, strict=True):
        values[place] = part
    return values
