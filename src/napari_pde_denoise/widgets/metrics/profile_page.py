"""Intensity profiles along a line that the user draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Shapes
from qtpy.QtCore import QTimer

from ... import metrics
from ...experiments.report.parts import Series
from ...experiments.report.profiles import Profiles
from ...files.units import converted, symbol
from ...solver.grid import Array
from ..layers.geometry import Geometry, source_of
from ..layers.view import displayed_axes, to_viewer
from ..layers.wording import intensity_unit, length_unit, path_in_words
from ..parts.display import PlotView
from ..parts.export import PICTURES, TABLE, ExportButton
from ..parts.layer_picker import LayerPicker
from ..parts.layout import Column, Note, Row, button
from ..parts.panel import Panel

PAUSE_MILLISECONDS = 60  # between two plots, while the line is dragged
LINE_COLOUR = "#f0e442"
HINT = "Draw a line or a path in a Shapes layer, to plot the ticked layers along it."


class ProfilePage(Column):
    """Plots along the selected line or path, or else the newest."""

    def __init__(self, panel: Panel) -> None:
        self._viewer, self.task = panel.viewer, panel.task()
        self.lines = LayerPicker(panel, (Shapes,))
        self.draw = button("Draw a line", self._start_drawing, "Drag over the image afterwards.")
        self.note, self.plot = Note(HINT), PlotView(panel, 23)
        help = "Save the plot as PNG, SVG or PDF, or its values as CSV."
        self.export = ExportButton(panel, "profile", self.note, PICTURES | TABLE, help)
        super().__init__(Row(None, self.lines, self.draw, self.export), self.note, self.plot)
        self._reference: str | None = None
        self._images: Sequence[Image] = ()
        self._shown: Any = None  # what the plot was last asked for
        self._timer = QTimer(self.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._replot)
        self.lines.changed.connect(lambda: self._request())
        self.task.busy_changed.connect(lambda _: self._request())
        panel.listen(panel.viewer.layers.events, self._layer_changed)
        panel.listen(panel.viewer.dims.events.point, self._request)

    def follow(self, images: Sequence[Image], reference: Image | None = None) -> None:
        """The layers to plot, none while the page is not in front, and which is the clean one."""
        self._reference = reference.name if reference else None
        self._images, self._shown = images, None
        self.draw.enabled = bool(images)
        self._request()

    def _start_drawing(self) -> None:
        lines, image = self.lines.value, self._images[0]
        if lines is None or set(lines.shape_type) - {"line", "path"}:  # leave regions alone
            plane = displayed_axes(self._viewer, image)
            ndim = image.ndim - min(plane)  # with no axis to spare, the line is on every slice
            keywords = {"scale": np.abs(image.scale[-ndim:]), "units": image.units[-ndim:]}
            lines = self._viewer.add_shapes(name="Profile line", ndim=ndim, **keywords)
            lines.current_edge_color = LINE_COLOUR
            lines.current_edge_width = max(1, max(image.level_shapes[0][plane]) // 250)
            self.lines.value = lines
        lines.visible = True
        self._viewer.layers.selection.active = lines
        lines.mode = "add_line"

    def _layer_changed(self, event: Any) -> None:
        if any(source is self.lines.value for source in event.sources):
            self._request()

    def _request(self, _: Any = None) -> None:
        if self._images and not self._timer.isActive():
            self._timer.start(PAUSE_MILLISECONDS)

    def _path(self) -> Array | None:
        """In world coordinates. Along the axes that it lacks, it lies on the slice in view."""
        lines = self.lines.value
        kinds = [] if lines is None else lines.shape_type
        open_shapes = [n for n, kind in enumerate(kinds) if kind in ("line", "path")]
        if not open_shapes:
            return None
        corners = lines.data[
            ([n for n in open_shapes if n in lines.selected_data] or open_shapes)[-1]
        ]
        path = np.tile(np.array(self._viewer.dims.point, float), (len(corners), 1))
        path[:, -lines.ndim :] = _transformed(corners, to_viewer(self._viewer, lines))
        return path

    def _replot(self) -> None:
        if self.task.busy or not self._images:  # the task asks again when it is done
            return
        path = self._path()
        if path is None:
            self._shown = None
            self._say(HINT)
        elif not np.array_equal(path, self._shown):
            self._shown = path
            try:
                self._measure(path)
            except ValueError as error:
                self._say(error)

    def _measure(self, path: Array) -> None:
        geometry = Geometry.of(self._images[0])
        profiles = [
            (
                layer.name,
                source_of(layer).data,
                _transformed(path[:, -layer.ndim :], np.linalg.inv(to_viewer(self._viewer, layer))),
                _steps_in(geometry.unit, Geometry.of(layer)),
            )
            for layer in self._images
        ]
        region = path_in_words(self._images[0], profiles[0][2])
        basis = region, self._reference, length_unit(geometry), intensity_unit(self._images)

        def work(_: Any) -> Profiles:
            series = [
                Series(name, *metrics.profile(data, points, spacing=steps), "line")
                for name, data, points, steps in profiles
            ]
            return Profiles(series, *basis)

        self.task.start(work, self._show, self._say)

    def _show(self, profiles: Profiles) -> None:
        if all(np.isnan(series.y).all() for series in profiles.series):
            self._say("The line lies outside the images.")
        else:
            self.note.say("")
            self.plot.put([profiles.plot])
            self.export.offer(profiles.save)

    def _say(self, problem: object) -> None:
        self.note.say(str(problem))
        self.plot.put(())
        self.export.offer(None)


def _steps_in(unit: str, geometry: Geometry) -> list[float]:
    return [converted(step, symbol(geometry.unit), symbol(unit)) for step in geometry.steps]


def _transformed(points: Array, matrix: Array) -> Array:
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]
