"""The Gaussian filter."""

from typing import Any, ClassVar

from ..noise.risk import least_risky
from ..solver.grid import Field, Grid, Spacing
from ..solver.image.sample import Sample
from ..solver.method import Evolution, Family, Method
from ..solver.settings import PIXELS, known, setting
from ..solver.smoothing import gaussian_reach, gaussian_taps, smoothed
from .common import papers


class Gaussian(Method):
    """Convolution with a normalised Gaussian of radius `ceil(3 sigma)`.

    It blurs edges as much as noise, but is hard to beat on dim images of blurry things. The
    diffusivity map is constant.

    Mohammadi (1) and (2); the Spatial report (2).
    """

    name: ClassVar[str] = "gaussian"
    title: ClassVar[str] = "Gaussian"
    references: ClassVar[tuple[str, ...]] = (
        papers.GONZALEZ_WOODS,
        papers.MOHAMMADI,
        papers.SPATIAL_REPORT,
    )
    family: ClassVar[Family] = Family.LINEAR
    is_linear: ClassVar[bool] = True
    strength: ClassVar[str] = "sigma"
    presets: ClassVar[dict[str, dict[str, Any]]] = {"Mohammadi": {"sigma": 1}}

    sigma: float | None = setting(
        None,
        "The Gaussian's standard deviation; higher smooths more. "
        "Unset: where the estimated error is least.",
        unit=PIXELS,
        usual=(0.3, 20),
        ge=0,
        le=500,
    )

    def candidates(self, sample: Sample) -> list[Method]:
        return [self.replace(sigma=round(0.35 * 1.15**n, 2)) for n in range(22)]

    def resolve(self, sample: Sample) -> Method:
        return least_risky(self, sample) if self.sigma is None else self

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return gaussian_reach(known(self.sigma), spacing)

    def start(self, u: Field, grid: Grid) -> Evolution:
        return Evolution.finished(smoothed(u, gaussian_taps(known(self.sigma), grid.spacing), grid))
