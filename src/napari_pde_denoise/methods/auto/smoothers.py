"""Which smoother Auto runs: the candidates, and the choice among them."""

from collections.abc import Iterator

from ...noise.estimate import estimate_noise, noise_scale
from ...noise.risk import Trials, best_time, least_risky
from ...noise.sure import Probe
from ...solver.flow import Flow
from ...solver.image.sample import Sample
from ...solver.method import Method
from ..edge_enhancing import EdgeEnhancing
from ..gaussian import Gaussian
from ..learned_diffusion import LearnedDiffusion
from ..perona_malik import PeronaMalik

GLANCE, PLANE_PROBE, VOLUME_PROBE = 1 << 14, 1 << 16, 1 << 17  # pixels that methods are tried on
DOUBTFUL = 0.35  # a risk, in noise variances, from which the network may be taking detail for noise
GENTLER = 0.6  # the `smoothing` that is then tried too
SOME_EXCESS, EXCESS, BLIND_EXCESS = 1.1, 1.5, 3.0  # of what a trial takes, in noise variances
THICK = 2  # from this spacing on, neighbouring slices are only weakly correlated
# Beyond these, noise was rare in the network's training, and it must win by a margin.
MOST_CORRELATION, NARROWEST_BAND, FEWEST_PHOTONS, SHORTEST_SIDE = 0.75, 0.34, 0.5, 16
HANDICAP = 1.1


def least_risky_smoother(sample: Sample, learned: bool) -> tuple[Method, Trials]:
    """Also the trials that it was judged by."""
    planar, familiar = len(sample.spacing) == 2, _is_familiar(sample)
    learned &= planar or sample.spacing[0] >= THICK * max(sample.spacing[1:])
    learned &= min(sample.patches.shape[-2:]) >= SHORTEST_SIDE
    network = LearnedDiffusion().resolve(sample)
    if learned and planar and familiar:
        trials = Trials(Probe.of(sample, GLANCE))
        if method := _network_if_its_risk_is_low(network, sample, trials):
            return method, trials
    trials = Trials(Probe.of(sample, PLANE_PROBE if planar else VOLUME_PROBE))
    found = list(_classical_candidates(sample, trials))
    if learned:
        for each in [network, network.replace(smoothing=GENTLER)] if planar else [network]:
            found.append((each, trials.risk(each) * (1 if familiar else HANDICAP)))
    return min(found, key=lambda each: each[1])[0], trials


def _network_if_its_risk_is_low(
    with_noise_model: Method, sample: Sample, trials: Trials
) -> Method | None:
    """The network, told the noise or left to judge it, unless its trial calls for a comparison."""
    probe, blind = trials.probe, LearnedDiffusion(noise=0).resolve(sample)
    taken = probe.noise_taken(trials.results(with_noise_model))
    # Heavy tails make a fit of the variance low, so then any excess is believed.
    if taken > (1 if sample.estimate(estimate_noise).tails else EXCESS):
        return blind
    if trials.risk(with_noise_model) < DOUBTFUL * probe.variance:
        return with_noise_model
    if taken < SOME_EXCESS:
        return None
    # The risk counts that excess as error. Blind, it takes irregular texture too, but not so much.
    return blind if probe.noise_taken(trials.results(blind)) > BLIND_EXCESS else with_noise_model


def _is_familiar(sample: Sample) -> bool:
    noise = sample.estimate(estimate_noise)
    return (
        max(noise.correlation[1:]) <= MOST_CORRELATION
        and min(noise.band[1:]) >= NARROWEST_BAND
        and noise.typical**2 >= FEWEST_PHOTONS * noise.terms.gain**2
    )


def _classical_candidates(sample: Sample, trials: Trials) -> Iterator[tuple[Method, float]]:
    """Each at its best, with its risk. Contrasts are in noise deviations."""
    level, noise = noise_scale(sample), sample.estimate(estimate_noise)
    outliers = noise.tails or noise.typical < 2 * noise.terms.gain  # a flow takes them for spots
    flows: list[Flow] = [
        EdgeEnhancing(contrast=0.08 * level, presmooth=0.6, scale=3),
        EdgeEnhancing(contrast=0.06 * level, presmooth=0.5, scale=1.2),
    ]
    if (
        len(sample.spacing) == 3
    ):  # the diffusion tensor is expensive in 3-D, so it is renewed seldom
        presmooth = 1.3 if noise.tails else 0.65  # an outlier must not pass for an edge
        flows = [EdgeEnhancing(contrast=0.04 * level, presmooth=presmooth, scale=1.2, cycle=7)]
    if outliers:
        blur = least_risky(Gaussian(), sample)
        yield blur, trials.risk(blur)
    elif len(sample.spacing) == 3:  # for flat regions with sharp borders
        flows.append(
            PeronaMalik(contrast=0.1 * level, conductance="charbonnier", scheme="four_neighbour")
        )
    for flow in flows:
        calibrated = flow.calibrate(sample)
        time, risk = best_time(calibrated, sample, trials.probe)
        yield calibrated.replace(time=time).resolve(sample), risk
