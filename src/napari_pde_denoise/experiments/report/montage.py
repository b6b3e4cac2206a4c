"""Images side by side for a paper, with labels, intensity bars and a scale bar."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from ...files.units import converted
from ...solver.grid import Array

# Lengths are in inches.
IMAGE_SIDE, NARROWEST_CELL, GAP = 2.3, 1.5, 0.08
LINE, BAR_HEIGHT = 0.15, 0.06
FONT, CAPTION_FONT = 8.5, 6.5
LETTERS_AN_INCH, CAPTION_LETTERS_AN_INCH = 14, 19
LEAST_DPI = 300
MOST_COLUMNS = 4
LENGTH_UNITS = ("m", "mm", "µm", "nm", "pm")


class Shown(NamedTuple):
    """One layer's pixels, and how the screen shows them."""

    pixels: Array  # (rows, columns), or with a last axis for red, green and blue
    limits: tuple[float, float]
    colours: Array | None  # (levels, 3), from 0 to 1; None for RGB pixels
    gamma: float = 1.0

    def coloured(self, values: Array) -> Array:
        """Pixels that hold no number are black."""
        low, high = self.limits
        shares = np.clip((values - low) / (high - low or 1), 0, 1) ** self.gamma
        if self.colours is None:
            return np.nan_to_num(shares)
        levels = np.rint(np.nan_to_num(shares) * (len(self.colours) - 1)).astype(int)
        return self.colours[levels] * ~np.isnan(values)[..., None]


class Pane(NamedTuple):
    """One image of the figure. Several layers add up, as the channels of a composite do."""

    label: str
    layers: Sequence[Shown]

    @property
    def rgb(self) -> Array:
        total = np.sum([layer.coloured(layer.pixels) for layer in self.layers], axis=0)
        return np.rint(255 * np.minimum(total, 1)).astype(np.uint8)


@dataclass(frozen=True)
class Montage:
    """All panes show the same region, pixel for pixel."""

    panes: Sequence[Pane]
    pixel_size: tuple[float, float]  # down and across
    unit: str  # of the pixel size
    caption: str = ""
    has_scale_bar: bool = True

    def drawn(self) -> Figure:
        """Its resolution gives each of the images' pixels a whole number of the figure's."""
        pixels = self.panes[0].layers[0].pixels.shape[:2]
        size = np.multiply(pixels, self.pixel_size)
        height, width = IMAGE_SIDE * size / size.max()
        cell = max(width, NARROWEST_CELL)
        rows = math.ceil(len(self.panes) / MOST_COLUMNS)
        columns = math.ceil(len(self.panes) / rows)
        labels = [textwrap.wrap(each.label, int(LETTERS_AN_INCH * cell)) for each in self.panes]
        heading = LINE * max(map(len, labels)) + GAP / 2
        bars = max(len(each.layers) for each in self.panes) * (BAR_HEIGHT + LINE)
        full_width = max(columns * (cell + GAP) + GAP, IMAGE_SIDE)
        caption = textwrap.wrap(self.caption, int(CAPTION_LETTERS_AN_INCH * (full_width - 2 * GAP)))
        row_height = heading + height + GAP / 2 + bars
        full_height = GAP + rows * row_height + 0.75 * LINE * len(caption) + GAP
        dpi = math.ceil(LEAST_DPI * width / pixels[1]) * pixels[1] / width
        figure = Figure((full_width, full_height), dpi=dpi, facecolor="white")

        def place(left: float, top: float, across: float, down: float) -> Axes:
            left, bottom = (round(dpi * edge) / dpi for edge in (left, full_height - top - down))
            box = left / full_width, bottom / full_height, across / full_width, down / full_height
            axes = figure.add_axes(box)
            axes.set_axis_off()
            return axes

        def write(left: float, top: float, text: str, **style: Any) -> None:
            at = left / full_width, 1 - top / full_height
            figure.text(*at, text, parse_math=False, **style)  # a name may hold dollar signs

        for n, (pane, label) in enumerate(zip(self.panes, labels, strict=True)):
            left = GAP + n % columns * (cell + GAP)
            top = GAP + n // columns * row_height + heading
            write(left, top - GAP / 2, "\n".join(label), size=FONT, va="bottom")
            image = place(left, top, width, height)
            image.imshow(pane.rgb, interpolation="none", aspect="auto")
            if self.has_scale_bar and n == 0:
                _add_scale_bar(image, float(size[1]), self.unit, height)
            top += height + GAP / 2
            for layer in pane.layers:
                _draw_intensity_bar(place(left, top, cell, BAR_HEIGHT), layer)
                top += BAR_HEIGHT + LINE
        write(GAP, GAP + rows * row_height, "\n".join(caption), size=CAPTION_FONT, va="top")
        return figure


def scale_bar(width: float, unit: str) -> tuple[float, str]:
    """A round length of at most a third of this width, and that length in words."""
    decade = 10.0 ** math.floor(math.log10(width / 3))
    length = max(digit * decade for digit in (1, 2, 5) if digit == 1 or digit * decade <= width / 3)
    if unit not in LENGTH_UNITS:
        return length, f"{length:g} {unit}"
    fitting = next((u for u in LENGTH_UNITS if converted(length, unit, u) >= 1), LENGTH_UNITS[-1])
    return length, f"{converted(length, unit, fitting):g} {fitting}"


def _add_scale_bar(axes: Axes, width: float, unit: str, inches_high: float) -> None:
    """White with a dark outline, so that it shows on any ground."""
    length, text = scale_bar(width, unit)
    share, thickness = length / width, 0.03 / inches_high
    style: dict[str, Any] = {"transform": axes.transAxes, "clip_on": False, "color": "white"}
    style["path_effects"] = [withStroke(linewidth=1, foreground="black")]
    axes.add_patch(Rectangle((0.96 - share, 2 * thickness), share, thickness, linewidth=0, **style))
    del style["path_effects"]  # text with an outline would be saved as curves, not as text
    backing = {"facecolor": "black", "alpha": 0.45, "pad": 1, "linewidth": 0}
    axes.text(
        0.96, 4 * thickness, text, size=FONT - 1, ha="right", va="bottom", bbox=backing, **style
    )


def _draw_intensity_bar(axes: Axes, layer: Shown) -> None:
    """The colours from the lower contrast limit to the upper one, with those two values."""
    ramp = layer.coloured(np.linspace(*layer.limits, 256)[None])
    axes.imshow(ramp if ramp.ndim == 3 else np.dstack([ramp] * 3), aspect="auto")
    axes.add_patch(Rectangle((0, 0), 1, 1, transform=axes.transAxes, fill=False, linewidth=0.4))
    for x, value, side in zip((0, 1), layer.limits, ("left", "right"), strict=True):
        text = f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"
        axes.text(x, -0.3, text, transform=axes.transAxes, size=CAPTION_FONT, ha=side, va="top")
