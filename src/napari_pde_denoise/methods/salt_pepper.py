"""Salt-and-pepper removal: detect, then inpaint."""

from typing import Any, ClassVar, Literal, Self

import numpy as np

from ..solver.grid import Field, Grid, Mesh, Spacing, mirror
from ..solver.image.sample import Sample
from ..solver.method import Evolution
from ..solver.settings import known, setting
from ..solver.stencils.jit import kernel
from ..solver.stencils.windows import Radii, count_unlike, run_of, runs
from .common import papers
from .common.impulse.extremes import Windows, extreme_density, find_impulses
from .common.impulse.inpainting import (
    biharmonic_inpainting,
    biharmonic_iterations,
    mean_of_clean,
    tv_inpainting,
)
from .common.impulse.switching import CORRUPTED, SLACK, RangedMethod, Switching
from .common.window import filter_windows

# Deng's Tables 1, 2 and 4.
DENSITIES = np.arange(1, 10) / 10
PLAIN_ITERATIONS = (103, 120, 142, 158, 180, 250, 278, 370, 700)
ACCELERATED_ITERATIONS = (27, 30, 40, 41, 43, 66, 69, 125, 145)
START_RADII = (1, 2, 3, 4, 4, 5, 5, 6, 6)
WINDOW, THRESHOLD, UNLIKE_SHARE, STEP = 5, 60, 3 / 25, 0.8


class SaltPepperTV(Switching, RangedMethod):
    """Finds pixels stuck at the ends of the range, and inpaints them from the others.

    Pixels judged clean come out exactly as they went in.

    - The `adaptive` detector flags every pixel at an end, except in areas that are truly black,
      saturated or clipped. It also flags lone hot and dead pixels far outside their neighbours.
    - The `deng` detector flags a pixel at an end if more than 3 of the 25 pixels in its window
      differ from it by over 60, on a range of 255. It misses pepper in dark areas and salt in
      bright ones.

    | `fill` | Flagged pixels |
    |---|---|
    | `biharmonic` | minimise `(lap u)² + 0.2 (grad u)²`, within the range. |
    | `tv` | follow `u_t = div(grad u / sqrt((grad u)² + 1))` on 0-255, in steps of 0.8. |

    The map `detection` is 2 at the flagged pixels, and the diffusivity map is 1 there.

    Deng (13), (14), (31) and (34), with iterations and start radius from his Tables 1 and 2.
    """

    name: ClassVar[str] = "salt-pepper-tv"
    title: ClassVar[str] = "Salt and pepper"
    references: ClassVar[tuple[str, ...]] = (papers.DENG,)
    strength: ClassVar[str] = "iterations"
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "Deng": {"detector": "deng", "fill": "tv"},
        "Deng, not accelerated": {"detector": "deng", "fill": "tv", "accelerate": False},
    }

    detector: Literal["adaptive", "deng"] = setting("adaptive", "How impulses are found.")
    fill: Literal["biharmonic", "tv"] = setting("biharmonic", "How they are inpainted.")
    iterations: int | None = setting(
        None,
        "Steps of the inpainting. Unset: from the density.",
        advanced=True,
        usual=(1, 700),
        ge=0,
        le=1_000_000,
    )
    accelerate: bool = setting(True, "Start from the mean of the clean neighbours.", advanced=True)
    density: float | None = setting(
        None, "The share of pixels that are impulses. Unset: estimated.", advanced=True, ge=0, le=1
    )

    def resolve(self, sample: Sample) -> Self:
        method = super().resolve(sample)
        density = self.density
        if density is None:
            density = extreme_density(sample.patches, *known(method.value_range))
        if self.fill == "biharmonic":
            needed = biharmonic_iterations(density)
        else:
            table = ACCELERATED_ITERATIONS if self.accelerate else PLAIN_ITERATIONS
            needed = table[_column(density)]
        iterations = needed if self.iterations is None else self.iterations
        return method.replace(density=density, iterations=iterations)

    def findings(self, sample: Sample) -> dict[str, Any]:
        return {"density": self.resolve(sample).density}

    def steps(self, spacing: Spacing) -> int:
        return known(self.iterations)

    def copies(self, ndim: int) -> int:
        return 10

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        """Clean pixels hold the fill in place, so it carries little beyond the gaps."""
        density = known(self.density)
        fill = round(8 + 6 / max(1 - density, 0.04) ** 0.5)
        return tuple(fill + radius for radius in Windows.at(density, spacing).reach(spacing))

    def start(self, u: Field, grid: Grid) -> Evolution:
        bounds, density = known(self.value_range), known(self.density)
        if self.detector == "deng":
            arguments = (*self.extremes, (THRESHOLD + SLACK) * self.level)
            flagged = free = filter_windows(_flag_unlike, u, arguments, WINDOW, grid) > 0
            mirror(free)
        else:
            flagged, free = find_impulses(u, bounds, density, grid)
        detection = flagged * np.uint8(CORRUPTED)
        if self.accelerate:
            u = mean_of_clean(
                u, free, START_RADII[_column(density)] if self.fill == "tv" else 1, grid
            )
        mask = free.astype(grid.dtype)
        if self.fill == "tv":
            return tv_inpainting(u, mask, self.level, STEP, grid, detection)
        passes = biharmonic_inpainting(u, mask, bounds, known(self.iterations), grid)
        return Evolution(lambda _: u, passes, {"detection": detection})


def _column(density: float) -> int:
    return int(np.abs(DENSITIES - density).argmin())


@kernel
def _flag_unlike(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    out: Field,
    low: float,
    high: float,
    threshold: float,
    radii: Radii,
    values: Field,
) -> None:
    unlike = values[-1]
    for row in range(first, end):
        for start in runs(u):
            here, target = run_of(u, row, start), run_of(out, row, start)
            count = count_unlike(u, mesh, row, start, radii, threshold, values)
            for i in range(len(here)):
                target[i] = not low < here[i] < high and unlike[i] > UNLIKE_SHARE * count + 1e-9
