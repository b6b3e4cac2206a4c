"""Chooses the tiles and rounds that do the least work within a limit on a tile's size.

More rounds need narrower margins, and cost more reading and writing.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from .operations import Operation, Stage, Variable, margins_of
from .rounds import TRANSFER, Round, linked
from .splitting import Split

SERIAL_SHARES = (0.1, 0.4)  # of the work on one tile, which threads cannot share: flows, and others
ROOMY_PIXELS = 1 << 22  # a larger tile is slower to allocate, and to show progress
SLIGHT = 1.03  # more work, for which smaller tiles are still worth having


@dataclass(frozen=True)
class Scheduler:
    limit: float
    size: Callable[[Sequence[Operation], Split, int], float]  # of that many tiles at once
    threads: int = 1
    workers: int = 1  # each with its own limit and threads

    def rounds(
        self, pipelines: Sequence[Sequence[Operation]], outputs: Collection[Variable]
    ) -> list[Round]:
        """One pipeline after another. Their last rounds share a tile, which is the outputs'."""
        schedules = [self._rounds(pipeline) for pipeline in pipelines]
        tile = tuple(map(min, zip(*(each[-1].split.shape for each in schedules), strict=True)))
        for each in schedules:
            each[-1] = replace(each[-1], split=replace(each[-1].split, shape=tile))
        return [round for each in schedules for round in linked(each, outputs)]

    def _rounds(self, pipeline: Sequence[Operation]) -> list[Round]:
        """Each operation in its best number of rounds; then two in one, wherever that pays."""
        rounds: list[Round] = []
        for operation in pipeline:
            first, *rest = self._parted(operation)
            if rounds:
                both = self._round(rounds[-1].operations + first.operations)
                if self._time([both]) <= self._time([rounds[-1], first]):
                    rounds.pop()
                    first = both
            rounds += [first, *rest]
        return rounds

    def _parted(self, stage: Operation) -> list[Round]:
        best, count = [self._round((stage,))], 1
        while isinstance(stage, Stage) and stage.methods[0].is_flow and count < len(stage.steps):
            count = min(max(count + 1, count * 5 // 4), len(stage.steps))
            size, time = self._time(best)
            least = (stage.cost + 2 * TRANSFER * count) / self.threads  # with no margins
            if size <= self.limit and least > time:
                break
            parts = stage.parts(count)
            last = self._round((parts[-1],))  # the longest, so its tiles will do for all
            best = min(best, [replace(last, operations=(part,)) for part in parts], key=self._time)
        return best

    def _round(self, operations: tuple[Operation, ...]) -> Round:
        lengths, margins = operations[0].layout.shape, margins_of(operations)

        def on(lanes: int) -> Round:
            def size(split: Split) -> float:
                return self.size(operations, split, lanes)

            split = fitting = Split.of(lengths, margins, self.limit, size)
            while math.prod(split.counts) < self.workers and (finer := split.finer(size)):
                split = fitting = finer
            while math.prod(split.padded) > ROOMY_PIXELS or math.prod(split.counts) < lanes:
                if not (finer := split.finer(size)) or finer.cost > SLIGHT * fitting.cost:
                    break
                split = finer
            return Round(operations, split, lanes > 1, size(split))

        return min(map(on, {1, self.threads}), key=lambda each: self._time([each]))

    def _time(self, rounds: Sequence[Round]) -> tuple[float, float]:
        """To compare by: first the size, where that is over the limit; then the time."""

        def speed(each: Round) -> float:
            if not each.side_by_side:
                flows = all(m.is_flow for operation in each.operations for m in operation.methods)
                serial = SERIAL_SHARES[not flows]
                return 1 / (serial + (1 - serial) / self.threads)
            tiles = math.prod(each.split.counts)
            return tiles / -(-tiles // self.threads)

        size = max(self.limit, *(each.size for each in rounds))
        return size, sum(each.work / speed(each) for each in rounds)
