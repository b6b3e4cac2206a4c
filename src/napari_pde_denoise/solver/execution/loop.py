"""The one time loop."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..flow import Flow
from ..grid import Array, Field, Mesh, Spacing, mirror
from ..image.sample import Sample
from ..method import FRAMES, LEFT_OUT, Method
from ..passes import Pass, run_passes
from ..stencils.jit import kernel
from ..stencils.windows import copy_line
from .block import load
from .progress import Report, part_of

STEPS_AT_ONCE = 12  # between two reports of progress, and two looks at a stopping rule
PACE_POWER = 0.5  # a flow's best time goes with about this power of the noise's variance


class Run:
    """A plain, resolved method at work on one (planes, rows, columns) block."""

    def __init__(
        self,
        method: Method,
        volume: Array,
        spacing: Spacing,
        times: Sequence[float] = (),
        frames: Array | None = None,
        earlier: Array | None = None,
    ) -> None:
        """A flow given `times` lands a step on each of them, instead of running to its own.

        `frames` is the map FRAMES of an earlier stage.
        """
        self.method, self.volume, self.done = method, volume, 0
        u, self.grid, self.holes = load(volume, spacing, not method.handles_holes)
        self._local_time: tuple[Field, Field] | None = None
        if earlier is not None:
            earlier = self.grid.pack(np.where(np.isfinite(volume), earlier, 0))
            self.grid = replace(self.grid, earlier=earlier)
        if frames is not None:
            share = self.grid.pack(frames)
            np.reciprocal(np.maximum(share, 1, out=share), out=share)
            self.grid = replace(self.grid, noise_share=share)
            if isinstance(method, Flow):
                self._local_time = share**PACE_POWER, self.grid.field()
        if isinstance(method, Flow) and times:
            self.evolution = method.start(u, self.grid, times)
        else:
            self.evolution = method.start(u, self.grid)

    def advance(self, until: int, report: Report | None = None) -> None:
        """Step on to step `until`, or to convergence."""
        evolution = self.evolution
        while self.done < until:
            end = min(until, self.done + STEPS_AT_ONCE)
            passes: list[Pass] = []
            for n in range(self.done, end):
                passes += self._step(n)
            run_passes(passes, self.grid)
            self.done = end
            if report:
                report(end / until)
            if end < until and evolution.settled and evolution.settled(end):
                return

    def _step(self, n: int) -> list[Pass]:
        passes = list(self.evolution.passes(n))
        if not isinstance(self.method, Flow):
            return passes
        before, after = self.evolution.image(n), self.evolution.image(n + 1)
        if self._local_time:
            pace, kept = self._local_time  # a step may use `before` as a work array
            passes = [Pass(_copy, (before, kept), 0), *passes, Pass(_slow, (kept, after, pace), 0)]
        return [*passes, self.holes.renewal(after)] if self.holes else passes

    def state(self) -> Array:
        """The image so far, with its holes still filled: a view that the next step changes."""
        return self.grid.pixels(self.evolution.image(self.done))

    def resume(self, state: Array, done: int) -> None:
        """Take over a flow from other runs, which covered these pixels up to step `done`."""
        self.done = done
        self.state()[...] = state
        mirror(self.evolution.image(done))

    def image(self) -> Array:
        """The image so far, with its holes back. It may be a view that the next step changes."""
        image = self.grid.pixels(self.method.finish(self.evolution.image(self.done), self.grid))
        if LEFT_OUT in self.evolution.records:
            image = np.where(self.grid.pixels(self.evolution.records[LEFT_OUT]), np.nan, image)
        return restored(image, self.volume, self.grid.missing)

    def records(self) -> dict[str, Array]:
        records = {name: self.grid.pixels(field) for name, field in self.evolution.records.items()}
        if (missing := self.grid.missing) is not None:
            return {name: record * ~missing for name, record in records.items()}
        return records


@kernel
def _copy(first: int, end: int, mesh: Mesh, u: Field, out: Field) -> None:
    for row in range(first, end):
        copy_line(u[row], out[row], u.shape[1])


@kernel
def _slow(first: int, end: int, mesh: Mesh, before: Field, after: Field, pace: Field) -> None:
    """Local time: each pixel takes only its share of the step."""
    for row in range(first, end):
        for x in range(before.shape[1]):
            after[row, x] = before[row, x] + pace[row, x] * (after[row, x] - before[row, x])


def merged(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """The recorded maps of two stages. The later one's hold, but what is left out stays out."""
    records = earlier | later
    if LEFT_OUT in earlier and LEFT_OUT in later:
        records[LEFT_OUT] = np.maximum(earlier[LEFT_OUT], later[LEFT_OUT])
    return records


def restored(image: Array, volume: Array, left_out: Array | None) -> Array:
    """An image, with the input's own values where pixels were left out."""
    return image if left_out is None else np.where(left_out, volume, image)


def solve(
    method: Method,
    volume: Array,
    spacing: Spacing,
    report: Report | None = None,
    records: dict[str, Array] | None = None,
) -> tuple[Array, dict[str, Array], int]:
    """Run one channel's resolved method on a block: the image, the recorded maps, the steps.

    The image is NaN where pixels were left out. A block has no neighbours in time, so stages that
    need them are skipped. `records` are those of stages that have run already.
    """
    stages, inputs = method.stages(), []
    records = records or {}
    steps = 0
    for index, stage in enumerate(stages):
        inputs.append(volume if any(each.looks_back for each in stages) else None)
        if stage.frame_reach:
            continue
        earlier = inputs[max(index - stage.looks_back, 0)] if stage.looks_back else None
        run = Run(stage, volume, spacing, frames=records.get(FRAMES), earlier=earlier)
        run.advance(stage.steps(spacing), part_of(report, index, len(stages)))
        volume = run.image()
        records = merged(records, run.records())
        steps += run.done
        del run  # its work arrays go before the next stage's come
    return volume, records, steps


def sample_after(sample: Sample, method: Method) -> Sample:
    """The sample as a resolved method leaves it."""
    if method.frame_reach:  # later stages are set for single frames, and weakened as they run
        return sample
    return sample.mapped(lambda block, box: solve(method.within(box), block, sample.spacing)[0])


def states(flow: Flow, volume: Array, spacing: Spacing, times: Sequence[float]) -> Iterator[Array]:
    """The image at each of the rising `times`, from one run. Each is valid until the next."""
    run = Run(flow, volume, spacing, times)
    for count in flow.steps_to(times, spacing):
        run.advance(count)
        yield run.image()
