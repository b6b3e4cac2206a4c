"""What is done to a tile. Each operation turns some named arrays into others."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..grid import Array
from ..image.boxes import Index, cut, inside, overlap, shape_of, size_of, whole
from ..image.layout import Layout
from ..method import Method
from .block import converted
from .holes import RIM
from .loop import Input, TimeLoop, loaded_channels, restored
from .progress import Report
from .rounding import dithered
from .threads import for_each

BATCH_PIXELS = 1 << 17  # small frames are solved together, in batches that fit a core's cache
ONE_THREAD_PIXELS = 1 << 20  # a block up to this size goes to one thread, beside other blocks


class Variable(NamedTuple):
    """An array of one channel's shape: the input, what a stage made of it, or a map."""

    channel: int
    name: str
    dtype: np.dtype[Any]


Arrays = dict[Variable, Array]


@dataclass(frozen=True, eq=False)
class Operation:
    """By default it works pixel by pixel, and takes next to no time."""

    layout: Layout  # of one channel

    @property
    def needs(self) -> Sequence[Variable]:
        return ()

    @property
    def gives(self) -> Sequence[Variable]:
        raise NotImplementedError

    @property
    def methods(self) -> Sequence[Method]:
        """The one that it runs on each of its channels."""
        return ()

    @property
    def margins(self) -> tuple[int, ...]:
        """For each array axis, how far away a pixel can affect what it gives."""
        return (0,) * len(self.layout.shape)

    @property
    def alignment(self) -> tuple[int, ...]:
        return (1,) * len(self.layout.shape)

    @property
    def cost(self) -> int:
        """The work for each pixel, in passes of a small stencil."""
        return 0

    def run(self, arrays: Arrays, box: Index, keep: Index, report: Report | None) -> Arrays:
        """From what it needs in `box`, what it gives in the part `keep` of that."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Blockwise(Operation):
    """Runs methods, on one block of the tile at a time: a volume, a movie or a batch of frames."""

    @property
    def across_time(self) -> bool:
        return any(method.frame_reach for method in self.methods)

    @property
    def block_layout(self) -> Layout:
        return self.layout.over_time() if self.across_time else self.layout

    @cached_property
    def margins(self) -> tuple[int, ...]:
        return widest(map(self._margins_of, self.methods))

    @cached_property
    def alignment(self) -> tuple[int, ...]:
        each = [self.layout.alignments(method.alignment) for method in self.methods]
        return tuple(np.lcm.reduce(each).tolist())

    def block_shape(self, shape: Sequence[int]) -> tuple[int, ...]:
        singly = any(method.converges for method in self.methods)
        return self.block_layout.block(shape, 0 if singly else BATCH_PIXELS)

    def run(self, arrays: Arrays, box: Index, keep: Index, report: Report | None) -> Arrays:
        layout, keep = self.block_layout, inside(keep, box)
        spanned = {axis: whole(shape_of(box))[axis] for axis in layout.joint_axes}
        blocks = list(cut(layout.index(spanned, keep), self.block_shape(shape_of(box))))
        place = tuple(box[axis] for axis in self.layout.smoothed_axes)

        def solved(block: Index, report: Report | None) -> Arrays:
            volumes = {name: layout.canonical(values[block]) for name, values in arrays.items()}
            kept = inside(overlap(block, keep), block)
            given = self.on_block(volumes, place, report).items()
            return {name: layout.uncanonical(each, shape_of(block))[kept] for name, each in given}

        if len(blocks) == 1:
            return solved(blocks[0], report)
        joined = {name: np.empty(shape_of(keep), name.dtype) for name in self.gives}

        def work(block: Index) -> None:
            for name, values in solved(block, None).items():
                joined[name][inside(overlap(block, keep), keep)] = values

        for_each(work, blocks, side_by_side=size_of(blocks[0]) <= ONE_THREAD_PIXELS)
        return joined

    def on_block(self, volumes: Arrays, place: Index, report: Report | None) -> Arrays:
        """The arrays are (planes, rows, columns), and lie at `place` along Z, Y and X."""
        raise NotImplementedError

    def _reach(self, method: Method) -> Sequence[int]:
        spacing = self.layout.grid_spacing
        return method.reach(spacing, method.steps(spacing))

    def _margins_of(self, method: Method) -> tuple[int, ...]:
        # A hole at the edge of a pixel's reach is inpainted from further out still.
        rim = 0 if method.handles_holes else RIM
        return self.layout.margins([n + rim for n in self._reach(method)], method.frame_reach)


class Wiring(NamedTuple):
    """One channel's stage, with the arrays that it reads and writes."""

    method: Method
    image: Variable
    output: Variable
    records: Mapping[str, Variable]
    earlier: Variable | None = None  # see `Method.looks_back`
    averaged: Variable | None = None  # see `Role.AVERAGING`

    def state(self, step: int) -> Variable:
        return self.output._replace(name=f"{self.output.name}, at step {step}")


@dataclass(frozen=True, eq=False)
class Stage(Blockwise):
    """A stage of one channel or of all together; or only some steps, which need less margin."""

    channels: tuple[Wiring, ...]
    steps: range
    taken: list[int] = field(default_factory=list)  # the steps that each block took to converge

    @cached_property
    def methods(self) -> Sequence[Method]:
        return [channel.method for channel in self.channels]

    @property
    def finishes(self) -> bool:
        return self.steps.stop == self.methods[0].steps(self.layout.grid_spacing)

    @cached_property
    def needs(self) -> Sequence[Variable]:
        read = [name for c in self.channels for name in (c.image, c.earlier, c.averaged) if name]
        return read + [c.state(self.steps.start) for c in self.channels if self.steps.start]

    @cached_property
    def gives(self) -> Sequence[Variable]:
        if self.finishes:
            return [name for c in self.channels for name in (c.output, *c.records.values())]
        return [channel.state(self.steps.stop) for channel in self.channels]

    @cached_property
    def cost(self) -> int:
        """Each pass of a kernel adds about a pixel to the reach."""
        method, steps = self.methods[0], len(self.steps)
        if method.is_flow:
            return len(self.channels) * steps * max(method.reach(self.layout.grid_spacing, 1))
        return len(self.channels) * max(steps, *self._reach(method))

    def parts(self, count: int) -> list["Stage"]:
        """A flow's steps, in that many parts. The last is the longest."""
        ends = [self.steps.start + len(self.steps) * n // count for n in range(count + 1)]
        return [replace(self, steps=range(*pair)) for pair in pairwise(ends)]

    def on_block(self, volumes: Arrays, place: Index, report: Report | None) -> Arrays:
        def read(name: Variable | None) -> Array | None:
            return None if name is None else volumes[name]

        inputs = [
            Input(c.method.within(place), volumes[c.image], read(c.earlier), read(c.averaged))
            for c in self.channels
        ]
        loop = TimeLoop(inputs, self.layout.grid_spacing)
        if start := self.steps.start:
            loop.resume([volumes[channel.state(start)] for channel in self.channels], start)
        loop.advance(self.steps.stop, report)
        if not self.finishes:
            return {name: loop.state(n) for n, name in enumerate(self.gives)}
        if self.methods[0].converges:
            self.taken.append(loop.done)
        given = {}
        for n, channel in enumerate(self.channels):
            records = loop.records(n)
            given[channel.output] = loop.image(n)
            given |= {variable: records[name] for name, variable in channel.records.items()}
        return given

    def _reach(self, method: Method) -> Sequence[int]:
        return method.reach(self.layout.grid_spacing, len(self.steps))


@dataclass(frozen=True, eq=False)
class Finish(Operation):
    """Turns what the last stage left into the result. Pixels that were left out come back."""

    source: Variable
    image: Variable
    result: Variable
    holes: Mapping[Variable, Sequence[Variable]]  # each map of holes, and the stages' parts of it
    dither: bool

    @cached_property
    def needs(self) -> Sequence[Variable]:
        marks = [name for parts in self.holes.values() for name in parts]
        return [self.image, *marks, *[self.source] * bool(marks)]

    @property
    def gives(self) -> Sequence[Variable]:
        return [self.result, *self.holes]

    def run(self, arrays: Arrays, box: Index, keep: Index, report: Report | None) -> Arrays:
        image, given = arrays[self.image], {}
        for name, parts in self.holes.items():
            given[name] = reduce(np.maximum, (arrays[part] for part in parts))
            if given[name].any():
                image = restored(image, arrays[self.source], given[name])
        if self.dither:
            image = dithered(image, box, self.layout, self.result.dtype)
        return given | {self.result: image}


class Derivation(NamedTuple):
    """One channel's map, with the arrays from which it is derived."""

    method: Method
    result: Variable
    output: Variable
    holes: Sequence[Variable]
    records: Mapping[str, Variable] = {}
    source: Variable | None = None


@dataclass(frozen=True, eq=False)
class _FromResult(Blockwise):
    """Gives a map of the result as it is stored. The map is zero in holes."""

    channels: tuple[Derivation, ...]

    @cached_property
    def methods(self) -> Sequence[Method]:
        return [channel.method for channel in self.channels]

    @cached_property
    def needs(self) -> Sequence[Variable]:
        names = ((c.result, c.source, *c.holes, *c.records.values()) for c in self.channels)
        return [name for each in names for name in each if name]

    @property
    def gives(self) -> Sequence[Variable]:
        return [channel.output for channel in self.channels]

    @cached_property
    def cost(self) -> int:
        return len(self.channels) * max(self.margins)

    def _inputs(self, volumes: Arrays) -> list[Input]:
        inputs = []
        for channel in self.channels:
            image = converted(volumes[channel.result], channel.result.dtype)
            for name in channel.holes:
                image = np.where(volumes[name], np.nan, image)
            source = None if channel.source is None else volumes[channel.source]
            inputs.append(Input(channel.method, image, source))
        return inputs


class Derive(_FromResult):
    """A map that `Method.derive` gives."""

    @property
    def across_time(self) -> bool:
        return False

    @property
    def alignment(self) -> tuple[int, ...]:
        return (1,) * len(self.layout.shape)

    def on_block(self, volumes: Arrays, place: Index, report: Report | None) -> Arrays:
        channels, _ = loaded_channels(self._inputs(volumes), self.layout.grid_spacing)
        records = [
            {name: channel.grid.pack(volumes[variable]) for name, variable in each.records.items()}
            for channel, each in zip(channels, self.channels, strict=True)
        ]
        fields = self.methods[0].derive_channels(self.gives[0].name, channels, records)
        return {
            name: grid.pixels(field if grid.holes is None else np.where(grid.holes, 0, field))
            for name, field, (_, _, grid) in zip(self.gives, fields, channels, strict=True)
        }

    def _margins_of(self, method: Method) -> tuple[int, ...]:
        """A flow's maps read as far as one of its steps, and any other's the nearest pixels."""
        spacing = self.layout.grid_spacing
        reach = method.reach(spacing, 1) if method.is_flow else [1] * len(spacing)
        return self.layout.margins([n + RIM for n in reach])


class Measure(_FromResult):
    """A map that the method from `Map.measure` makes of the result."""

    def on_block(self, volumes: Arrays, place: Index, report: Report | None) -> Arrays:
        loop = TimeLoop(self._inputs(volumes), self.layout.grid_spacing)
        loop.advance(self.methods[0].steps(self.layout.grid_spacing), report)
        missing = loop.channels[0].grid.missing
        values = loop.state() if missing is None else np.where(missing, 0, loop.state())
        return {self.gives[0]: values}


@dataclass(frozen=True, eq=False)
class Zeros(Operation):
    """For a channel that has no such map."""

    output: Variable

    @property
    def gives(self) -> Sequence[Variable]:
        return [self.output]

    def run(self, arrays: Arrays, box: Index, keep: Index, report: Report | None) -> Arrays:
        return {self.output: np.broadcast_to(self.output.dtype.type(0), shape_of(keep))}


def widest(margins: Iterable[Sequence[int]]) -> tuple[int, ...]:
    return tuple(map(max, zip(*margins, strict=True)))


def margins_of(operations: Sequence[Operation], aligned: bool = True) -> tuple[int, ...]:
    """For each array axis, the most that operations in a row read beyond a tile."""
    none = (0,) * len(operations[0].layout.shape)
    needed: dict[Variable, tuple[int, ...]] = {}
    for operation in reversed(operations):
        kept = widest(needed.get(name, none) for name in operation.gives)
        sides = zip(kept, operation.margins, operation.alignment, strict=True)
        read = tuple(beyond + margin + aligned * (step - 1) for beyond, margin, step in sides)
        needed |= {name: widest([needed.get(name, none), read]) for name in operation.needs}
    return widest([none, *needed.values()])
