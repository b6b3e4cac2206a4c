"""The map of the input's noise, which every result has."""

from typing import ClassVar

from ...solver.grid import Field, Grid
from ...solver.image.sample import Sample
from ...solver.map import Map
from ...solver.method import Evolution, Method
from ...solver.settings import known
from ..learned_diffusion import LearnedDiffusion


class _LocalNoise(LearnedDiffusion):
    """The noise model, corrected where the network of learned diffusion sees more or less."""

    maps: ClassVar[tuple[Map, ...]] = ()

    @property
    def looks_back(self) -> int:
        return 1

    def start(self, u: Field, grid: Grid) -> Evolution:
        return Evolution.finished(self.local_noise(known(grid.earlier), u, grid))


def _measure(sample: Sample, method: Method) -> Method:
    return _LocalNoise().resolve(sample)


NOISE = Map(
    "noise",
    "The estimated standard deviation of the input's noise at each pixel.",
    shown=False,
    by_name_only=True,
    measure=_measure,
)
