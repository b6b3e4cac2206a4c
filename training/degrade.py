"""Turns a patch into a training example: noise, damage, and an imperfect estimate of the noise."""

import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image
from scenes import Random, Shape, blur, log_uniform
from scipy import fft, ndimage

# The shares of each colour of noise: in fluorescence, in other planes, and in other volumes.
COLOURS = {
    "white": (0.6, 0.45, 0.62),
    "scan": (0.18, 0.03, 0.01),
    "blurred": (0.08, 0.09, 0.04),
    "flat-topped": (0.12, 0.08, 0.04),
    "ct": (0, 0.25, 0.15),
    "zero-filled": (0.02, 0.1, 0.14),
}
FAINT_SPOTS = 0.35  # the share of the examples that get some
SIGNIFICANCE = (5.0, 10.0)  # of those spots in a matched filter, in deviations


class Example(NamedTuple):
    noisy: np.ndarray
    clean: np.ndarray
    measured: np.ndarray  # 0 in holes
    variance: np.ndarray  # of the noise
    faint: np.ndarray  # 1 at the centre of a faint spot, falling to 0 around it
    model: np.ndarray  # what the network is told: floor, gain and power of the variance
    hints: np.ndarray  # whether it is told anything; the noise's correlation along Y, X and Z


class NoiseLaw(NamedTuple):
    """White noise of variance `floor + gain clean^power`."""

    draw: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # the expected image, the noise
    floor: float
    gain: float = 0
    power: float = 1

    def variance(self, clean: np.ndarray) -> np.ndarray:
        return self.floor + self.gain * clean**self.power


def _normal(random: Random, shape: Shape) -> np.ndarray:
    return random.standard_normal(shape, np.float32)


def _smooth_field(random: Random, shape: Shape, scale: float) -> np.ndarray:
    """Of variance 1. From the first slice to the last it turns into another field."""
    first, last = blur(_normal(random, (2, *shape[1:])), (0, scale, scale))
    angle = np.arange(shape[0], dtype=np.float32)[:, None, None] * random.uniform(0, 0.7) / scale
    values = first * np.cos(angle) + last * np.sin(angle)
    return (values - values.mean()) / values.std()


def _transfer(random: Random, side: int, colour: str) -> np.ndarray:
    """The amplitude spectrum that colours the noise within a slice, and keeps its variance."""
    fy, fx = np.abs(fft.fftfreq(side))[:, None], fft.rfftfreq(side)[None]
    match colour:
        case "scan":  # the detector lags behind the beam
            lag = random.uniform(0.03, 0.55)
            transfer = np.abs(1 - lag * np.exp(2j * np.pi * fx)) ** -1 + 0 * fy
        case "blurred":
            y, x = log_uniform(random, 0.35, 1.3) * np.exp(random.normal(0, 0.25, 2))
            smooth = np.exp(-2 * np.pi**2 * ((y * fy) ** 2 + (x * fx) ** 2))
            transfer = smooth + log_uniform(random, 0.01, 0.3)
        case "flat-topped":  # interpolation, as in demosaicing and registration
            y, x = random.uniform(0.18, 0.42) * np.exp(random.normal(0, 0.12, 2))
            norm = random.uniform(1.2, 3)
            f = ((fy / y) ** norm + (fx / x) ** norm) ** (1 / norm)
            transfer = np.exp(-(f ** random.uniform(2.5, 5))) + log_uniform(random, 0.01, 0.3)
        case "ct":  # a ramp filter and a window; streaks where the body is longest
            f, angle = np.hypot(fy, fx), np.arctan2(fft.fftfreq(side)[:, None], fx)
            streaks = np.exp(random.uniform(0, 1.2) * np.cos(2 * angle + random.uniform(0, 7)))
            window = np.exp(-((f / random.uniform(0.13, 0.5)) ** random.uniform(1.5, 3.5)))
            transfer = (f + 0.005) ** random.uniform(0.3, 0.6) * window * streaks + 0.004
        case "zero-filled":
            y, x = random.uniform(0.15, 0.5, 2)
            transfer = (fy < y) * (fx < random.choice([x, y])) + log_uniform(random, 0.003, 0.08)
        case _:
            transfer = np.ones((side, fx.size))
    return (transfer / np.sqrt(fft.irfft2(transfer**2)[0, 0])).astype(np.float32)


def _read_noise(random: Random, shape: Shape) -> np.ndarray:
    """Of variance 1. An sCMOS camera's has heavy tails, and offsets by row and column."""
    noise, frame = _normal(random, shape), shape[1:]
    if random.random() < 0.3:  # the same pixels are noisy in every slice
        noise *= np.exp(random.uniform(0.1, 0.5) * _normal(random, frame))
        noise *= 1 + random.uniform(0, 4) * (random.random(frame) < 0.005)
    if random.random() < 0.22:
        noise += random.uniform(0, 0.25) * _normal(random, (*shape[:2], 1))
        noise += random.uniform(0, 0.25) * _normal(
            random, (random.choice([1, shape[0]]), 1, frame[1])
        )
    return noise / noise.std()


def _noise_law(random: Random, kind: str, sigma: float, typical: float) -> NoiseLaw:
    """Noise whose deviation is about `sigma` at the intensity `typical`."""
    read, gain = sigma * log_uniform(random, 0.03, 1.5), sigma**2 / typical
    excess = float(random.choice([0, random.uniform(0.05, 1)]))  # a multiplier's own noise
    looks = max(1.0, (typical / sigma) ** 2)

    def shot(clean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        photon = gain / (1 + excess)
        counts = random.poisson(clean / photon).astype(np.float32)
        if excess:
            counts = excess * random.standard_gamma(counts / excess, dtype=np.float32)
        return clean, photon * counts - clean + read * _read_noise(random, clean.shape)

    def speckle(clean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return clean, clean * (random.standard_gamma(looks, clean.shape, np.float32) / looks - 1)

    def rician(clean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        real, imaginary = sigma * _normal(random, (2, *clean.shape))
        near_zero = np.exp(-np.minimum(0.6 * (clean / sigma) ** 2, 30))
        mean = np.sqrt(clean**2 + sigma**2 * (1 + 0.571 * near_zero))
        return mean, np.hypot(clean + real, imaginary) - mean

    def gaussian(clean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return clean, sigma * _read_noise(random, clean.shape)

    return {
        "shot": NoiseLaw(shot, read**2, gain),
        "speckle": NoiseLaw(speckle, 1e-3 * typical**2 / looks, 1 / looks, 2),
        "rician": NoiseLaw(rician, 0.8 * sigma**2),
        "gaussian": NoiseLaw(gaussian, sigma**2),
    }[kind]


def _faint_spots(
    random: Random, variance: np.ndarray, transfer: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A few spots that a matched filter just finds in this noise, and their outlines."""
    spots, outlines = np.zeros((2, *variance.shape), np.float32)
    slices = len(variance)
    for _ in range(1 + random.poisson(variance.size / (3000 if slices == 1 else 5000))):
        width = log_uniform(random, 0.6, 4 if slices == 1 else 3)
        widths = (
            width * log_uniform(random, 0.3, 1.6),
            width,
            width * np.exp(random.normal(0, 0.1)),
        )
        centre = [random.uniform(0, length - 1) for length in variance.shape]
        z, y, x = (
            np.exp(-np.minimum(0.5 * ((np.arange(length) - at) / each) ** 2, 20)).astype(np.float32)
            for length, at, each in zip(variance.shape, centre, widths, strict=True)
        )
        z /= z.max()
        power = np.outer(np.abs(fft.fft(y)), np.abs(fft.rfft(x))) ** 2
        colour = max((power * transfer**2).sum() / power.sum(), 0.1)
        deviation = np.sqrt(colour * variance[tuple(map(round, centre))])
        height = random.uniform(*SIGNIFICANCE) * deviation / np.sqrt((z @ z) * (y @ y) * (x @ x))
        profile = z[:, None, None] * np.outer(y, x)
        spots += float(height) * (1 if random.random() < 0.75 else -1) * profile
        outlines = np.maximum(outlines, profile)
    return spots, outlines


def _marks(random: Random, shape: Shape) -> np.ndarray:
    """The shapes of padding, saturation, dead lines and lettering."""
    side = shape[-1]
    y, x = np.ogrid[:side, :side]
    match random.integers(5):
        case 0:
            angle = random.choice([0, random.uniform(0, 7)])
            shear = random.choice([0, random.normal()]) * np.arange(shape[0])[:, None, None]
            offset = random.uniform(0, side / 2.5) + np.clip(shear, -side / 4, side)
            marks = (y - side / 2) * np.cos(angle) + (x - side / 2) * np.sin(angle) > offset
        case 1:
            marks = _smooth_field(random, shape, log_uniform(random, 1, 8)) > random.uniform(0.2, 2)
        case 2:
            marks = np.abs(x - random.integers(side)) < random.integers(1, 3)
        case 3:
            marks = random.random(shape) < log_uniform(random, 0.001, 0.05)
        case _:
            marks = np.abs(_smooth_field(random, (1, side, side), 2)) < 0.35
            marks &= (np.abs(y - random.integers(side)) < 6) & (x > random.integers(side // 2))
    return np.broadcast_to(marks, shape)


def _varied(random: Random, clean: np.ndarray, sigma: float, optical: bool) -> np.ndarray:
    """The scene on a background, and now and then with something that misleads a denoiser."""
    clean = clean + log_uniform(random, 0.01, 1 if optical else 4)
    if random.random() < 0.05:  # an empty ground
        clean = clean.mean() + log_uniform(random, 0.003, 0.1) * (clean - clean.mean())
    elif random.random() < (0.08 if len(clean) == 1 else 0.35 if optical else 0.15):
        # Fine texture, about as faint as the noise.
        width = log_uniform(random, 0.5, 1.1)
        grain = blur(_normal(random, clean.shape), (random.choice([0, width]), width, width))
        where = np.sqrt(clean / clean.mean()) * np.exp(0.4 * _smooth_field(random, clean.shape, 6))
        grain *= min(sigma, 1) * log_uniform(random, 0.1, 0.9) / grain.std()
        clean = np.abs(clean + where * grain)
    if random.random() < 0.05:  # something far brighter
        shape = _smooth_field(random, clean.shape, 5) > random.uniform(1.2, 2.4)
        softness = random.uniform(0.7, 2)
        bright = blur(shape.astype(np.float32), (0, softness, softness))
        clean = clean + log_uniform(random, 10, 3000) * bright
    if len(clean) > 1 and random.random() < 0.15:  # slices of uneven brightness
        gains, offsets = _normal(random, (2, len(clean), 1, 1))
        clean = clean * np.exp(gains * log_uniform(random, 0.005, 0.3))
        clean = clean + sigma * log_uniform(random, 0.05, 2) * (offsets - offsets.min())
    return clean


def _unevenness(random: Random, clean: np.ndarray, told: bool, colour: str) -> np.ndarray | float:
    """A factor on the noise's deviation, which the estimate of the noise misses."""
    factor: np.ndarray | float = 1.0
    # As across a CT slice, or after averaging the still parts of a movie.
    if random.random() < (0.08 if told and colour != "ct" else 0.6):
        shape = _smooth_field(random, clean.shape, log_uniform(random, 2, 16))
        shape = shape + random.uniform(0, 1.5) * np.tanh(blur(clean - clean.mean(), (0, 2, 2)))
        factor = np.exp(random.uniform(0.15, 0.7) * np.tanh(shape * log_uniform(random, 0.5, 3)))
    if len(clean) > 1 and random.random() < 0.06:  # slices of unequal noise
        factor = factor * np.exp(random.uniform(0, 0.4) * _normal(random, (len(clean), 1, 1)))
    if random.random() < (0.04 if len(clean) == 1 else 0.15):  # a slow rise, as MRI coils give
        shape = _smooth_field(random, clean.shape, log_uniform(random, 8, 16))
        factor = factor * np.exp(random.uniform(0, 0.35) * shape)
    return factor


def _jpeg(random: Random, image: np.ndarray, level: float, quality: int) -> np.ndarray:
    """The image compressed as one of grey levels `level` apart, with its blocks anywhere."""
    low, (y, x) = image.min(), random.integers(8, size=2)
    padded = np.pad(np.round((image[0] - low) / level).clip(0, 255), ((y, 0), (x, 0)), "reflect")
    stream = io.BytesIO()
    Image.fromarray(padded.astype(np.uint8)).save(stream, "JPEG", quality=quality)
    return low + level * np.asarray(Image.open(stream), np.float32)[None, y:, x:]


def _finest_share(power: np.ndarray) -> float:
    """The mean of a power spectrum at the frequencies where the noise is estimated."""
    side = len(power)
    return float(power[np.abs(fft.fftfreq(side))[:, None] + fft.rfftfreq(side) > 0.45].mean())


def example(random: Random, clean: np.ndarray, optical: bool) -> Example:
    slices, side = clean.shape[:2]
    low, high = (0.08, 2.5) if optical else (0.04, 1.2) if slices == 1 else (0.1, 0.9)
    # Under one photon in a pixel, or next to pure noise.
    starved = (0.06 if optical else 0.03) * (1 if slices == 1 else 2)
    spans = [(low, high), (low / 10, low), (high, 8 * high)]
    sigma = log_uniform(random, *random.choice(spans, p=(0.9 - starved, 0.1, starved)))
    clean = _varied(random, clean, sigma, optical)
    shares = (0.12, 0.85, 0.03, 0) if optical else (0.6, 0.12, 0.08, 0.2)
    if slices > 1 and not optical:  # most such volumes are MRI
        shares = (0.47, 0.08, 0.05, 0.4)
    kind = random.choice(("gaussian", "shot", "speckle", "rician"), p=shares)
    some = np.sort(clean[:, ::8, ::8], axis=None)
    if kind == "rician":
        clean = np.maximum(clean - some[int(len(some) * 0.3 * random.random() ** 2)], 0)
    typical = float(some[int(0.7 * len(some))]) + 0.3
    law = _noise_law(random, kind, sigma, typical)
    column = 0 if optical else 1 if slices == 1 else 2
    colour = random.choice(list(COLOURS), p=[shares[column] for shares in COLOURS.values()])
    transfer, told = _transfer(random, side, colour), random.random() > 0.1
    uneven = _unevenness(random, clean, told, colour)

    faint = np.zeros_like(clean)
    if random.random() < FAINT_SPOTS:
        spots, faint = _faint_spots(random, law.variance(clean) * uneven**2, transfer)
        clean = np.maximum(clean + spots, 0)
    clean, noise = law.draw(clean)
    variance, (floor, gain) = law.variance(clean) * uneven**2, (law.floor, law.gain)

    error, hints = np.exp(random.normal(0, 0.07)), np.array([1.0, 0, 0, 0])
    if colour != "white":
        if colour == "zero-filled":  # the scene goes through it too
            mirrored = fft.rfft2(np.pad(clean, ((0, 0), (0, side), (0, side)), "symmetric"))
            passed = np.repeat(np.repeat(transfer > 0.5, 2, 0), 2, 1)[:, : side + 1]
            clean = fft.irfft2(mirrored * passed)[:, :side, :side]
        noise, covariance = fft.irfft2(fft.rfft2(noise) * transfer), fft.irfft2(transfer**2)
        hints[1:3] = covariance[1, 0], covariance[0, 1]
        error *= np.exp(random.normal(0, 0.1))
        if colour == "ct":  # one estimate for the slice, though the streaks turn
            hints[1:3] += random.random() * (hints[1:3].mean() + 0.1 - hints[1:3])
        if random.random() < 0.35:  # the estimate saw only the finest part of the noise
            missed = min(1.0, random.uniform(0.1, 1.4))
            error *= _finest_share(transfer**2) ** (missed / 2)
            hints[1:3] *= 1 - missed
    if slices > 1 and random.random() < (0.06 if colour in ("white", "scan") else 0.35):
        # Slices that overlap, or were interpolated.
        mixing = blur(np.eye(slices, dtype=np.float32), (log_uniform(random, 0.35, 1.3), 0))
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
        noise = np.tensordot(mixing, noise, 1)
        hints[3] = np.mean(np.sum(mixing[1:] * mixing[:-1], 1)) * min(1, random.uniform(0.3, 2))
    elif slices > 1 and random.random() < 0.1:  # fine structure passes for correlated noise
        hints[3] = random.uniform(0.08, 0.4)
    hints[1:3] += random.normal(0, 0.03, 2) * (random.random() < 0.5)
    noise = noise * uneven

    if random.random() < (0.01 if slices == 1 else 0.03):  # air in a ratio image is pure noise
        air = _smooth_field(random, clean.shape, 12) > random.uniform(-0.5, 1)
        wild = sigma * log_uniform(random, 3, 20)
        clean, variance = np.where(air, typical, clean), np.where(air, wild**2, variance)
        noise = np.where(air, wild * np.sqrt(3) * random.uniform(-1, 1, clean.shape), noise)
        faint, error = faint * ~air, error * (wild / sigma) ** random.choice([0, random.random()])
    if random.random() < 0.12:  # the estimate missed how the noise grows with brightness
        floor, gain = float(np.quantile(variance[:, ::4, ::4], random.uniform(0.3, 0.8))), 0
    elif not gain and random.random() < 0.2:  # or took uneven noise for shot noise
        share = random.uniform(0.3, 0.95)
        floor, gain = (1 - share) * floor, share * floor / typical
    if sigma < low:  # texture passes for noise
        error *= log_uniform(random, 1, 3)
    elif random.random() < (0.035 if slices == 1 else 0.15):  # it was made in a quieter place
        error *= np.exp(-abs(random.normal(0, 0.8)))
    elif random.random() < 0.04:  # or in a noisier one
        error *= np.exp(abs(random.normal(0, 0.5)))

    noisy = clean + noise
    deviation = float(np.sqrt(np.median(variance[:, ::4, ::4])))
    if slices == 1 and random.random() < (0.03 if optical else 0.1):
        level = max(deviation / log_uniform(random, 2.5, 20), float(np.ptp(noisy)) / 255)
        quality = int(random.uniform(55, 93))
        noisy = _jpeg(random, noisy, level, quality)
        variance = variance * (np.mean((noisy - clean) ** 2) / variance.mean())
        # The estimate sees what is left of the finest noise in the flattest blocks.
        power = np.abs(fft.rfft2(_jpeg(random, noise, level, quality)[0], norm="ortho")) ** 2
        left = min(_finest_share(power) / float(np.mean(noise**2)), 1)
        error *= max(left ** random.uniform(0.5, 1.2), 0.3 * level / deviation)
        hints[1:3] += (1 - left) * max(random.uniform(-0.3, 0.6), 0) * (1 - hints[1:3])
    elif random.random() < 0.2:
        level = deviation * log_uniform(random, 0.2, 1.5)
        noisy, floor = np.round(noisy / level) * level, floor + level**2 / 12
        variance = variance + level**2 / 12
    if random.random() < 0.15:
        ends = (random.uniform(0, 0.15) ** 1.5, 1 - random.uniform(0, 0.03))
        ends = np.quantile(noisy[:, ::2, ::2], ends)
        noisy, clean = np.clip(noisy, *ends), np.clip(clean, *ends)
    measured = np.ones(clean.shape, bool)
    if random.random() < 0.15:
        measured = ~_marks(random, clean.shape)
    elif random.random() < 0.05:  # padding or lettering that nobody left out
        ink = ndimage.maximum_filter(_marks(random, clean.shape), (1, 2, 2))
        value = random.choice([0, noisy.max() * log_uniform(random, 1, 50)])
        noisy, clean = np.where(ink, value, noisy), np.where(ink, value, clean)

    model = np.array([told * floor * error**2, told * gain * error**2, law.power])
    images, hints = [noisy, clean, measured, variance, faint], told * hints
    if random.random() < 0.5:
        images, hints = [image.swapaxes(1, 2) for image in images], hints[[0, 2, 1, 3]]
    return Example(*(np.asarray(part, np.float32) for part in (*images, model, hints)))
