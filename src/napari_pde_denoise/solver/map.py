"""A map is declared once. Results, files, the widgets and the reference page read it from here."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any


class Role(Enum):
    """What a recorded map means to the stages that follow."""

    HOLES = auto()  # where it is true they see a hole, and the result has the input's own value
    AVERAGING = auto()  # how many measurements each pixel is the mean of: see `Grid.noise_share`


@dataclass(frozen=True)
class Map:
    """An array of the image's shape that goes with a result.

    A method lists its own in `Method.maps`. A `recorded` one is filled in while the method runs,
    and handed over in `Evolution.records`. Any other is computed from the result when it is first
    asked for: by `Method.derive`, or by its own `measure`.
    """

    name: str
    help: str = field(compare=False)
    dtype: str = "float32"
    recorded: bool = False
    role: Role | None = None
    colormap: str = field(default="cividis", compare=False)
    labels: tuple[str, ...] = field(default=(), compare=False)  # colours of the values 1, 2, ...
    limits: tuple[float, float] | None = field(default=None, compare=False)  # if they are fixed
    shown: bool = field(default=True, compare=False)  # the viewer adds it unless told not to
    by_name_only: bool = field(default=False, compare=False)  # too costly to count among "all"
    # (a Sample of the input, the method that ran) -> a method that turns the result into the map
    measure: Callable[[Any, Any], Any] | None = field(default=None, compare=False)


DIFFUSIVITY = Map("diffusivity", "Where the method smoothed.", colormap="viridis", limits=(0, 1))
