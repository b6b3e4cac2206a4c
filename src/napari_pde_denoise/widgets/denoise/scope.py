"""Which layers a run covers, and which of them are denoised as the channels of one image."""

from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from magicgui.widgets import CheckBox
from napari.layers import Image
from psygnal import Signal

from ..layers.channels import can_be_stacked, channel_name, channels_of, stacked
from ..layers.geometry import Input
from ..layers.lineage import source_in
from ..layers.overlay import is_selection_kept
from ..layers.record import origin_of
from ..parts.image_box import CHANGES, ImageBox
from ..parts.layout import Row
from ..parts.panel import Panel

COLOURS = ("Red", "Green", "Blue")


class Scope(Row):
    """Several selected images are all covered. One channel stands for its whole acquisition."""

    changed_input = Signal()  # `input` is another object
    switched = Signal()  # and it is of other layers
    refreshed = Signal()

    def __init__(self, panel: Panel, image: ImageBox, together: Callable[[], bool]) -> None:
        """`together` tells whether the method needs all channels at once."""
        self._layers, self._image, self._together = panel.viewer.layers, image, together
        self.switch = CheckBox(value=True)
        help = "Each gets its own estimates. Clear this to denoise only the image named above."
        super().__init__("Apply to", self.switch, help=help)
        self._input: Input | None = None
        self._shown: WeakSet[Image] = WeakSet()
        self.switch.changed.connect(lambda: self.refresh())
        image.axes.edited.connect(self.refresh)
        image.reselected.connect(self.refresh)
        panel.listen(self._layers.events, self._layer_changed)
        self.hide()

    @property
    def input(self) -> Input:
        """The widget's image with its fellow channels. Raises `ValueError` if there is none."""
        return self._input or self._image.axes.input

    @property
    def covered(self) -> dict[Image, Image | None]:
        """The layers that Run would read, each with the result that Update would replace."""
        image = self._image
        if self.switch.value or image.layer is None:
            return self._offered()
        return {image.layer: image.result}

    @property
    def inputs(self) -> list[Input]:
        """One for each run of the solver."""
        if self.input.channels:
            return [self.input]
        return [self._image.axes.read(layer) for layer in self.covered]

    @property
    def stackable(self) -> bool:
        """Whether the covered layers could be the channels of one image."""
        return can_be_stacked(self.input.channels or self.inputs)

    @property
    def channel_names(self) -> list[str]:
        """Of the input's channels, with "" for one that has no name."""
        given = self.input
        if given.channels:
            return list(map(channel_name, given.layers))
        origin, count = origin_of(given.layer), len(given.source.layout.channels)
        names = COLOURS if given.layer.rgb else origin.image.channel_names if origin else ()
        return list(names) if len(names) == count else [""] * count

    def refresh(self) -> None:
        if is_selection_kept():
            return
        offered = list(self._offered())
        whole = offered and offered == channels_of(self._layers, offered[0])
        self.switch.text = f"All {len(offered)} {'channels' if whole else 'selected images'}"
        self.native.setVisible(len(offered) > 1)
        before = self._input
        try:
            self._input = self._current()
        except ValueError:  # the widget says what is wrong
            self._input = None
        layers = set(self._input.layers if self._input else filter(None, [self._image.layer]))
        if layers != set(self._shown) and (self._input or self._image.layer not in self._shown):
            self._shown = WeakSet(layers)
            self.switched.emit()
        if self._input is not before or self._input is None:
            self.changed_input.emit()
        self.refreshed.emit()

    def _offered(self) -> dict[Image, Image | None]:
        layer, result, selected = self._image.layer, self._image.result, self._image.inputs
        if layer is None:
            return {}
        channels = channels_of(self._layers, layer)
        if len(selected) > 1 and layer in selected:
            order = [*(each for each in channels if each in selected), *selected]
            return {each: selected[each] for each in order} if self._one_file(order) else selected
        fellows = channels_of(self._layers, result) if result else []
        results = {source_in(self._layers, each) or each: each for each in fellows}
        return {each: results.get(each) for each in channels}

    def _one_file(self, layers: list[Image]) -> bool:
        return set(layers) <= set(channels_of(self._layers, layers[0]))

    def _current(self) -> Input:
        own, layers = self._image.axes.input, list(self.covered)
        if len(layers) < 2 or not (self._one_file(layers) or self._together()):
            return own
        known = self._input or own
        if known.layers == layers and (known.geometry, known.level) == (own.geometry, own.level):
            return known  # with its estimates
        parts = [self._image.axes.read(layer) for layer in layers]
        return stacked(parts) if can_be_stacked(parts) else own

    def _layer_changed(self, event: Any) -> None:
        """A stack is made anew when any of its layers changes."""
        if event.type in CHANGES and len(self._shown) > 1 and event.sources[0] in self._shown:
            self._input = None
            self.refresh()
