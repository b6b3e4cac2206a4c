"""Computes lazy arrays into files, tile by tile, on threads or on a dask.distributed cluster."""

import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.threaded
import numpy as np
from dask.array.core import slices_from_chunks
from dask.core import flatten
from dask.optimization import cull

from ..solver.execution.threads import check_cancelled, thread_count
from ..solver.image.boxes import Index, size_of
from .memory_limit import default_budget

Advance = Callable[[Any], None]  # is told how much more is done
POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Workers:
    """This process's threads, or a cluster's workers."""

    client: Any = None

    @property
    def threads(self) -> int:
        """How many tiles one process holds at once."""
        return max(self.client.nthreads().values(), default=1) if self.client else thread_count()

    @property
    def all_threads(self) -> int:
        return sum(self.client.nthreads().values()) if self.client else thread_count()

    @property
    def budget(self) -> int:
        """The bytes that one process may take, unless the user says otherwise."""
        workers = self.client.scheduler_info()["workers"].values() if self.client else ()
        limits = [worker["memory_limit"] // 2 for worker in workers if worker["memory_limit"]]
        return min(limits) if limits else default_budget()

    def store(self, pairs: Sequence[tuple[Any, Any]], advance: Advance = lambda _: None) -> None:
        """Compute each dask array into its target. What they share is computed once."""
        graph: dict[Any, Any] = {}
        sizes: dict[Any, int] = {}  # of the tile that each storing task writes
        for array, target in pairs:
            graph |= array.__dask_graph__()
            name = f"store-{uuid.uuid4().hex}"
            tiles = zip(
                flatten(array.__dask_keys__()), slices_from_chunks(array.chunks), strict=True
            )
            for number, (tile, box) in enumerate(tiles):
                graph[name, number] = (partial(_put, target, box), tile)
                sizes[name, number] = size_of(box)
        self._compute(cull(graph, list(sizes))[0], sizes, advance)

    def run(self, jobs: Sequence[tuple[Callable[[], None], float]], advance: Advance) -> None:
        """Do each job, and advance by its amount of work."""
        name = f"job-{uuid.uuid4().hex}"
        graph = {(name, number): (job,) for number, (job, _) in enumerate(jobs)}
        self._compute(
            graph, {key: work for key, (_, work) in zip(graph, jobs, strict=True)}, advance
        )

    def _compute(self, graph: dict[Any, Any], sizes: Mapping[Any, float], advance: Advance) -> None:
        if self.client:
            _run_on_cluster(self.client, graph, sizes, advance)
        else:
            _run_on_threads(graph, sizes, advance)


@contextmanager
def connected(scheduler: Any) -> Iterator[Workers]:
    """From an address, a `distributed.Client`, or `None` for this process."""
    if not isinstance(scheduler, str):
        yield Workers(scheduler)
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "A scheduler needs dask.distributed. Install napari-pde-denoise[cluster]."
        ) from None
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No scheduler answers at {scheduler} ({error}). Check the address, and that it runs."
        ) from None
    with client:
        yield Workers(client)


def _put(target: Any, box: Index, values: Any) -> None:
    target[box] = np.asarray(values)


class _Pool(ThreadPoolExecutor):
    """Tasks see the caller's context, and so stop in mid-tile when it cancels."""

    def submit(self, work: Any, /, *arguments: Any, **options: Any) -> Future[Any]:
        return super().submit(copy_context().run, work, *arguments, **options)


def _run_on_threads(graph: dict[Any, Any], sizes: Mapping[Any, float], advance: Advance) -> None:
    def after_task(key: Any, *_: Any) -> None:
        check_cancelled()
        if key in sizes:
            advance(sizes[key])

    # Leaving the pool waits for its tasks, so that none writes into a draft that is being removed.
    with _Pool(thread_count()) as pool:
        callbacks = [(None, None, None, after_task, None)]
        dask.threaded.get(graph, list(sizes), pool=pool, callbacks=callbacks)


def _run_on_cluster(
    client: Any, graph: dict[Any, Any], sizes: Mapping[Any, float], advance: Advance
) -> None:
    """Writing a tile twice does no harm, so the scheduler may repeat a lost worker's tasks.

    Only a task's status is read. Fetching its result would need a worker that may have died.
    """
    waiting = set(client.get(graph, list(sizes), sync=False))
    try:
        while waiting:
            check_cancelled()
            time.sleep(POLL_SECONDS)
            for future in waiting:
                if future.status in ("error", "cancelled"):
                    future.result()  # raises the cause
            stored = {future for future in waiting if future.status == "finished"}
            waiting -= stored
            for future in stored:
                future.release()  # or the scheduler would redo it when its worker dies
            advance(sum(sizes[future.key] for future in stored))
    finally:
        client.cancel(list(waiting))
