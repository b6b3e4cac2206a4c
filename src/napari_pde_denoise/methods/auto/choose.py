"""From the facts and the user's wishes to the stages that run, by the table in `choose`."""

from dataclasses import dataclass

from ...solver.compose import Chain
from ...solver.flow import Flow
from ...solver.method import Method
from ...solver.settings import known
from ..across_time import AcrossTime
from ..gaussian import Gaussian
from ..heat import Heat
from ..keep_faint import KeepFaint
from ..learned_diffusion import LearnedDiffusion
from ..leave_out import LeaveOut
from ..rician_floor import RicianFloor
from ..srad import SRAD
from .diagnose import Facts, leaving_out
from .smoothers import least_risky_smoother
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


def choose(facts: Facts, wishes: Wishes) -> Choice:
    uses_frames = wishes.across_time and facts.is_time_lapse and facts.is_noisy
    smoother, noise_removed = _smoother(facts, wishes, uses_frames)
    safeguard = wishes.keep_faint and facts.is_noisy and not facts.is_ultrasound

    # Each row whose condition holds adds its stage, in this order.
    cleaning = [
        *((True, stage) for stage in leaving_out(facts.flat_areas)),
        (facts.impulses, facts.impulses),
        (facts.hot_pixels, facts.hot_pixels),
        (facts.stripes and wishes.stripes, facts.stripes),
    ]
    smoothing = [
        (uses_frames, AcrossTime()),
        (uses_frames and safeguard, KeepFaint(in_time=True)),
        (facts.is_noisy, smoother),
        (safeguard, KeepFaint()),
        (facts.is_noisy and wishes.rician, RicianFloor()),
    ]
    stages = [known(stage) for condition, stage in cleaning if condition]
    if later := [known(stage) for condition, stage in smoothing if condition]:
        stages += Chain(later).resolve(facts.cleaned).stages()
    if all(isinstance(stage, LeaveOut) for stage in stages):
        stages = []

    offers = {
        "across_time": not wishes.across_time and facts.is_noisy and facts.frames_would_help,
        "stripes": not wishes.stripes and facts.stripes and not facts.resembles_ultrasound,
        "rician": not wishes.rician and facts.looks_rician,
        "ultrasound": wishes.ultrasound is None and facts.resembles_ultrasound,
    }
    return Choice(tuple(stages), tuple(filter(offers.get, offers)), noise_removed)


def _smoother(
    facts: Facts, wishes: Wishes, after_frames: bool
) -> tuple[Method | None, float | None]:
    """The stage that smooths, and the share of the noise that it removes, if that is known."""
    sample = facts.cleaned
    if not facts.is_noisy:
        return None, None
    if facts.is_ultrasound:
        flow = SRAD(log_compressed=bool(sample.values.min() < 0)).resolve(sample)
        return _adjusted(flow, wishes.smoothing), None
    method, trials = least_risky_smoother(sample, wishes.learned)
    method = _adjusted(method, wishes.smoothing)
    if isinstance(method, Gaussian) and after_frames:
        # The same blur as a flow, which can run for less time where frames were averaged.
        method = Heat(time=known(method.sigma) ** 2 / 2).resolve(sample)
    return method, max(1 - trials.probe.passed(trials.results(method)), 0)


def _adjusted(method: Method, smoothing: float) -> Method:
    """The method made gentler or stronger, as Auto's setting `smoothing` asks."""
    if isinstance(method, LearnedDiffusion):
        return method.replace(smoothing=round(method.smoothing * ODDS_FACTOR**smoothing, 3))
    factor = TIME_FACTOR**smoothing
    if isinstance(method, Gaussian):
        return method.replace(sigma=known(method.sigma) * factor**0.5)
    assert isinstance(method, Flow)
    return method.replace(time=known(method.time) * factor)
