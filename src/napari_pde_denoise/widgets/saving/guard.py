"""The files behind the viewer's layers, which nothing that the plugin saves may replace."""

from collections.abc import Iterable
from pathlib import Path

import napari
import numpy as np
from napari.layers import Layer

from ..layers.lineage import is_output, recipe_of
from ..layers.record import record_of


def open_inputs(layers: Iterable[Layer] | None = None) -> list[Path]:
    """Of these layers, or by default of the current viewer's. Call it in Qt's thread."""
    if layers is None:
        viewer = napari.current_viewer()
        layers = viewer.layers if viewer else ()
    return files_of(layer for layer in layers if not _is_only_viewed(layer))


def files_of(layers: Iterable[Layer]) -> list[Path]:
    """Those that the layers, or their sources, were read from."""
    paths: list[Path] = []
    for layer in layers:
        paths += record_of(layer).files
        paths += [Path(layer.source.path)] if layer.source.path else []
    return list(dict.fromkeys(paths))


def _is_only_viewed(layer: Layer) -> bool:
    """An earlier output that was opened to be looked at may give way to a better one."""
    return isinstance(layer.data, np.ndarray) and not is_output(layer) and bool(recipe_of(layer))
