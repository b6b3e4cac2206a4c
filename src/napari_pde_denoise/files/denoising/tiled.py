"""Denoises an image that does not fit in memory, from disk to disk."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...api import Progress, program_for, result_of
from ...solver.execution.operations import Finish, Operation, Variable
from ...solver.execution.program import IMAGE, SOURCE, Program
from ...solver.execution.progress import Meter
from ...solver.execution.rounding import Rounding
from ...solver.execution.rounds import TRANSFER, Round, Runner, Store, Task
from ...solver.execution.schedule import Scheduler
from ...solver.execution.splitting import Split
from ...solver.execution.threads import thread_count
from ...solver.image.source import Source
from ...solver.plan import Plan
from ...solver.recycling import recycling
from ...solver.result import Result
from ..drafts import draft_folder
from ..lazy_arrays import Blank
from ..memory_limit import shown_bytes
from .budget import Footprint
from .outputs import Outputs
from .scratch import needs_staging, round_file, staged
from .transfer import TRANSFER_SHARE, FileStore, piece_bytes

if TYPE_CHECKING:
    from ..computing import Workers


@dataclass(frozen=True)
class DiskRunner(Runner):
    """Runs rounds on this process's threads, and keeps on disk what one leaves for the next."""

    folder: Path
    piece: int

    def scratch(self, name: Variable, split: Split, in_use: Sequence[Store]) -> Store:
        array = round_file(self.folder, split, name.dtype, [store.array for store in in_use])
        return FileStore(array, [0] * array.ndim, self.piece)

    def map(self, tasks: Sequence[Task]) -> None:
        # One flow takes the same fields for every tile, and next to nothing else.
        methods = [m for task in tasks for each in task.round.operations for m in each.methods]
        with recycling() if len(methods) == 1 and methods[0].is_flow else nullcontext():
            super().map(tasks)


def scheduled(
    program: Program, maps: Sequence[str], memory: int, threads: int, workers: int = 1
) -> list[Round]:
    """The rounds that keep to the budget, or a refusal that names the least that would do."""
    footprint = Footprint.of(program.source, program.plan)

    def size(operations: Sequence[Operation], split: Split, lanes: int) -> int:
        tile = footprint.tile(operations, split.padded, threads // lanes)
        return round(lanes * tile / (1 - TRANSFER_SHARE))

    scheduler = Scheduler(memory, size, threads, workers)
    return scheduler.rounds(program.pipelines(maps), program.variables([IMAGE, *maps]))


def require_budget(least: float, memory: int) -> None:
    if least > memory:
        raise ValueError(
            f"These settings need at least {shown_bytes(least * 1.01)}, and the budget is "
            f"{shown_bytes(memory)}. Allow more memory."
        )


def denoise_tiled(
    source: Source,
    plan: Plan,
    dtype: np.dtype[Any],
    rounding: Rounding | None,
    outputs: Outputs,
    memory: int,
    progress: Progress | None,
    workers: "Workers | None" = None,
) -> Result:
    """Write the outputs. The result has only stand-ins for its arrays.

    With a cluster's `workers`, `memory` is for each of them.
    """
    # The rounding is chosen from the pixels, so it waits until they are quick to read.
    program = program_for(source, plan, dtype, rounding or "dither")
    maps = outputs.names_in(program.maps)
    if workers:  # each of a worker's threads takes its own tiles
        rounds = scheduled(program, maps, memory // workers.threads, 1, workers.all_threads)
        require_budget(workers.threads * max(each.size for each in rounds), memory)
    else:
        rounds = scheduled(program, maps, memory, thread_count())
        require_budget(max(each.size for each in rounds), memory)
    reading = [each.split for each in rounds if program.variable(0, SOURCE) in each.reads]
    staging = needs_staging(source.data, reading, shared=bool(workers))
    copying = TRANSFER * len(program.channels) * staging
    meter = Meter(progress, sum(each.work for each in rounds) + copying + 1)  # and one to finish
    piece = piece_bytes(memory)

    with draft_folder(outputs.path.parent) as folder:
        if staging:
            source = Source(staged(folder, source.data, piece, meter.part(copying)), source.layout)
        program = program_for(source, plan, dtype, rounding)
        rounds = [_rounded(each, program.dithers) for each in rounds]
        tile = rounds[-1].split.shape
        blanks = {
            name: Blank(source.layout.shape, program.variable(0, name).dtype, tile)
            for name in (IMAGE, *maps)
        }
        result = result_of(program, blanks.pop(IMAGE), blanks)

        def stores(name: str, array: Any, order: Sequence[int] = ()) -> dict[Variable, Store]:
            corners = [[side.start for side in channel] for channel in program.channels]
            names = program.variables([name])
            return {each: FileStore(array, corners[each.channel], piece, order) for each in names}

        with outputs.creating(result) as files:
            targets: dict[Variable, Store] = {}
            for name, file in files.items():
                targets |= stores(name, file.array, file.order)
            runner: Runner = DiskRunner(targets, meter, folder, piece)
            if workers:
                from .cluster import ClusterRunner  # Zarr is slow to import

                runner = ClusterRunner(targets, meter, folder, piece, workers)
            runner.run([[each] for each in rounds], stores(SOURCE, source.data))
    if progress:
        progress(1.0)
    return result


def _rounded(round: Round, dither: bool) -> Round:
    operations = (
        replace(op, dither=dither) if isinstance(op, Finish) else op for op in round.operations
    )
    return replace(round, operations=tuple(operations))
