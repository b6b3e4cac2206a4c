"""Butterworth's low-pass filter."""

import math
from functools import reduce
from typing import ClassVar

import numpy as np

from ..noise.risk import least_risky
from ..solver.execution.threads import check_cancelled, thread_count
from ..solver.grid import Array, Field, Grid, Spacing
from ..solver.image.sample import Sample
from ..solver.method import Evolution, Family, Method
from ..solver.settings import PIXELS, known, setting
from .common import papers

SEAM = 2e-5  # what the pixels beyond the reach may add, as a share of the image's range


class LowPass(Method):
    """Multiplies the wave of frequency f by `1 / (1 + (period f)^(2 order))`.

    The transform is the cosine transform, so the borders are mirrored and opposite sides do not
    mix. `1 / period` is the `cutoff_frequency_ratio` of scikit-image's `butterworth`.

    It keeps the mean, and coarse detail more fully than a Gaussian does. It blurs edges, and at a
    high order it makes them ring: values then leave the input's range. The diffusivity map is
    constant.

    The Spatial report's filtering in the frequency domain.
    """

    name: ClassVar[str] = "low-pass"
    title: ClassVar[str] = "Low pass (Butterworth)"
    references: ClassVar[tuple[str, ...]] = (
        "Butterworth (1930). On the theory of filter amplifiers. Experimental Wireless and the "
        "Wireless Engineer 7, 536-541.",
        papers.GONZALEZ_WOODS,
        papers.SPATIAL_REPORT,
    )
    family: ClassVar[Family] = Family.LINEAR
    strength: ClassVar[str] = "period"
    is_linear: ClassVar[bool] = True

    period: float | None = setting(
        None,
        "The cutoff: waves of this length lose half of their height; longer smooths more. "
        "Unset: where the estimated error is least.",
        unit=PIXELS,
        usual=(2, 100),
        ge=0,
        le=2000,
    )
    order: int = setting(2, "How steep the cutoff is. A steep one rings at edges.", ge=1, le=8)

    def candidates(self, sample: Sample) -> list[Method]:
        return [self.replace(period=round(0.8 * 1.15**n, 2)) for n in range(30)]

    def resolve(self, sample: Sample) -> Method:
        return least_risky(self, sample) if self.period is None else self

    def _response(self, frequency_squared: Array) -> Array:
        ratio = np.minimum(frequency_squared * known(self.period) ** 2, 10 ** (30 / self.order))
        return 1 / (1 + ratio**self.order)

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        """In theory without end. Beyond this, the kernel's two tails are both negligible.

        One decays exponentially, as fast as the response's nearest pole allows. The other falls
        with the square of the distance, and comes from the response's slope at the highest
        frequency that the axis can hold.
        """
        decay_length = known(self.period) / (2 * math.pi * math.sin(math.pi / (2 * self.order)))
        reaches = []
        for h in spacing:
            highest = 0.25 / h**2  # squared, like those along the other axes that are added to it
            squared = highest + np.linspace(0, 0.7, 200) ** 2
            response = self._response(squared)
            slope = np.max(4 * self.order * response * (1 - response) * highest / squared)
            tails = -math.log(SEAM) * decay_length / h, math.sqrt(slope / SEAM / 2) / math.pi
            reaches.append(math.ceil(max(tails)))
        return tuple(reaches)

    def copies(self, ndim: int) -> int:
        return 7

    def start(self, u: Field, grid: Grid) -> Evolution:
        from scipy.fft import dctn, idctn

        pixels, axes = grid.pixels(u), range(3 - grid.ndim, 3)
        options = {"axes": axes, "overwrite_x": True, "workers": thread_count()}
        waves = dctn(pixels - pixels[:1, :1, :1], **options)  # less an offset, to keep its digits
        check_cancelled()
        along_axes = [
            np.square(np.arange(grid.shape[axis]) / (2 * grid.shape[axis] * h), dtype=grid.dtype)
            for axis, h in zip(axes, grid.spacing, strict=True)
        ]
        waves *= 1 - self._response(reduce(np.add.outer, along_axes))
        check_cancelled()
        return Evolution.finished(grid.pack(pixels - idctn(waves, **options)))
