"""Keeps the unset settings estimated, in the background, for the form and the preview."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

from psygnal import Signal

from ...solver.method import Method
from ...solver.plan import Plan
from ...solver.sample import Sample
from ...solver.source import Source
from ..parts.fields import rounded
from ..parts.task import Task

FINDINGS: dict[str, tuple[str, Callable[[float], str]]] = {
    "noise": ("Noise level", rounded),
    "speckle": ("Speckle level", rounded),
    "density": ("Corrupted pixels", lambda share: f"{rounded(100 * share)}%"),
}


class Estimates:
    """The plan for the latest source and method. The source's sample is read only once."""

    changed = Signal()

    def __init__(self, task: Task) -> None:
        self.task = task
        self.plan: Plan | None = None
        self.problem = ""
        self._source: Source | None = None
        self.method: Method | None = None
        self._samples: dict[int, Sample] = {}

    def is_for(self, source: Source | None, method: Method | None) -> bool:
        return source is self._source and method == self.method

    def request(self, source: Source | None, method: Method | None) -> None:
        if self.is_for(source, method):
            return
        if source is not self._source:
            self._samples = {}
        self._source, self.method, self.plan, self.problem = source, method, None, ""
        if source is None or method is None:
            self.task.cancel()
        else:
            samples = self._samples
            self.task.start(lambda _: _plan(source, method, samples), self._found, self._failed)
        self.changed.emit()

    def _found(self, plan: Plan) -> None:
        self.plan = plan
        self.changed.emit()

    def _failed(self, error: Exception) -> None:
        self.problem = str(error)
        self.changed.emit()


def _plan(source: Source, method: Method, samples: dict[int, Sample]) -> Plan:
    channels = count()

    def resolve(method: Method, fresh: Sample) -> Method:
        sample = samples.setdefault(next(channels), fresh)
        if sample is not fresh:
            sample.findings = fresh.findings
        return method.resolve(sample)

    return Plan.of(source, method, resolve)


def in_words(info: Mapping[str, Any]) -> str:
    """What was found, from `Result.info`."""
    if explanation := info.get("explanation"):
        if isinstance(explanation, str):
            return explanation
        return "\n".join(f"Channel {n}: {text}" for n, text in enumerate(explanation, 1))
    sentences = []
    for key, (words, form) in FINDINGS.items():
        values = info.get(key)
        values = values if isinstance(values, list) else [values]
        if text := ", ".join(form(value) for value in values if value is not None):
            sentences.append(f"{words}: {text}.")
    return " ".join(sentences)
