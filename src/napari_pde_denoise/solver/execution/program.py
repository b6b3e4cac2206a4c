"""A plan, written out as the operations that every way of running it has to do."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..compose import in_step
from ..image.boxes import Index, grown
from ..image.sample import Sample
from ..image.source import Source, has_mask
from ..map import Map, Role
from ..method import Method
from ..plan import Plan, deriving_stage
from .operations import (
    Derivation,
    Derive,
    Finish,
    Measure,
    Operation,
    Stage,
    Variable,
    Wiring,
    Zeros,
    margins_of,
)
from .rounding import Rounding

SOURCE, IMAGE = "source", "image"  # the names of the input and the result, beside the maps' names

Pipeline = list[Operation]  # for one channel, or for all if they are denoised together


@dataclass(frozen=True)
class Program:
    """Its channels are counted with alpha, which goes through no stage."""

    source: Source
    plan: Plan
    dtype: np.dtype[Any]
    rounding: Rounding | None = None
    common: tuple[Map, ...] = ()  # the maps that every result has, each with a `measure`

    @cached_property
    def maps(self) -> dict[str, Map]:
        """All that the result has. A stage's map takes the place of a common one."""
        derived = {name: each for name, each in self.plan.maps.items() if not each.recorded}
        return derived | {each.name: each for each in self.common} | self.plan.maps

    @property
    def dithers(self) -> bool:
        return self.rounding == "dither" and self.dtype.kind != "f"

    @property
    def channels(self) -> tuple[Index, ...]:
        return self.source.layout.channels_and_alpha

    def variable(self, channel: int, name: str) -> Variable:
        """The input, the result or a map."""
        if name == SOURCE:
            data = self.source.data
            dtype = self.source.float_type if has_mask(data) else data.dtype
        else:
            dtype = self.dtype if name == IMAGE else self.maps[name].dtype
        return Variable(channel, name, np.dtype(dtype))

    def variables(self, names: Iterable[str]) -> list[Variable]:
        return [self.variable(n, name) for name in names for n in range(len(self.channels))]

    def pipelines(self, maps: Iterable[str] = ()) -> list[Pipeline]:
        """From the input to the result, the recorded maps, and these maps."""
        names = dict.fromkeys([*self.plan.recorded, *maps])
        return [
            [
                *self._stages(group),
                *map(self._finish, group),
                *(operation for name in names for operation in self._map(group, name)),
            ]
            for group in self._groups
        ]

    def deriving(self, name: str) -> list[Pipeline]:
        """From the input, the result and the recorded maps to another map."""
        return [list(self._map(group, name)) for group in self._groups]

    def surroundings(self, window: Index) -> Index:
        """The part of the image to run on, for the whole's result inside the window."""
        layout = self.source.layout
        stages = [stage for group in self._groups for stage in self._stages(group)]
        alignment = np.lcm.reduce([stage.alignment for stage in stages]).tolist()
        # Alpha can be told from a colour only while all four are there.
        entire = [
            a for a in layout.channel_axes if self.plan.joins_channels or layout.axes[a] == "S"
        ]
        window = layout.index({axis: slice(0, layout.shape[axis]) for axis in entire}, window)
        return grown(window, margins_of(stages, aligned=False), layout.shape, alignment)

    @cached_property
    def _methods(self) -> dict[int, Method]:
        numbers = map(self.channels.index, self.source.layout.channels)
        return dict(zip(numbers, self.plan.methods, strict=True))

    @cached_property
    def _groups(self) -> list[list[int]]:
        joined = list(self._methods) if self.plan.joins_channels else []
        return [joined] * bool(joined) + [[n] for n in range(len(self.channels)) if n not in joined]

    def _chain(self, channel: int) -> Sequence[Method]:
        return self._methods[channel].stages() if channel in self._methods else ()

    def _image(self, channel: int, stages: int) -> Variable:
        """The image after that many stages."""
        if not stages:
            return self.variable(channel, SOURCE)
        return Variable(channel, f"{IMAGE} after stage {stages}", self.source.float_type)

    def _records(self, channel: int) -> list[dict[Map, Variable]]:
        """What each stage records. A later stage's map replaces an earlier one's; holes add up."""
        chain = self._chain(channel)

        def variable(declared: Map, number: int) -> Variable:
            replaced = any(declared.name in stage.recorded for stage in chain[number:])
            own = replaced or declared.role is Role.HOLES
            name = f"{declared.name} of stage {number}" if own else declared.name
            return Variable(channel, name, np.dtype(declared.dtype))

        return [
            {each: variable(each, number) for each in stage.maps if each.recorded}
            for number, stage in enumerate(chain, 1)
        ]

    def _wirings(self, channel: int) -> Iterator[Wiring]:
        averaged = None
        for n, (stage, records) in enumerate(
            zip(self._chain(channel), self._records(channel), strict=True)
        ):
            earlier = self._image(channel, max(n - stage.looks_back, 0))
            yield Wiring(
                stage,
                self._image(channel, n),
                self._image(channel, n + 1),
                {each.name: variable for each, variable in records.items()},
                earlier if stage.looks_back else None,
                averaged,
            )
            averaged = next((v for m, v in records.items() if m.role is Role.AVERAGING), averaged)

    def _stages(self, group: Sequence[int]) -> Iterator[Stage]:
        layout = self.source.layout.of_one_channel
        wirings = [self._wirings(channel) for channel in group]
        for stages in in_step([self._methods[n] for n in group if n in self._methods]):
            channels = tuple(next(wirings[number]) for number in stages)
            yield Stage(layout, channels, range(channels[0].method.steps(layout.grid_spacing)))

    def _holes(self, channel: int) -> Mapping[Variable, Sequence[Variable]]:
        holes: dict[Variable, list[Variable]] = {}
        for records in self._records(channel):
            for declared, part in records.items():
                if declared.role is Role.HOLES:
                    holes.setdefault(self.variable(channel, declared.name), []).append(part)
        return holes

    def _finish(self, channel: int) -> Finish:
        return Finish(
            self.source.layout.of_one_channel,
            self.variable(channel, SOURCE),
            self._image(channel, len(self._chain(channel))),
            self.variable(channel, IMAGE),
            self._holes(channel),
            self.dithers,
        )

    def _map(self, group: Sequence[int], name: str) -> Iterator[Operation]:
        """Gives the map for those channels that do not record it."""
        layout, together = self.source.layout.of_one_channel, []
        measure = next((each.measure for each in self.common if each.name == name), None)
        for channel in group:
            if any(name in stage.recorded for stage in self._chain(channel)):
                continue
            method, output = self._methods.get(channel), self.variable(channel, name)
            given = self.variable(channel, IMAGE), output, list(self._holes(channel))
            if method and name in (stage := deriving_stage(method)).derived:
                records = {each: self.variable(channel, each) for each in stage.recorded}
                if stage.joins_channels:
                    together.append(Derivation(stage, *given, records))
                else:
                    yield Derive(layout, (Derivation(stage, *given, records),))
            elif method and measure:
                stage = measure(Sample.of(self.source, self.channels[channel]), method)
                source = self.variable(channel, SOURCE) if stage.looks_back else None
                yield Measure(layout, (Derivation(stage, *given, source=source),))
            else:
                yield Zeros(layout, output)
        if together:
            yield Derive(layout, tuple(together))
