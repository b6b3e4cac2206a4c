"""Maps the tiles of a run from disk to disk over a dask.distributed cluster."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import zarr

from ...solver.execution.operations import Variable
from ...solver.execution.rounds import Runner, Store, Task
from ...solver.execution.splitting import Split
from ...solver.execution.threads import one_thread
from ...solver.image.boxes import Index
from ..computing import Workers
from ..formats.ome_zarr import chunks_within
from ..lazy_arrays import Raw
from .transfer import FileStore


@dataclass(frozen=True)
class ClusterRunner(Runner):
    """Machines may share a file system, but not the pages of one file. So workers write Zarr."""

    folder: Path
    piece: int
    workers: Workers

    def scratch(self, name: Variable, split: Split, in_use: Sequence[Store]) -> Store:
        taken = {getattr(store.array, "path", None) for store in in_use}
        path = next(path for n in itertools.count() if (path := f"round-{n}") not in taken)
        array = zarr.create_array(
            self.folder,
            name=path,
            shape=split.lengths,
            dtype=name.dtype,
            chunks=chunks_within(split.shape, split.lengths, "X" * len(split.shape)),
            compressors=None,
            overwrite=True,
        )
        return FileStore(array, [0] * array.ndim, self.piece)

    def map(self, tasks: Sequence[Task]) -> None:
        """The tiles of a single file go by way of Zarr, and this process alone writes the file."""
        for task in tasks:
            spares: dict[Variable, Store] = {}
            for name, target in task.targets.items():
                if isinstance(target.array, Raw | np.ndarray):
                    in_use = [*task.stores.values(), *spares.values()]
                    spares[name] = self.scratch(name, task.round.split, in_use)
            sent, cores = replace(task, targets={**task.targets, **spares}), task.round.cores
            jobs = [(partial(_run_alone, sent, core), task.work(core)) for core in cores]
            self.workers.run(jobs, self.meter.advance)
            for (name, spare), core in itertools.product(spares.items(), cores):
                task.targets[name].write(core, spare.read(core))


def _run_alone(task: Task, core: Index) -> None:
    with one_thread():  # a worker runs tiles side by side
        task.run(core)
