"""The base of every docked widget: its frame, and its life from docking to closing."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar
from weakref import ref

import npe2
from magicgui.widgets import Container
from napari.viewer import Viewer
from psygnal import Signal
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QFrame, QMainWindow, QScrollArea, QSizePolicy, QTabBar

from ..layers.tracking import track
from .layout import Column
from .task import Task

PLUGIN, DISPLAY_NAME = "napari-pde-denoise", "PDE Denoise"
WIDTH_LETTERS = 42


class Panel(Container):
    """A `body` that scrolls above a `footer` that stays in view.

    Closing its dock or the viewer cancels its tasks and cuts its connections to the viewer.
    """

    tab: ClassVar[str] = ""  # its title among the tabs, if its name is too long for one
    closed, reopened = Signal(), Signal()  # for its parts: after `closing`, and before `reopening`

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        # napari's proxy wraps each layer anew, so that none would be identical to itself.
        self.viewer: Viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        track(self.viewer)
        _keep_open_from_menus(self.viewer)
        self.body, self.footer = Column(), Column()
        self.tasks: list[Task] = []
        self._links: list[tuple[Any, Callable[..., Any]]] = []
        self._linked = True
        self._frame()
        self._dock: QDockWidget | None = None
        self._docking = QTimer(self.native)
        self._docking.setSingleShot(True)
        self._docking.timeout.connect(self._settle_in)
        self.native_parent_changed.connect(self._reparented)
        self._release = partial(_release, self.tasks, self._links)
        self.native.destroyed.connect(self._release)

    def task(self) -> Task:
        """A new task that ends with this panel."""
        self.tasks.append(Task())
        return self.tasks[-1]

    def listen(self, event: Any, callback: Callable[..., Any]) -> None:
        """Connect to one of the viewer's events for as long as this panel is open."""
        self._links.append((event, callback))
        event.connect(callback)

    def fill_height(self) -> None:
        """Give the body all the height, for a table or a plot that can use it."""
        layout = self.body.native.parentWidget().layout()
        layout.setStretch(0, 1)

    def closing(self) -> None:
        """Called when the dock is closed. Take out of the viewer what should not stay."""

    def reopening(self) -> None:
        """Called when a closed panel is docked again. Catch up with the viewer."""

    def sight_changed(self, in_sight: bool) -> None:
        """Called when the dock is hidden or goes behind another tab, and when it is back."""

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

    def _settle_in(self) -> None:
        """Become a tab beside another panel: one above the other, neither fits a laptop."""
        dock = self.native.parent()
        if dock is self._dock or not isinstance(dock, QDockWidget):
            return
        self._dock, window = dock, dock.parent()
        dock.visibilityChanged.connect(self.sight_changed)
        dock.setWindowTitle(self.tab or dock.windowTitle().partition(" (")[0])
        self.sight_changed(True)  # it may have gone out of sight with an earlier dock
        if not isinstance(window, QMainWindow):
            return
        if not window.tabifiedDockWidgets(dock):
            self._join_another(window, dock)
        for bar in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            bar.setElideMode(Qt.TextElideMode.ElideNone)
            bar.setUsesScrollButtons(True)

    def _join_another(self, window: QMainWindow, dock: QDockWidget) -> None:
        for panel in self.viewer.window.dock_widgets.values():
            other = panel._dock if isinstance(panel, Panel) and panel is not self else None
            if (
                other is not None
                and not (other.isHidden() or other.isFloating())
                and window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            ):
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                return

    def _reparented(self) -> None:
        docked = self.native.parent() is not None
        if docked:
            self._docking.start()  # napari has yet to place the dock
        if docked == self._linked:
            return
        self._linked = docked
        if docked:
            for event, callback in self._links:
                event.connect(callback)
            self.native.destroyed.connect(self._release)
            self.reopened.emit()
            self.reopening()
        else:
            self.closing()
            self.closed.emit()
            for task in self.tasks:
                task.cancel()
            self._release()
            self.native.destroyed.disconnect(self._release)


def _release(tasks: list[Task], links: list[tuple[Any, Callable[..., Any]]], *_: Any) -> None:
    for event, callback in links:
        event.disconnect(callback)
    for task in tasks:
        task.abandon()


def open_panel(viewer: Viewer, name: str) -> Any:
    """Bring one of this plugin's widgets to the front, as a tab, and return it."""
    if (panel := _docked(viewer, name)) is None:
        panel = next(a for a in _contributions() if a.display_name == name).get_callable()(viewer)
        viewer.window.add_dock_widget(panel, name=f"{name} ({DISPLAY_NAME})", tabify=True)
    panel.native.parent().show()
    panel.native.parent().raise_()
    return panel


def _contributions() -> list[Any]:
    return npe2.PluginManager.instance().get_manifest(PLUGIN).contributions.widgets or []


def _docked(viewer: Viewer, name: str) -> Any:
    # napari's menus title a dock in the first way, and its `add_plugin_dock_widget` in the second.
    titles = [f"{name} ({plugin})" for plugin in (DISPLAY_NAME, PLUGIN)]
    docked = viewer.window.dock_widgets
    return next((docked[title] for title in titles if title in docked), None)


def _keep_open_from_menus(viewer: Viewer) -> None:
    """napari's menus hide a widget that is open, even if it is only behind another tab."""
    for menu in (viewer.window.plugins_menu, viewer.window.layers_menu):
        if not menu.property(PLUGIN):
            menu.setProperty(PLUGIN, True)
            menu.triggered.connect(partial(_chosen_in_menu, ref(viewer)))


def _chosen_in_menu(reference: "ref[Viewer]", action: Any) -> None:
    name = next((a.display_name for a in _contributions() if a.command == action.objectName()), "")
    if name and (viewer := reference()) and _docked(viewer, name) is not None:
        open_panel(viewer, name)
