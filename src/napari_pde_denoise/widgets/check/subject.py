"""A result and its source, read so that their pixels correspond."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from napari.layers import Image, Layer

from ...experiments.check_report import Units
from ...solver.image.source import Source
from ...solver.method import Method
from ...solver.recipe import Recipe
from ..layers.channels import channels_of
from ..layers.geometry import Geometry, source_of
from ..layers.lineage import account_of, is_result, recipe_of, source_in
from ..layers.origin import shape_of
from ..layers.record import origin_of


@dataclass(frozen=True, eq=False)
class Subject:
    """All that a worker needs. It holds no layer."""

    title: str
    noisy: Source
    image: Any
    method: Method | None  # that made the result, if that is known
    units: Units
    fit: bool

    @classmethod
    def of(cls, result: Image, source: Image, fit: bool) -> Self:
        """Raises `ValueError` if the two do not correspond."""
        if result is source:
            raise ValueError("The result and its source are one layer. Choose two.")
        # A result of ours may cover one level of its source, or a part of it.
        is_part = is_result(result) and shape_of(result) != shape_of(source)
        account = account_of(result) if is_part and result.ndim == source.ndim else {}
        level = min(account.get("level", 0), len(source.level_shapes) - 1)
        geometry, recipe = Geometry.of(source), recipe_of(result)
        whole = source_of(source, geometry, level)
        image = source_of(result).data
        noisy = whole.data
        if corner := account.get("corner"):
            spans = zip(corner, image.shape, strict=False)
            noisy = _lazily(noisy)[tuple(slice(start, start + length) for start, length in spans)]
        if tuple(noisy.shape) != tuple(image.shape):
            raise ValueError(
                f"{result.name} has the shape {tuple(image.shape)}, but {source.name} has "
                f"{tuple(noisy.shape)}. Choose the layer that the result was made from."
            )
        axes, spacing = whole.layout.axes, whole.layout.spacing
        origin = origin_of(source)
        units = Units.of(axes, spacing, geometry.unit, origin.image.modality if origin else None)
        if recipe and recipe.axes:
            sizes = dict(zip((a for a in axes if a in "ZYX"), spacing, strict=True))
            axes = recipe.axes
            spacing = recipe.spacing or tuple(sizes.get(a, 1) for a in axes if a in "ZYX")
        return cls(
            f"{result.name}, against {source.name}",
            Source.of(noisy, axes, spacing),
            image,
            recipe.method if recipe else None,
            units,
            fit,
        )

    @property
    def layout(self) -> dict[str, Any]:
        """Keywords for the measures."""
        return {"axes": self.noisy.layout.axes, "spacing": self.noisy.layout.spacing}


def all_channels(layers: Sequence[Layer], result: Image, recipe: Recipe) -> Any:
    """The input of a run that denoised several layers together. No pixel is read."""
    import dask.array as da

    fellows = channels_of(layers, result)
    sources = [source for each in fellows if (source := source_in(layers, each)) is not None]
    if len(sources) != account_of(result)["channels"]["count"] or not recipe.axes:
        raise ValueError(
            "Its channels were denoised together, so this needs the source and the result of each. "
            "One of them has been removed: run the method again."
        )
    parts = (Subject.of(*pair, fit=False).noisy.data for pair in zip(fellows, sources, strict=True))
    return da.stack(
        [da.from_array(p, name=False) if isinstance(p, np.ndarray) else p for p in parts],
        recipe.axes.index("C"),
    )


def _lazily(data: Any) -> Any:
    """So that cutting a part from a Zarr array does not read it."""
    if not hasattr(data, "chunks"):
        return data
    import dask.array as da

    return da.asarray(data)
