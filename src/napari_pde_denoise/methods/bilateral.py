"""The bilateral filter."""

from typing import ClassVar, Self

from ..noise.estimate import noise_scale
from ..solver.image.sample import Sample
from ..solver.settings import INTENSITY, known, setting
from .common import papers
from .common.likeness import LikenessFilter
from .common.search import tuned

SIGMAS = {2: (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0), 3: (0.5, 0.7, 1.0, 1.4, 2.0)}  # by dimension
CONTRASTS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 16.0, 32.0)  # in noise levels


class Bilateral(LikenessFilter):
    """A Gaussian mean of nearby pixels, in which those of a different value count for less.

    A neighbour at distance r whose value differs by d weighs
    `exp(-r² / 2 sigma²) exp(-d² / 2 contrast²)`, out to a distance of 2.5 sigma. `contrast` is
    scikit-image's `sigma_color`, in the image's own units.

    Edges that are much higher than the contrast stay sharp, but so do the noise's highest peaks.
    The total intensity is not conserved. The map `likeness` is the sum of a pixel's weights, as a
    share of what it would be in a flat image, and so is the diffusivity map.
    """

    name: ClassVar[str] = "bilateral"
    title: ClassVar[str] = "Bilateral"
    references: ClassVar[tuple[str, ...]] = (
        "Tomasi and Manduchi (1998). Bilateral filtering for gray and color images. Sixth "
        "International Conference on Computer Vision, 839-846. doi:10.1109/ICCV.1998.710815",
        papers.SPATIAL_REPORT,
    )

    contrast: float | None = setting(
        None,
        "Pixels that differ by several times this are not mixed; higher smooths more. "
        "Unset: where the estimated error is least.",
        unit=INTENSITY,
        ge=0,
        le=1e102,
    )

    def resolve(self, sample: Sample) -> Self:
        if self.sigma is not None and self.contrast is not None:
            return self
        contrasts = [factor * noise_scale(sample) for factor in CONTRASTS]
        return tuned(self, sample, {"contrast": contrasts, "sigma": SIGMAS[len(sample.spacing)]})

    def comparison(self) -> tuple[int, float, float]:
        return 1, 0.0, 2**0.5 * known(self.contrast)
