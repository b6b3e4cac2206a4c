"""Keeps the unset settings estimated, in the background, for the form and the preview."""

import threading

import numpy as np
from psygnal import Signal

from ...solver.execution.threads import check_cancelled
from ...solver.image.sample import Sample
from ...solver.image.source import Source
from ...solver.method import Method
from ...solver.plan import Plan
from ..parts.task import Task


class Planner:
    """Resolves methods for one source, in any thread. It keeps the samples and the last plan."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._samples: list[Sample] = []
        self._last: tuple[Method, Plan] | None = None
        self._lock = threading.Lock()

    def plan(self, method: Method, recheck: bool = False) -> Plan:
        """With `recheck`, notice pixels changed in place, of which napari says nothing."""
        while not self._lock.acquire(timeout=0.05):  # the other thread may be at this very plan
            check_cancelled()
        try:
            if recheck and not self._unchanged():
                self._samples, self._last = [], None
            if self._last is None or self._last[0] != method:
                self._samples = self._samples or self._new_samples()
                self._last = method, Plan.of(self.source, method, samples=self._samples)
            return self._last[1]
        finally:
            self._lock.release()

    def _new_samples(self) -> list[Sample]:
        return [Sample.of(self.source, channel) for channel in self.source.layout.channels]

    def _unchanged(self) -> bool:
        return all(
            np.array_equal(old.patches, Sample.of(self.source, old.channel).patches, equal_nan=True)
            for old in self._samples
        )


class Estimates:
    """The plan for the latest source and method."""

    changed = Signal()

    def __init__(self, task: Task) -> None:
        self.task = task
        self.planner: Planner | None = None
        self.method: Method | None = None
        self.plan: Plan | None = None
        self.problem = ""

    def is_for(self, source: Source | None, method: Method | None) -> bool:
        return source is (self.planner and self.planner.source) and method == self.method

    def request(self, source: Source | None, method: Method | None) -> None:
        if self.is_for(source, method):
            return
        if not self.is_for(source, self.method):
            self.planner = None if source is None else Planner(source)
        self.method, self.plan, self.problem = method, None, ""
        if (planner := self.planner) is None or method is None:
            self.task.cancel()
        else:
            self.task.start(lambda _: planner.plan(method), self._found, self._failed)
        self.changed.emit()

    def _found(self, plan: Plan) -> None:
        self.plan = plan
        self.changed.emit()

    def _failed(self, error: Exception) -> None:
        self.problem = str(error)
        self.changed.emit()
