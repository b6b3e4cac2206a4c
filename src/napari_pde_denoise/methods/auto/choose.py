"""From the facts and the user's wishes to the stages that run, by the tables in `choose`."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...noise.risk import noise_removed_by
from ...solver.compose import Chain
from ...solver.flow import Flow
from ...solver.image.sample import Sample
from ...solver.method import Method
from ...solver.settings import known
from ..across_channels import Guide
from ..across_time import AcrossTime
from ..gaussian import Gaussian
from ..heat import Heat
from ..keep_faint import KeepFaint
from ..learned_diffusion import LearnedDiffusion
from ..rician_floor import RicianFloor
from ..srad import SRAD
from .diagnose import Facts, leaving_out
from .smoothers import best_smoother
from .wishes import Wishes

TIME_FACTOR, ODDS_FACTOR = 4.0, 25.0  # what `smoothing` = 1 does to a flow, and to the network


@dataclass(frozen=True)
class Choice:
    stages: tuple[Method, ...]  # none if nothing needs doing
    offers: tuple[str, ...]  # the settings of `Auto` that are off, and would help
    noise_removed: float | None  # the share of the noise's deviation that goes in flat regions

    @property
    def method(self) -> Method:
        if len(self.stages) > 1:
            return Chain(self.stages)
        return self.stages[0] if self.stages else Gaussian(sigma=0)


def choose(channels: Sequence[Facts], wishes: Wishes, guide: int | None = None) -> list[Choice]:
    """For one channel, or for several that are to be smoothed together.

    In each table, a row counts if its condition holds. Stages run in the order of the rows.
    """
    samples, together = [facts.cleaned for facts in channels], len(channels) > 1
    is_noisy = any(facts.is_noisy for facts in channels)
    is_ultrasound = any(facts.is_ultrasound for facts in channels)
    if is_ultrasound and together:  # SRAD has no conductance that channels could share
        return [choose([facts], wishes)[0] for facts in channels]
    uses_frames = wishes.across_time and channels[0].is_time_lapse
    keeps_faint = wishes.keep_faint and not is_ultrasound

    smoothed: list[tuple[Method, ...]] = [()] * len(channels)
    noise_removed = None
    if is_noisy:
        if is_ultrasound:
            smoother = _speckle_filter(samples[0], wishes)
        else:
            smoother, noise_removed = _smoother(samples, guide, wishes, uses_frames)
        smoothing = [
            (uses_frames, AcrossTime()),
            (uses_frames and keeps_faint, KeepFaint(in_time=True)),
            (True, smoother),
            (keeps_faint, KeepFaint(across_channels=together)),
            (wishes.rician, RicianFloor()),
        ]
        chain = Chain([stage for condition, stage in smoothing if condition])
        smoothed = [resolved.stages() for resolved, _ in chain.decide_channels(samples)]

    choices = []
    for facts, later in zip(channels, smoothed, strict=True):
        cleaning = [
            (facts.impulses, facts.impulses),
            (facts.hot_pixels, facts.hot_pixels),
            (facts.stripes and wishes.stripes, facts.stripes),
        ]
        offers = {
            "across_time": not wishes.across_time and is_noisy and facts.frames_would_help,
            "across_channels": is_noisy and facts.channels_share_structure,
            "stripes": not wishes.stripes and facts.stripes and not facts.resembles_ultrasound,
            "rician": not wishes.rician and facts.looks_rician,
            "ultrasound": wishes.ultrasound is None and facts.resembles_ultrasound,
        }
        acting = (*(known(stage) for condition, stage in cleaning if condition), *later)
        stages = (*leaving_out(facts.flat_areas), *acting) if acting else ()
        choices.append(Choice(stages, tuple(filter(offers.get, offers)), noise_removed))
    return choices


def _speckle_filter(sample: Sample, wishes: Wishes) -> Method:
    flow = SRAD(log_compressed=bool(sample.values.min() < 0)).resolve(sample)
    return _adjusted(flow, wishes.smoothing)


def _smoother(
    samples: Sequence[Sample], guide: int | None, wishes: Wishes, after_frames: bool
) -> tuple[Method, float]:
    """The stage that smooths, and the share of the noise that it removes.

    Several channels get the one that suits their weighted sum.
    """
    mixture = Guide.of(samples, guide if len(samples) > 1 else 0)
    method = _adjusted(best_smoother(mixture.sample, wishes.learned), wishes.smoothing)
    if isinstance(method, Gaussian) and after_frames:
        # The same blur as a flow, which can run for less time where frames were averaged.
        method = Heat(time=known(method.sigma) ** 2 / 2).resolve(mixture.sample)
    return mixture.steering(method), noise_removed_by(method, mixture.sample)


def _adjusted(method: Method, smoothing: float) -> Method:
    """The method made gentler or stronger, as Auto's setting `smoothing` asks."""
    if isinstance(method, LearnedDiffusion):
        return method.replace(smoothing=round(method.smoothing * ODDS_FACTOR**smoothing, 3))
    factor = TIME_FACTOR**smoothing
    if isinstance(method, Gaussian):
        return method.replace(sigma=known(method.sigma) * factor**0.5)
    assert isinstance(method, Flow)
    return method.replace(time=known(method.time) * factor)
