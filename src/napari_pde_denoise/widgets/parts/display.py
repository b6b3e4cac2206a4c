"""Tabs, and plots in napari's theme."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QSizePolicy, QTabBar, QWidget

from ...experiments.report.parts import Plot
from ...experiments.report.plots import draw
from .layout import GAP, Column
from .panel import Panel


class Holder(Column):
    """Lets a Qt widget stand among magicgui's."""

    def __init__(self, held: QWidget) -> None:
        super().__init__()
        self.native.layout().addWidget(held)


class Tabs(Column):
    """Unlike Qt's tab widget, only as tall as the page in front."""

    def __init__(self, pages: Mapping[str, Column]) -> None:
        self.bar, self.pages = QTabBar(), list(pages.values())
        self.bar.setDrawBase(False)
        for title in pages:
            self.bar.addTab(title)
        super().__init__(Holder(self.bar), *self.pages)
        self.margins = (0, GAP, 0, 0)
        self.bar.currentChanged.connect(lambda _: self._show_page())
        self._show_page()

    @property
    def page(self) -> Any:
        return self.pages[self.bar.currentIndex()]

    def turn_to(self, page: Column) -> None:
        self.bar.setCurrentIndex(self.pages.index(page))

    def _show_page(self) -> None:
        for page in self.pages:
            page.native.setVisible(page is self.page)


class PlotView(Holder):
    """Hidden while it has nothing to show."""

    def __init__(self, panel: Panel, lines: int) -> None:
        """`lines` is its height, in lines of text."""
        self._viewer = panel.viewer
        self.plots: Sequence[Plot] = ()
        self.figure = Figure()
        self.canvas = FigureCanvasQTAgg(self.figure)
        self.canvas.setFixedHeight(lines * self.canvas.fontMetrics().height())
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        super().__init__(self.canvas)
        panel.listen(panel.viewer.events.theme, self._redraw)
        self.hide()

    def put(self, plots: Sequence[Plot]) -> None:
        self.plots = plots
        self.native.setHidden(not plots)
        self._redraw()

    def _redraw(self, _: Any = None) -> None:
        theme = get_theme(self._viewer.theme)
        draw(self.figure, self.plots, theme.text.as_hex(), legend_columns=2, letters=20)
        self.figure.set_facecolor(theme.background.as_hex())
        self.canvas.draw_idle()
