"""Removal of random-valued impulses: detect, then inpaint."""

from typing import Any, ClassVar, Literal, Self

import numpy as np

from ..noise.impulses import random_density
from ..solver.grid import Field, Grid, Mesh, Spacing
from ..solver.image.sample import Sample
from ..solver.method import Evolution
from ..solver.settings import known, setting
from ..solver.smoothing import window_pixels
from ..solver.stencils.differences import mirror_ends
from ..solver.stencils.jit import kernel
from ..solver.stencils.windows import Radii, gather, run_of, runs, sort
from .common import papers
from .common.impulse.inpainting import biharmonic_inpainting, biharmonic_iterations, tv_inpainting
from .common.impulse.posterior import clean_posterior, posterior_reach
from .common.impulse.switching import SLACK, RangedMethod, Switching
from .common.window import filter_windows

# Deng's Tables 3 and 4.
DENSITIES = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
ITERATIONS = (120, 135, 170, 210, 230, 300, 550)
WINDOW, NEAREST, CLEAN_ROAD, CORRUPTED_ROAD, STEP = 5, 14, 150, 320, 0.5

CLEAN_FROM, CORRUPTED_BELOW = 0.9, 0.3  # of the posterior probability of being clean


class RandomImpulseTV(Switching, RangedMethod):
    """Sorts pixels into clean, possibly corrupted and corrupted, and mends the last two.

    Pixels judged clean come out exactly as they went in. Impulses close to the true value stay,
    and single-pixel details may go.

    - `adaptive` gives each pixel a probability of being clean. That comes first from its
      neighbours, and is then refined three times against the current result. A pixel with a
      probability below 0.3 is inpainted as in `SaltPepperTV`. One below 0.9 moves towards its
      predicted value, in proportion to its probability of being an impulse.
    - `deng` sums the 14 smallest differences to the centre in a 5 x 5 window, the centre's own
      included (ROAD). On a range of 255, sums of 150 and 320 divide the three classes. Flagged
      pixels follow his TV flow in steps of 0.5. In 3-D the same share of the window is summed, and
      the thresholds grow with it.

    The map `detection` is 0, 1 or 2 for the three classes. The diffusivity map is half of it.

    Deng (15) to (17) and (32), with iterations from his Table 3. ROAD is Garnett's statistic.
    """

    name: ClassVar[str] = "random-impulse-tv"
    title: ClassVar[str] = "Random impulses"
    references: ClassVar[tuple[str, ...]] = (
        papers.DENG,
        "Garnett, Huegerich, Chui and He (2005). A universal noise removal algorithm with an "
        "impulse detector. IEEE Transactions on Image Processing 14(11), 1747-1754. "
        "doi:10.1109/TIP.2005.857261",
    )
    strength: ClassVar[str] = "density"
    presets: ClassVar[dict[str, dict[str, Any]]] = {"Deng": {"detector": "deng"}}

    detector: Literal["adaptive", "deng"] = setting(
        "adaptive", "How impulses are found and inpainted."
    )
    density: float | None = setting(
        None,
        "The share of pixels that are impulses; higher flags more. Unset: estimated.",
        usual=(0.01, 0.7),
        ge=0,
        le=1,
    )
    iterations: int | None = setting(
        None,
        "Steps of the inpainting. Unset: from the density.",
        advanced=True,
        usual=(1, 600),
        ge=0,
        le=1_000_000,
    )

    def resolve(self, sample: Sample) -> Self:
        method = super().resolve(sample)
        density = self.density
        if density is None:
            density = round(random_density(sample, *known(method.value_range)), 3)
        needed = biharmonic_iterations(density)
        if self.detector == "deng":
            needed = ITERATIONS[np.abs(DENSITIES - density).argmin()]
        return method.replace(
            density=density, iterations=needed if self.iterations is None else self.iterations
        )

    def findings(self, sample: Sample) -> dict[str, Any]:
        return {"density": self.resolve(sample).density}

    def steps(self, spacing: Spacing) -> int:
        return known(self.iterations)

    def copies(self, ndim: int) -> int:
        return 18

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        """Clean pixels hold the fill in place, so it carries little further than the detection."""
        return tuple(max(reach, 16) for reach in posterior_reach(spacing))

    def start(self, u: Field, grid: Grid) -> Evolution:
        if self.detector == "deng":
            nearest = max(2, round(NEAREST / WINDOW**2 * window_pixels(WINDOW, grid.spacing)))
            gain = (NEAREST - 1) / (nearest - 1) / self.level
            road = filter_windows(_road, u, (nearest, gain), WINDOW, grid)
            detection = _classes(road > CLEAN_ROAD + SLACK, road >= CORRUPTED_ROAD - SLACK)
            mask = np.choose(detection, (0, (road - CLEAN_ROAD) / (CORRUPTED_ROAD - CLEAN_ROAD), 1))
            return tv_inpainting(u, mask.astype(grid.dtype), self.level, STEP, grid, detection)
        bounds = known(self.value_range)
        p_clean, prediction = clean_posterior(u, bounds, self.level, known(self.density), grid)
        detection = _classes(p_clean < CLEAN_FROM, p_clean < CORRUPTED_BELOW)
        np.clip(prediction, *bounds, out=prediction)
        np.copyto(u, prediction + p_clean * (u - prediction), where=detection > 0)
        free = (p_clean < CORRUPTED_BELOW).astype(grid.dtype)
        passes = biharmonic_inpainting(u, free, bounds, known(self.iterations), grid)
        return Evolution(lambda _: u, passes, {"detection": detection})


def _classes(suspect: Field, corrupted: Field) -> Field:
    return suspect.astype(np.uint8) + corrupted


@kernel
def _road(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    out: Field,
    nearest: int,
    gain: float,
    radii: Radii,
    values: Field,
) -> None:
    for row in range(first, end):
        for start in runs(u):
            here, target = run_of(u, row, start), run_of(out, row, start)
            count = gather(u, mesh, row, start, radii, values)
            for k in range(count):
                for i in range(len(here)):
                    values[k, i] = abs(values[k, i] - here[i])
            sort(values, count)
            for k in range(nearest):
                for i in range(len(here)):
                    target[i] += gain * values[k, i]
        mirror_ends(out, row)
