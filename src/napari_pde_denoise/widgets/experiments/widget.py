"""Adds noise, sweeps a setting, compares methods, and reruns the papers."""

from typing import Any

import numpy as np
from napari.layers import Image
from napari.viewer import Viewer

from ..parts.display import Tabs
from ..parts.layout import button
from ..parts.task import notify
from ..parts.task_bar import TaskBar
from .compare_page import ComparePage
from .noise_page import NoisePage
from .page import Bench, Page
from .papers_page import PapersPage
from .sweep_page import SweepPage


class ExperimentsWidget(Bench):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.noise, self.sweep, self.papers = NoisePage(self), SweepPage(self), PapersPage(self)
        self.compare = ComparePage(self)
        self.pages = (self.noise, self.sweep, self.compare, self.papers)
        self.tabs = Tabs({page.title: page for page in self.pages})
        self.run_button = button("", self.run)
        self.run_button.native.setStyleSheet("QPushButton { font-weight: bold; }")
        self.tabs.insert(1, self.image)
        self.body.append(self.tabs)
        self.footer.extend([self.status, TaskBar(self.work), self.run_button])

        self._in_sight = True
        self._subject: Image | None = None  # the layer that the running task needs
        self.image.axes.edited.connect(self._image_changed)
        self.noise.added.connect(self._noise_added)
        self.tabs.bar.currentChanged.connect(lambda _: self._turned())
        self.work.busy_changed.connect(self._busy_changed)
        self.listen(self.viewer.layers.events.removed, self._layer_removed)
        self.reopening()

    def run(self) -> None:
        if not self.work.busy and not self._obstacle():
            try:
                self.tabs.page.start()
            except ValueError as error:
                notify(error)

    def is_showing(self, page: Page) -> bool:
        return self._in_sight and self.tabs.page is page

    def sight_changed(self, in_sight: bool) -> None:
        self._in_sight = in_sight
        self._leave_hidden_pages()

    def closing(self) -> None:
        self.sight_changed(False)
        self.image.let_go()

    def reopening(self) -> None:
        self.sweep.reference.refresh()
        self.image.follow_selection()
        self._image_changed()

    def _turned(self) -> None:
        self._leave_hidden_pages()
        self._show_state()

    def _leave_hidden_pages(self) -> None:
        for page in self.pages:
            if not self.is_showing(page):
                page.leave()

    def _obstacle(self) -> str:
        if not self.tabs.page.needs_image:
            return ""
        if self.image.layer is None:
            return "Open an image, or try File > Open Sample > PDE Denoise."
        try:
            _ = self.image.axes.source
        except ValueError as error:
            return str(error)
        return ""

    def _show_state(self) -> None:
        self.run_button.text = self.tabs.page.action
        self.run_button.enabled = not (self.work.busy or self._obstacle())
        self.image.native.setVisible(self.tabs.page.needs_image)
        self.status.say(self._obstacle())

    def _image_changed(self) -> None:
        if (layer := self.image.layer) is not None:
            for page in self.pages:
                page.fit(float(np.ptp(layer.contrast_limits)) or 1.0)
        self._show_state()

    def _noise_added(self, clean: Image) -> None:
        self.sweep.reference.value = self.compare.reference.value = clean

    def _busy_changed(self, busy: bool) -> None:
        self._subject = self.image.layer if busy and self.tabs.page.needs_image else None
        self._show_state()

    def _layer_removed(self, event: Any) -> None:
        if event.value is self._subject:
            self.work.cancel()
