"""The live preview: a layer for each channel, with what Run would give for the pixels in view."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, Slider
from napari.layers import Image
from napari.viewer import Viewer
from psygnal import Signal
from qtpy.QtCore import QTimer

from ...solver.execution.block import fitted
from ...solver.grid import Array
from ...solver.image.boxes import Index, inside, shape_of, size_of
from ...solver.plan import Plan
from ..layers.canvas import remove_together
from ..layers.geometry import Input
from ..layers.lineage import KEY, PREVIEW, is_preview, versions
from ..layers.overlay import looks, placement, selection_kept
from ..layers.stacking import blending_like, insert_over, raise_over
from ..layers.view import displayed_axes, window_in_view
from ..parts.layout import Note, Row, explain
from ..parts.panel import Panel
from .compare import BeforeButton
from .crop import run_crop, surroundings

MOST_PIXELS = 1 << 24  # with the surroundings; of a larger view, only the middle is previewed
SMALLEST_SIDE = 32
# napari has no event for "the pixels in view changed", so the view is looked at this often.
WATCH_MILLISECONDS = 25
# Work this young may finish, or a dragged slider would show nothing until it rested.
GRACE_SECONDS = 0.15


@dataclass(frozen=True, eq=False)
class Subject:
    """What to preview."""

    given: Input
    plan: Plan
    dtype: Any


@dataclass(frozen=True)
class Frame:
    subject: Subject
    window: Index  # of each layer
    before: list[Array]
    after: list[Array]
    partial: bool  # less than the view


class Preview(Row):
    """The switch, the split, and the work behind them."""

    updated = Signal()
    remarked = Signal(str)

    def __init__(self, panel: Panel) -> None:
        self._viewer = panel.viewer
        self.task = panel.task()
        self.switch = CheckBox(text="Preview")
        self.split = Slider(min=0, max=100, readout=False, enabled=False)
        self.before = BeforeButton(panel.viewer)
        explain(self.switch, "Denoise what is in view, as you change settings, pan and slide.")
        explain(self.split, "Split the preview: noisy on the left, denoised on the right.")
        caption = Note("Split")
        caption.native.setWordWrap(False)
        caption.native.setIndent(8)
        super().__init__(None, self.switch, caption, self.split, self.before)
        self.native.layout().setStretch(2, 1)
        self._shown: dict[Image, Image] = {}  # the preview of each source
        self._subject: Subject | None = None
        self._frame: Frame | None = None
        self._asked: tuple[Subject, Index] | None = None
        self._asked_at = 0.0
        self._resting = False
        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._watch)
        self.switch.changed.connect(self._switched)
        self.split.changed.connect(self._draw)
        panel.listen(panel.viewer.layers.events.removed, self._layer_removed)

    @property
    def layers(self) -> list[Image]:
        return list(self._shown.values())

    @property
    def layer(self) -> Image | None:
        """That of the first channel."""
        return next(iter(self._shown.values()), None)

    @property
    def current(self) -> bool:
        """Whether there is nothing newer to show."""
        return not self.task.busy and self._asked == self._wanted()

    def follow(self, subject: Subject | None) -> None:
        """Preview this from now on. With `None`, the last frame stays until there is another."""
        self._subject = subject
        self._watch()

    def rest(self, resting: bool) -> None:
        """Leave the viewer for a while, with the switch as it is."""
        self._resting = resting
        if resting:
            self.clear()

    def take_over(self, other: "Preview") -> None:
        """Go on where another widget's preview stops."""
        if other.switch.value:
            other.switch.value = False
            self.switch.value, self.split.value = True, other.split.value

    def clear(self, soon: bool = False) -> None:
        """Drop the work under way, and take the layers out.

        `soon` is for when the selection has moved: napari may be in the middle of a removal.
        """
        self.task.cancel()
        layers, self._shown, self._frame, self._asked = self.layers, {}, None, None
        if layers and soon:
            QTimer.singleShot(0, partial(_take_out, self._viewer, layers))
        else:
            _take_out(self._viewer, layers)

    def _switched(self, on: bool) -> None:
        self.split.enabled = on
        if on:
            self._timer.start(WATCH_MILLISECONDS)
            self._watch()
        else:
            self._timer.stop()
            self.clear()
            self.remarked.emit("")

    def _wanted(self) -> tuple[Subject, Index] | None:
        if (subject := self._subject) is None or not self.switch.value or self._resting:
            return None
        return subject, window_in_view(self._viewer, subject.given.layer, subject.given.level)

    def _watch(self) -> None:
        wanted = self._wanted()
        young = self.task.busy and time.monotonic() - self._asked_at < GRACE_SECONDS
        if wanted and wanted != self._asked and not young:
            self._asked, self._asked_at = wanted, time.monotonic()
            self.task.start(partial(_render, *wanted), self._show, self._failed)

    def _failed(self, error: Exception) -> None:
        asked = self._asked
        self.clear()
        self._asked = asked  # not again, until something changes
        self.remarked.emit(f"No preview: {error}")

    def _show(self, frame: Frame) -> None:
        self._frame = frame
        self._draw()
        self.remarked.emit("The view is large: the preview covers its middle." * frame.partial)
        self.updated.emit()
        self._watch()

    def _draw(self) -> None:
        if (frame := self._frame) is None:
            return
        given, layers = frame.subject.given, self._viewer.layers
        if not self._shown:  # another widget's preview gives way, and that widget switches off
            _take_out(self._viewer, list(filter(is_preview, layers)))
        in_sight = [a for a in given.layers if any(b.visible for b in versions(layers, a))]
        for source, before, after in zip(given.layers, frame.before, frame.after, strict=True):
            if source in in_sight or not in_sight:
                place = placement(source, given.level, [side.start for side in frame.window])
                self._draw_over(source, self._split(source, before, after), place)

    def _split(self, source: Image, before: Array, after: Array) -> Array:
        """The noisy side is drawn too, since what lies beneath may be an earlier result."""
        axis = displayed_axes(self._viewer, source)[-1]
        length = after.shape[axis]
        if not (cut := length * self.split.value // 100):
            return after
        mirrored = (self._viewer.scene.camera.orientation2d[1] == "left") != (
            source.scale[axis] < 0
        )
        left = (slice(None),) * axis + (slice(length - cut, None) if mirrored else slice(cut),)
        pixels = after.copy()
        pixels[left] = fitted(before[left], pixels.dtype)
        return pixels

    def _draw_over(self, source: Image, pixels: Array, place: dict[str, Any]) -> None:
        if (layer := self._shown.get(source)) is None:
            own = {"name": f"{source.name} preview", "metadata": {KEY: {"role": PREVIEW}}}
            shown = looks(source) | blending_like(source)
            layer = self._shown[source] = Image(pixels, multiscale=False, **own, **place, **shown)
            with selection_kept(self._viewer):
                insert_over(self._viewer, layer, source)
            return
        if (layer.translate != place["translate"]).any():
            layer.translate = place["translate"]
        layer.data = pixels
        raise_over(self._viewer, layer, source)

    def _layer_removed(self, event: Any) -> None:
        if event.value in self.layers:
            self.clear(soon=True)
            self.switch.value = False


def _take_out(viewer: Viewer, layers: list[Image]) -> None:
    if present := [layer for layer in layers if layer in viewer.layers]:
        with selection_kept(viewer):
            remove_together(viewer, present)


def _render(subject: Subject, view: Index, _: object) -> Frame:
    given, plan, window = subject.given, subject.plan, view
    layout = given.source.layout
    while size_of(crop := surroundings(layout, plan, given.in_source(window))) > MOST_PIXELS:
        window = _narrowed(window)
    wanted = given.in_source(window)
    before, result = run_crop(given.source, plan, crop, subject.dtype, window=wanted)
    noisy, denoised = (
        [part.copy() for part in given.by_layer(values[inside(wanted, crop)])]
        for values in (before, result.image)
    )
    return Frame(subject, window, noisy, denoised, window != view)


def _narrowed(window: Index) -> Index:
    lengths = shape_of(window)
    longest = lengths.index(max(lengths))
    if lengths[longest] <= SMALLEST_SIDE:
        raise ValueError("these settings reach too far. Use Run, or go slice by slice.")
    side, trim = window[longest], lengths[longest] // 8
    return (*window[:longest], slice(side.start + trim, side.stop - trim), *window[longest + 1 :])
