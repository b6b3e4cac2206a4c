"""What a batch tells the user about one file, before its run and after it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..files.denoising.wording import in_words
from ..files.image import ImageFile
from ..solver.compose import plain_methods
from ..solver.image.layout import Layout
from ..solver.recipe import Recipe
from ..solver.result import Result


class Remark(NamedTuple):
    text: str
    hint: str = ""  # the remedy, in the command's options
    warning: bool = False  # the output may not be what the user meant


def geometry(image: ImageFile) -> str:
    parts = [f"{image.axes} {' x '.join(map(str, image.shape))}", image.data.dtype.name]
    if image.spacing:
        sizes = " x ".join(f"{size:.4g}" for size in image.spacing)
        parts.append(f"spacing {sizes} {image.unit or ''}".strip())
    if image.interval and "T" in image.axes:
        parts.append(f"every {image.interval:.4g} {image.time_unit or ''}".strip())
    return ", ".join(parts)


def on_reading(image: ImageFile, recipe: Recipe, series_chosen: bool) -> Iterator[Remark]:
    """The choices that were made for the user."""
    yield from map(Remark, image.remarks)
    if image.series_count > 1 and not series_chosen:
        yield Remark("", "Choose another with --series N, or take them all with --series all.")
    if image.axes_guessed:
        text = f"The file does not name its axes; took {image.axes}."
        yield Remark(text, "Change that with --axes.")
    if "T" not in image.axes and any(stage.frame_reach for stage in plain_methods(recipe.method)):
        text = f"There are no neighbouring frames to use: {image.axes} has no time axis, T."
        yield Remark(text, "If the file is a time-lapse, name its axes with --axes.", warning=True)
    if recipe.method.joins_channels and len(Layout.of(image.shape, image.axes).channels) == 1:
        text = "There are no other channels to use: the file has only one."
        yield Remark(text, "If it has several, name their axis C in --axes.", warning=True)


def findings(result: Result) -> list[str]:
    """Auto's explanation, for each channel if they differ."""
    explanation = result.info.get("explanation") or []
    if isinstance(explanation, str):
        return [explanation]
    return [f"Channel {n}: {text or 'as given.'}" for n, text in enumerate(explanation)]


def on_method(result: Result) -> Iterator[Remark]:
    """What ran, and the options for what Auto advises."""
    yield from map(Remark, findings(result) or [f"Ran {in_words(result.method)}."])
    advice = result.info.get("advice") or []
    by_channel = [advice] if isinstance(advice, dict) else filter(None, advice)
    for setting in dict.fromkeys(setting for each in by_channel for setting in each):
        yield Remark("", f"To set `{setting}`, give --{setting.replace('_', '-')}.")


def on_output(image: ImageFile, result: Result) -> Iterator[Remark]:
    """What the output lacks, although the run went as asked."""
    if Layout.of(image.shape, image.axes).has_alpha:
        text = "Took the fourth sample for alpha, and copied it."
        yield Remark(text, "If it is a channel, name it C in --axes.")
    own, written = image.data.dtype, result.image.dtype
    if written.kind != "f" and not np.can_cast(own, written):
        text = f"Rounded and clipped {own.name} to {written}, without scaling."
        yield Remark(text, "Choose another type with --dtype.")
    if advice := result.info.get("rounding"):
        yield Remark(advice, "The option is --dtype float32.")
