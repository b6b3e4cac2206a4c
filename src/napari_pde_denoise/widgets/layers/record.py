"""The one record of each layer: all that the plugin knows of it, beyond what napari holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, ref

from napari.layers import Image, Layer

from .origin import Origin, files_behind, fitted_to, origin_in_file

if TYPE_CHECKING:
    from .geometry import Geometry

KEY = "pde_denoise"  # in the metadata of every layer that is read or made here

_records: "WeakKeyDictionary[Layer, Record]" = WeakKeyDictionary()


class Account(dict[str, Any]):
    """What a layer's metadata holds under `KEY`: plain data for the user, such as its recipe.

    The origin travels with it as an attribute, so that the metadata can still be written as JSON.
    """

    def __init__(self, entries: Mapping[str, Any] | None = None, origin: Origin | None = None):
        super().__init__(entries or {})
        self.origin = origin


@dataclass(eq=False)
class Record:
    origin: Origin | None = None
    """The layer's file, or what an output has inherited from its source."""
    files: tuple[Path, ...] = ()
    """The files that its pixels were or may have been read from, which are never replaced."""
    source: "ref[Layer] | None" = None
    """The layer that an output was made from."""
    declared: "tuple[Geometry, Geometry] | None" = None
    """The geometry that was found when the user corrected it, and the correction."""
    maps: dict[str, Any] = field(default_factory=dict)
    """A result's maps by name, whether or not they are layers at present."""
    unseen_as: str | None = None
    """The name that a map was given, until the map is first shown."""

    def inherit(self, origin: Origin, layer: Image) -> None:
        """Have the layer come from this image, or from the part of it with the layer's shape."""
        self.origin, self.files = fitted_to(origin, layer), origin.files


def record_of(layer: Layer) -> Record:
    """It is made when the layer arrives, or at first sight if no widget was open by then."""
    if layer not in _records:
        _records[layer] = _new_record(layer)
    return _records[layer]


def origin_of(layer: Image) -> Origin | None:
    """With the layer's own shape; `None` if there is no file, or the layer no longer fits it."""
    return (origin := record_of(layer).origin) and fitted_to(origin, layer)


def _new_record(layer: Layer) -> Record:
    if (original := layer.source.parent and layer.source.parent()) is not None:  # a duplicate
        return replace(record_of(original), unseen_as=None)
    record = Record()
    if not isinstance(layer, Image):
        return record
    if isinstance(account := layer.metadata.get(KEY), Account) and account.origin:
        record.inherit(account.origin, layer)
    elif layer.source.path:
        record.origin = origin_in_file(Path(layer.source.path), layer)
        record.files = files_behind(Path(layer.source.path), record.origin)
    return record
