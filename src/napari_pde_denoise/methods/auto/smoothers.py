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
MUCH_TEXTURE, COARSE_NOISE = 1.4, 0.5  # see `Noise.texture`; a correlation between neighbours
LOW_RISK, EXCESS = 0.35, 1.5  # in variances of the modelled noise
NARROWEST_BAND, FEWEST_PHOTONS = 0.34, 0.5  # beyond these the network leaves blotches and specks,
HANDICAP = 1.1  # which its risk understates
# What looks like texture may be uneven noise, as in CT. Only the network follows that, and the risk
# does not show it, so there the network wins a close comparison.
HEAD_START = 0.95
GENTLER = 0.6  # the network's `smoothing` that is tried beside the usual one


def best_smoother(sample: Sample, learned: bool) -> Method:
    """The first row that applies decides."""
    noise, is_volume = sample.estimate(estimate_noise), len(sample.spacing) == 3
    if not learned:
        return _least_risky(sample, [])
    network, blind = LearnedDiffusion().resolve(sample), LearnedDiffusion(noise=0).resolve(sample)
    has_few_photons = noise.typical**2 < FEWEST_PHOTONS * noise.terms.gain**2
    if min(noise.band) < NARROWEST_BAND or (has_few_photons and not is_volume):
        return _least_risky(sample, [network], HANDICAP)
    if noise.tails and not noise.gain:  # heavy tails make the fit of a constant variance too low
        # In a volume the network can take an outlier for a faint spot, so it has to compete.
        return _least_risky(sample, [blind], HANDICAP) if is_volume else blind
    if is_volume or (noise.texture < MUCH_TEXTURE and max(noise.correlation) < COARSE_NOISE):
        return network

    # The network can take fine texture for noise, and coarse noise for image. A trial tells.
    trials = Trials(Probe.of(sample, GLANCE))
    if trials.probe.noise_taken(trials.results(network)) > EXCESS:  # the model is too low
        return blind
    if trials.risk(network) < LOW_RISK * trials.probe.variance:
        return network
    handicap = HEAD_START if noise.texture >= MUCH_TEXTURE else 1.0
    return _least_risky(sample, [network, network.replace(smoothing=GENTLER)], handicap)


def _least_risky(sample: Sample, networks: list[Method], handicap: float = 1.0) -> Method:
    """Among the classical candidates and these."""
    trials = Trials(Probe.of(sample, PLANE_PROBE if len(sample.spacing) == 2 else VOLUME_PROBE))
    risks = dict(_classical_candidates(sample, trials))
    risks |= {network: handicap * trials.risk(network) for network in networks}
    return min(risks, key=risks.__getitem__)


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
