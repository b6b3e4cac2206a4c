"""The map of the noise's deviation, for a method that does not record its own."""

from typing import ClassVar

import numpy as np

from ..solver.grid import Field, Grid, Spacing
from ..solver.image.sample import Sample
from ..solver.map import Map
from ..solver.method import Evolution, Method
from .estimate import estimate_noise
from .model import Noise


class _Deviation(Method):
    """The input's noise model, evaluated at the result's brightness."""

    handles_holes: ClassVar[bool] = True

    noise: Noise

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return (0,) * len(spacing)

    def copies(self, ndim: int) -> int:
        return 7

    def start(self, u: Field, grid: Grid) -> Evolution:
        return Evolution.finished(np.sqrt(self.noise.variance(u.astype(np.float64))))


def _measure(sample: Sample, method: Method) -> Method:
    return _Deviation.model_construct(noise=sample.estimate(estimate_noise))


NOISE = Map(
    "noise",
    "The estimated standard deviation of the input's noise at each pixel.",
    shown=False,
    measure=_measure,
)
