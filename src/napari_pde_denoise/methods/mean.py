"""The box average."""

from typing import ClassVar

from ..solver.grid import Field, Grid, Spacing
from ..solver.method import Evolution, Family
from ..solver.settings import setting
from ..solver.smoothing import box_taps, smoothed, window_pixels
from .common import papers
from .common.window import WindowFilter, size_setting


class Mean(WindowFilter):
    """The average of a square or cubic window, in which the centre may count several times.

    It blurs edges, and leaves streaks along the axes. The diffusivity map is constant.

    The Spatial report's mean filter.
    """

    name: ClassVar[str] = "mean"
    title: ClassVar[str] = "Mean"
    references: ClassVar[tuple[str, ...]] = (papers.GONZALEZ_WOODS, papers.SPATIAL_REPORT)
    family: ClassVar[Family] = Family.LINEAR
    is_linear: ClassVar[bool] = True

    size: int = size_setting(3, largest=255)
    centre_weight: float = setting(
        1.0,
        "How many times the centre pixel counts; higher smooths less.",
        usual=(1, 20),
        ge=1,
        le=1e6,
    )

    def thread_values(self, spacing: Spacing) -> int:
        return 0  # it sums, and gathers no window

    def start(self, u: Field, grid: Grid) -> Evolution:
        mean = smoothed(u, box_taps(self.size, grid.spacing), grid)
        if extra := self.centre_weight - 1:
            u -= mean
            u *= extra / (window_pixels(self.size, grid.spacing) + extra)
            mean += u
        return Evolution.finished(mean)
