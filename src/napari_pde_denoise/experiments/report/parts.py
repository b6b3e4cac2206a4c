"""What a report is made of. All text is plain: whoever shows it escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ...solver.grid import Array


class Cell(NamedTuple):
    text: str
    best: bool = False
    published: str = ""
    difference: str = ""
    departs: bool = False  # from the published value, by more than a rerun would
    remark: str = ""


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    labels: int = 1  # how many columns, from the left, hold words


class Series(NamedTuple):
    """A histogram has the bins' edges in `x`, and per cent in `y`."""

    label: str
    x: Sequence[float] | Sequence[str] | Array
    y: Sequence[float] | Array
    style: Literal["points", "line", "published", "bars", "histogram"] = "points"


@dataclass(frozen=True)
class Plot:
    """A published series takes the colour of the measured one with its label."""

    x_label: str
    y_label: str
    series: Sequence[Series]
    title: str = ""
    log_x: bool = False
    mark: float | str | None = None  # an x to point out
    y_span: tuple[float, float] | None = None  # the axis covers at least this


class Picture(NamedTuple):
    label: str
    pixels: Array  # grey or RGB
    limits: tuple[float, float]
    colormap: str = "gray"
    remark: str = ""


@dataclass(frozen=True)
class Figure:
    caption: str
    plots: Sequence[Plot] = ()
    pictures: Sequence[Picture] = ()


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    sections: Sequence["Section"] = field(default=(), repr=False)
    notice: str = ""  # what the reader must not miss
