"""Denoises all channels with one conductance, so that their ratios stay true."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ..noise.estimate import estimate_noise
from ..solver.compose import Chain, PerChannel, Wrapper, changed_stages, plain_methods
from ..solver.grid import Array, Field
from ..solver.image.boxes import Index
from ..solver.image.sample import Sample
from ..solver.method import Channel, Evolution, Family, Method
from ..solver.settings import known, setting
from .common.channel_weights import Covariances
from .common.channels import Guided, Guides

SETTING = "across_channels"  # by which Auto, and stages like it, join the channels themselves
EDGE_SETTINGS = ("contrast", "weight")  # those that the magnitude of the gradient is compared with
# Settings that suit the sum smooth too little for the channels, which are noisier. Each grows with
# this power of the sum's advantage in signal to noise. The powers were fitted on synthetic images.
STRENGTH_POWERS = {"smoothing": 1.0, "time": 0.5, "weight": 0.4, "sigma": 0.25}


class AcrossChannels(Wrapper):
    """Runs a method on all channels together: `AcrossChannels(PeronaMalik())`.

    The channels share one conductance, and no intensity flows between them. Each becomes the same
    weighted mean of its own pixels, so the ratios between channels are not biased.

    The conductance comes from a sum of the channels, each weighted by its signal over its noise
    variance. The classical methods also look for edges in up to two principal components of what
    that sum misses. The method's unset settings are estimated on the sum, and then made stronger,
    because a single channel is noisier. Settings that you give are in the units of the sum.

    Learned diffusion, Perona-Malik, the tensor methods and the total-variation methods can share a
    conductance. A linear filter gets the same settings in every channel. Impulse filters, and
    stages such as `LeaveOut`, run on each channel separately. Any other method is refused.
    """

    name: ClassVar[str] = "across-channels"
    title: ClassVar[str] = "Across channels"
    references: ClassVar[tuple[str, ...]] = (
        "Gerig, Kübler, Kikinis and Jolesz (1992). Nonlinear anisotropic filtering of MRI data. "
        "IEEE Transactions on Medical Imaging 11(2), 221-232. doi:10.1109/42.141646",
    )

    guide: int | None = setting(
        None,
        "The channel that alone decides where all channels are smoothed, counted from 0. "
        "Unset: all channels decide together.",
        ge=0,
    )
    weights: tuple[tuple[float, ...], ...] | None = setting(
        None,
        "Edges are found in weighted sums of the channels. Each row holds the weights of one sum. "
        "Unset: from `guide`, or else from each channel's signal and noise.",
        advanced=True,
    )

    if TYPE_CHECKING:  # else pydantic's keyword-only signature would hide the inherited one

        def __init__(self, method: Method, **settings: Any) -> None: ...

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        for stage in self.method.stages():
            if isinstance(stage, PerChannel | AcrossChannels):
                raise ValueError(
                    f"it takes one method for all channels, not {type(stage).__name__}"
                )
            if not (_can_join(stage) or stage.family in (None, Family.IMPULSE)):
                raise ValueError(
                    f"{type(stage).__name__} has no conductance that channels could share. Use "
                    "learned diffusion, Perona-Malik, a tensor or a total-variation method"
                )
        if self.weights is not None:
            first = self.weights[0] if self.weights else ()
            if min(first, default=-1) < 0 or not any(first) or len(set(map(len, self.weights))) > 1:
                raise ValueError(
                    "weights must be rows of equal length, such as ((0.7, 0.3),). "
                    "The first row needs a weight above zero, and none below"
                )
        return self

    @property
    def joins_channels(self) -> bool:
        return any(map(_can_join, self.method.stages()))

    def replace(self, **settings: Any) -> Self:
        """A copy with other settings, of its own or of its method. A new guide has new weights."""
        return super().replace(**({"weights": None} if "guide" in settings else {}) | settings)

    def for_channel(self, index: int, count: int) -> Method:
        """Of a chain, each stage by itself is across the channels."""
        if self.guide is not None and self.guide >= count:
            raise ValueError(
                f"guide={self.guide}, but the image has {count} channel(s), counted from 0. "
                "Choose one of those, and name the channel axis C in `axes`."
            )
        if self.weights and len(self.weights[0]) != count:
            raise ValueError(
                f"AcrossChannels has weights for {len(self.weights[0])} channels, but the image "
                f"has {count}. Run it on all those channels at once, or unset `weights`."
            )
        stages = [self.replace(method=s) if _can_join(s) else s for s in self.method.stages()]
        return Chain(stages) if len(stages) > 1 else stages[0]

    def resolve(self, sample: Sample) -> Method:
        raise ValueError(
            "AcrossChannels needs all channels at once, with the same settings in each."
        )

    def decide_channels(
        self, samples: Sequence[Sample], guide: int | None = None
    ) -> list[tuple[Method, dict[str, Any]]]:
        method = self.method
        if len(method.stages()) > 1:
            return Chain(self).decide_channels(samples)
        if _has_setting(method := method.stages()[0]):
            return method.replace(**{SETTING: True}).decide_channels(samples, self.guide)
        mixture = Guide(samples, self.guide, self.weights)
        resolved, findings = method.decide(mixture.sample)
        given = [
            s.name for s in method.settings() if s.estimated and getattr(method, s.name) is not None
        ]
        return [(mixture.steering(resolved, given), findings)] * len(samples)

    def outcomes(self) -> tuple[Method, ...]:
        stages = _switched(self.method, True).outcomes()
        return tuple(self.replace(method=s) if isinstance(s, Guided) else s for s in stages)

    def copies(self, ndim: int) -> int:
        """For each channel. The guides and the conductances need about as much again."""
        channels, guides = np.shape(self.weights)[::-1] if self.weights else (2, 2)
        own = self.method.copies(ndim)
        if self.is_flow:  # the work arrays serve all channels
            return 3 + -(-(2 * own + ndim + guides) // channels)
        return own + -(-(own * guides + 2) // channels)

    def start_channels(self, channels: Sequence[Channel]) -> list[Evolution]:
        assert isinstance(self.method, Guided)
        return self.method.start_guided(Guides(known(self.weights), channels), channels)

    def derive_channels(
        self, name: str, channels: Sequence[Channel], records: Sequence[Mapping[str, Field]]
    ) -> list[Field]:
        """The method's map on the guides: where any of them has an edge, it is low."""
        guides = Guides(known(self.weights), channels)
        maps = (self.method.derive(name, u, records[0], guides.grid) for u in guides.mixed())
        return [reduce(np.minimum, maps)] * len(channels)


@dataclass(frozen=True)
class Guide:
    """The weighted sum of the channels, on which a method's settings are estimated."""

    samples: Sequence[Sample]
    channel: int | None = None  # the one that decides alone
    given: tuple[tuple[float, ...], ...] | None = None  # weights that were set

    @classmethod
    def of(cls, samples: Sequence[Sample], channel: int | None = None) -> Self:
        return cls(samples, channel)

    @cached_property
    def weights(self) -> Array:
        if self.given:
            return np.array(self.given[0])
        if self.channel is not None:
            return np.eye(len(self.samples))[self.channel]
        return self._covariances.weights()

    @cached_property
    def sample(self) -> Sample:
        """It has a hole only where all channels that count have one."""
        counted = np.flatnonzero(self.weights).tolist()
        samples, weights = [self.samples[n] for n in counted], self.weights[counted]
        if len(samples) == 1 and weights[0] == 1:
            return samples[0]

        def mixed(blocks: list[Array], box: Index) -> list[Array]:
            total = np.tensordot(weights, np.nan_to_num(blocks), 1)
            return [np.where(np.isnan(blocks).all(axis=0), np.nan, total)]

        return Sample.mapped_together(samples, mixed)[0]

    def steering(self, method: Method, fixed: Collection[str] = ()) -> Method:
        """A method that was resolved on `sample`, for all channels. `fixed` settings were given."""
        if len(self.samples) == 1:
            return method
        rows = list(self.given or [self.weights])
        if not self.given and self.channel is None:
            advantage = self._covariances.advantage(self.weights)
            factors = {name: advantage**power for name, power in STRENGTH_POWERS.items()}
            if isinstance(method, Guided) and any(hasattr(method, name) for name in EDGE_SETTINGS):
                noise = self.sample.estimate(estimate_noise)
                components, rise = self._covariances.components(self.weights, noise)
                rows += components
                factors |= {name: rise * factors.get(name, 1) for name in EDGE_SETTINGS}
            scaled = (factors.keys() & type(method).model_fields.keys()) - set(fixed)
            method = method.replace(**{n: factors[n] * getattr(method, n) for n in scaled})
        if not isinstance(method, Guided):
            return method
        return AcrossChannels(method, guide=self.channel, weights=np.array(rows).tolist())

    @cached_property
    def _covariances(self) -> Covariances:
        return Covariances.of(self.samples)


def _has_setting(stage: Method) -> bool:
    return SETTING in type(stage).model_fields


def _can_join(stage: Method) -> bool:
    return isinstance(stage, Guided) or stage.is_linear or _has_setting(stage)


def using_channels(method: Method) -> Method:
    """The method with its channels together: by a setting, as Auto has, or in `AcrossChannels`."""
    if method.joins_channels:
        return method
    if any(stage.family is Family.AUTO for stage in plain_methods(method)):
        return _switched(method, True)
    return AcrossChannels(method)


def channel_by_channel(method: Method) -> Method:
    """The inverse of `using_channels`."""
    if isinstance(method, AcrossChannels):
        return channel_by_channel(method.method)
    if isinstance(method, Chain | PerChannel):
        return method.replace(methods=[channel_by_channel(part) for part in method.methods])
    return _switched(method, False)


def _switched(method: Method, on: bool) -> Method:
    return changed_stages(method, lambda s: s.replace(**{SETTING: on}) if _has_setting(s) else s)
