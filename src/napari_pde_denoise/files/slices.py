"""Where the slices of a scan lie, when they are unevenly spaced or their stack leans."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

ROUNDING = 0.101  # mm: some scanners give positions to one decimal
UNEVEN = (0.05, 0.25)  # the least and the most that is allowed for that, as shares of the gap
OFF_LINE = 0.5  # pixels, by which a slice may miss the line from the first to the last
LEAST_TILT = 0.1  # degrees


def is_uneven(depths: NDArray[Any]) -> bool:
    """Whether even gaps would misplace a slice by more than the rounding of its position."""
    even, gap = np.linspace(depths[0], depths[-1], len(depths), retstep=True)
    return bool(np.abs(depths - even).max() > np.clip(ROUNDING, *np.multiply(UNEVEN, gap)))


@dataclass(frozen=True, eq=False)
class Slices:
    """Parallel planes in space. All vectors are in the coordinates and the unit of an affine."""

    pixel_steps: NDArray[np.float64]  # (3, 2): from one pixel to the next along X and along Y
    corners: NDArray[np.float64]  # (slices, 3): the first pixel of each

    @classmethod
    def of(cls, affine: NDArray[Any], positions: NDArray[Any]) -> Self:
        """From the positions in the affine's voxel indices, as `ImageFile` has them."""
        return cls(affine[:3, :2], positions @ affine[:3, :3].T + affine[:3, 3])

    @property
    def extent(self) -> NDArray[np.float64]:
        """From the first slice to the last."""
        return self.corners[-1] - self.corners[0]

    @property
    def normal(self) -> NDArray[np.float64]:
        """The unit vector at right angles to the slices, towards the last."""
        normal = np.cross(*self.pixel_steps.T)
        return normal / math.copysign(np.linalg.norm(normal), normal @ self.extent)

    @property
    def depths(self) -> NDArray[np.float64]:
        """Each slice's distance from the first, along the normal."""
        return (self.corners - self.corners[0]) @ self.normal

    @property
    def tilt(self) -> float:
        """In degrees, between the normal and the direction in which the slices follow."""
        sideways = np.linalg.norm(np.cross(self.normal, self.extent))
        return math.degrees(math.atan2(sideways, self.depths[-1]))

    @property
    def is_tilted(self) -> bool:
        """In a thin stack, the rounding of the positions alone makes an angle."""
        return self.tilt > LEAST_TILT and np.abs(self.shifts_from(self.normal)).max() > OFF_LINE

    @property
    def has_uneven_gaps(self) -> bool:
        return is_uneven(self.depths)

    @property
    def is_staggered(self) -> bool:
        return bool(np.abs(self.shifts_from(self.extent)).max() > OFF_LINE)

    def shifts_from(self, direction: NDArray[Any]) -> NDArray[np.float64]:
        """(slices, 2): how many pixels along X and Y each lies from a line through the first."""
        basis = np.column_stack([self.pixel_steps, direction])
        return np.linalg.solve(basis, (self.corners - self.corners[0]).T)[:2].T

    def remarks(self, unit: str | None) -> tuple[str, ...]:
        remarks, gaps, unit = [], np.diff(self.depths), unit or "units"
        if self.has_uneven_gaps:
            remarks.append(
                f"Its slices are {gaps.min():.4g} to {gaps.max():.4g} {unit} apart, so some may be "
                f"missing. They are shown and smoothed as if all were {np.median(gaps):.4g} {unit} "
                "apart."
            )
        if self.is_tilted:
            remarks.append(
                f"The gantry was tilted by {self.tilt:.3g} degrees. The slices are shown and "
                "smoothed as they are stored, so distances across them are not true."
            )
        if self.is_staggered:
            remarks.append(
                "Its slices are shifted sideways against each other. They are shown and smoothed "
                "as they are stored."
            )
        return tuple(remarks)
