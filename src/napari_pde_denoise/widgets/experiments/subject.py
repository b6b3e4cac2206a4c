"""The image that an experiment runs on, and its reference."""

from dataclasses import dataclass
from typing import Any, Self

from napari.layers import Image

from ...experiments.comparison import Basis
from ...solver.image.boxes import Index
from ...solver.image.source import Source
from ..layers.geometry import Input
from ..layers.view import window_in_view
from ..layers.wording import intensity_unit, region_in_words
from .page import Bench

IN_VIEW_HELP = "Quicker on a large image: one slice, as far as the canvas shows."


@dataclass(frozen=True)
class Subject:
    given: Input
    clean: Source | None
    index: Index  # the part to run on
    basis: Basis

    @classmethod
    def of(cls, panel: Bench, reference: Image | None, in_view: bool) -> Self:
        given = panel.image.axes.input
        if reference is given.layer:
            raise ValueError("The image is its own reference. Select the noisy layer as the image.")
        clean = panel.image.axes.read_like(reference).source if reference else None
        layer, index = given.layer, given.source.layout.index({})
        if in_view:
            index = window_in_view(panel.viewer, layer, given.level)
        region = region_in_words(layer, index, given.level)
        basis = Basis(region, reference.name if reference else "none", intensity_unit([layer]))
        return cls(given, clean, index, basis)

    @property
    def corner(self) -> list[int]:
        return [part.start for part in self.index]

    def read(self) -> tuple[Any, Any]:
        """The noisy pixels and the clean ones, for a worker."""
        source, clean = self.given.source, self.clean
        if self.index == source.layout.index({}):
            return source.data, clean.data if clean else None
        if clean and clean.layout.shape != source.layout.shape:
            raise ValueError(
                f"The reference has the shape {clean.layout.shape}, and the image "
                f"{source.layout.shape}. To use only the part in view, they must be alike."
            )
        return source.read(self.index), clean.read(self.index) if clean else None
