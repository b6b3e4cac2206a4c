"""Adds seeded noise to a layer."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from napari.layers import Image
from psygnal import Signal

from ... import noise
from ...files.denoising.budget import require_room
from ...solver.grid import Array
from ...solver.image.source import Source
from ...solver.settings import INTENSITY, Setting
from ..layers.lineage import CLEAN, KEY, NOISY
from ..layers.overlay import looks, placement
from ..parts.fields import field_for
from ..parts.layout import Choice, Note, Row
from .page import Bench, Page

USUAL_SHARES = {"sigma": 0.05, "gain": 0.01}  # of the image's span, for what is left unset


def _number(name: str, default: float | None, help: str, **more: Any) -> Setting:
    return Setting(name, float, default, default is None, (), {"ge": 0}, help, **more)


SETTINGS = [
    _number("gain", None, "The intensity that one photon gives.", unit=INTENSITY),
    _number("sigma", None, "The Gaussian noise's standard deviation.", unit=INTENSITY),
    _number("density", 0.2, "The share of the pixels that are struck.", usual=(0, 1)),
    _number("variance", 0.03, "Of the factor that multiplies each pixel.", usual=(0.001, 0.3)),
    _number("looks", 4.0, "Fewer looks give stronger speckle.", usual=(1, 100)),
    replace(_number("seed", 0, "The same seed gives the same noise.", usual=(0, 99)), kind=int),
]


class Kind(NamedTuple):
    add: Callable[..., Array]
    settings: tuple[str, ...]
    help: str


KINDS = {
    "Gaussian": Kind(noise.gaussian, ("sigma",), "The same spread everywhere, like read noise."),
    "Poisson-Gaussian": Kind(
        noise.poisson_gaussian, ("gain", "sigma"), "A camera's shot noise and read noise."
    ),
    "Salt and pepper": Kind(
        noise.salt_and_pepper, ("density",), "Pixels jump to the image's darkest or brightest."
    ),
    "Random impulses": Kind(
        noise.random_impulses, ("density",), "Pixels jump to any value in the image's range."
    ),
    "Uniform speckle": Kind(
        noise.uniform_speckle, ("variance",), "Each pixel is multiplied by a factor near one."
    ),
    "Gamma speckle": Kind(noise.gamma_speckle, ("looks",), "The speckle of ultrasound and radar."),
}


class NoisePage(Page):
    title, action = "Add noise", "Add noise"
    added = Signal(object)  # the clean layer

    def __init__(self, panel: Bench) -> None:
        super().__init__(panel)
        self.kind, self.note = Choice({title: title for title in KINDS}), Note()
        self.fields = {setting.name: field_for(setting) for setting in SETTINGS}
        self._usual: dict[str, float] = {}
        self.extend([Row("Kind", self.kind), *self.fields.values(), self.note])
        for field in self.fields.values():
            field.put(field.setting.default)
        self.kind.changed.connect(self._show_kind)
        self._show_kind()

    def fit(self, span: float) -> None:
        for name, share in USUAL_SHARES.items():
            self._usual[name] = float(f"{share * span:.2g}")
            self.fields[name].fit(span)
            self.fields[name].show_estimates([self._usual[name]])

    def start(self) -> None:
        title, image = self.kind.value, self.panel.image
        values = {name: self.fields[name].value for name in (*KINDS[title].settings, "seed")}
        values = {name: self._usual[name] if v is None else v for name, v in values.items()}
        source = image.axes.source
        require_room(source, 8, "Crop it, or choose a coarser level.")
        self.panel.work.start(
            lambda _: _with_noise(source, partial(KINDS[title].add, **values)),
            partial(self._add, image.layer, image.axes.level, title, values),
        )

    def _add(
        self, clean: Image, level: int, title: str, values: dict[str, Any], data: Array
    ) -> None:
        account = {"role": NOISY, "source": clean.name, "noise": {"kind": title, **values}}
        name = f"{clean.name.removesuffix(CLEAN)} + {title}"
        noisy = Image(
            data, name=name, metadata={KEY: account}, **placement(clean, level), **looks(clean)
        )
        self.viewer.add_layer(noisy)
        self.added.emit(clean)
        settings = ", ".join(f"{key} {value:g}" for key, value in values.items())
        self.panel.status.say(f"Added with {settings}. The clean layer is the sweep's reference.")

    def _show_kind(self) -> None:
        kind = KINDS[self.kind.value]
        for name, field in self.fields.items():
            field.native.setVisible(name in (*kind.settings, "seed"))
        self.note.say(kind.help)


def _with_noise(source: Source, add: Callable[[Any], Array]) -> Array:
    clean = source.read(source.layout.index({}))
    if not source.layout.has_alpha:
        return add(clean)
    colours = add(clean[..., :3])
    noisy = clean.astype(colours.dtype)
    noisy[..., :3] = colours
    return noisy
