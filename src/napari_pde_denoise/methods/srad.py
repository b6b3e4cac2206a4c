"""Speckle-reducing anisotropic diffusion."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..noise.risk import best_time
from ..noise.ultrasound import has_coarse_speckle
from ..solver.flow import Stepper
from ..solver.grid import Field, Grid, Mesh, Spacing, mirror, stiffness
from ..solver.image.sample import Sample
from ..solver.method import Family
from ..solver.passes import Pass, run_passes
from ..solver.settings import known, setting
from ..solver.stencils.conductance import Law, conduct, law
from ..solver.stencils.differences import (
    ONE,
    TINY,
    TWO,
    ZERO,
    Axis,
    after,
    at,
    axes_at,
    backward,
    before,
    columns,
    forward,
    mirror_ends,
)
from ..solver.stencils.jit import inline, kernel
from .common import papers
from .common.blind import BlindFlow

CELL = 8  # the side of the squares in which q0 is estimated; wider than a grain of speckle
DECAYS = (0.25, 0.35, 0.5, 0.7, 1.0, 1.5)
USUAL_DECAY, COARSE_TIME = 0.3, 8.0


class SRAD(BlindFlow):
    """`u_t = div(c(q) grad u)`, for multiplicative speckle. It conserves the mean.

    q is the local coefficient of variation, `q² = (G / 2 - L² / 16) / (u + L / 4)²`, where G sums
    the squared one-sided differences and L is the Laplacian. In 3-D or with spacing, 4 stands for
    `2 sum(1/h²)`. With `z = (q² - q0²) / (q0² (1 + q0²))` and `q0(t) = q0 exp(-decay t)`, c is
    `1 / (1 + z)` or `exp(-z)`, at most 1. A face takes the c of its higher-index pixel. The
    diffusivity map is c at the final time.

    In a log-compressed (B-mode) image speckle is additive. There q is the local standard
    deviation, q0 is in intensity units, and `z = q² / q0² - 1`.

    If `time` and `decay` are unset, they are chosen by the estimated error. Where the error cannot
    be estimated, as with the coarse grains of a scan-converted image, they are 8 and 0.3. If you
    give `time` alone, `decay` is 0.3.

    Zeros connected to the border, such as the black around an ultrasound fan, stay as they are.
    Negative values are refused, unless the image is log-compressed.

    Yu and Acton's method, whose time step is four of ours; Balar's section 3-4.
    """

    name: ClassVar[str] = "srad"
    title: ClassVar[str] = "SRAD (speckle)"
    references: ClassVar[tuple[str, ...]] = (
        "Yu and Acton (2002). Speckle reducing anisotropic diffusion. IEEE Transactions on Image "
        "Processing 11(11), 1260-1270. doi:10.1109/TIP.2002.804276",
        papers.BALAR,
    )
    family: ClassVar[Family] = Family.SPECKLE_CURVATURE
    takes_negatives: ClassVar[bool] = False

    q0: float | None = setting(
        None,
        "The speckle's standard deviation over its mean, or the deviation itself if "
        "log-compressed; higher smooths more. Unset: estimated.",
        gt=0,
        le=1e100,
    )
    log_compressed: bool = setting(False, "The image is log-compressed, as B-mode scans are.")
    decay: float | None = setting(
        None,
        "How fast q0 falls; higher keeps more. Unset: where the estimated error is least.",
        unit="1/px²",
        advanced=True,
        ge=0,
        le=1e3,
    )
    conductance: Literal["rational", "exponential"] = setting(
        "rational", "The function c by which diffusion slows at edges.", advanced=True
    )

    def calibrate(self, sample: Sample) -> Self:
        flow = self
        if flow.q0 is None:
            self._refuse_negatives(sample.values)
            flow = flow.replace(q0=_typical_speckle(sample, self.log_compressed) or 1e-6)
        if flow.decay is not None:
            return flow
        if flow.time is not None or has_coarse_speckle(sample):
            return flow.replace(decay=USUAL_DECAY)
        tried = [flow.replace(decay=decay) for decay in DECAYS]
        return min(tried, key=lambda each: best_time(each, sample)[1])

    def findings(self, sample: Sample) -> dict[str, Any]:
        return {} if self.q0 else {"speckle": _typical_speckle(sample, self.log_compressed)}

    def stopping_time(self, sample: Sample) -> float:
        return COARSE_TIME if has_coarse_speckle(sample) else super().stopping_time(sample)

    def step_reach(self, spacing: Spacing) -> tuple[int, ...]:
        return (2,) * len(spacing)

    def copies(self, ndim: int) -> int:
        return 5

    def _refuse_negatives(self, values: Field) -> None:
        if not self.log_compressed and values.min() < 0:
            raise ValueError(
                f"SRAD divides by the local mean, so it cannot take negative values such as "
                f"{values.min():g}. Use another method, or log_compressed=True for decibels."
            )

    def _conductance_pass(self, u: Field, inside: Field, c: Field, t: float, grid: Grid) -> Pass:
        q0 = max(known(self.q0) * math.exp(-known(self.decay) * t), 1e-150)
        gain = 1 / (q0 * q0) / (1 if self.log_compressed else 1 + q0 * q0)
        share = 1 / (2 * stiffness(grid.spacing))
        arguments = (u, inside, c, share, self.log_compressed, q0 * q0, gain, law(self.conductance))
        return Pass(_conductance, arguments)

    def stepper(self, source: Field, grid: Grid) -> Stepper:
        self._refuse_negatives(source)
        inside, c = _inside_surround(source, grid), grid.field()
        return lambda u, out, t, dt: [
            self._conductance_pass(u, inside, c, t, grid),
            Pass(_diffuse, (u, inside, c, out, dt)),
        ]

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        inside, c = _inside_surround(u, grid), grid.field()
        run_passes([self._conductance_pass(u, inside, c, known(self.time), grid)], grid)
        return c * inside


def speckle_level(values: ArrayLike, log_compressed: bool = False) -> float:
    """q0, from the pixels of a region that would be uniform but for its speckle."""
    pixels = np.asarray(values, np.float64)
    pixels = pixels[np.isfinite(pixels)]
    if pixels.size < 2 or pixels.std() == 0 or not (log_compressed or pixels.mean() > 0):
        raise ValueError("The region shows no speckle. Mark a larger one, inside uniform tissue.")
    return float(pixels.std() / (1 if log_compressed else pixels.mean()))


def _typical_speckle(sample: Sample, log_compressed: bool) -> float:
    """The median level over small squares, which few edges cross. Flat ones are left out."""
    *_, rows, columns = sample.patches.shape
    high, wide = min(CELL, rows), min(CELL, columns)
    cropped = sample.patches[..., : rows - rows % high, : columns - columns % wide]
    cells = cropped.reshape(-1, high, columns // wide, wide).swapaxes(1, 2).reshape(-1, high * wide)
    cells = cells[np.ptp(cells, axis=1) > 0]  # also drops those with holes
    if not len(cells):
        return 0.0
    return float(
        np.median(cells.std(axis=1, ddof=1) / (1 if log_compressed else cells.mean(axis=1)))
    )


def _inside_surround(u: Field, grid: Grid) -> Field:
    """1 everywhere but on the zeros that are connected to the border."""
    inside = np.ones(grid.field_shape, np.uint8)
    zero = grid.pixels(u) == 0
    rim = np.zeros_like(zero)
    for axis in range(3 - grid.ndim, 3):
        if zero.shape[axis] > 1:
            np.moveaxis(rim, axis, 0)[[0, -1]] = True
    if (rim := rim & zero).any():
        from scipy import ndimage

        touching = ndimage.generate_binary_structure(3, 1)
        touching[[0, 2]] &= grid.ndim == 3
        labels, count = ndimage.label(zero, touching)
        keeps = np.ones(count + 1, np.uint8)
        keeps[labels[rim]] = 0
        grid.pixels(inside)[...] = keeps[labels]
        mirror(inside)
    return inside


@inline
def _open_slopes(u: Field, inside: Field, row: int, x: int, axis: Axis) -> tuple[float, float]:
    """The forward and backward differences; zero across a face that touches the surround."""
    here = at(inside, row, x) != 0
    ahead, behind = forward(u, row, x, axis), backward(u, row, x, axis)
    return (
        ahead if here & (after(inside, row, x, axis) != 0) else ZERO,
        behind if here & (before(inside, row, x, axis) != 0) else ZERO,
    )


@kernel
def _conductance(
    first: int,
    end: int,
    mesh: Mesh,
    u: Field,
    inside: Field,
    c: Field,
    share: float,
    additive: bool,
    q0_squared: float,
    gain: float,
    law: Law,
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            squares, offset = ZERO, ZERO
            for axis in axes:
                ahead, behind = _open_slopes(u, inside, row, x, axis)
                squares += share * (ahead * ahead + behind * behind)
                offset += share * (ahead - behind) * axis.scale
            mean = ONE if additive else at(u, row, x) + offset
            q_squared = (TWO * squares - offset * offset) / (mean * mean + TINY)
            c[row, x] = max(q_squared - q0_squared, ZERO) * (gain + TINY)
        mirror_ends(c, row)
        conduct(c, row, law)


@kernel
def _diffuse(
    first: int, end: int, mesh: Mesh, u: Field, inside: Field, c: Field, out: Field, dt: float
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(u):
            rate = ZERO
            for axis in axes:
                ahead, behind = _open_slopes(u, inside, row, x, axis)
                rate += (after(c, row, x, axis) * ahead - at(c, row, x) * behind) * axis.scale
            out[row, x] = at(u, row, x) + dt * rate
        mirror_ends(out, row)
