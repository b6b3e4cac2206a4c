"""A mean over nearby pixels, each weighted by how like the centre it is.

The bilateral filter compares single pixels, and non-local means compares the patches around them.
scikit-image has both, but its bilateral filter is 2-D only, and neither takes a spacing.
"""

import itertools
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...noise.estimate import noise_findings
from ...solver.grid import Array, Field, Grid, Mesh, Spacing
from ...solver.image.sample import Sample
from ...solver.map import DIFFUSIVITY, Map
from ...solver.method import Evolution, Family, Method
from ...solver.passes import Pass, run_passes
from ...solver.settings import PIXELS, known, setting
from ...solver.smoothing import window_pixels, window_radii, window_reach
from ...solver.stencils.conductance import decay
from ...solver.stencils.differences import ONE, ZERO, mirror_ends
from ...solver.stencils.jit import inline, kernel
from ...solver.stencils.windows import Radii, reflect

TRUNCATE = 2.5  # the window is a ball whose radius is this many sigmas

LIKENESS = Map(
    "likeness",
    "How much of its window each pixel was averaged with, from 0 to 1.",
    recorded=True,
    limits=(0, 1),
    shown=False,
)


class LikenessFilter(Method):
    """A neighbour at distance r weighs `exp(-r² / 2 sigma²) exp(-max(d² - excused², 0) / h²)`.

    d² is the mean squared difference between the two pixels' patches.
    """

    family: ClassVar[Family] = Family.WAVELET_NON_LOCAL
    strength: ClassVar[str] = "contrast"
    maps: ClassVar[tuple[Map, ...]] = (DIFFUSIVITY, LIKENESS)

    sigma: float | None = setting(
        None,
        "The standard deviation of the Gaussian that weighs pixels by their distance; higher "
        "smooths more, and is slower. Unset: where the estimated error is least.",
        unit=PIXELS,
        usual=(0.5, 8),
        ge=0,
        le=12,
    )
    contrast: float | None

    def comparison(self) -> tuple[int, float, float]:
        """The patch's width, the difference that is excused, and h."""
        raise NotImplementedError

    def findings(self, sample: Sample) -> dict[str, Any]:
        return noise_findings(sample, self.contrast is None)

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        patch = window_reach(self.comparison()[0], spacing)
        window = (int(TRUNCATE * known(self.sigma) / h) for h in spacing)
        return tuple(a + b for a, b in zip(window, patch, strict=True))

    def copies(self, ndim: int) -> int:
        return 5

    def start(self, u: Field, grid: Grid) -> Evolution:
        patch, excused, h = self.comparison()
        offsets, nearness = _window(known(self.sigma), grid.spacing)
        room, pixels = self.reach(grid.spacing, 0)[-1], window_pixels(patch, grid.spacing)
        wide = np.pad(u[:, 1:-1], ((0, 0), (room, room)), "symmetric")
        likeness, h = grid.field(np.float32), max(h, 1e-150)
        arguments = (
            *(wide, u, likeness, offsets, nearness.astype(grid.dtype)),
            window_radii(patch, grid.spacing),
            1 / (h * pixels**0.5),
            min(excused / h, 1e12) ** 2,
        )
        cost = 1 + len(offsets) * patch
        run_passes([Pass(_average, arguments, 0, (4, wide.shape[1]), cost)], grid)
        return Evolution.finished(u, likeness=likeness)

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        return records[LIKENESS.name]


def _window(sigma: float, spacing: Spacing) -> tuple[Array, Array]:
    """The offsets (Z, Y, X) to a pixel's neighbours, and their weights by distance."""
    radii = (int(TRUNCATE * sigma / h) for h in spacing)
    offsets = np.array([*itertools.product(*(range(-r, r + 1) for r in radii))])
    distances = np.linalg.norm(offsets * spacing, axis=1) / max(sigma, 1e-3)
    inside = (distances > 0) & (distances <= TRUNCATE)
    offsets = np.pad(offsets[inside], ((0, 0), (3 - len(spacing), 0)))
    return np.ascontiguousarray(offsets), np.exp(-0.5 * distances[inside] ** 2)


@inline
def _row_at(mesh: Mesh, z: int, y: int) -> int:
    return reflect(z, mesh[0]) * mesh[1] + reflect(y, mesh[1])


@inline
def _patch_distances(
    wide: Field,
    mesh: Mesh,
    z: int,
    y: int,
    offset: Array,
    patch: Radii,
    gain: float,
    width: int,
    columns: Array,
    distances: Array,
) -> None:
    """For each pixel of a row, the squared distance from its patch to the one at that offset."""
    left, length = (wide.shape[1] - width) // 2 - patch[2], width + 2 * patch[2]
    for x in range(length):
        columns[x] = ZERO
    for dz in range(-patch[0], patch[0] + 1):
        for dy in range(-patch[1], patch[1] + 1):
            here = wide[_row_at(mesh, z + dz, y + dy), left:]
            there = wide[_row_at(mesh, z + dz + offset[0], y + dy + offset[1]), left + offset[2] :]
            for x in range(length):
                difference = (there[x] - here[x]) * gain
                columns[x] += difference * difference
    for x in range(width):
        distances[x] = columns[x]
    for dx in range(1, 2 * patch[2] + 1):
        shifted = columns[dx:]
        for x in range(width):
            distances[x] += shifted[x]


@kernel
def _average(
    first: int,
    end: int,
    mesh: Mesh,
    wide: Field,
    out: Field,
    likeness: Field,
    offsets: Array,
    nearness: Array,
    patch: Radii,
    gain: float,
    excused: float,
    lines: Array,
) -> None:
    """`wide` is the image with mirrored ends. Summing differences keeps constants exact."""
    width = out.shape[1] - 2
    room = (wide.shape[1] - width) // 2
    columns, distances, weights, pulls = lines[0], lines[1], lines[2], lines[3]
    for row in range(first, end):
        z, y = divmod(row, mesh[1])
        here, most = wide[row, room:], ONE
        for x in range(width):
            weights[x], pulls[x] = ONE, ZERO
        for n in range(len(offsets)):
            offset, near = offsets[n], nearness[n]
            _patch_distances(wide, mesh, z, y, offset, patch, gain, width, columns, distances)
            there = wide[_row_at(mesh, z + offset[0], y + offset[1]), room + offset[2] :]
            most += near
            for x in range(width):
                weight = near * decay(max(distances[x] - excused, ZERO))
                weights[x] += weight
                pulls[x] += weight * (there[x] - here[x])
        for x in range(width):
            out[row, x + 1] = here[x] + pulls[x] / weights[x]
            likeness[row, x + 1] = weights[x] / most
        mirror_ends(out, row)
