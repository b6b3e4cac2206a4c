"""The base of every docked widget: its frame, and its life from docking to closing."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import Container
from napari.viewer import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy

from .layout import Column
from .task import Task

PLUGIN = "napari-pde-denoise"
WIDTH_LETTERS = 42


class Panel(Container):
    """A `body` that scrolls above a `footer` that stays in view.

    Closing its dock or the viewer cancels its tasks and cuts its connections to the viewer.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        # napari's proxy wraps each layer anew, so that none would be identical to itself.
        self.viewer: Viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.body, self.footer = Column(), Column()
        self.tasks: list[Task] = []
        self._links: list[tuple[Any, Callable[..., Any]]] = []
        self._linked = True
        self._frame()
        self.native_parent_changed.connect(self._reparented)
        self.native.destroyed.connect(partial(_release, self.tasks, self._links))

    def task(self) -> Task:
        """A new task that ends with this panel."""
        self.tasks.append(Task())
        return self.tasks[-1]

    def listen(self, event: Any, callback: Callable[..., Any]) -> None:
        """Connect to one of the viewer's events for as long as this panel is open."""
        self._links.append((event, callback))
        event.connect(callback)

    def closing(self) -> None:
        """Called when the dock is closed. Take out of the viewer what should not stay."""

    def reopening(self) -> None:
        """Called when a closed panel is docked again. Catch up with the viewer."""

    def _frame(self) -> None:
        page = Column(self.body)
        page.native.layout().addStretch()
        page.margins = (0, 0, 2, 0)
        scroller = QScrollArea()
        scroller.setWidget(page.native)
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        scroller.setMinimumWidth(WIDTH_LETTERS * scroller.fontMetrics().horizontalAdvance("n"))
        self.native.layout().addWidget(scroller, 1)
        self.native.layout().addWidget(self.footer.native)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.margins = (6, 4, 6, 6)

    def _reparented(self) -> None:
        docked = self.native.parent() is not None
        if docked == self._linked:
            return
        self._linked = docked
        if docked:
            for event, callback in self._links:
                event.connect(callback)
            self.reopening()
        else:
            self.closing()
            for task in self.tasks:
                task.cancel()
            _release(self.tasks, self._links)


def _release(tasks: list[Task], links: list[tuple[Any, Callable[..., Any]]], *_: Any) -> None:
    for event, callback in links:
        event.disconnect(callback)
    for task in tasks:
        task.abandon()


def open_panel(viewer: Viewer, name: str) -> Any:
    """Bring one of this plugin's widgets to the front, as a tab, and return it."""
    dock, panel = viewer.window.add_plugin_dock_widget(PLUGIN, str(name), tabify=True)
    dock.show()
    dock.raise_()
    return panel
