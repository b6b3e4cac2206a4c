"""The choice between a result and its maps."""

from typing import Any

from ..layers.lineage import maps_of, role
from ..layers.maps import show_map
from ..layers.record import record_of
from ..parts.fields import spoken
from ..parts.image_box import ImageBox
from ..parts.layout import Choice, Row
from ..parts.panel import Panel


class MapRow(Row):
    """Shows the selected result or one of its maps. It is always there, so that nothing moves."""

    def __init__(self, panel: Panel, image: ImageBox) -> None:
        self._viewer, self._image = panel.viewer, image
        self.choice = Choice()
        help = "Show one of the selected result's maps. Each channel has its own."
        super().__init__("Show", self.choice, help=help)
        self.choice.changed.connect(self._chosen)
        image.reselected.connect(self._follow)
        panel.listen(panel.viewer.layers.events, self._layer_changed)
        self._follow()

    def _chosen(self, name: str | None) -> None:
        if (result := self._image.result) is not None:
            show_map(self._viewer, result, name)
            self._follow()

    def _follow(self) -> None:
        result = self._image.result
        names = list(record_of(result).maps) if result else []
        layers = maps_of(self._viewer.layers, result) if result else []
        shown = [role(each) for each in layers if each.visible and role(each) in names]
        options = {"The result": None} | {f"Map: {spoken(name).lower()}": name for name in names}
        self.choice.offer(options, shown[-1] if shown else None)
        self.enabled = bool(names)

    def _layer_changed(self, event: Any) -> None:
        if event.type == "visible":
            self._follow()
