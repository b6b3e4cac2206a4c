"""What a run covers, and what it gives."""

from collections.abc import Iterable
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import Qt

from ...solver.execution.rounding import Rounding
from ...solver.image.source import Source
from ..layers.maps import RESIDUAL, map_kinds
from ..layers.regions import MARKING_LAYERS
from ..parts.fields import spoken
from ..parts.layer_picker import LayerPicker
from ..parts.layout import Choice, Column, Fold, Row, explain
from ..parts.panel import Panel
from ..saving import dialog
from .run import Storage

AS_SOURCE = "source"
TYPES = {"Automatic": None, "As the source": AS_SOURCE} | {name: name for name in dialog.TYPES}


class OutputBox(Fold):
    edited = Signal()

    def __init__(self, panel: Panel) -> None:
        self.switches: dict[str, CheckBox] = {}
        self._maps = Column()
        self.region = LayerPicker(panel, MARKING_LAYERS, nothing="Whole image")
        self.dtype = Choice(TYPES)
        self.rounding: Rounding | None = None  # of a loaded recipe, until the type is changed
        self.dtype.changed.connect(lambda: setattr(self, "rounding", None))
        self.storage = Choice({storage.value: storage for storage in Storage})
        maps_row = Row("Maps", self._maps, help="The maps that Run adds as hidden layers.")
        maps_row[0].native.setAlignment(Qt.AlignmentFlag.AlignTop)
        super().__init__(
            "Region and outputs",
            Row(
                "Region",
                self.region,
                help="Change only the pixels that a Shapes or Labels layer marks. "
                "Shapes go through all slices.",
            ),
            maps_row,
            Row(
                "Type",
                self.dtype,
                help="Automatic: floating point, but saved in the source's type.",
            ),
            Row(
                "Keep",
                self.storage,
                help="What does not fit in memory is computed as viewed if its frames are small, "
                "and else written to disk.",
            ),
        )
        for control in (self.region, self.dtype):
            control.changed.connect(lambda: self.edited.emit())
        self.offer_maps([])

    @property
    def maps(self) -> tuple[str, ...]:
        """Those not switched off. Auto may yet choose a method with a map that has no switch."""
        chosen = {name: switch.value for name, switch in self.switches.items()}
        return tuple(name for name, kind in map_kinds().items() if chosen.get(name, kind.shown))

    def offer_maps(self, own: Iterable[str]) -> None:
        """Show a switch for the maps that every method gives, and for these."""
        names, kinds = dict.fromkeys(["diffusivity", "edges", RESIDUAL, *own]), map_kinds()
        for name in names:
            if name not in self.switches:
                self.switches[name] = CheckBox(text=spoken(name), value=kinds[name].shown)
                explain(self.switches[name], kinds[name].help)
                self._maps.append(self.switches[name])
        for name, switch in self.switches.items():
            switch.native.setVisible(name in names)

    def dtype_for(self, layer: Image, source: Source) -> Any:
        """napari takes floating-point RGB to end at 1, so colour keeps its type."""
        if self.dtype.value == AS_SOURCE or (self.dtype.value is None and layer.rgb):
            return source.data.dtype if source.data.dtype.kind != "b" else None
        return self.dtype.value

    def put_dtype(self, name: str | None, rounding: Rounding | None = None) -> None:
        self.rounding = rounding
        self.dtype.offer(TYPES | ({} if name in TYPES.values() else {str(name): name}), name)
        self.edited.emit()
