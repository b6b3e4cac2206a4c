"""Chooses settings by their risk: the squared error, as SURE estimates it with no reference."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..solver.compose import Chain
from ..solver.execution.loop import sample_after, solve, states
from ..solver.execution.threads import in_parallel
from ..solver.flow import Flow
from ..solver.grid import Array
from ..solver.image.sample import Sample
from ..solver.method import Method
from .sure import Probe

TIME_RATIO = 1.2  # between the stopping times that are tried
PATIENCE = 2  # a search ends after this many tries that are no better
AS_GOOD = 0.01  # risks within this share are equal
MARGIN = 1.3  # of equal times, none is taken beyond this multiple of the shortest
WORTHWHILE = 1e-5  # of the noise's variance: a smaller gain is none


def probe_for(method: Method, sample: Sample) -> Probe:
    probe = sample.estimate(Probe.of)
    return (
        probe if all(stage.takes_negatives for stage in method.stages()) else probe.non_negative()
    )


def risk_of(method: Method, sample: Sample) -> float:
    """The risk of a resolved method."""
    return Trials(probe_for(method, sample)).risk(method)


@dataclass(frozen=True)
class Trials:
    """Resolved methods on one probe. Each runs once."""

    probe: Probe
    done: dict[Method, list[Array]] = field(default_factory=dict)

    def results(self, method: Method) -> list[Array]:
        """What it makes of the probe's images."""
        if method not in self.done:
            images, spacing = self.probe.images, self.probe.spacing
            self.done[method] = in_parallel(lambda image: solve(method, image, spacing)[0], images)
        return self.done[method]

    def risk(self, method: Method) -> float:
        return self.probe.risk(self.results(method))


def noise_removed_by(method: Method, sample: Sample) -> float:
    """The share of the noise's deviation that a resolved method removes where the image is flat."""
    trials = Trials(sample.estimate(Probe.of_flattest))
    return max(1 - trials.probe.passed(trials.results(method)), 0)


def trial_times(flow: Flow, sample: Sample) -> list[float]:
    """A fraction of a step, then whole numbers of steps that grow by about TIME_RATIO."""
    step = flow.largest_step(sample.spacing)
    steps = sorted({round(TIME_RATIO**n) for n in range(50)})
    counts = [0.1, 0.25, 0.5, *(n for n in steps if n <= flow.longest_search)]
    return [time for n in counts if (time := float(f"{n * step:.10g}")) <= 1e5]


def best_time(flow: Flow, sample: Sample, probe: Probe | None = None) -> tuple[float, float]:
    """Where one run of a calibrated flow has its least risk, and that risk.

    Real noise has more coarse power than a model of it, so of equals the longer is the safer. But
    to run on and on for next to nothing would erase faint things.
    """
    probe, times = probe or probe_for(flow, sample), trial_times(flow, sample)
    if probe.variance == 0:
        return 0.0, 0.0
    runs = [states(flow, image, probe.spacing, times) for image in probe.images]
    risks = (probe.risk(in_parallel(next, runs)) for _ in times)
    equals, risk = _first_minimum(risks, probe.variance, smooth=True)
    return max(times[n] for n in equals if times[n] <= MARGIN * times[equals[0]]), risk


def least_risky(method: Method, sample: Sample) -> Method:
    """The best of a method's candidates, resolved."""
    if isinstance(method, Chain):
        stages = []
        for stage in method.stages():
            stages.append(least_risky(stage, sample))
            sample = sample_after(sample, stages[-1])
        return Chain(stages)
    candidates = method.candidates(sample)
    if len(candidates) == 1:
        return candidates[0].resolve(sample)
    resolved: list[Method] = []

    def risks() -> Iterator[float]:
        for candidate in candidates:
            resolved.append(candidate.resolve(sample))
            yield risk_of(resolved[-1], sample)

    equals, _ = _first_minimum(risks(), probe_for(method, sample).variance)
    return resolved[equals[:2][-1]]  # as in `best_time`


def _first_minimum(
    risks: Iterator[float], variance: float, smooth: bool = False
) -> tuple[list[int], float]:
    """Follow risks from gentle to strong. The places of those near the least, and the least.

    Risks along one run are `smooth`: their first clear rise is no accident, and ends the search.
    """
    seen: list[float] = []
    for risk in risks:
        seen.append(risk)
        near = min(seen) + AS_GOOD * max(min(seen), 0.02 * variance)
        if (smooth and risk > near) or (
            len(seen) > PATIENCE
            and min(seen[-PATIENCE:]) > min(seen[:-PATIENCE]) - WORTHWHILE * variance
        ):
            break
    return [index for index, risk in enumerate(seen) if risk <= near], min(seen)
