"""Taking a recipe from the image that it was made for to others, whose noise may differ."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ...methods.across_channels import AcrossChannels, Guide
from ...noise.estimate import estimate_noise
from ...solver.compose import in_step, plain_methods
from ...solver.execution.loop import samples_after
from ...solver.flow import Flow
from ...solver.image.sample import Sample
from ...solver.image.source import Source
from ...solver.method import Method
from ...solver.recipe import Recipe
from ...solver.settings import GRADIENT, INTENSITY, Setting
from ..formats import kind_of
from ..image import ImageFile
from ..reading import metadata_of, read_recipe, reading
from ..writing import ASKED
from .estimates import NOISE_TERMS, estimates_in, with_estimates_unset
from .wording import rounded, value_in_words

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
    """A recipe's method with what the user chose, and with the rest to be estimated anew."""
    return with_estimates_unset(recipe.portable().method)


def holds_estimates(method: Method) -> bool:
    """Whether values that were estimated on some image are filled in, as in a copied command."""
    return any(map(estimates_in, plain_methods(method)))


def warn_of_other_noise(image: ImageFile, recipe: Recipe) -> None:
    if holds_estimates(recipe.method) and (text := noise_mismatch(image, recipe)):
        warnings.warn(text, stacklevel=3)


def noise_mismatch(image: ImageFile, recipe: Recipe) -> str | None:
    """A warning, if settings that follow the noise are fixed far from the image's own values."""
    stages = list(plain_methods(recipe.method))
    # A noise level that the recipe states is better evidence than a threshold that followed it.
    stated = any(map(_noise_terms, stages))
    if not (stated or any(map(_thresholds, stages))):
        return None
    with suppress(ValueError), reading():  # the run itself says what is wrong with the image
        source = Source.of(image.data, recipe.axes, recipe.spacing)
        for where, stage, sample in _stages_with_samples(source, recipe.method):
            if fault := (_other_noise if stated else _other_threshold)(stage, sample):
                return f"{where} recipe {fault}"
    return None


def _stages_with_samples(source: Source, method: Method) -> Iterator[tuple[str, Method, Sample]]:
    """Each stage with the sample that it would estimate from, and the start of a sentence on it."""
    samples = [Sample.of(source, channel) for channel in source.layout.channels]
    steps = list(in_step([method.for_channel(n, len(samples)) for n in range(len(samples))]))
    for step in steps:
        first = next(iter(step.values()))
        if isinstance(first, AcrossChannels):
            yield "The", first.method, Guide(samples, first.guide, first.weights).sample
        else:
            for number, stage in step.items():
                where = f"In channel {number}, the" if len(samples) > 1 else "The"
                yield where, stage, samples[number]
        if step is not steps[-1]:
            own = [samples[number] for number in step]
            after = samples_after(own, _resolved(list(step.values()), own))
            for number, sample in zip(step, after, strict=True):
                samples[number] = sample


def _resolved(stages: Sequence[Method], samples: Sequence[Sample]) -> list[Method]:
    if isinstance(stages[0], AcrossChannels):
        return [method for method, _ in stages[0].decide_channels(samples)]
    return [stage.resolve(sample) for stage, sample in zip(stages, samples, strict=True)]


def _other_noise(stage: Method, sample: Sample) -> str:
    """The noise that a stage states, against what it would estimate here."""
    if not _noise_terms(stage):
        return ""
    free = stage.replace(**dict.fromkeys(NOISE_TERMS & dict(stage).keys()))
    noisy = (stage.looks_back and sample.previous) or sample
    brightness = noisy.estimate(estimate_noise).brightness
    fixed, own = (_deviation(each, brightness) for each in (stage, free.resolve(sample)))
    if not _far(fixed, own, FAR_NOISE):
        return ""
    return (
        f"assumes noise of {rounded(fixed)}, but this file's noise is about {rounded(own)}. "
        + _effect(fixed, own)
    )


def _other_threshold(stage: Method, sample: Sample) -> str:
    for setting in _thresholds(stage):
        free = stage.replace(**{setting.name: None})
        free = free.calibrate(sample) if isinstance(free, Flow) else free.resolve(sample)
        fixed, own = getattr(stage, setting.name), getattr(free, setting.name, None)
        factor = FAR_THRESHOLD if setting.name in estimates_in(stage) else FAR_TYPED_THRESHOLD
        if own is not None and _far(fixed, own, factor):
            return (
                f"fixes {setting.name} at {value_in_words(setting, fixed)}, but this file's noise "
                f"calls for about {rounded(own)}. {_effect(fixed, own)}"
            )
    return ""


def _deviation(stage: Method, brightness: float) -> float:
    sigma, gain, speckle, dark = _noise_terms(stage) or (0, 0, 0, 0)
    signal = max(brightness - dark, 0)
    return math.sqrt(sigma**2 + gain * signal + (speckle * signal) ** 2)


def _far(fixed: float, own: float, factor: float) -> bool:
    return fixed > factor * own or own > factor * fixed


def _effect(fixed: float, own: float) -> str:
    return "Much of the noise may remain." if fixed < own else "Detail may be smoothed away."


def _noise_terms(stage: Method) -> tuple[float, ...]:
    """(sigma, gain, speckle, dark), if a setting `noise` states the noise itself."""
    settings = dict(stage)
    noise = settings.get("noise")
    if not isinstance(noise, tuple):
        noise = tuple(settings.get(name) or 0 for name in NOISE_TERMS)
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
