"""Taking a recipe from the image that it was made for to others, whose noise may differ."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..files.formats import kind_of
from ..files.image import ImageFile
from ..files.reading import metadata_of, read_recipe, reading
from ..files.writing import ASKED
from ..noise.estimate import estimate_noise
from ..solver.compose import changed_stages, plain_methods
from ..solver.execution.loop import sample_after
from ..solver.flow import Flow
from ..solver.image.sample import Sample
from ..solver.image.source import Source
from ..solver.method import Method
from ..solver.recipe import Recipe
from ..solver.settings import GRADIENT, INTENSITY, Setting
from .wording import rounded, value_in_words

TYPED_DIGITS = 6  # nobody types more, whereas an estimate has about sixteen
# A recipe's value is far from the file's if it differs by more than this factor.
FAR_NOISE = 1.5
FAR_THRESHOLD = 3
FAR_TYPED_THRESHOLD = 6  # which may have been tuned away from its estimate on purpose


def as_asked(path: Path) -> Recipe:
    """A JSON recipe; or an output's, if possible as it was before its estimates were made."""
    recipe = read_recipe(path)
    asked = metadata_of(path).get(ASKED) if kind_of(path) else None
    return recipe if asked is None else Recipe.from_dict(asked)


def without_estimates(recipe: Recipe) -> Method:
    """A recipe's method with what the user chose, and with the rest to be estimated anew.

    A stored recipe does not say which is which. A number with more digits than anyone types is
    taken for an estimate, and so are the zeros and ranges that were filled in along with it.
    """

    def unset(stage: Method) -> Method:
        given = {each: getattr(stage, each) for each in _estimable(stage)}
        estimates = [name for name, value in given.items() if _has_many_digits(value)]
        if estimates:
            estimates += [name for name, value in given.items() if _is_filler(value)]
        return stage.replace(**dict.fromkeys(estimates))

    return changed_stages(recipe.portable().method, unset)


def holds_estimates(method: Method) -> bool:
    """Whether values that were estimated on some image are filled in, as in a copied command."""
    stages = plain_methods(method)
    return any(_has_many_digits(getattr(s, name)) for s in stages for name in _estimable(s))


def warn_of_other_noise(image: ImageFile, recipe: Recipe) -> None:
    if holds_estimates(recipe.method) and (text := noise_mismatch(image, recipe)):
        warnings.warn(text, stacklevel=3)


def noise_mismatch(image: ImageFile, recipe: Recipe) -> str | None:
    """A warning, if settings that follow the noise are fixed far from the image's own values."""
    if not any(_noise_terms(stage) or _thresholds(stage) for stage in plain_methods(recipe.method)):
        return None
    with suppress(ValueError), reading():  # the run itself says what is wrong with the image
        source = Source.of(image.data, recipe.axes, recipe.spacing)
        channels = source.layout.channels
        for number, channel in enumerate(channels):
            method = recipe.method.for_channel(number, len(channels))
            for fault in _mismatches(method, Sample.of(source, channel)):
                where = f"In channel {number}, the" if len(channels) > 1 else "The"
                return f"{where} recipe {fault}"
    return None


def _mismatches(method: Method, sample: Sample) -> Iterator[str]:
    *earlier, last = method.stages()
    for stage in earlier:
        yield from _stage_mismatches(stage, sample)
        sample = sample_after(sample, stage.resolve(sample))
    yield from _stage_mismatches(last, sample)


def _stage_mismatches(stage: Method, sample: Sample) -> Iterator[str]:
    if terms := _noise_terms(stage):
        noise = sample.estimate(estimate_noise)
        sigma, gain, speckle, dark = terms
        signal = max(noise.brightness - dark, 0)
        fixed = math.sqrt(sigma**2 + gain * signal + (speckle * signal) ** 2)
        if _far(fixed, noise.typical, FAR_NOISE):
            yield (
                f"assumes noise of {rounded(fixed)}, but this file's noise is about "
                f"{rounded(noise.typical)}. {_effect(fixed, noise.typical)}"
            )
        return
    for setting in _thresholds(stage):
        free = stage.replace(**{setting.name: None})
        free = free.calibrate(sample) if isinstance(free, Flow) else free.resolve(sample)
        fixed, own = getattr(stage, setting.name), getattr(free, setting.name, None)
        factor = FAR_THRESHOLD if _has_many_digits(fixed) else FAR_TYPED_THRESHOLD
        if own is not None and _far(fixed, own, factor):
            yield (
                f"fixes {setting.name} at {value_in_words(setting, fixed)}, but this file's noise "
                f"calls for about {rounded(own)}. {_effect(fixed, own)}"
            )


def _far(fixed: float, own: float, factor: float) -> bool:
    return fixed > factor * own or own > factor * fixed


def _effect(fixed: float, own: float) -> str:
    return "Much of the noise may remain." if fixed < own else "Detail may be smoothed away."


def _noise_terms(stage: Method) -> tuple[float, ...]:
    """(sigma, gain, speckle, dark), if a setting `noise` states the noise itself."""
    settings = dict(stage)
    noise = settings.get("noise") or 0
    if not isinstance(noise, tuple):
        noise = (noise, *(settings.get(name) or 0 for name in ("gain", "speckle", "dark")))
    return noise if any(noise[:3]) else ()


def _thresholds(stage: Method) -> list[Setting]:
    """The main settings that are fixed here, and would otherwise be scaled to the noise."""
    return [
        each
        for each in stage.settings()
        if each.estimated
        and not each.advanced
        and each.kind is float
        and each.unit in (INTENSITY, GRADIENT, "")
        and getattr(stage, each.name)
    ]


def _estimable(stage: Method) -> list[str]:
    return [setting.name for setting in stage.settings() if setting.estimated]


def _has_many_digits(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_has_many_digits, value))
    return isinstance(value, float) and float(f"{value:.{TYPED_DIGITS}g}") != value


def _is_filler(value: Any) -> bool:
    return isinstance(value, tuple) or (isinstance(value, float) and value == 0)
