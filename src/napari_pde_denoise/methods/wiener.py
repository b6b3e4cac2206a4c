"""The local Wiener filter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..noise.estimate import noise_findings, noise_level
from ..solver.grid import Field, Grid, Mesh, Spacing
from ..solver.image.sample import Sample
from ..solver.map import DIFFUSIVITY, Map
from ..solver.method import Evolution, Family, Method
from ..solver.passes import Pass, run_passes
from ..solver.settings import INTENSITY, known, setting
from ..solver.smoothing import box_taps, smoothed
from ..solver.stencils.jit import kernel
from .common import papers
from .common.window import WindowFilter, size_setting

SHRINKAGE = Map(
    "shrinkage",
    "How far each pixel moved towards its window's mean, from 0 to 1.",
    recorded=True,
    limits=(0, 1),
)


class Wiener(WindowFilter):
    """`m + gain (u - m)`, with `gain = max(0, 1 - noise² / v)`.

    m and v are the window's mean and variance. Flat areas become their mean, and busy ones stay
    as they are, so noise remains along edges. The map `shrinkage` is one minus the gain, and so is
    the diffusivity map.

    Lee's filter, which is the Spatial report's Wiener filter.
    """

    name: ClassVar[str] = "wiener"
    title: ClassVar[str] = "Wiener"
    references: ClassVar[tuple[str, ...]] = (
        "Lee (1980). Digital image enhancement and noise filtering by use of local statistics. "
        "IEEE Transactions on Pattern Analysis and Machine Intelligence 2(2), 165-168. "
        "doi:10.1109/TPAMI.1980.4766994",
        papers.SPATIAL_REPORT,
    )
    family: ClassVar[Family] = Family.LINEAR
    maps: ClassVar[tuple[Map, ...]] = (DIFFUSIVITY, SHRINKAGE)

    size: int = size_setting(5, largest=255)
    noise: float | None = setting(
        None,
        "The noise's standard deviation; higher smooths more. Unset: estimated.",
        unit=INTENSITY,
        ge=0,
        le=1e100,
    )

    def resolve(self, sample: Sample) -> Method:
        return self.replace(noise=noise_level(sample)) if self.noise is None else self

    def findings(self, sample: Sample) -> dict[str, Any]:
        return noise_findings(sample, self.noise is None)

    def candidates(self, sample: Sample) -> Sequence[Method]:
        return [method.replace(noise=None) for method in super().candidates(sample)]

    def copies(self, ndim: int) -> int:
        return 7 + 2 * ndim

    def thread_values(self, spacing: Spacing) -> int:
        return 0  # it sums, and gathers no window

    def start(self, u: Field, grid: Grid) -> Evolution:
        wide = replace(grid, dtype=np.dtype(np.float64))  # mean(u^2) - mean(u)^2 cancels digits
        taps = box_taps(self.size, grid.spacing)
        centred = np.subtract(u, u[0, 1], dtype=np.float64)
        mean = smoothed(centred, taps, wide)
        mean_square = smoothed(centred * centred, taps, wide)
        share = grid.field(np.float32)
        arguments = (u, centred, mean, mean_square, share, known(self.noise) ** 2)
        run_passes([Pass(_shrink, arguments, reach=0)], wide)
        return Evolution.finished(u, shrinkage=share)

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        return records["shrinkage"]


@kernel
def _shrink(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    centred: Field,
    mean: Field,
    mean_square: Field,
    share: Field,
    noise: float,
) -> None:
    for row in range(first, end):
        for x in range(u.shape[1]):
            variance = mean_square[row, x] - mean[row, x] * mean[row, x]
            removed = noise / variance if variance > noise else 1.0
            share[row, x] = removed
            u[row, x] -= removed * (centred[row, x] - mean[row, x])
