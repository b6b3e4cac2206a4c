"""Perona-Malik diffusion in long, semi-implicit steps, which multigrid solves."""

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ..noise.estimate import noise_findings, noise_scale
from ..solver.flow import MOST_STEPS
from ..solver.grid import Field, Grid, Mesh, Spacing, whole_steps
from ..solver.image.layout import Alignment
from ..solver.image.sample import Sample
from ..solver.method import Evolution, Family, Method
from ..solver.passes import Pass, run_passes
from ..solver.settings import TIME, known, setting
from ..solver.smoothing import gaussian_reach
from ..solver.stencils.differences import HALF, after, at, axes_at, columns, mirror_ends
from ..solver.stencils.jit import kernel
from .common import papers
from .common.pyramid import halvings
from .common.search import tuned
from .common.v_cycle import Level
from .perona_malik import PeronaMalik

USUAL_STEPS, SHORTEST_USUAL_STEP = 10, 0.25
COARSEST_STEP = 0.5  # in squared cells: a step this short needs no coarser grid
TIMES = tuple(float(f"{2 * 1.4**n:.2g}") for n in range(-13, 14))
E_FOLDS = 12  # beyond the reach, a pixel's influence has fallen by e this many times
_SHARED: Any = PeronaMalik.model_fields  # the settings that both methods have are declared there


class Multigrid(Method):
    """The equation of `PeronaMalik`, in semi-implicit steps that are stable at any length.

    A step from u to v solves `v - step div(g grad v) = u`, with g taken from u and averaged onto
    the faces between pixels. V-cycles solve it on a hierarchy of grids, each half as fine as the
    last, so the work for each pixel depends neither on the image's size nor much on the step.

    One step costs as much as dozens of explicit ones, so it is faster than `PeronaMalik` only at
    long times, which flatten an image into regions. Long steps also follow the equation less
    closely, and cycles converge more slowly beside edges that conduct almost nothing. The mean is
    conserved as far as the cycles converge. The diffusivity map is g at each pixel.

    Balar names Acton's solver but runs explicit steps, which are `PeronaMalik.preset("Multigrid")`.
    """

    name: ClassVar[str] = "multigrid"
    title: ClassVar[str] = "Perona-Malik by multigrid"
    references: ClassVar[tuple[str, ...]] = (
        "Acton (1998). Multigrid anisotropic diffusion. IEEE Transactions on Image Processing "
        "7(3), 280-291. doi:10.1109/83.661178",
        PeronaMalik.references[0],
        papers.BALAR,
    )
    family: ClassVar[Family] = Family.DIFFUSION
    strength: ClassVar[str] = "time"

    time: float | None = setting(
        None,
        "How long the equation runs; longer smooths more. "
        "Unset: where the estimated error is least.",
        unit=TIME,
        usual=(0.5, 1000),
        ge=0,
        le=1e5,
    )
    contrast: float | None = _SHARED["contrast"]
    conductance: Literal["rational", "exponential", "charbonnier", "tukey", "weickert"] = setting(
        "rational", "The function g by which diffusion slows at edges."
    )
    presmooth: float = _SHARED["presmooth"]
    step: float | None = setting(
        None,
        "The largest time step; any is stable. Unset: a tenth of the time, but at least 0.25.",
        unit=TIME,
        advanced=True,
        gt=0,
    )
    cycles: int = setting(3, "How many V-cycles solve each step.", advanced=True, ge=1, le=100)

    def findings(self, sample: Sample) -> dict[str, Any]:
        return noise_findings(sample, self.contrast is None)

    def candidates(self, sample: Sample) -> Sequence[Method]:
        contrasts = (factor * noise_scale(sample) for factor in (0.25, 0.5, 1, 2, 4))
        return [self.replace(contrast=contrast, time=None) for contrast in contrasts]

    def resolve(self, sample: Sample) -> Self:
        method = self.replace(contrast=self.contrast or noise_scale(sample))
        return tuned(method, sample, {"time": TIMES})

    def check(self, spacing: Spacing) -> None:
        if self.step and (self.time or 0) > MOST_STEPS * self.step:
            raise ValueError(
                f"time={self.time:g} in steps of {self.step:g} is over the limit of "
                f"{MOST_STEPS:,} steps. Use a shorter time or a larger step."
            )

    def steps(self, spacing: Spacing) -> int:
        time = self.time or 0.0
        return whole_steps(time / (self.step or max(time / USUAL_STEPS, SHORTEST_USUAL_STEP)))

    @property
    def _dt(self) -> float:
        return (self.time or 0.0) / max(self.steps(()), 1)

    def _halvings(self, spacing: Spacing) -> list[tuple[int, ...]]:
        """The step alone sets how many levels there are, so a tile has the whole image's."""
        needed = takewhile(lambda each: self._dt > COARSEST_STEP * each[1] ** 2, halvings(spacing))
        return [axes for axes, _ in needed]

    @property
    def alignment(self) -> Alignment:  # type: ignore[override]
        """With unequal spacing, an axis may be halved once more than with equal spacing."""
        cell = 2 ** (len(self._halvings((1.0, 1.0))) + 1)
        return cell, cell, cell

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        """In theory without end: diffusion's Gaussian, with an implicit step's exponential tail."""
        length = math.sqrt(4 * E_FOLDS * steps * self._dt) + E_FOLDS / 2 * math.sqrt(self._dt)
        blur = gaussian_reach(self.presmooth, spacing)
        return tuple(
            math.ceil(length / h) + 3 * (2 + r) for h, r in zip(spacing, blur, strict=True)
        )

    def copies(self, ndim: int) -> int:
        return 10 + 2 * ndim

    def start(self, u: Field, grid: Grid) -> Evolution:
        finest = Level.of(u, np.ones_like(u), grid, self._halvings(grid.spacing))
        open_faces = _faces_between_real_pixels(grid)

        def step(_: int) -> Sequence[Pass]:
            """It visits several grids, so it runs its own passes and leaves none to the loop."""
            g = self.derive("diffusivity", u, {}, grid)
            run_passes([Pass(_face_conductances, (g, finest.faces, self._dt))], grid)
            for faces, is_open in zip(finest.faces, open_faces, strict=False):
                faces *= is_open
            finest.coarsen_faces()
            finest.f[...] = u
            for _ in range(self.cycles):
                finest.cycle()
            return ()

        return Evolution(lambda _: u, step)

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        explicit = PeronaMalik(
            contrast=known(self.contrast), conductance=self.conductance, presmooth=self.presmooth
        )
        return explicit.derive(name, u, records, grid)


def _faces_between_real_pixels(grid: Grid) -> list[Field]:
    """For each axis, the faces that touch no hole. The list is empty if there are no holes."""
    if grid.holes is None:
        return []
    faces = grid.fields(grid.ndim)
    run_passes([Pass(_face_conductances, (grid.holes.astype(grid.dtype), faces, 1.0))], grid)
    return [each == 0 for each in faces]


@kernel
def _face_conductances(
    first: int, end: int, mesh: Mesh, g: Field, faces: tuple[Field, ...], dt: float
) -> None:
    for row in range(first, end):
        for n, axis in enumerate(axes_at(mesh, row)):
            out, scale = faces[n], HALF * dt * axis.scale * axis.scale
            for x in columns(g):
                out[row, x] = scale * (at(g, row, x) + after(g, row, x, axis))
            mirror_ends(out, row)
