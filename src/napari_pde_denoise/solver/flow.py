"""Methods that step an equation u_t = F(u) forward in time."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import ClassVar, Self

from .grid import Field, Grid, Spacing, stiffness, whole_steps
from .image.sample import Sample
from .method import Evolution, Method
from .passes import Pass
from .settings import TIME, setting

MOST_STEPS = 1_000_000
SAFE_SHARE = 0.8  # of the CFL limit, at which the checkerboard mode flips sign and never decays

# (u, out, t, dt) -> the passes that write u at time t + dt into `out`
Stepper = Callable[[Field, Field, float, float], Sequence[Pass]]


def diffusion_limit(spacing: Spacing, diffusivity: float = 1.0, fidelity: float = 0.0) -> float:
    """The CFL limit: the largest step that keeps the maximum principle."""
    return 1 / (2 * diffusivity * stiffness(spacing) + fidelity)


class Flow(Method):
    """Explicit Euler steps: `ceil(time / step)` equal ones."""

    strength: ClassVar[str | None] = "time"
    longest_search: ClassVar[int] = 400  # steps, when looking for the best time

    time: float | None = setting(
        None,
        "How long the equation runs; longer smooths more. "
        "Unset: where the estimated error is least.",
        unit=TIME,
        usual=(0.05, 100),
        ge=0,
        le=1e5,
    )
    step: float | None = setting(
        None,
        "The largest time step. Unset: 0.8 of the stability limit. One above the limit is refused.",
        unit=TIME,
        advanced=True,
        gt=0,
    )

    @property
    def is_flow(self) -> bool:
        return True

    def step_limit(self, spacing: Spacing) -> float:
        """The largest stable step. By default, the heat equation's."""
        return diffusion_limit(spacing)

    def step_reach(self, spacing: Spacing) -> tuple[int, ...]:
        """How far one step reads along each axis."""
        return (1,) * len(spacing)

    def stepper(self, source: Field, grid: Grid) -> Stepper:
        """Allocate what steps need. `source` will be overwritten: copy it to keep it."""
        raise NotImplementedError

    def calibrate(self, sample: Sample) -> Self:
        """Estimate the unset settings other than `time` and `step`."""
        return self

    def stopping_time(self, sample: Sample) -> float:
        """Estimate `time`, given all other settings."""
        raise NotImplementedError

    def resolve(self, sample: Sample) -> Method:
        flow = self.calibrate(sample)
        flow = flow.replace(step=flow.largest_step(sample.spacing))
        return flow.replace(time=flow.stopping_time(sample)) if flow.time is None else flow

    def largest_step(self, spacing: Spacing) -> float:
        return self.step or float(f"{SAFE_SHARE * self.step_limit(spacing):.4g}")

    def check(self, spacing: Spacing) -> None:
        limit = self.step_limit(spacing)
        if self.step is not None and self.step > limit * (1 + 1e-9):
            raise ValueError(
                f"step={self.step:g} is above the stability limit of {limit:.6g} for "
                f"{type(self).__name__} at this spacing. Use a smaller step, or leave it unset."
            )
        if (self.time or 0) > MOST_STEPS * self.largest_step(spacing):
            raise ValueError(
                f"time={self.time:g} in steps of {self.largest_step(spacing):g} is over the limit "
                f"of {MOST_STEPS:,} steps. Use a shorter time or a larger step."
            )

    def steps(self, spacing: Spacing) -> int:
        return self.steps_to([self.time or 0.0], spacing)[0]

    def steps_to(self, times: Sequence[float], spacing: Spacing) -> list[int]:
        """The step count at each of the rising `times`, for a run that lands on them all."""
        step = self.largest_step(spacing)
        return list(accumulate(whole_steps((b - a) / step) for a, b in pairwise([0, *times])))

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return tuple(steps * reach for reach in self.step_reach(spacing))

    def start(self, u: Field, grid: Grid, times: Sequence[float] | None = None) -> Evolution:
        return self.evolution(u, grid, self.stepper(u, grid), times)

    def evolution(
        self, u: Field, grid: Grid, stepper: Stepper, times: Sequence[float] | None = None
    ) -> Evolution:
        """The steps up to `time`; or steps that land on each of the rising `times`."""
        marks = [0.0, *(times or [self.time or 0.0])]
        counts = [0, *self.steps_to(marks[1:], grid.spacing)]
        images = (u, grid.field())

        def passes(n: int) -> Sequence[Pass]:
            leg = bisect_right(counts, n) - 1
            dt = (marks[leg + 1] - marks[leg]) / (counts[leg + 1] - counts[leg])
            t = marks[leg] + (n - counts[leg]) * dt
            return stepper(images[n % 2], images[1 - n % 2], t, dt)

        return Evolution(lambda n: images[n % 2], passes)
