"""How exports name a layer's region and units."""

from collections.abc import Sequence

from napari.layers import Image

from ...solver.grid import Array
from ...solver.image.boxes import Index
from .geometry import Geometry
from .overlay import shrinkage
from .record import origin_of


def region_in_words(layer: Image, box: Index, level: int = 0) -> str:
    """Such as "Z 7, Y 0 to 99, X 20 to 79 of cells", counted in pixels at full resolution."""
    spans = []
    for letter, part, factor in zip(
        Geometry.of(layer).axes, box, shrinkage(layer, level), strict=False
    ):
        first, last = round(part.start * factor), round(part.stop * factor) - 1
        spans.append(f"{letter} {first}" + (f" to {last}" if part.stop - part.start > 1 else ""))
    return f"{', '.join(spans)} of {layer.name} (pixels, counted from 0)"


def path_in_words(layer: Image, points: Array) -> str:
    """The points are in the layer's pixels."""
    axes = Geometry.of(layer).axes
    corners = (
        ", ".join(f"{letter} {round(x, 1) + 0:g}" for letter, x in zip(axes, point, strict=True))
        for point in points
    )
    return f"the line from ({') to ('.join(corners)}) of {layer.name} (pixels, counted from 0)"


def length_unit(geometry: Geometry) -> str:
    return geometry.unit or ("px" if set(geometry.steps) == {1} else "scaled px")


def intensity_unit(layers: Sequence[Image]) -> str:
    """Files name no unit for their values, but a CT's are in Hounsfield units."""
    origins = [origin_of(layer) for layer in layers]
    is_ct = all(origin and origin.image.modality == "CT" for origin in origins)
    return "HU" if is_ct else "image units"
