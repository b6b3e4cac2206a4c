"""The image to denoise. It follows the selection, and from a result goes back to its source."""

from typing import Any

from napari.layers import Image, Layer
from psygnal import Signal

from ..layers.channels import channel_name
from ..layers.lineage import is_output, is_result, source_in
from ..layers.overlay import is_selection_kept
from .axes_box import AxesBox
from .layer_picker import LayerPicker
from .layout import Column, Note, Row, button, explain
from .panel import Panel
from .scan_box import ScanBox

NO_RESULT = "None selected"
# The events after which a layer must be read anew.
CHANGES = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


class ImageBox(Column):
    """`layer` is what Run reads. `result` is the selected result of it, if there is one.

    A result whose source has been deleted is both.
    """

    switched = Signal()  # another layer, or none
    reselected = Signal()

    def __init__(self, panel: Panel) -> None:
        self._layers = panel.viewer.layers
        self.picker, self.axes, self.result_name = LayerPicker(panel), AxesBox(panel), Note()
        self.further = button(
            "Denoise further",
            lambda: self.choose(self.result),
            "Take this result for the image, in place of its source.",
        )
        self.scan = ScanBox(panel)
        # It is there before the first run too, or the controls below would move.
        self.result_row = Row("Result", self.result_name, self.further)
        self.result_row.native.layout().setStretch(1, 1)
        self.result_name.native.setWordWrap(False)
        super().__init__(Row("Image", self.picker), self.axes, self.scan, self.result_row)
        self.layer: Image | None = None
        self.result: Image | None = None
        self._chosen: Image | None = None  # a result that the user has taken for the image
        self._name_result()
        self.picker.changed.connect(self._picked)
        self.picker.native.activated.connect(lambda _: self.choose(self.picker.value))
        selection = self._layers.selection.events
        for event in (selection.changed, selection.active, self._layers.events.removed):
            panel.listen(event, self.follow_selection)
        panel.listen(self._layers.events, self._layer_changed)

    @property
    def selected(self) -> list[Image]:
        """The selected images, from the bottom up. A map stands for the image it describes."""
        shown = {self._described(layer) for layer in self._layers.selection}
        return [layer for layer in self._layers if layer in shown]

    @property
    def inputs(self) -> dict[Image, Image | None]:
        """What Run would read for each selected image, with its topmost selected result."""
        inputs: dict[Image, Image | None] = {}
        for layer in self.selected:
            if is_result(layer) and layer is not self._chosen:
                inputs[source_in(self._layers, layer) or layer] = layer
            else:
                inputs.setdefault(layer, None)
        return inputs

    def choose(self, layer: Image | None) -> None:
        """Select a layer, and take it for the image even if it is a result."""
        self._chosen = self._layers.selection.active = layer
        self.follow_selection()

    def follow_selection(self, _: Any = None) -> None:
        if is_selection_kept():
            return
        if self.selected and self._chosen not in self.selected:
            self._chosen = None
        layer, result = self.layer, self.result
        if inputs := self.inputs:
            layer = layer if layer in inputs else list(inputs)[-1]
            result = inputs[layer]
        elif layer not in self._layers:
            images = (each for each in reversed(self._layers) if isinstance(each, Image))
            layer, result = next((each for each in images if not is_output(each)), None), None
        self._take_up(layer, result if result in self._layers else None)

    def let_go(self) -> None:
        """Hold no layer, so that a closed widget keeps none in memory."""
        self._chosen = None
        self._take_up(None, None)

    def _described(self, layer: Layer | None) -> Image | None:
        if layer is not None and is_output(layer) and not is_result(layer):
            return self._described(source_in(self._layers, layer))
        return layer if isinstance(layer, Image) else None

    def _picked(self, layer: Image | None) -> None:
        """The picker also moves by itself, when its first layer comes or its own goes."""
        if self.layer in self._layers:
            self._chosen = layer
            self._take_up(layer, None)

    def _take_up(self, layer: Image | None, result: Image | None) -> None:
        with self.picker.changed.blocked():
            self.picker.refresh()
            self.picker.put(layer)
        self.result, other = result, layer is not self.layer
        self.layer = layer
        self._name_result()
        if other:
            self.scan.show_layer(layer)
            self.axes.show_layer(layer)
            self.switched.emit()
        self.reselected.emit()

    def _name_result(self) -> None:
        self.result_row.enabled = self.result is not None
        name = self.result.name if self.result else NO_RESULT
        explain(self.result_name, name)
        for stem in (self.layer.name, channel_name(self.layer)) if self.layer else ():
            name = name.removeprefix(f"{stem} ")
        self.result_name.say(name)

    def _layer_changed(self, event: Any) -> None:
        if event.type in CHANGES and any(s is self.layer for s in event.sources):
            self.axes.show_layer(self.layer)
        elif event.type == "name":
            self._name_result()
