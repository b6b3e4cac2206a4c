"""Methods made of other methods."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import field_validator

from .execution.loop import sample_after, samples_after
from .image.boxes import Index
from .image.sample import Sample
from .method import Method, method_from_dict
from .settings import Setting


class _Composite(Method):
    methods: tuple[Method, ...]

    def __init__(self, *parts: Method | Sequence[Method], **settings: Any) -> None:
        if parts:
            settings["methods"] = (
                parts[0] if isinstance(parts[0], list | tuple) and len(parts) == 1 else parts
            )
        super().__init__(**settings)

    @field_validator("methods", mode="before")
    @classmethod
    def _read_parts(cls, parts: Any) -> tuple[Method, ...]:
        if not isinstance(parts, list | tuple) or not parts:
            raise ValueError("methods must be a list of at least one method")
        return tuple(
            method_from_dict(part) if isinstance(part, Mapping) else part for part in parts
        )

    @property
    def joins_channels(self) -> bool:
        return any(method.joins_channels for method in self.methods)

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "settings": {"methods": [m.to_dict() for m in self.methods]}}


class Chain(_Composite):
    """One method after another: `Chain(SaltPepperTV(), PeronaMalik())`.

    Each estimates its unset settings from what the one before it leaves.
    """

    name: ClassVar[str] = "chain"
    title: ClassVar[str] = "Chain"

    if TYPE_CHECKING:  # else pydantic's keyword-only signature would hide the inherited one

        def __init__(self, *parts: Method | Sequence[Method], **settings: Any) -> None: ...

    def for_channel(self, index: int, count: int) -> Method:
        return Chain([method.for_channel(index, count) for method in self.methods])

    def stages(self) -> tuple[Method, ...]:
        return tuple(stage for method in self.methods for stage in method.stages())

    def within(self, box: Index) -> Method:
        return Chain([method.within(box) for method in self.methods])

    def replace(self, **settings: Any) -> Self:
        """A copy with other `methods`, or with other settings for the last stage that filters."""
        if "methods" in settings or not settings:
            return super().replace(**settings)
        methods = list(self.methods)
        last = max((n for n, method in enumerate(methods) if not method.looks_back), default=-1)
        methods[last] = methods[last].replace(**settings)
        return type(self)(methods)

    def resolve(self, sample: Sample) -> Method:
        return self.decide(sample)[0]

    def decide(self, sample: Sample) -> tuple[Method, dict[str, Any]]:
        stages, findings = [], {}
        for method in self.methods:
            stage, found = method.decide(sample)
            stages.append(stage)
            findings.update(found)
            sample = sample_after(sample, stage)
        return Chain(stages), findings

    def decide_channels(
        self, samples: Sequence[Sample], guide: int | None = None
    ) -> list[tuple[Method, dict[str, Any]]]:
        return _decided_in_turn(
            [self.for_channel(n, len(samples)) for n in range(len(samples))], samples, guide
        )


class PerChannel(_Composite):
    """One method for each channel: `PerChannel(Gaussian(sigma=1), Heat(time=2))`.

    Channels are counted along C and S, in array order. Alpha is not one.
    """

    name: ClassVar[str] = "per-channel"
    title: ClassVar[str] = "Per channel"

    if TYPE_CHECKING:

        def __init__(self, *parts: Method | Sequence[Method], **settings: Any) -> None: ...

    def for_channel(self, index: int, count: int) -> Method:
        if len(self.methods) != count:
            raise ValueError(
                f"PerChannel has {len(self.methods)} methods but the image has {count} channel(s). "
                "Give one method for each, and name the channel axis C in `axes`."
            )
        return self.methods[index].for_channel(index, count)

    def decide_channels(
        self, samples: Sequence[Sample], guide: int | None = None
    ) -> list[tuple[Method, dict[str, Any]]]:
        return Chain(self).decide_channels(samples, guide)


def _methods_own(name: str) -> Any:
    return property(lambda self: getattr(self.method, name))


class Wrapper(Method):
    """Runs another method in a way of its own. It has that method's steps, reach and maps."""

    method: Method

    if not TYPE_CHECKING:
        maps, recorded, derived = map(_methods_own, ("maps", "recorded", "derived"))
        alignment, handles_holes = map(_methods_own, ("alignment", "handles_holes"))
        is_flow, converges, check = map(_methods_own, ("is_flow", "converges", "check"))
        steps, reach, work_planes = map(_methods_own, ("steps", "reach", "work_planes"))

    def __init__(self, method: Method, **settings: Any) -> None:
        super().__init__(method=method, **settings)  # type: ignore[call-arg]

    @classmethod
    def _list_maps(cls) -> None:
        pass

    @field_validator("method", mode="before")
    @classmethod
    def _read_method(cls, method: Any) -> Any:
        if not isinstance(method, Method | Mapping):
            raise ValueError(f"it needs a method such as PeronaMalik(), not {method!r}")
        return method_from_dict(method) if isinstance(method, Mapping) else method

    @classmethod
    def settings(cls) -> list[Setting]:
        return [each for each in super().settings() if each.name != "method"]

    def replace(self, **settings: Any) -> Self:
        """A copy with other settings, of its own or of its method."""
        own = {name: settings.pop(name) for name in type(self).model_fields if name in settings}
        if settings:
            own["method"] = own.get("method", self.method).replace(**settings)
        return super().replace(**own)

    def to_dict(self) -> dict[str, Any]:
        settings = self.model_dump(mode="json", exclude={"method"})
        return {"name": self.name, "settings": {"method": self.method.to_dict(), **settings}}


def in_step(methods: Sequence[Method]) -> Iterator[dict[int, Method]]:
    """The channels' stages in the order in which they run, each by its channel's number.

    A channel goes on by itself until it comes to a stage that joins the channels.
    """
    queues = [list(method.stages()) for method in methods]
    while any(queues):
        for number, queue in enumerate(queues):
            while queue and not queue[0].joins_channels:
                yield {number: queue.pop(0)}
        if any(queues):
            if not all(queues) or len({type(queue[0]) for queue in queues}) > 1:
                raise ValueError(
                    "A stage that works across channels must be in every channel's method. "
                    "Put it after the PerChannel, in a Chain."
                )
            yield {number: queue.pop(0) for number, queue in enumerate(queues)}


def _decided_in_turn(
    methods: Sequence[Method], samples: Sequence[Sample], guide: int | None
) -> list[tuple[Method, dict[str, Any]]]:
    samples = list(samples)
    chains: list[list[Method]] = [[] for _ in samples]
    findings: list[dict[str, Any]] = [{} for _ in samples]
    for stages in in_step(methods):
        first = next(iter(stages.values()))
        if first.joins_channels and len(set(stages.values())) == 1:
            decided = first.decide_channels(samples, guide)
        else:
            decided = [stage.decide(samples[number]) for number, stage in stages.items()]
        numbers = list(stages)
        for number, (method, found) in zip(numbers, decided, strict=True):
            chains[number].append(method)
            findings[number] |= found
        for resolved in in_step([method for method, _ in decided]):
            own = [numbers[n] for n in resolved]
            after = samples_after([samples[n] for n in own], list(resolved.values()))
            for number, sample in zip(own, after, strict=True):
                samples[number] = sample
    return [
        (chain[0] if len(chain) == 1 else Chain(chain), found)
        for chain, found in zip(chains, findings, strict=True)
    ]


def plain_methods(method: Method) -> Iterator[Method]:
    """The stages of all channels."""
    if isinstance(method, _Composite):
        for part in method.methods:
            yield from plain_methods(part)
    elif isinstance(method, Wrapper):
        yield from plain_methods(method.method)
    else:
        yield method


def changed_stages(method: Method, change: Callable[[Method], Method]) -> Method:
    """The method with `change(stage)` in place of every stage."""
    if isinstance(method, _Composite):
        return method.replace(methods=[changed_stages(part, change) for part in method.methods])
    if isinstance(method, Wrapper):
        return method.replace(method=changed_stages(method.method, change))
    return change(method)
