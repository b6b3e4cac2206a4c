"""Removes the bias of magnitude MRI."""

from typing import ClassVar, Self

import numpy as np

from ..noise.flat_areas import measured
from ..noise.rician import rician_mean, rician_sigma
from ..solver.grid import Field, Grid, Spacing
from ..solver.image.sample import Sample
from ..solver.map import Map
from ..solver.method import Evolution, Method
from ..solver.settings import INTENSITY, setting

SIGNALS = np.concatenate([np.linspace(0, 4, 81), np.geomspace(4.2, 100, 30)])  # in deviations
MOST_NEGATIVE = 0.1  # of the pixels: interpolation leaves a few in a magnitude image
ROWS_AT_ONCE = 64


class RicianFloor(Method):
    """Removes the bias that noise adds to a magnitude MRI image, after the image was smoothed.

    Noise raises a magnitude: empty space reads 1.25 `sigma`, and tissue at 1.5 `sigma` reads 25%
    too high. Smoothing keeps that bias, so put this after a method:
    `Chain(EdgeEnhancing(), RicianFloor())`. It inverts the mean of Rice's distribution, and gives
    zero at or below the floor. The total intensity therefore falls.

    It holds for one coil, or for coils combined before the magnitude was taken. A root sum of
    squares has a higher floor, of which a part stays. The maps are those of the method before it.
    """

    name: ClassVar[str] = "rician-floor"
    title: ClassVar[str] = "Remove the Rician floor"
    references: ClassVar[tuple[str, ...]] = (
        "Gudbjartsson and Patz (1995). The Rician distribution of noisy MRI data. Magnetic "
        "Resonance in Medicine 34(6), 910-914. doi:10.1002/mrm.1910340618",
    )
    maps: ClassVar[tuple[Map, ...]] = ()
    handles_holes: ClassVar[bool] = True

    sigma: float | None = setting(
        None,
        "The noise's deviation in bright tissue, before smoothing. Unset: from the input's "
        "background, or from its tissue if it has none.",
        unit=INTENSITY,
        ge=0,
        le=1e100,
    )

    def resolve(self, sample: Sample) -> Self:
        if self.sigma is not None:
            return self
        while sample.previous:
            sample = sample.previous
        values = sample.estimate(measured)
        if np.sum(values < 0) > MOST_NEGATIVE * np.sum(~np.isnan(values)):
            raise ValueError(
                "The image has many negative values, so it is no magnitude image and has no "
                "Rician floor. Switch `rician` off, or leave out RicianFloor."
            )
        return self.replace(sigma=rician_sigma(sample))

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return (0,) * len(spacing)

    def start(self, u: Field, grid: Grid) -> Evolution:
        if self.sigma:
            means = rician_mean(SIGNALS)
            excess = means**2 - SIGNALS**2  # unlike the signal itself, this is smooth at the floor
            for first in range(0, len(u), ROWS_AT_ONCE):
                rows = u[first : first + ROWS_AT_ONCE]
                mean = np.maximum(rows, 0, dtype=np.float64)
                bias = self.sigma**2 * np.interp(mean, self.sigma * means, excess)
                rows[...] = np.sqrt(np.maximum(mean**2 - bias, 0))
        return Evolution.finished(u)
