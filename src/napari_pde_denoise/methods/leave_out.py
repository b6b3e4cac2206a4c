"""Pixels that hold no measurement, such as the padding around a scan."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from ..noise.flat_areas import covered
from ..solver.grid import Array, Field, Grid, Spacing
from ..solver.image.sample import Sample
from ..solver.map import DIFFUSIVITY, Map, Role
from ..solver.method import Evolution, Method
from ..solver.settings import INTENSITY, setting

LEFT_OUT = Map(
    "left_out",
    "Labels: the pixels that hold no measurement, and stay as they were.",
    "bool",
    recorded=True,
    role=Role.HOLES,
    labels=("#56b4e9",),
)


class LeaveOut(Method):
    """Keeps pixels out of the methods that follow it: `Chain(LeaveOut(values=(0,)), Heat())`.

    Those pixels are not used in any estimate, no intensity flows to or from them, and they come out
    as they went in. The map `left_out` marks them, and the other maps are zero there.
    """

    name: ClassVar[str] = "leave-out"
    title: ClassVar[str] = "Leave out"
    maps: ClassVar[tuple[Map, ...]] = (DIFFUSIVITY, LEFT_OUT)
    handles_holes: ClassVar[bool] = True

    values: tuple[float, ...] = setting(
        (), "Pixels equal to one of these are left out.", unit=INTENSITY
    )
    area: int = setting(
        1,
        "A pixel is left out only if it belongs to a connected area of at least this many such "
        "pixels in its plane.",
        unit="px",
        ge=1,
        le=256,
    )

    def resolve(self, sample: Sample) -> Self:
        """Round the values as the image's type did: in float32, 0.1 is not 0.1."""
        if sample.dtype.kind != "f":
            return self
        with np.errstate(over="ignore"):
            stored = np.array(self.values).astype(sample.dtype)
        return self.replace(values=np.where(np.isfinite(stored), stored, self.values).tolist())

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return (0, self.area - 1, self.area - 1)[-len(spacing) :]

    def start(self, u: Field, grid: Grid) -> Evolution:
        left_out = grid.field(bool)
        pixels = grid.pixels(u)
        if grid.missing is not None:
            pixels = np.where(grid.missing, np.nan, pixels)
        for value in self.values:
            grid.pixels(left_out)[covered(pixels, value, self.area)] = True
        return Evolution.finished(u, left_out=left_out)

    def summarise(self, records: Mapping[str, Array]) -> dict[str, Any]:
        return {LEFT_OUT.name: float(records[LEFT_OUT.name].mean())}
