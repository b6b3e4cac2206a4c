"""From a method as the user gave it to what runs on each channel."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .compose import PerChannel
from .execution.substages import substages_of
from .image.layout import Index, Layout
from .image.sample import Sample
from .image.source import Source
from .method import Method

EDGES = "edges"  # a map that every result has

Decide = Callable[[Method, Sample], tuple[Method, dict[str, Any]]]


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
    ) -> "Plan":
        layout = source.layout
        given = [method.for_channel(n, len(layout.channels)) for n in range(len(layout.channels))]
        for stage in (stage for each in given for stage in each.stages()):
            stage.check(layout.grid_spacing)  # before any pixel is read
        methods, findings = [], []
        for each, channel in zip(given, layout.channels, strict=True):
            resolved, found = decide(each, Sample.of(source, channel))
            methods.append(resolved)
            findings.append(found)
            for stage in methods[-1].stages():
                stage.check(layout.grid_spacing)
        return cls(tuple(methods), tuple(findings))

    @property
    def method(self) -> Method:
        """The plan as one method."""
        first = self.methods[0]
        return first if all(each == first for each in self.methods) else PerChannel(self.methods)

    @property
    def recorded(self) -> dict[str, str]:
        """The maps that the run records, with their types."""
        stages = (stage for method in self.methods for stage in method.stages())
        return {name: dtype for stage in stages for name, dtype in stage.recorded.items()}

    @property
    def maps(self) -> list[str]:
        """The names of the result's maps: the derived ones, then the recorded ones."""
        own = (name for method in self.methods for name in method.stages()[-1].derived)
        return list(dict.fromkeys(["diffusivity", EDGES, *own, *self.recorded]))

    @property
    def alignment(self) -> tuple[int, int, int]:
        """Along Z, Y and X, tiles and crops must start at multiples of this."""
        given = (stage.alignment for method in self.methods for stage in method.stages())
        z, y, x = zip(*((1, a, a) if isinstance(a, int) else a for a in given), strict=True)
        return math.lcm(*z), math.lcm(*y), math.lcm(*x)

    def surroundings(self, layout: Layout, window: Index) -> Index:
        """The part of the image to run on, for the whole's result inside the window."""
        margins = [
            map(
                sum,
                zip(
                    *(substage.margins for substage in substages_of(method.stages(), layout)),
                    strict=True,
                ),
            )
            for method in self.methods
        ]
        return layout.around(window, list(map(max, zip(*margins, strict=True))), self.alignment)

    def info(self, outcomes: Sequence[dict[str, Any]]) -> dict[str, Any]:
        """Findings and outcomes. An entry on which channels differ is a list, by channel."""
        channels = [found | done for found, done in zip(self.findings, outcomes, strict=True)]
        info = {}
        for key in dict.fromkeys(key for channel in channels for key in channel):
            values = [channel.get(key) for channel in channels]
            info[key] = values[0] if all(value == values[0] for value in values) else values
        return info
