"""A sweep as a table, as curves and in words."""

from typing import Any

import numpy as np

from ..metrics.scores import MEASURES
from ..processing.snippets import summary
from .comparison import Comparison, Entry, pictures_of
from .report.parts import Figure, Plot, Section, Series
from .sweep_results import SweepResults

MOST_PICTURES = 10


def comparison_of(done: SweepResults) -> Comparison:
    scale = {} if done.data_range is None else {"data_range": done.data_range}
    entries = [
        Entry(
            written(value),
            summary(recipe.method),
            {k: v[n] for k, v in done.scores.items()} | scale,
        )
        for n, (value, recipe) in enumerate(zip(done.values, done.recipes, strict=True))
    ]
    return Comparison(entries, done.setting)


def curve_of(done: SweepResults, measure: str) -> Plot:
    are_numbers = not isinstance(done.values[0], str | bool)
    x = done.values if are_numbers else [written(value) for value in done.values]
    return Plot(
        done.setting,
        MEASURES[measure].label,
        [Series("", x, done.scores[measure])],
        log_x=are_numbers and 0 < 10 * done.values[0] <= done.values[-1],
        mark=None if done.best is None else x[done.best],
    )


def verdict(done: SweepResults) -> str:
    """Which value is best, in a sentence or two."""
    if done.by is None or done.best is None:
        return "No value can be called the best: that takes a reference here."
    measure = MEASURES[done.by]
    score = f"{measure.text(done.scores[done.by][done.best])} {measure.unit}".strip()
    text = f"Best {done.setting}: {written(done.best_value)} ({measure.title} {score})."
    at_end = len(done.values) > 2 and done.best in (0, len(done.values) - 1)
    if at_end and not isinstance(done.best_value, str):
        return f"{text} It is at the end of the range, so a better one may lie beyond."
    return text


def written(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value).lower()


def report_of(done: SweepResults) -> Section:
    shown = np.linspace(0, len(done.values) - 1, min(MOST_PICTURES, len(done.values))).round()
    places = sorted({*shown.astype(int), done.best or 0}, key=lambda n: (n != done.best, n))
    named = [(f"{done.setting} {written(done.values[n])}", done.images[n]) for n in places]
    pictures = pictures_of(named, done.recipes[0].axes)  # the best one first, to set the contrast
    return Section(
        f"A sweep of {done.setting}",
        [verdict(done), done.basis.in_words],
        [comparison_of(done).table()],
        [
            Figure("The measures", [curve_of(done, name) for name in list(done.scores)[:3]]),
            Figure("The results", pictures=[pictures[n] for n in np.argsort(places)]),
        ],
    )
