"""The one time loop."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..flow import Flow
from ..grid import Array, Field, Grid, Mesh, Spacing, mirror
from ..image.boxes import Index
from ..image.sample import Sample
from ..map import Role
from ..method import Channel, Method
from ..passes import Pass, run_passes
from ..stencils.jit import kernel
from ..stencils.windows import copy_line
from .block import load
from .holes import Holes
from .progress import Report

STEPS_AT_ONCE = 12  # between two reports of progress, and two looks at a stopping rule
PACE_POWER = 0.5  # a flow's best time goes with about this power of the noise's variance


class Input(NamedTuple):
    """A plain, resolved method, and the (planes, rows, columns) arrays of one channel for it."""

    method: Method
    volume: Array
    earlier: Array | None = None  # see `Method.looks_back`
    averaged: Array | None = None  # see `Role.AVERAGING`


def loaded_channels(
    inputs: Sequence[Input], spacing: Spacing
) -> tuple[list[Channel], list[Holes | None]]:
    """The inputs as fields, all of one type; and the holes that were filled in each."""

    def loaded(wide: bool) -> list[tuple[Field, Grid, Holes | None]]:
        return [load(each.volume, spacing, not each.method.handles_holes, wide) for each in inputs]

    blocks, channels = loaded(False), []
    if len({grid.dtype for _, grid, _ in blocks}) > 1:
        blocks = loaded(True)
    for (method, _, earlier, averaged), (u, grid, _) in zip(inputs, blocks, strict=True):
        if earlier is not None:
            field = grid.pack(earlier)
            if grid.holes is not None:
                field[grid.holes] = 0
            grid = replace(grid, earlier=field)
        if averaged is not None:
            share = grid.pack(averaged)
            np.reciprocal(np.maximum(share, 1, out=share), out=share)
            grid = replace(grid, noise_share=share)
        channels.append(Channel(method, u, grid))
    return channels, [holes for _, _, holes in blocks]


class TimeLoop:
    """A stage at work on one block: of one channel, or of all that it joins."""

    def __init__(
        self, inputs: Sequence[Input], spacing: Spacing, times: Sequence[float] = ()
    ) -> None:
        """A flow given `times` lands a step on each of them, instead of running to its own."""
        self._inputs, self.done = inputs, 0
        self.channels, self._holes = loaded_channels(inputs, spacing)
        method, u, grid = self.channels[0]
        self._pace: tuple[Field, list[Field]] | None = None
        if method.is_flow and (share := mean_noise_share(self.channels)) is not None:
            self._pace = share**PACE_POWER, list(grid.fields(len(inputs)))
        if isinstance(method, Flow) and times:
            self._evolutions = [method.start(u, grid, times)]
        else:
            self._evolutions = method.start_channels(self.channels)

    def advance(self, until: int, report: Report | None = None) -> None:
        """Step on to step `until`, or to convergence."""
        settled = self._evolutions[0].settled
        while self.done < until:
            end = min(until, self.done + STEPS_AT_ONCE)
            passes = [item for n in range(self.done, end) for item in self._step(n)]
            run_passes(passes, self.channels[0].grid)
            self.done = end
            if report:
                report(end / until)
            if end < until and settled and settled(end):
                return

    def _step(self, n: int) -> list[Pass]:
        passes = [item for evolution in self._evolutions for item in evolution.passes(n)]
        if not self.channels[0].method.is_flow:
            return passes
        for channel, evolution in enumerate(self._evolutions):
            before, after = evolution.image(n), evolution.image(n + 1)
            if self._pace:
                pace, kept = self._pace[0], self._pace[1][channel]
                passes.insert(0, Pass(_copy, (before, kept), 0))  # a step may overwrite `before`
                passes.append(Pass(_slow, (kept, after, pace), 0))
            if holes := self._holes[channel]:
                passes.append(holes.renewal(after))
        return passes

    def state(self, channel: int = 0) -> Array:
        """The image so far, with its holes still filled: a view that the next step changes."""
        return self.channels[channel].grid.pixels(self._evolutions[channel].image(self.done))

    def resume(self, states: Sequence[Array], done: int) -> None:
        """Take over a flow from other runs, which covered these pixels up to step `done`."""
        self.done = done
        for channel, state in enumerate(states):
            self.state(channel)[...] = state
            mirror(self._evolutions[channel].image(done))

    def image(self, channel: int = 0) -> Array:
        """The image so far, with its holes back. It may be a view that the next step changes."""
        (method, _, grid), evolution = self.channels[channel], self._evolutions[channel]
        image = grid.pixels(method.finish(evolution.image(self.done), grid))
        for declared in method.maps:
            if declared.role is Role.HOLES:
                image = np.where(grid.pixels(evolution.records[declared.name]), np.nan, image)
        return restored(image, self._inputs[channel].volume, grid.missing)

    def records(self, channel: int = 0) -> dict[str, Array]:
        grid, fields = self.channels[channel].grid, self._evolutions[channel].records
        records = {name: grid.pixels(field) for name, field in fields.items()}
        if (missing := grid.missing) is not None:
            return {name: record * ~missing for name, record in records.items()}
        return records


def mean_noise_share(channels: Sequence[Channel]) -> Field | None:
    """One `Grid.noise_share` for all channels, so that they all diffuse alike."""
    shares = [grid.noise_share for _, _, grid in channels if grid.noise_share is not None]
    if len(channels) == 1 or not shares:
        return shares[0] if shares else None
    return (sum(shares[1:], shares[0]) + (len(channels) - len(shares))) / len(channels)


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


def restored(image: Array, volume: Array, left_out: Array | None) -> Array:
    """An image, with the input's own values where pixels were left out."""
    return image if left_out is None else np.where(left_out, volume, image)


def solve(method: Method, volume: Array, spacing: Spacing) -> tuple[Array, dict[str, Array]]:
    """Try a resolved method on a block of a sample: the image, and the recorded maps.

    The image is NaN where pixels were left out. A block has no neighbours in time, so stages that
    need them are skipped.
    """
    images = [volume]
    records: dict[str, Array] = {}
    for number, stage in enumerate(method.stages()):
        if stage.frame_reach:
            images.append(images[-1])
            continue
        earlier = images[max(number - stage.looks_back, 0)] if stage.looks_back else None
        loop = TimeLoop([Input(stage, images[-1], earlier)], spacing)
        loop.advance(stage.steps(spacing))
        images.append(loop.image())
        records |= loop.records()
    return images[-1], records


def sample_after(sample: Sample, method: Method) -> Sample:
    """The sample as a resolved method leaves it."""
    if method.frame_reach:  # later stages are set for single frames, and weakened as they run
        return sample
    return sample.mapped(lambda block, box: solve(method.within(box), block, sample.spacing)[0])


def samples_after(samples: Sequence[Sample], stages: Sequence[Method]) -> list[Sample]:
    """All channels' samples, as one resolved stage for each leaves them."""
    if not stages[0].joins_channels or stages[0].frame_reach:
        return list(map(sample_after, samples, stages))
    spacing = samples[0].spacing

    def work(blocks: list[Array], box: Index) -> list[Array]:
        inputs = [
            Input(stage.within(box), block, block if stage.looks_back else None)
            for stage, block in zip(stages, blocks, strict=True)
        ]
        loop = TimeLoop(inputs, spacing)
        loop.advance(stages[0].steps(spacing))
        return [loop.image(channel) for channel in range(len(blocks))]

    return Sample.mapped_together(samples, work)


def states(flow: Flow, volume: Array, spacing: Spacing, times: Sequence[float]) -> Iterator[Array]:
    """The image at each of the rising `times`, from one run. Each is valid until the next."""
    loop = TimeLoop([Input(flow, volume)], spacing, times)
    for count in flow.steps_to(times, spacing):
        loop.advance(count)
        yield loop.image()
