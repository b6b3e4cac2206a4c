"""Tunes several settings of a method together, by the least estimated error."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

from ...noise.risk import Trials
from ...noise.sure import Probe
from ...solver.image.sample import Sample
from ...solver.method import Method

Kind = TypeVar("Kind", bound=Method)

TRIAL_PIXELS = 1 << 16  # fewer than usual, since these methods are slow
WORTHWHILE = 0.005  # a move must lower the risk by this share


def tuned(method: Kind, sample: Sample, ladders: Mapping[str, Sequence[Any]]) -> Kind:
    """The method with a value from its ladder for each of these settings that is unset.

    Each starts in the middle of its ladder. They then take turns to climb or descend for as long
    as the risk falls, until none moves.
    """
    ladders = {name: ladder for name, ladder in ladders.items() if getattr(method, name) is None}
    if not ladders:
        return method
    probe = sample.estimate(_small_probe)

    def on(rungs: Sequence[int]) -> Kind:
        chosen = zip(ladders.items(), rungs, strict=True)
        return method.replace(**{name: ladder[rung] for (name, ladder), rung in chosen})

    @cache
    def risk(rungs: tuple[int, ...]) -> float:
        return Trials(probe).risk(on(rungs))

    rungs, before = tuple((len(ladder) - 1) // 2 for ladder in ladders.values()), None
    while rungs != before:
        before = rungs
        for n, ladder in enumerate(ladders.values()):
            for move in (-1, 1):
                while 0 <= rungs[n] + move < len(ladder):
                    moved = (*rungs[:n], rungs[n] + move, *rungs[n + 1 :])
                    gain = risk(rungs) - risk(moved)
                    if gain <= WORTHWHILE * max(risk(rungs), 0.02 * probe.variance):
                        break
                    rungs = moved
    return on(rungs)


def _small_probe(sample: Sample) -> Probe:
    return Probe.of(sample, TRIAL_PIXELS)
