"""Averages a time-lapse over its neighbouring frames, wherever they show the same."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from ..noise.estimate import estimate_noise, noise_findings
from ..solver.compose import Chain, changed_stages, plain_methods
from ..solver.grid import Array, Field, Grid, Spacing
from ..solver.image.sample import Sample
from ..solver.map import DIFFUSIVITY, Map, Role
from ..solver.method import Evolution, Family, Method
from ..solver.settings import INTENSITY, known, setting
from .common.temporal.changes import measure_changes
from .common.temporal.exchanges import FINAL_REACH, ROUND_REACH, Exchanges, distances

FRAMES = Map(
    "frames", "How many frames were averaged at each pixel.", recorded=True, role=Role.AVERAGING
)
MOSTLY_STILL = 0.6  # above this share, neighbouring frames gain a decibel or more
NEGLIGIBLE_CHANGE = 0.15  # of the noise: its estimate is no better than this


class AcrossTime(Method):
    """Lets intensity flow between frames where they differ by no more than their noise.

    Each pixel exchanges `g (u[t + d] - u[t])` with the frames that are d = 1, then 3, then 9 away.
    A pixel that does not change thus becomes the mean of 3, 9 and then 27 frames. The conductance
    is `g = (1/3) / (1 + (r / tolerance)^4)`, where r is the local squared difference between the
    two frames, divided by what noise alone would give. A moving cell or a flash is therefore not
    averaged. Each frame's large-scale brightness is restored afterwards, so that bleaching and
    flicker stay as they were.

    Put it before any method: `Chain(AcrossTime(), PeronaMalik())`. Set that method as you would
    for single frames. If it is a diffusion, it runs for a shorter time wherever frames were
    averaged. Time is the axis T, and an image without one stays as it is. Each slice of a volume
    is treated as a movie of its own.

    The map `frames` is the number of frames that were averaged at each pixel, which is the factor
    by which the noise's variance fell. The diffusivity map is 1 - 1 / frames.
    """

    name: ClassVar[str] = "across-time"
    title: ClassVar[str] = "Across time"
    references: ClassVar[tuple[str, ...]] = (
        "Perona and Malik (1990). Scale-space and edge detection using anisotropic diffusion. IEEE "
        "Transactions on Pattern Analysis and Machine Intelligence 12(7), 629-639. "
        "doi:10.1109/34.56205",
    )
    strength: ClassVar[str] = "tolerance"
    maps: ClassVar[tuple[Map, ...]] = (DIFFUSIVITY, FRAMES)
    handles_holes: ClassVar[bool] = True

    frames: int = setting(
        13,
        "How many frames to either side may be averaged; higher smooths more.",
        usual=(1, 40),
        ge=1,
        le=121,
    )
    tolerance: float = setting(
        3.5,
        "The squared difference between two frames at which the flow between them is halved; "
        "higher smooths more. Noise alone gives a difference of about one.",
        usual=(1, 10),
        ge=0.1,
        le=1000,
    )
    noise: tuple[float, float, float, float] | None = setting(
        None,
        "One frame's noise, as (sigma, gain, speckle, dark): its variance at v above dark is "
        "sigma² + gain v + (speckle v)². Unset: estimated.",
        unit=INTENSITY,
        advanced=True,
    )
    coarse_noise: float | None = setting(
        None,
        "The noise's power at a scale of a few pixels, as a multiple of white noise's. "
        "Unset: measured between frames.",
        advanced=True,
        ge=1e-3,
        le=1e3,
    )

    @property
    def frame_reach(self) -> int:
        return self.frames

    def resolve(self, sample: Sample) -> Self:
        noise, coarse = self.noise, self.coarse_noise
        if noise is None:
            noise = sample.estimate(estimate_noise).terms
        if coarse is None:
            coarse = sample.estimate(measure_changes).coarse_noise if self.noise is None else 1.0
        return self.replace(noise=noise, coarse_noise=coarse)

    def findings(self, sample: Sample) -> dict[str, Any]:
        return noise_findings(sample, self.noise is None)

    def check(self, spacing: Spacing) -> None:
        if self.noise and not all(0 <= term <= 1e100 for term in self.noise[:3]):
            raise ValueError(f"noise needs sigma, gain and speckle of 0 or more, not {self.noise}.")

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        reach = len(distances(self.frames)) * ROUND_REACH + FINAL_REACH
        return (0, reach, reach)[-len(spacing) :]

    def copies(self, ndim: int) -> int:
        return 7

    def start(self, u: Field, grid: Grid) -> Evolution:
        exchanges = Exchanges(grid, known(self.noise), known(self.coarse_noise))
        image, share = exchanges.run(u, distances(self.frames), self.tolerance)
        return Evolution.finished(image, frames=np.reciprocal(share, out=share))

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        return 1 - 1 / np.maximum(records[FRAMES.name], 1)

    def summarise(self, records: Mapping[str, Array]) -> dict[str, Any]:
        frames = records[FRAMES.name]
        return {FRAMES.name: float(frames.sum(dtype=np.float64) / max(np.count_nonzero(frames), 1))}


def is_time_lapse(sample: Sample) -> bool:
    return sample.estimate(measure_changes).still is not None


def would_help(sample: Sample) -> bool:
    """Whether this is a time-lapse in which most of the detail is the same in the next frame.

    Changes too faint to stop the averaging are smeared by it, so they must matter less than that.
    """
    changes = sample.estimate(measure_changes)
    is_worth_it = changes.faintly_changing < max(changes.lasting, NEGLIGIBLE_CHANGE)
    return (changes.still or 0.0) > MOSTLY_STILL and is_worth_it


def using_frames(method: Method) -> Method:
    """The method with neighbouring frames: by a setting, as Auto has, or after `AcrossTime`."""

    def has_setting(stage: Method) -> bool:
        return "across_time" in type(stage).model_fields

    if any(map(has_setting, plain_methods(method))):
        return changed_stages(
            method, lambda s: s.replace(across_time=True) if has_setting(s) else s
        )
    if any(stage.frame_reach for stage in plain_methods(method)):
        return method
    stages = list(method.stages())
    # Padding and impulses go first: they would pass for change.
    first = next((n for n, s in enumerate(stages) if not _cleans_up(s)), len(stages))
    return Chain(*stages[:first], AcrossTime(), *stages[first:])


def _cleans_up(stage: Method) -> bool:
    return stage.leaves_out or stage.family is Family.IMPULSE
