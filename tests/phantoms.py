"""Small seeded images for the solver's and the methods' tests."""

import numpy as np

import napari_pde_denoise as pde
from napari_pde_denoise.solver.image.sample import Sample
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.method import Family, registered


def _subclasses(kind):
    return [found for each in kind.__subclasses__() for found in (each, *_subclasses(each))]


METHODS = registered()  # those that a family's widget lists
STAGES = {  # those with no family, which work beside another method
    kind.name: kind
    for kind in _subclasses(pde.Method)
    if kind.__module__.startswith("napari_pde_denoise.methods.")
    and "name" in vars(kind)
    and kind.family is None
}
EVERY_METHOD = METHODS | {
    name: kind
    for name, kind in STAGES.items()
    if not any(field.is_required() for field in kind.model_fields.values())
}  # that can run with no argument


def shapes(shape=(96, 112)):
    """A ball and a bar on a ramp, between 40 and 200."""
    grid = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    image = 60 + 20 * grid[-1]
    image[sum((axis + 0.2) ** 2 for axis in grid) < 0.3] = 200
    image[(np.abs(grid[-1] - 0.65) < 0.15) & (np.abs(grid[-2]) < 0.7)] = 130
    return image.round().astype(np.float32)


def with_gaussian(image, sigma=12, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, image.shape)
    return np.clip(image + noise, 1, 254).round().astype(np.float32)


def with_salt(image, density=0.15, seed=0, ends=(0, 255)):
    draw = np.random.default_rng(seed).random(image.shape)
    return np.where(draw < density / 2, ends[0], np.where(draw < density, ends[1], image)).astype(
        image.dtype
    )


def with_random(image, density=0.2, seed=0):
    random = np.random.default_rng(seed)
    hit = random.random(image.shape) < density
    return np.where(hit, random.integers(0, 256, image.shape), image).astype(image.dtype)


def noisy_for(kind, clean):
    """Whole numbers from 0 to 255, with the noise that a method is made for."""
    if kind.family is Family.IMPULSE:
        return with_random(clean) if kind is pde.RandomImpulseTV else with_salt(clean)
    return with_gaussian(clean)


def psnr(reference, image):
    return 10 * np.log10(255**2 / max(np.mean((np.asarray(image, float) - reference) ** 2), 1e-20))


def sample_of(image, **layout):
    source = Source.of(image, **layout)
    return Sample.of(source, source.layout.channels[0])
