"""Non-local means."""

from typing import ClassVar, Self

from ..noise.estimate import noise_level, noise_scale
from ..solver.image.sample import Sample
from ..solver.settings import INTENSITY, PIXELS, known, setting
from .common.likeness import LikenessFilter
from .common.search import tuned

SIGMAS = {2: (1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0), 3: (0.7, 1.0, 1.4, 2.0, 2.8)}  # by dimension
PATCHES = {2: (3, 5, 7, 9, 11), 3: (3, 5)}
CONTRASTS = (0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.3, 1.8, 3.0)  # in noise levels


class NonLocalMeans(LikenessFilter):
    """A mean of nearby pixels, in which each counts by how alike the patches around the two are.

    A pixel at distance r weighs `exp(-r² / 2 sigma²) exp(-max(d² - 2 noise², 0) / contrast²)`, out
    to a distance of 2.5 sigma. d² is the mean squared difference between the two patches, of which
    noise alone explains 2 noise². `contrast` is the h of the paper, in the image's own units.

    It is good on repeated textures and long edges, and slow on volumes. It can erase a small faint
    spot, which changes its patch very little, and it does not conserve the total intensity. It
    assumes even noise, so shot noise remains in the brightest parts.

    The map `likeness` is the sum of a pixel's weights, as a share of what it would be in a flat
    image, and so is the diffusivity map.
    """

    name: ClassVar[str] = "non-local-means"
    title: ClassVar[str] = "Non-local means"
    references: ClassVar[tuple[str, ...]] = (
        "Buades, Coll and Morel (2005). A non-local algorithm for image denoising. IEEE Conference "
        "on Computer Vision and Pattern Recognition, volume 2, 60-65. doi:10.1109/CVPR.2005.38",
    )

    contrast: float | None = setting(
        None,
        "Patches that differ by several times this, beyond their noise, are not mixed; higher "
        "smooths more. Unset: where the estimated error is least.",
        unit=INTENSITY,
        ge=0,
        le=1e102,
    )
    patch: int | None = setting(
        None,
        "The width of the patches that are compared. Unset: where the estimated error is least.",
        unit=PIXELS,
        usual=(3, 11),
        odd=True,
        ge=1,
        le=15,
    )
    noise: float | None = setting(
        None,
        "The noise's standard deviation; higher smooths more. Unset: estimated.",
        unit=INTENSITY,
        advanced=True,
        ge=0,
        le=1e101,
    )

    def resolve(self, sample: Sample) -> Self:
        method = self.replace(noise=noise_level(sample)) if self.noise is None else self
        if None not in (self.sigma, self.contrast, self.patch):
            return method
        unit, ndim = method.noise or noise_scale(sample), len(sample.spacing)
        contrasts = [factor * unit for factor in CONTRASTS]
        ladders = {"contrast": contrasts, "patch": PATCHES[ndim], "sigma": SIGMAS[ndim]}
        return tuned(method, sample, ladders)

    def comparison(self) -> tuple[int, float, float]:
        return known(self.patch), 2**0.5 * known(self.noise), known(self.contrast)
