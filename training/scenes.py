"""Seeded, noiseless planes and cubes: fluorescence, tissue, electron micrographs, photographs."""

from functools import cache
from itertools import product

import numpy as np
from scipy import fft, ndimage, spatial
from skimage import color, data, transform

PLANE, CUBE = (192, 192), (64, 64, 64)
# All under CC0. The camera man is left out, since the tests measure on him.
PHOTOGRAPHS = ("brick", "grass", "gravel", "chelsea", "chelsea", "coffee", "coffee", "coffee")

Random = np.random.Generator
Shape = tuple[int, ...]


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def blur(image: np.ndarray, sigma: float | tuple[float, ...]) -> np.ndarray:
    return ndimage.gaussian_filter(image, sigma, truncate=3)


@cache
def _coordinates(shape: Shape) -> np.ndarray:
    return np.indices(shape, np.float32)


@cache
def _frequencies(shape: Shape) -> np.ndarray:
    axes = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    return np.array(np.meshgrid(*axes, indexing="ij"), np.float32)


def _direction(random: Random, ndim: int) -> np.ndarray:
    vector = random.standard_normal(ndim, np.float32)
    return vector / np.linalg.norm(vector)


def _stretched_length(random: Random, vectors: np.ndarray, stretch: float) -> np.ndarray:
    """The length of the vectors, with one random direction counted `stretch` times."""
    along = np.tensordot(_direction(random, len(vectors)), vectors, 1)
    return np.sqrt(np.maximum((vectors**2).sum(0) + (float(stretch) ** 2 - 1) * along**2, 0))


def field(
    random: Random, shape: Shape, scale: float, slope: float = 0, stretch: float = 1
) -> np.ndarray:
    """A Gaussian random field of variance 1, with nothing finer than `scale`."""
    f = _stretched_length(random, _frequencies(shape), stretch)
    scale = min(scale, shape[0] / 4)  # a coarser field would not fit
    slope *= len(shape) / 2  # the same share of the variance in each octave
    amplitude = np.exp(-np.minimum(2 * (np.pi * scale * f) ** 2, 30)) * (f + 0.01) ** -slope
    phases = random.standard_normal((*f.shape, 2), np.float32).view(np.complex64)[..., 0]
    values = fft.irfftn(amplitude * (f > 0) * phases, shape)
    return values / values.std()


def warped(random: Random, image: np.ndarray, most: float) -> np.ndarray:
    scale = log_uniform(random, 6, 30)
    shift = random.uniform(0, most) * scale
    places = [at + shift * field(random, image.shape, scale) for at in _coordinates(image.shape)]
    return ndimage.map_coordinates(image, places, order=2, mode="reflect")


def splat(shape: Shape, places: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Points at fractional places, each shared between the pixels around it."""
    places, image = places.reshape(len(shape), -1), np.zeros(np.prod(shape), np.float32)
    for corner in product((0, 1), repeat=len(shape)):
        pixels = np.floor(places).astype(int) + np.array(corner)[:, None]
        share = weights.ravel() * (1 - np.abs(places - pixels)).prod(0)
        image += np.bincount(np.ravel_multi_index(tuple(pixels), shape, "wrap"), share, image.size)
    return image.reshape(shape)


def curves(random: Random, shape: Shape, count: int, length: float, bend: float) -> np.ndarray:
    ndim, steps = len(shape), int(2 * length)
    heading = _direction(random, ndim)[:, None, None]
    heading = heading + random.normal(0, log_uniform(random, 0.2, 3), (ndim, count, 1))
    turns = ndimage.gaussian_filter1d(random.normal(0, bend, (ndim, count, steps)), 6)
    heading = heading / np.linalg.norm(heading, axis=0) + np.cumsum(turns, axis=-1)
    path = np.cumsum(heading / np.linalg.norm(heading, axis=0), axis=-1) / 2
    along = ndimage.gaussian_filter1d(random.normal(size=(count, steps)), random.uniform(2, 20))
    weights = np.exp(random.normal(0, 0.6, (count, 1)) + random.uniform(0, 1.5) * along)
    weights *= np.arange(steps) < random.uniform(0.3, 1, (count, 1)) * steps
    return splat(shape, random.uniform(0, shape[0], (ndim, count, 1)) + path, weights)


def fibres(random: Random, shape: Shape) -> np.ndarray:
    count, length = int(log_uniform(random, 8, 500)), log_uniform(random, 40, 200)
    return curves(random, shape, count, length, log_uniform(random, 0.004, 0.08))


def tubules(random: Random, shape: Shape) -> np.ndarray:
    count, length = int(log_uniform(random, 20, 400)), log_uniform(random, 5, 50)
    thin = blur(curves(random, shape, count, length, 0.15), log_uniform(random, 0.7, 2.2))
    return np.tanh(thin / (random.uniform(0.3, 2) * np.quantile(thin, 0.98) + 0.05 * thin.max()))


def spots(random: Random, shape: Shape) -> np.ndarray:
    count = int(log_uniform(random, 10, 1500))
    places = random.uniform(0, shape[0], (len(shape), count))
    image = splat(shape, places, np.exp(random.normal(0, 0.6, count)))
    return blur(image, log_uniform(random, 0.3, 2))


def membranes(random: Random, shape: Shape) -> np.ndarray:
    seeds = random.uniform(0, shape[0], (int(log_uniform(random, 6, 150)), len(shape)))
    places = np.stack([at + 3 * field(random, shape, 10) for at in _coordinates(shape)], axis=-1)
    distance, cell = spatial.KDTree(seeds).query(places, k=2)
    gap = (distance[..., 1] - distance[..., 0]) / 2
    wall = np.exp(-0.5 * ((gap - random.choice([0, 0, 2.0])) / log_uniform(random, 0.6, 2.5)) ** 2)
    inside = random.uniform(0, random.uniform(0, 0.5), len(seeds))[cell[..., 0]]
    return wall * np.exp(0.4 * field(random, shape, log_uniform(random, 2, 10))) + inside


def nuclei(random: Random, shape: Shape) -> np.ndarray:
    image, size = np.zeros(shape, np.float32), log_uniform(random, 4, 40)
    wobble, softness = 0.06 * field(random, shape, size / 3), log_uniform(random, 0.4, 2.5)
    for _ in range(min(60, 1 + int(random.uniform(0.05, 0.3) * image.size / size**image.ndim))):
        centre, reach = random.uniform(0, shape[0], image.ndim), 2 * size + 4 * softness
        box = tuple(slice(max(0, int(at - reach)), int(at + reach)) for at in centre)
        offsets = (_coordinates(shape)[:, *box].T - centre.astype(np.float32)).T
        depth = (1 + wobble[box]) * size * random.uniform(0.6, 1.1)
        depth -= _stretched_length(random, offsets, random.uniform(0.6, 1))
        nucleus = random.uniform(0.3, 1) * (0.5 + 0.5 * np.tanh(depth / softness))
        image[box] = np.maximum(image[box], nucleus)
    chromatin = field(random, shape, log_uniform(random, 0.7, 3), random.uniform(0, 1))
    return image * np.exp(random.uniform(0.03, 0.35) * chromatin)


def cytoplasm(random: Random, shape: Shape) -> np.ndarray:
    scale, stretch = log_uniform(random, 0.5, 4), random.choice([1, 1, 2, 5])
    texture = field(random, shape, scale, random.uniform(0.3, 1.8), stretch)
    return np.exp(random.uniform(0.1, 0.7) * texture)


def labelled(random: Random, shape: Shape) -> np.ndarray:
    """One kind of structure, unevenly bright, and often confined to cells."""
    kind = random.choice([fibres, fibres, tubules, spots, membranes, nuclei, nuclei, cytoplasm])
    brightness = np.exp(random.uniform(0, 0.7) * field(random, shape, log_uniform(random, 5, 30)))
    image = kind(random, shape).astype(np.float32) * brightness
    if random.random() < 0.4:
        outline = field(random, shape, log_uniform(random, 10, 30)) + random.uniform(-0.5, 0.8)
        image = image * (0.5 + 0.5 * np.tanh(outline * log_uniform(random, 2, 30)))
    return image / (blur(image, 1).std() + 1e-9)


def fluorescence(random: Random, shape: Shape) -> np.ndarray:
    image = labelled(random, shape)
    for _ in range(random.integers(0, 3)):
        image = image + log_uniform(random, 0.1, 1) * labelled(random, shape)
    grain = field(random, shape, log_uniform(random, 0.6, 2))
    image = image * np.exp(random.uniform(0, 0.3) * grain)
    sharp = blur(image, log_uniform(random, 0.55, 2.6))
    return sharp + log_uniform(random, 0.05, 2) * blur(image, log_uniform(random, 2.5, 12))


def micrograph(random: Random, shape: Shape) -> np.ndarray:
    """Dark stain on a bright, granular ground."""
    stain = labelled(random, shape) + random.uniform(0.3, 1) * labelled(random, shape)
    stain += random.uniform(0.1, 0.8) * field(random, shape, log_uniform(random, 0.8, 2.5), 0.7)
    stain = blur(stain, log_uniform(random, 0.6, 2))
    return np.exp(-random.uniform(0.1, 0.5) * stain / stain.std())


def _cover(outline: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The share of each pixel in which `outline` is positive."""
    return np.clip(0.5 + outline / slope, 0, 1)


def _outline(random: Random, shape: Shape, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """A field whose level sets are the borders of organs, and the length of its gradient."""
    outline = field(random, shape, scale, random.uniform(0, 1.5), random.choice([1, 1, 2]))
    return outline, np.linalg.norm(np.gradient(outline), axis=0) + 1e-6


def tissue(random: Random, shape: Shape) -> np.ndarray:
    """Organs of nearly even value, with folds, vessels, and now and then bone, skin or air."""
    image = np.zeros(shape, np.float32)
    for _ in range(random.integers(1, 6)):
        outline, slope = _outline(random, shape, log_uniform(random, 2, 18))
        outline = outline - random.uniform(-0.3, 1.5)
        for depth in np.cumsum(random.uniform(0, 0.6, random.integers(1, 4))):
            value = random.normal() * float(random.choice([0.3, 1, 1, 4]))
            image += _cover(outline - float(depth), slope) * (value - image)
    if random.random() < 0.4:  # a cortex: a layer of even thickness on both sides of a fold
        outline, slope = _outline(random, shape, log_uniform(random, 2.5, 7))
        width, contrast = np.median(slope) * random.uniform(0.8, 2.5), random.normal() * 2
        for layer in (width + np.median(slope) * random.uniform(1, 3), width / 2):
            image += contrast * random.uniform(0.4, 1) * _cover(layer - outline - 0.7, slope)
    image /= image.std() + 1e-9
    image += random.normal(0, 0.12) * labelled(random, shape)
    texture = field(random, shape, log_uniform(random, 0.7, 3), 1)
    image += log_uniform(random, 0.01, 0.2) * texture
    if random.random() < 0.35:  # layers of skin, fat and bone, and air outside
        outline, slope = _outline(random, shape, 30)
        air, depth = min(np.quantile(image, 0.001), -2), random.uniform(0, 0.8)
        for value in [*random.uniform(air, 3, random.integers(0, 4)), air]:
            image += _cover(outline - depth, slope) * (float(value) - image)
            depth += float(np.median(slope)) * random.uniform(1.5, 6)
    return blur(image, log_uniform(random, 0.35, 1.5))


def folded_sheets(random: Random, shape: Shape) -> np.ndarray:
    """Densely folded layers a few pixels thick, as in a brain, a gut or a mitochondrion."""
    scale, stretch = log_uniform(random, 2, 5), random.choice([1, 1.5, 2.5])
    folds = field(random, shape, scale, 0, stretch) + 0.15 * field(random, shape, scale / 2)
    slope = np.linalg.norm(np.gradient(folds), axis=0)
    distance = np.abs(folds) / (slope + 0.5 * slope.mean())  # to the middle of a fold
    distance += random.uniform(0, 2.5) * np.maximum(field(random, shape, 8) + random.normal(), 0)
    gap = np.exp(0.5 * field(random, shape, 3)) * random.uniform(0.2, 0.9)
    layer = gap + random.uniform(0.8, 2.5)
    image = np.clip(0.5 + distance - gap, 0, 1) * random.uniform(0.3, 2) * random.choice([1, 1, -1])
    image += np.clip(0.5 + (distance - layer) / random.uniform(0.7, 2.5), 0, 1)
    if random.random() < 0.5:  # shells around it
        outline, slope = _outline(random, shape, 30)
        depth = (outline - random.uniform(0, 0.8)) / np.median(slope)
        depth += random.uniform(0, 0.8) * field(random, shape, 3)
        for value in random.uniform(-2, 3, random.integers(2, 6)):
            image += np.clip(0.5 + depth, 0, 1) * (float(value) - image)
            depth -= random.uniform(1.5, 6)
    image += log_uniform(random, 0.03, 0.3) * field(random, shape, log_uniform(random, 0.7, 2), 0.7)
    return blur(image * random.choice([1, 1, -1]), random.uniform(0.45, 1))


def _pattern(random: Random, shape: Shape) -> np.ndarray:
    if random.random() < 0.5:
        stretch = random.choice([1, 1, 3, 8])
        return field(random, shape, log_uniform(random, 0.3, 2), random.uniform(0, 1.5), stretch)
    y, x = _coordinates(shape)
    angle = random.choice([0, np.pi / 2, *random.uniform(0, np.pi, 4)])
    phase = y * np.cos(angle) + x * np.sin(angle) + random.uniform(0, 6) * field(random, shape, 20)
    return 1.5 * np.sin(2 * np.pi * phase / random.uniform(3, 14))


def dead_leaves(random: Random, shape: Shape) -> np.ndarray:
    """Discs and bars that hide each other, some shaded or patterned: a model of photographs."""
    patterns, (rows, columns) = [_pattern(random, shape) for _ in range(4)], _coordinates(shape)
    image, least = 0.5 + 0.05 * patterns[0], log_uniform(random, 1.5, 14)
    upright, textured = random.choice([0, random.uniform(0, np.pi)]), random.uniform(0, 0.7)
    for _ in range(int(log_uniform(random, 300, 4000) / least)):
        radius = min(least * random.random() ** -0.7, 90)
        y, x = random.uniform(0, shape[0], 2)
        box = tuple(slice(max(0, int(c - 3 * radius)), int(c + 3 * radius) + 1) for c in (y, x))
        angle = upright + np.pi * (0, 0.5, random.random())[random.integers(3)]
        along = (rows[box] - y) * np.cos(angle) + (columns[box] - x) * np.sin(angle)
        across = (columns[box] - x) * np.cos(angle) - (rows[box] - y) * np.sin(angle)
        if random.random() < 0.5:
            depth = radius - np.hypot(along * random.uniform(0.4, 1), across)
        else:
            width = radius * log_uniform(random, 0.05, 1)
            depth = np.minimum(2.5 * radius - np.abs(along), width - np.abs(across))
        value = random.random() + random.normal(0, 0.06) * across / radius
        depth_of_pattern = (0.01, 0.2) if random.random() < textured else (0.002, 0.02)
        value = value + log_uniform(random, *depth_of_pattern) * patterns[random.integers(4)][box]
        image[box] += _cover(depth, (1, 1, 1.5, 4)[random.integers(4)]) * (value - image[box])
    if random.random() < 0.5:
        image = warped(random, image, 0.2)
    return blur(image, log_uniform(random, 0.2, 0.9))


@cache
def _photograph(name: str) -> np.ndarray:
    image = getattr(data, name)() / 255
    return color.rgb2gray(image) if image.ndim == 3 else image


def photograph(random: Random, shape: Shape) -> np.ndarray:
    image = _photograph(random.choice(PHOTOGRAPHS))
    side = int(random.uniform(shape[0], min(image.shape)))
    y, x = (random.integers(0, length - side + 1) for length in image.shape)
    image = transform.resize(image[y : y + side, x : x + side], shape, order=3)
    return np.clip(image, 0, 1) ** log_uniform(random, 0.6, 1.6)


KINDS = {
    PLANE: {fluorescence: 0.44, micrograph: 0.07, tissue: 0.17, dead_leaves: 0.22, photograph: 0.1},
    CUBE: {fluorescence: 0.36, micrograph: 0.05, tissue: 0.17, folded_sheets: 0.42},
}


def scene(shape: Shape, seed: int) -> tuple[np.ndarray, bool]:
    """A scene with least value 0 and deviation 1, and whether it is fluorescence."""
    random = np.random.default_rng([len(shape), seed])
    kind = random.choice(list(KINDS[shape]), p=list(KINDS[shape].values()))
    image = kind(random, shape)
    return ((image - image.min()) / (image.std() + 1e-9)).astype(np.float32), kind is fluorescence
