"""From a method as the user gave it to what runs on each channel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .compose import PerChannel, in_step
from .image.boxes import Index
from .image.sample import Sample
from .image.source import Source
from .map import DIFFUSIVITY, Map
from .method import Method

Decide = Callable[[Method, Sample], tuple[Method, dict[str, Any]]]


class ByChannel(list[Any]):
    """One value for each channel. `words in it` also looks inside texts, as for one channel."""

    def __contains__(self, item: object) -> bool:
        inside = isinstance(item, str) and any(item in v for v in self if isinstance(v, str | dict))
        return inside or super().__contains__(item)


@dataclass(frozen=True)
class Plan:
    """A resolved method for each channel, and what was found on the way."""

    methods: tuple[Method, ...]
    findings: tuple[dict[str, Any], ...]

    @classmethod
    def of(
        cls,
        source: Source,
        method: Method,
        decide: Decide = lambda method, sample: method.decide(sample),
        samples: Sequence[Sample] = (),
    ) -> "Plan":
        """`samples` are the channels' from an earlier plan, which remember their estimates."""
        layout, count = source.layout, len(source.layout.channels)

        def check(methods: Sequence[Method]) -> None:
            for stages in in_step(methods):
                for stage in stages.values():
                    stage.check(layout.grid_spacing)

        given = [method.for_channel(n, count) for n in range(count)]
        check(given)  # before any pixel is read
        each = samples or (Sample.of(source, channel) for channel in layout.channels)
        if method.joins_channels:
            decided = method.decide_channels(list(each))
        else:  # one sample at a time is in memory
            decided = list(map(decide, given, each))
        methods, findings = zip(*decided, strict=True)
        check(methods)
        return cls(methods, findings)

    @property
    def method(self) -> Method:
        """The plan as one method."""
        first = self.methods[0]
        return first if all(each == first for each in self.methods) else PerChannel(self.methods)

    @property
    def joins_channels(self) -> bool:
        return any(method.joins_channels for method in self.methods)

    @cached_property
    def maps(self) -> dict[str, Map]:
        """The stages' maps: the derived ones, then the recorded ones."""
        last = (each for method in self.methods for each in deriving_stage(method).maps)
        derived = {each.name: each for each in (DIFFUSIVITY, *last) if not each.recorded}
        declared = (each for stage in self._stages for each in stage.maps)
        return derived | {each.name: each for each in declared if each.recorded}

    @property
    def recorded(self) -> list[str]:
        return [name for name, declared in self.maps.items() if declared.recorded]

    def within(self, box: Index) -> "Plan":
        """The plan for a part of the image, which is given along Z, Y and X."""
        return replace(self, methods=tuple(method.within(box) for method in self.methods))

    @property
    def _stages(self) -> list[Method]:
        return [stage for method in self.methods for stage in method.stages()]

    def info(self, outcomes: Sequence[dict[str, Any]]) -> dict[str, Any]:
        """Findings and outcomes. An entry on which channels differ is a list, by channel."""
        channels = [found | done for found, done in zip(self.findings, outcomes, strict=True)]
        info = {}
        for key in dict.fromkeys(key for channel in channels for key in channel):
            values = [channel.get(key) for channel in channels]
            alike = all(value == values[0] for value in values)
            info[key] = values[0] if alike else ByChannel(values)
        return info


def deriving_stage(method: Method) -> Method:
    """The last stage that has derived maps. They are the result's."""
    stages = method.stages()
    return next((stage for stage in reversed(stages) if stage.derived), stages[-1])
