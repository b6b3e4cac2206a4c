"""Runs one case and measures it."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ... import metrics, noise
from ...api import denoise
from ...metrics.diffusivity import DiffusivityAnalysis
from ...metrics.error import decibels
from ...metrics.scores import MEASURES, Measure
from ...solver.execution.loop import Input, TimeLoop
from ...solver.flow import Flow
from ...solver.grid import Array
from ...solver.image.source import Source
from ...solver.method import Method, method_from_dict, method_named
from ...solver.plan import Plan
from ...solver.result import Result
from .images import PEAK, Subject
from .spec import Case

PLANE = (1.0, 1.0)
NEAR = 0.01  # dB: what a PSNR that only creeps towards a plateau may still lack
PATIENCE = 30  # a search ends this many steps after twice the step of its last real gain


@dataclass(frozen=True)
class Trial:
    """A case that has run."""

    reference: Array
    noisy: Array
    result: Result | None
    crop_ssim: bool
    trace: list[float] = field(default_factory=list)  # a search's PSNR, step by step

    @property
    def image(self) -> Array:
        return self.result.image if self.result else self.noisy

    @property
    def has_reference(self) -> bool:
        return not np.array_equal(self.reference, self.noisy)

    @cached_property
    def analysis(self) -> DiffusivityAnalysis:
        assert self.result is not None
        return metrics.diffusivity_analysis(self.result)


class Quantity(NamedTuple):
    measure: Measure
    of: Callable[[Trial], float]
    tolerance: float  # a larger difference from the published value is pointed out


def _on_images(measure: Callable[..., float], **options: Any) -> Callable[[Trial], float]:
    return lambda trial: measure(trial.reference, trial.image, **options)


def _ssim(trial: Trial) -> float:
    return metrics.ssim(trial.reference, trial.image, data_range=PEAK, crop=trial.crop_ssim)


def _of_analysis(name: str, title: str, unit: str, style: str, tolerance: float) -> Quantity:
    measure = Measure(title, "", unit, style, sense=0)
    return Quantity(measure, lambda trial: getattr(trial.analysis, name), tolerance)


QUANTITIES = {
    "psnr": Quantity(MEASURES["psnr"], _on_images(metrics.psnr, data_range=PEAK), 0.5),
    "snr": Quantity(MEASURES["snr"], _on_images(metrics.snr), 0.5),
    "ssim": Quantity(MEASURES["ssim"], _ssim, 0.02),
    "epi": Quantity(MEASURES["epi"], _on_images(metrics.epi, data_range=PEAK), 2),
    "edge_precision": Quantity(
        MEASURES["edge_precision"], _on_images(metrics.edge_precision, data_range=PEAK), 2
    ),
    "edge_f1": Quantity(MEASURES["edge_f1"], _on_images(metrics.edge_f1, data_range=PEAK), 2),
    "mse": Quantity(
        replace(MEASURES["mse"], unit="0-1 scale", style=".4f"),
        lambda trial: metrics.mse(trial.reference, trial.image) / PEAK**2,
        0.0005,
    ),
    "steps": Quantity(
        Measure("Steps to the best PSNR", "", style=".0f", sense=-1),
        lambda trial: float(np.argmax(trial.trace)),
        25,
    ),
    "steps_near_best": Quantity(
        Measure(f"Steps to within {NEAR} dB of the best PSNR", "", style=".0f", sense=-1),
        lambda trial: float(np.argmax(np.array(trial.trace) > max(trial.trace) - NEAR)),
        25,
    ),
    "mean_diffusivity": _of_analysis("mean", "Mean diffusivity", "", ".4f", 0.01),
    "diffusivity_deviation": _of_analysis("deviation", "Its deviation", "", ".4f", 0.01),
    "mean_gradient": _of_analysis("mean_gradient", "Mean gradient", "", ".3f", 0.1),
    "edge_share": _of_analysis("edge_share", "Edge, below 0.5", "%", ".1f", 1),
    "intermediate_share": _of_analysis("intermediate_share", "Intermediate", "%", ".1f", 1),
    "smooth_share": _of_analysis("smooth_share", "Smooth, above 0.8", "%", ".1f", 1),
}


def run_case(case: Case, subject: Subject, crop_ssim: bool, seed: int) -> Trial:
    noisy = _noisy(case, subject, seed)
    reference = subject.clean
    if case.against:
        reference = denoise(noisy, method_from_dict(case.against)).image
    if case.method is None:
        return Trial(reference, noisy, None, crop_ssim)
    method, trace = method_of(case), list[float]()
    if case.stop:
        method, trace = _stopped_at_best(method, noisy, reference)
    return Trial(reference, noisy, denoise(noisy, method), crop_ssim, trace)


def scores_of(trial: Trial, names: Collection[str]) -> dict[str, float]:
    return {name: QUANTITIES[name].of(trial) for name in names}


def method_of(case: Case) -> Method:
    kind = method_named(case.method or "")
    method = kind.preset(case.preset) if case.preset else kind()
    scale = {"value_range": (0, PEAK)} if "value_range" in kind.model_fields else {}
    return method.replace(**scale, **case.settings)


def _noisy(case: Case, subject: Subject, seed: int) -> Array:
    """Eight bits, as the papers' inputs have."""
    if case.noise is None:
        return subject.clean
    if subject.noisy is not None:
        return subject.noisy
    add = getattr(noise, case.noise)
    scale = {"value_range": (0, PEAK)} if "value_range" in inspect.signature(add).parameters else {}
    return np.clip(add(subject.clean, case.level, seed=seed, **scale), 0, PEAK).round().astype("u1")


def _stopped_at_best(longest: Method, noisy: Array, clean: Array) -> tuple[Method, list[float]]:
    """The method cut short at its best step, and the PSNR after each step of one run."""
    method = Plan.of(Source.of(noisy), longest).method
    run, target = TimeLoop([Input(method, noisy[np.newaxis])], PLANE), clean.astype(np.float32)
    trace: list[float] = []
    gained = 0
    for count in range(method.steps(PLANE) + 1):
        run.advance(count)
        trace.append(decibels(PEAK**2, float(np.square(run.state() - target).mean())))
        gained = count if trace[-1] > trace[gained] + NEAR else gained
        if count > 2 * gained + PATIENCE:
            break
    best = int(np.argmax(trace))
    if isinstance(method, Flow):
        return method.replace(time=round(best * method.largest_step(PLANE), 9)), trace
    return method.replace(iterations=best), trace
