"""What a layer's axes are, and how far apart its pixels lie."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from napari.layers import Image
from psygnal import SignalInstance

from ...files.denoising.tailoring import tailored
from ...solver.grid import Array
from ...solver.image.boxes import Index
from ...solver.image.layout import SPATIAL
from ...solver.image.source import Source
from ...solver.method import Method
from .lineage import recipe_of
from .origin import Origin, shape_of
from .overlay import shrinkage
from .record import origin_of, record_of

LETTERS = {name.lower(): name for name in "ZYXTC"} | {
    "plane": "Z",
    "depth": "Z",
    "row": "Y",
    "col": "X",
    "column": "X",
    "time": "T",
    "frame": "T",
    "channel": "C",
    "channels": "C",
    "ch": "C",
}
SEPARATE = "I"  # a plain series of images

redeclared = SignalInstance((object,))  # the layer


@dataclass(frozen=True)
class Geometry:
    """For each of a layer's axes, colour aside, a letter and a pixel size at full resolution."""

    axes: str
    steps: tuple[float, ...]
    unit: str = ""
    time_unit: str = ""
    padding: tuple[float, ...] = ()
    lent: str = ""  # in words, what is known from elsewhere than the layer
    guessed: bool = False  # nothing says what the axes are

    @classmethod
    def of(cls, layer: Image) -> "Geometry":
        """What the user has said, until the layer's own geometry changes; else what is found."""
        found = cls.found(layer)
        found_then, declared = record_of(layer).declared or (None, found)
        return declared if found_then == found else found

    @classmethod
    def found(cls, layer: Image) -> Self:
        """What the layer says; where it is silent, what its file says; else a guess."""
        named, (steps, unit) = _named_axes(layer), _steps(layer)
        unsure = not named and any(length > 1 for length in shape_of(layer)[: layer.ndim - 2])
        own = cls(named or _guessed_axes(layer.ndim), steps, unit, guessed=unsure)
        if "T" in own.axes:
            time_unit = layer.units[own.axes.index("T")]
            own = replace(own, time_unit=f"{time_unit:~P}" * time_unit.is_compatible_with("s"))
        if origin := origin_of(layer):
            return own._informed(origin, bool(named))
        if (recipe := recipe_of(layer)) and recipe.axes:
            spacing = None if own.calibrated else recipe.spacing
            return own.changed(recipe.axes[: layer.ndim], spacing)
        return own

    def _informed(self, origin: Origin, named: bool) -> Self:
        image, count = origin.image, len(self.axes)
        known = replace(self, padding=() if image.padding is None else (image.padding,))
        lent = []
        if not named and (origin.stacked or not image.axes_guessed):
            guessed = self.guessed and image.axes_guessed
            known = replace(known, axes=image.axes[:count], guessed=guessed)
            lent += ["axes"] * (count > 2 and not image.axes_guessed)
        steps, unit = image.scale[:count], image.unit or ""
        # Split Stack keeps the scale, and drops the units.
        silent = not self.calibrated or (not self.unit and np.allclose(steps, self.steps))
        if silent and (unit or not np.allclose(steps, self.steps)):
            known = replace(known, steps=steps, unit=unit, time_unit=image.time_unit or "")
            lent.append("spacing")
        lender = "the file" if origin.path else "the original layer"
        return replace(known, lent=f"{' and '.join(lent)} from {lender}" if lent else "")

    @property
    def calibrated(self) -> bool:
        return bool(self.unit) or any(step != 1 for step in self.steps)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(step for a, step in zip(self.axes, self.steps, strict=True) if a in SPATIAL)

    def changed(self, axes: str, spacing: Any = None) -> Self:
        """With other letters, and perhaps other sizes along the spatial ones."""
        steps = _spread(axes, spacing, self.steps) if spacing else self.steps
        time_unit = self.time_unit * (axes.find("T") == self.axes.find("T"))
        guessed = self.guessed and axes == self.axes
        return replace(self, axes=axes, steps=steps, time_unit=time_unit, lent="", guessed=guessed)

    def at_level(self, factors: Any) -> Self:
        steps = tuple(float(f"{step:.12g}") for step in np.multiply(self.steps, factors))
        return replace(self, steps=steps)


@dataclass(frozen=True, eq=False)
class Input:
    """A layer as it is to be denoised, or several layers as the channels of one image."""

    layer: Image
    geometry: Geometry
    level: int
    source: Source
    channels: tuple["Input", ...] = ()  # if there are several; `layer` is then the first

    @classmethod
    def of(cls, layer: Image, geometry: Geometry | None = None, level: int = 0) -> Self:
        geometry = geometry or Geometry.of(layer)
        return cls(layer, geometry, level, source_of(layer, geometry, level))

    @property
    def shrinkage(self) -> Array:
        return shrinkage(self.layer, self.level)

    @property
    def parts(self) -> tuple["Input", ...]:
        """One for each layer."""
        return self.channels or (self,)

    @property
    def layers(self) -> list[Image]:
        return [part.layer for part in self.parts]

    def in_source(self, index: Index) -> Index:
        """A box of one layer, as a box of the source that takes in all the layers."""
        if not self.channels:
            return index
        axis = self.source.layout.axes.index("C")
        return (*index[:axis], slice(0, len(self.channels)), *index[axis:])

    def by_layer(self, values: Any) -> list[Any]:
        """An array with the source's axes, as a view for each layer."""
        if not self.channels:
            return [values]
        before = (slice(None),) * self.source.layout.axes.index("C")
        return [values[*before, n] for n in range(len(self.channels))]

    def tailored(self, method: Method) -> Method:
        """With the padding left out, and with what the file says of the kind of image."""
        origin = origin_of(self.layer)
        return tailored(method, origin.image if origin else None, self.geometry.padding).method


def declare(layer: Image, geometry: Geometry) -> None:
    """Have every widget read the layer like this."""
    if geometry != Geometry.of(layer):
        record_of(layer).declared = Geometry.found(layer), geometry
        redeclared.emit(layer)


def source_of(layer: Image, geometry: Geometry | None = None, level: int = 0) -> Source:
    """The layer's pixels, not read yet. A multiscale layer gives full resolution unless asked."""
    geometry = geometry or Geometry.of(layer)
    if level:
        geometry = geometry.at_level(shrinkage(layer, level))
    data = layer.data[level] if layer.multiscale else layer.data
    if not isinstance(data, np.ndarray) and not hasattr(data, "chunks"):
        import dask.array as da

        data = da.from_array(data, name=False)  # or `Source.of` would read all of it
    return Source.of(data, geometry.axes + "S" * layer.rgb, geometry.spacing)


def unit_ratio(unit: Any, other: Any) -> float:
    """How many of `other` make one `unit`; 1 if they measure different things."""
    return float((1.0 * unit).m_as(other)) if unit.is_compatible_with(other) else 1.0


def _guessed_axes(count: int) -> str:
    return ("TZYX" if count <= 4 else "TCZYX").rjust(count, SEPARATE)[-count:]


def _named_axes(layer: Image) -> str | None:
    data = layer.data[0] if layer.multiscale else layer.data
    for names in (layer.axis_labels, getattr(data, "dims", ())[: layer.ndim]):
        axes = "".join(LETTERS.get(str(name).lower(), SEPARATE) for name in names)
        named = axes.replace(SEPARATE, "")
        if len(set(named)) < len(named) or not named:
            continue
        if len(set(named) & set(SPATIAL)) >= 2:
            return axes
        if axes.endswith(SEPARATE * 2) and not set(named) & set("YX"):  # only the sliders are named
            return axes[:-2] + "YX"
    return None


def _steps(layer: Image) -> tuple[tuple[float, ...], str]:
    """A negative scale is a flip. Lengths are all given in the last axis's unit."""
    stretch = np.linalg.norm(layer.affine.linear_matrix, axis=0)
    unit = layer.units[-1]
    steps = np.abs(layer.scale) * stretch * [unit_ratio(own, unit) for own in layer.units]
    name = f"{unit:~P}" if unit.is_compatible_with("m") else ""
    return tuple(float(f"{step:.12g}") for step in steps), name


def _spread(axes: str, spacing: Any, steps: tuple[float, ...]) -> tuple[float, ...]:
    sizes = dict(zip((a for a in axes if a in SPATIAL), spacing, strict=False))
    return tuple(sizes.get(a, step) for a, step in zip(axes, steps, strict=True))
