"""What is measured: the reference, the layers and the options."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Image, Layer
from psygnal import Signal

from ...metrics.shapes import squeezed
from ...solver.image.layout import CHANNELS, SPATIAL
from ...solver.image.source import Source
from ...solver.settings import INTENSITY, Setting
from ..layers.geometry import SEPARATE, Geometry, Input
from ..layers.lineage import (
    CLEAN,
    FIGURE,
    NOISY,
    RESULT,
    is_result,
    recipe_of,
    role,
    source_in,
)
from ..layers.origin import shape_of
from ..layers.record import origin_of, record_of
from ..layers.regions import MARKING_LAYERS, Region, region_finder
from ..parts.axes_box import AxesBox
from ..parts.fields import TextField
from ..parts.layer_picker import LayerPicker
from ..parts.layout import Column, Fold, Row, explain
from ..parts.panel import Panel
from .checklist import Checklist
from .work import Subject

MEASURABLE = (None, RESULT, NOISY, FIGURE)
RANGE = Setting(
    "data_range",
    float,
    None,
    True,
    (),
    {"gt": 0},
    "The span that PSNR, SSIM and edges are judged on. Unset: the reference's own.",
    INTENSITY,
)


class Choices(Column):
    edited = Signal()  # every score is out of date
    relisted = Signal()  # other layers are ticked, or have other names

    def __init__(self, panel: Panel) -> None:
        self._viewer = panel.viewer
        self.reference = LayerPicker(panel, nothing="None")
        self.noisy = LayerPicker(panel, nothing="Each result's source")
        self.region = LayerPicker(panel, MARKING_LAYERS, "Whole image")
        self.background = LayerPicker(panel, MARKING_LAYERS, "None")
        self.layers, self.axes = Checklist(), AxesBox(panel)
        self.axes.padding_row.hide()
        self.data_range = TextField(RANGE)
        self.fit = CheckBox(text="Fit a gain and an offset first")
        explain(self.fit, "For a reference taken at another exposure.")
        self._blind_rows = [
            Row("Background", self.background, help="A second region, for contrast-to-noise."),
            Row("Noisy input", self.noisy, help="What was removed is this less each layer."),
        ]
        self.more = Fold(
            "Region and options",
            Row("Region", self.region, help="Measure only where shapes or labels mark."),
            *self._blind_rows,
            self.data_range,
            self.fit,
            self.axes,
        )
        help = "A clean image of the same scene. Without one, the layers are judged alone."
        super().__init__(Row("Reference", self.reference, help=help), self.layers, self.more)
        self._model: Image | None = None  # the layer whose axes hold for all of its shape
        self._reference_is_chosen = False
        self.reference.native.activated.connect(lambda _: self._keep_reference())
        self.reference.changed.connect(self._reference_changed)
        for control in (self.noisy, self.region, self.background, self.fit):
            control.changed.connect(lambda: self.edited.emit())
        for part in (self.data_range, self.axes):
            part.edited.connect(lambda: self.edited.emit())
        self.layers.edited.connect(self._ticked)

    def refresh(self) -> None:
        """Catch up with the viewer's layers."""
        for picker in (self.reference, self.noisy, self.region, self.background):
            picker.refresh()
        images = [layer for layer in reversed(self._viewer.layers) if isinstance(layer, Image)]
        if not (self._reference_is_chosen or self.reference.value):
            self.reference.value = next((i for i in images if i.name.endswith(CLEAN)), None)
        reference = self.reference.value
        listed = [i for i in images if role(i) in MEASURABLE and i is not reference]
        alike = [reference is None or _is_comparable(i, reference) for i in listed]
        self.layers.offer(listed, alike)
        for part in (self.data_range, self.fit):
            part.native.setVisible(reference is not None)
        for row in self._blind_rows:
            row.native.setVisible(reference is None)
        self._ticked()

    def let_go(self) -> None:
        """Hold no layer until the next `refresh`."""
        self.layers.offer([], [])
        self._model = None
        self.axes.show_layer(None)

    def uses(self, layer: Layer) -> bool:
        """Whether a change to this layer changes the scores of others."""
        pickers = (self.reference, self.noisy, self.region, self.background)
        inputs = (self._source_of(each) for each in self.layers.ticked)
        return any(picker.value is layer for picker in pickers) or layer in inputs

    def read(self, layer: Image) -> Input:
        """Where nothing names the axes that a reference lacks, they count frames."""
        given, reference = self.axes.read_like(layer), self.reference.value
        geometry, extra = given.geometry, layer.ndim - (reference or layer).ndim
        if geometry.guessed and extra > 0:
            axes = SEPARATE * extra + Geometry.of(reference).axes
            if shape_of(layer)[extra:] == shape_of(reference):
                return Input.of(layer, geometry.changed(axes), given.level)
        return given

    def subject(self, layer: Image) -> Subject:
        """Raises `ValueError` for what can be seen to be wrong at once."""
        given = self.read(layer)
        source, level, origin = given.source, given.level, origin_of(layer)
        reference, own = self.reference.value, self._source_of(layer)
        noisy = None if reference else self.noisy.value or own
        if noisy is layer or (noisy is own and own and shape_of(own) != shape_of(layer)):
            noisy = None

        def finder(marks: Any) -> Callable[[], Region] | None:
            whole = source.layout.index({})
            return marks and region_finder(self._viewer, marks, layer, level, whole, through=False)

        def read(other: Image | None) -> Source | None:
            return None if other is None else self.axes.read_like(other).source

        return Subject(
            layer.name,
            source,
            recipe_of(layer),
            read(reference),
            read(noisy),
            noisy is own,
            self._span() if reference else None,
            self.fit.value and reference is not None,
            finder(self.region.value),
            None if reference else finder(self.background.value),
            record_of(layer).maps,
            bool(origin and origin.image.modality == "CT"),
        )

    def _span(self) -> float | None:
        """Typed as a span, or as its two ends."""
        numbers = self.data_range.value
        if numbers and len(numbers) > 2:
            raise ValueError("The data range is one number, such as 4095, or a low and a high one.")
        return numbers[-1] - sum(numbers[:-1]) if numbers else None

    def _source_of(self, layer: Image) -> Image | None:
        return source_in(self._viewer.layers, layer) if is_result(layer) else None

    def _keep_reference(self) -> None:
        self._reference_is_chosen = True

    def _reference_changed(self, layer: Image | None) -> None:
        if layer is None and any(i.name.endswith(CLEAN) for i in self._viewer.layers):
            self._keep_reference()
        self.edited.emit()  # first, or the old scores would be shown as against this reference
        self.refresh()

    def _ticked(self) -> None:
        compared = filter(None, (self.reference.value, *reversed(self.layers.ticked)))
        model = max(compared, key=lambda layer: not Geometry.of(layer).guessed, default=None)
        if model is not self._model:
            self._model = model
            self.axes.show_layer(model)
        self.relisted.emit()


def _is_comparable(layer: Image, reference: Image) -> bool:
    """Alike but for singleton axes, or frames that are each like the reference."""
    own, theirs = squeezed(shape_of(layer)), squeezed(shape_of(reference))
    return own == theirs or (len(own) > len(theirs) and _fits_frames(layer, theirs))


def _fits_frames(layer: Image, shape: tuple[int, ...]) -> bool:
    geometry = Geometry.of(layer)
    if geometry.guessed:
        return squeezed(shape_of(layer))[-len(shape) :] == shape
    sizes = zip(geometry.axes + "S" * layer.rgb, shape_of(layer), strict=True)
    return squeezed(tuple(n for letter, n in sizes if letter in SPATIAL + CHANNELS)) == shape
