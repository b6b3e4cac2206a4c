"""The engine. A round takes every tile through some operations, and stores what later ones need.

`Round.run_tile` is the one function that runs a tile. Threads, dask and a cluster only map it.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..grid import Array
from ..image.boxes import Index, cut, grown, hull, inside, moved, size_of, whole
from ..image.source import unmasked
from .block import store
from .operations import Arrays, Operation, Variable
from .progress import Meter, Report
from .splitting import Split
from .threads import check_cancelled, for_each

TRANSFER = 8  # reading a pixel, or writing one, costs about this many passes of a small stencil


@dataclass(frozen=True, eq=False)
class Round:
    operations: tuple[Operation, ...]
    split: Split
    side_by_side: bool = False  # each thread takes its own tiles; or else all work on one
    size: float = 0  # what it needs of the budget
    writes: tuple[Variable, ...] = ()  # see `linked`
    last: bool = False
    within: Index | None = None  # the part to cover, if not the whole

    @cached_property
    def gives(self) -> frozenset[Variable]:
        return frozenset(name for operation in self.operations for name in operation.gives)

    @cached_property
    def reads(self) -> list[Variable]:
        needs = (name for operation in self.operations for name in operation.needs)
        return [name for name in dict.fromkeys([*needs, *self.writes]) if name not in self.gives]

    @property
    def cores(self) -> list[Index]:
        """The tiles without their margins, in the order of a file."""
        return list(cut(self.within or whole(self.split.lengths), self.split.shape))

    @cached_property
    def work(self) -> float:
        """For each pixel, in passes of a small stencil."""
        passes = sum(operation.cost for operation in self.operations)
        transfer = TRANSFER * len({name.channel for name in self.gives})
        return self.split.cost * (passes + transfer) + transfer

    def boxes(self, core: Index) -> tuple[dict[Variable, Index], list[tuple[Index, Index]]]:
        """Where each array is needed for a tile; and where each operation reads and writes."""
        needed, places = dict.fromkeys(self.writes, core), []
        for operation in reversed(self.operations):
            keep = hull(needed.get(name, core) for name in operation.gives)
            box = grown(keep, operation.margins, self.split.lengths, operation.alignment)
            needed |= {name: hull([needed.get(name, box), box]) for name in operation.needs}
            places.append((box, keep))
        return needed, places[::-1]

    def run_tile(
        self, core: Index, read: Callable[[Variable, Index], Array], report: Report | None = None
    ) -> Arrays:
        """What the round writes, in `core`. Each array is dropped as soon as nothing needs it."""
        needed, places = self.boxes(core)
        last_use = {name: operation for operation in self.operations for name in operation.needs}
        meter = Meter(report, 1 + sum(operation.cost for operation in self.operations))
        held: Arrays = {}

        def part(name: Variable, box: Index) -> Array:
            if name not in held:
                held[name] = read(name, needed[name])
            return held[name][inside(box, needed[name])]

        for operation, (box, keep) in zip(self.operations, places, strict=True):
            check_cancelled()
            advance = meter.part(operation.cost)
            given = operation.run({n: part(n, box) for n in operation.needs}, box, keep, advance)
            held |= {n: given[n][inside(needed[n], keep)] for n in given if n in needed}
            held = {
                n: held[n] for n in held if last_use.get(n) is not operation or n in self.writes
            }
            del given
            advance(1.0)
        return {name: part(name, core) for name in self.writes}


def linked(rounds: Sequence[Round], outputs: Collection[Variable]) -> list[Round]:
    """A pipeline's rounds, each told what to write. The last writes the outputs among them."""
    wanted = [name for name in outputs if any(name in each.gives for each in rounds)]
    done = [replace(rounds[-1], writes=tuple(wanted), last=True)]
    for each in reversed(rounds[:-1]):
        later = dict.fromkeys(name for other in done for name in other.reads)
        done.append(replace(each, writes=tuple(name for name in later if name in each.gives)))
    return done[::-1]


@dataclass(frozen=True)
class Store:
    """Where a variable is kept: one channel of an array in memory, which begins at `corner`."""

    array: Any
    corner: Sequence[int]

    def read(self, box: Index) -> Array:
        return unmasked(self.array[moved(box, self.corner)])

    def write(self, box: Index, values: Array) -> None:
        store(values, self.array[moved(box, self.corner)])


Stores = Mapping[Variable, Store]


@dataclass(frozen=True)
class Task:
    """A round with its stores. It can travel to another machine."""

    round: Round
    stores: Stores
    targets: Stores

    def run(self, core: Index, report: Report | None = None) -> None:
        arrays = self.round.run_tile(core, lambda name, box: self.stores[name].read(box), report)
        for name, values in arrays.items():
            self.targets[name].write(core, values)

    def work(self, core: Index) -> float:
        return self.round.work * size_of(core) / math.prod(self.round.split.lengths)


@dataclass(frozen=True)
class Runner:
    """Runs rounds on this process's threads, and keeps in memory what one leaves for the next."""

    targets: Stores  # of the outputs
    meter: Meter

    def run(self, waves: Sequence[Sequence[Round]], inputs: Stores) -> None:
        """The rounds of one wave do not depend on each other."""
        stores = dict(inputs)
        for number, wave in enumerate(waves):
            later = {name for rounds in waves[number:] for each in rounds for name in each.reads}
            stores = {name: stores[name] for name in stores if name in later}
            for each in wave:
                for name in () if each.last else each.writes:
                    stores[name] = self.scratch(name, each.split, list(stores.values()))
            self.map([self._task(each, stores) for each in wave])

    def scratch(self, name: Variable, split: Split, in_use: Sequence[Store]) -> Store:
        if name in self.targets:
            return self.targets[name]
        return Store(np.empty(split.lengths, name.dtype), [0] * len(split.lengths))

    def map(self, tasks: Sequence[Task]) -> None:
        def run(task: Task, core: Index) -> None:
            report = self.meter.part(task.work(core))
            task.run(core, report)
            report(1.0)

        tiles = [partial(run, task, core) for task in tasks for core in task.round.cores]
        side_by_side = all(task.round.side_by_side for task in tasks)
        for_each(lambda tile: tile(), tiles, side_by_side=side_by_side)

    def _task(self, round: Round, stores: Stores) -> Task:
        targets = self.targets if round.last else stores
        return Task(
            round, {n: stores[n] for n in round.reads}, {n: targets[n] for n in round.writes}
        )
