"""Shows which axes will be smoothed across and at what spacing, and lets the user say otherwise."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from magicgui.widgets import LineEdit
from napari.layers import Image
from psygnal import Signal

from ...solver.image.layout import SPATIAL, checked_axes, checked_spacing
from ...solver.image.source import Source
from ..layers.calibration import calibrate
from ..layers.geometry import SEPARATE, Geometry, Input, declare, redeclared
from ..layers.overlay import shrinkage
from ..layers.record import origin_of
from .fields import numbers, written
from .layout import Choice, Column, Fold, Row, button
from .panel import Panel

TIMES = " \N{MULTIPLICATION SIGN} "
READINGS = {
    3: ("ZYX", "TYX", "CYX"),
    4: ("TZYX", "CZYX", "ZCYX", "TCYX"),
    5: ("TCZYX", "TZCYX"),
}
WORDS = {"Z": "volume", SEPARATE: "slice by slice", "T": "time-lapse", "C": "channels"}
PADDING_HELP = (
    "A value, or several, that marks pixels with no measurement. They stay as they are, and "
    "affect no others."
)


class AxesBox(Column):
    """What the user says of a layer holds in every widget, until its own geometry changes."""

    edited = Signal()

    def __init__(self, panel: Panel) -> None:
        self._viewer = panel.viewer
        self.reading, self.levels = Choice(), Choice()
        self.axes, self.spacing, self.padding = LineEdit(), LineEdit(), LineEdit()
        self.padding.native.setPlaceholderText("none")
        self._reading_row = Row(
            "Treat as",
            self.reading,
            help="A volume is smoothed across its slices too. Frames share their settings; "
            "channels each get their own.",
        )
        self._level_row = Row("Level", self.levels, help="The resolution to denoise.")
        self.padding_row = Row("Padding", self.padding, help=PADDING_HELP)
        self.details = Fold(
            "",
            Row("Axes", self.axes, help="One letter an axis. Z, Y and X are smoothed across."),
            Row("Spacing", self.spacing, help="The pixel size along each of Z, Y and X."),
            self.padding_row,
        )
        self.calibrate_button = button(
            "Put this scale and these axes on the layer",
            self._calibrate,
            "Set the scale, units and axis names of the layer, of its file's other channels, and "
            "of their results, so that napari shows and measures them right.",
        )
        super().__init__(self._level_row, self._reading_row, self.details, self.calibrate_button)
        self._layer: Image | None = None
        self._found = self._geometry = Geometry("YX", (1, 1))
        self._input: Input | None = None
        self._problem = ""
        self.reading.changed.connect(self._reading_chosen)
        self.reading.native.activated.connect(lambda _: self._reading_chosen(self.reading.value))
        self.levels.changed.connect(lambda: self._adopt(self._geometry))
        self.axes.changed.connect(self._axes_typed)
        self.spacing.changed.connect(self._spacing_typed)
        self.padding.changed.connect(self._padding_typed)
        panel.listen(redeclared, self._redeclared)
        self.hide()

    @property
    def level(self) -> int:
        return self.levels.value or 0

    @property
    def input(self) -> Input:
        """The same object until something changes. Raises `ValueError` if there is none."""
        if self._input is None:
            raise ValueError(self._problem)
        return self._input

    @property
    def source(self) -> Source:
        return self.input.source

    def read(self, layer: Image) -> Input:
        """By its own geometry. What the user has said carries over only to this one's twins."""
        if self._layer is None or _shapes(layer) != _shapes(self._layer):
            return Input.of(layer)
        if layer is self._layer:
            return self.input
        own = Geometry.of(layer)
        twin = own == self._found and _path(layer) == _path(self._layer)
        return Input.of(layer, self._geometry if twin else own, self.level)

    def read_like(self, other: Image) -> Input:
        """For a comparison: a layer of this one's shape is read as this one is."""
        if self._layer is None or _shapes(other) != _shapes(self._layer):
            return Input.of(other)
        return Input.of(other, self._geometry, self.level)

    def show_layer(self, layer: Image | None) -> None:
        """Take up a layer, or the same one again after it has changed."""
        level = self.level if layer is self._layer else 0
        self._layer, self._input, self._problem = layer, None, "Open an image to denoise."
        self.native.setHidden(layer is None)
        if layer is None:
            self.edited.emit()
            return
        shapes = _shapes(layer)
        names = {f"{n}: {TIMES.join(map(str, shape))}": n for n, shape in enumerate(shapes)}
        self.levels.offer(names, min(level, len(shapes) - 1))
        self._level_row.native.setVisible(len(shapes) > 1)
        self._reading_row.native.setVisible(layer.ndim > 2)
        self._found = Geometry.found(layer)
        self._adopt(Geometry.of(layer))

    def put(
        self,
        axes: str | None,
        spacing: tuple[float, ...] | None,
        padding: tuple[float, ...] | None = None,
    ) -> None:
        """Take a recipe's geometry. Raises `ValueError` if it does not fit the layer."""
        if self._layer is None:
            return
        geometry = self._checked(axes or self._geometry.axes, spacing)
        geometry = geometry if padding is None else replace(geometry, padding=padding)
        if geometry != self._geometry or self._input is None:
            self._adopt(geometry)

    def _checked(self, axes: str, spacing: tuple[float, ...] | None = None) -> Geometry:
        assert self._layer is not None
        axes = checked_axes(axes).removesuffix("S" * self._layer.rgb)
        if len(axes) != self._layer.ndim:
            raise ValueError(
                f"The axes {axes} do not fit an image with {self._layer.ndim}. "
                "Give one letter for each."
            )
        geometry = self._geometry.changed(axes)
        if spacing is None or checked_spacing(spacing, axes) == self._at_level(geometry).spacing:
            return self._geometry if axes == self._geometry.axes else geometry
        factors = shrinkage(self._layer, self.level)
        return self._at_level(geometry).changed(axes, spacing).at_level(1 / factors)

    def _at_level(self, geometry: Geometry) -> Geometry:
        assert self._layer is not None
        return geometry.at_level(shrinkage(self._layer, self.level))

    def _reading_chosen(self, axes: str) -> None:
        """To choose what was guessed confirms it."""
        if axes != self._geometry.axes or self._geometry.guessed:
            self._adopt(replace(self._geometry.changed(axes), guessed=False))

    def _redeclared(self, layer: Image) -> None:
        if layer is self._layer and Geometry.of(layer) != self._geometry:
            self.show_layer(layer)

    def _calibrate(self) -> None:
        if (layer := self._layer) is not None:
            calibrate(self._viewer, layer)
            self.show_layer(layer)

    def _padding_typed(self, text: str) -> None:
        try:
            self._adopt(replace(self._geometry, padding=numbers(text, "Padding")), self.padding)
        except ValueError as error:
            self._refuse(error)

    def _axes_typed(self, text: str) -> None:
        try:
            self._adopt(self._checked(text.strip()), typing=self.axes)
        except ValueError as error:
            self._refuse(error)

    def _spacing_typed(self, text: str) -> None:
        try:
            geometry = self._checked(self._geometry.axes, numbers(text, "Spacing"))
            self._adopt(geometry, typing=self.spacing)
        except ValueError as error:
            self._refuse(error)

    def _refuse(self, error: ValueError) -> None:
        self._input, self._problem = None, str(error)
        self.edited.emit()

    def _adopt(self, geometry: Geometry, typing: LineEdit | None = None) -> None:
        assert self._layer is not None
        self._geometry, shown = geometry, self._at_level(geometry)
        declare(self._layer, geometry)
        spacing = ", ".join(f"{size:g}" for size in shown.spacing)
        texts = (shown.axes, spacing, written(geometry.padding))
        for entry, text in zip((self.axes, self.spacing, self.padding), texts, strict=True):
            if entry is not typing:
                with entry.changed.blocked():
                    entry.value = text
        readings = (self._found.axes, *READINGS.get(len(shown.axes), ()))
        options = [each for axes in readings for each in (axes, _slice_by_slice(axes))]
        self.reading.offer({_in_words(axes): axes for axes in (*options, shown.axes)}, shown.axes)
        self.details.retitle(_summary(shown))
        self.calibrate_button.native.setVisible(
            bool(geometry.lent) or _differ(geometry, self._found)
        )
        try:
            self._input = Input.of(self._layer, geometry, self.level)
        except ValueError as error:
            self._refuse(error)
        else:
            self.edited.emit()


def _shapes(layer: Image) -> list[list[int]]:
    return [[int(length) for length in shape[: layer.ndim]] for shape in layer.level_shapes]


def _path(layer: Image) -> Path | None:
    return origin.path if (origin := origin_of(layer)) else None


def _differ(geometry: Geometry, found: Geometry) -> bool:
    """In more than the choice to go slice by slice."""
    same_axes = geometry.axes in (found.axes, _slice_by_slice(found.axes))
    return not (same_axes and np.allclose(geometry.steps, found.steps, rtol=1e-9, atol=0))


def caution(given: Input) -> str:
    """What the user should check before Run."""
    geometry, origin = given.geometry, origin_of(given.layer)
    if not geometry.guessed:
        return ""
    name = given.layer.name
    if origin and origin.stacked and geometry.axes.startswith("Z"):
        return (
            f"{name} was stacked from several files, and is taken for a volume. If they are "
            "separate images, treat it slice by slice, or use the Batch widget."
        )
    return f"The axes of {name} are a guess: {_in_words(geometry.axes)}. Confirm it in Treat as."


def _slice_by_slice(axes: str) -> str:
    return axes.replace("Z", SEPARATE) if set(SPATIAL) <= set(axes) else axes


def _in_words(axes: str) -> str:
    words = dict.fromkeys(WORDS.get(letter, "series") for letter in axes if letter not in "YX")
    return f"{axes} ({', '.join(words) or 'image'})"


def _summary(geometry: Geometry) -> str:
    letters = "".join(letter for letter in geometry.axes if letter in SPATIAL)
    sizes = TIMES.join(f"{size:.3g}" for size in geometry.spacing)
    summary = f"Across {letters}, spacing {sizes} {geometry.unit}".strip()
    lines = [summary, f"({geometry.lent})" * bool(geometry.lent)]
    lines.append(f"Padding of {written(geometry.padding)} is left out" * bool(geometry.padding))
    return "\n    ".join(filter(None, lines))
