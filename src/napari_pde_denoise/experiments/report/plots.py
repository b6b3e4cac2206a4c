"""Draws a plot with Matplotlib, for reports and for widgets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from .parts import Plot, Series

# Told apart with any colour vision, on a white or a dark ground.
COLOURS = (
    *("#3a9ad9", "#e69f00", "#009e73", "#d55e00", "#cc79a7"),
    *("#8d8d8d", "#8a6fe0", "#b0a72b", "#41c4c9", "#a9714b"),
)
FONT = 8.5
PLAIN = "{x:g}"


def draw(
    figure: Figure, plots: Sequence[Plot], ink: str, legend_columns: int, letters: int = 40
) -> None:
    """Replace what `figure` shows by plots side by side, above a legend of short names."""
    figure.clear()
    figure.set_layout_engine("constrained")
    every = [series for plot in plots for series in plot.series]
    labels = list(dict.fromkeys(series.label for series in every))
    colours = {label: COLOURS[n % len(COLOURS)] for n, label in enumerate(labels)}
    for n, plot in enumerate(plots):
        axes = figure.add_subplot(1, len(plots), n + 1)
        if all(series.style == "bars" for series in plot.series):
            _draw_bars(axes, plot.series, colours)
        else:
            for series in reversed(plot.series):  # the first on top, where noise cannot hide it
                _draw_series(axes, series, colours[series.label])
        _dress(axes, plot, ink)
    keys = [
        (Line2D([], [], color=colours[label]), _short(label, letters)) for label in labels if label
    ]
    if any(series.style == "published" for series in every):
        keys.append((Line2D([], [], color=ink, **_STYLES["published"]), "as published"))
    if len(keys) > 1:
        legend = figure.legend(
            *zip(*keys, strict=True),
            loc="outside lower center",
            ncols=legend_columns,
            frameon=False,
            fontsize=FONT,
            labelcolor=ink,
            columnspacing=1.2,
            handlelength=1.6,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)  # a layer's name may hold dollar signs


_STYLES: dict[str, dict[str, Any]] = {
    "points": {"marker": "o", "markersize": 3.5, "linewidth": 1.4},
    "line": {"linewidth": 1.1},
    "published": {"marker": "x", "markersize": 5, "linewidth": 0.8, "linestyle": ":"},
}


def _draw_bars(axes: Axes, bars: Sequence[Series], colours: dict[str, str]) -> None:
    """Side by side at each name."""
    width = 0.7 / max(len(bars), 1)
    for n, series in enumerate(bars):
        places = np.arange(len(series.x))
        shift = width * (n - (len(bars) - 1) / 2)
        axes.bar(places + shift, series.y, width, color=colours[series.label])
        axes.set_xticks(places, [str(name).replace(", ", ",\n") for name in series.x])


def _draw_series(axes: Axes, series: Series, colour: str) -> None:
    if series.style == "histogram":
        axes.stairs(series.y, series.x, fill=True, color=colour)
        axes.set_yscale("log")  # one bin often holds most of the pixels
        axes.set_ylim(0.005, 100)
        axes.yaxis.set_major_formatter(PLAIN)
    else:
        axes.plot(series.x, series.y, color=colour, **_STYLES[series.style])


def _dress(axes: Axes, plot: Plot, ink: str) -> None:
    words: dict[str, Any] = {"color": ink, "fontsize": FONT, "parse_math": False}
    axes.set_title(plot.title, **words)
    axes.set_xlabel(plot.x_label, **words)
    axes.set_ylabel(plot.y_label, **words)
    if plot.log_x:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,)))
        axes.xaxis.set_major_formatter(PLAIN)
        axes.xaxis.set_minor_formatter(NullFormatter())
    if any(isinstance(x, str) for each in plot.series if each.style != "bars" for x in each.x[:1]):
        for label in axes.get_xticklabels():
            label.set(rotation=20, horizontalalignment="right")
    if plot.y_span:
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, plot.y_span[0]), max(high, plot.y_span[1]))
    if plot.mark is not None:
        mark: Any = plot.mark
        axes.axvline(mark, color=ink, linewidth=0.8, linestyle="--")
    axes.set_facecolor("none")
    axes.grid(color=ink, alpha=0.12)
    axes.set_axisbelow(True)
    axes.tick_params(which="both", colors=ink, labelsize=FONT - 0.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(ink)


def _short(label: str, letters: int) -> str:
    """Layer names share their beginnings, and differ at the end."""
    return label if len(label) <= letters else f"…{label[1 - letters :]}"
