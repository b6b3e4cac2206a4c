"""What the file behind a layer says, and which part of that file the layer holds."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np
from napari.layers import Image

from ... import files
from ...files.formats import kind_of, suffix_of
from ...files.image import PER_CHANNEL, ImageFile, completed_axes, origin_from, spatial

SPLIT = re.compile(r" layer (\d+)")  # what Split Stack adds to a name
MOST_SERIES = 64  # that are searched for the one that another plugin opened
FIRST_SERIES_READERS = ("napari", "napari-pde-denoise")  # which leaves plain files to napari


@dataclass(frozen=True)
class Header:
    """Stands in for pixels that are held elsewhere."""

    shape: tuple[int, ...]
    dtype: Any


@dataclass(frozen=True)
class Origin:
    image: ImageFile  # its data is a `Header`
    path: Path | None = None
    channel: int | None = None  # of the file, if the layer holds only one
    stacked: bool = False  # from several files
    channel_axis: int | None = None  # where the file has the channel axis that the layer lacks
    part: tuple[int, ...] = ()  # its place along the other axes that Split Stack has removed
    files: tuple[Path, ...] = ()  # that the pixels were or may have been read from

    @classmethod
    def of(cls, image: ImageFile, path: Path | None = None) -> Self:
        header = replace(image, data=Header(image.shape, image.data.dtype))
        inputs = [each.path for each in image.inputs]
        return cls(header, path, files=tuple(inputs or filter(None, [path])))

    def without(self, axes: Sequence[int], channel: int | None = None) -> Self:
        """Of a part that lacks these axes. If C is one of them, `channel` is the one it holds."""
        image = self.image
        kept = [n for n in range(len(image.axes)) if n not in axes]
        letters = "".join(image.axes[n] for n in kept)
        changes: dict[str, Any] = {
            "data": Header(tuple(image.shape[n] for n in kept), image.data.dtype),
            "spacing": image.spacing and tuple(image.sizes[a] for a in spatial(letters)),
            "origin": origin_from(letters, image.position),
        }
        place = image.axes.index("C") if "C" in image.axes else self.channel_axis
        place = None if place is None or "C" in letters else sum(n < place for n in kept)
        part = replace(self, channel_axis=place)
        if "C" in letters or "C" not in image.axes:
            return replace(part, image=replace(image, axes=letters, **changes))
        for name in PER_CHANNEL:
            changes[name] = () if channel is None else getattr(image, name)[channel : channel + 1]
        windows, changes["channel_windows"] = changes["channel_windows"], ()
        changes["window"] = windows[0] if windows else image.window
        return replace(part, image=replace(image, axes=letters, **changes), channel=channel)


def shape_of(layer: Image, level: int = 0) -> tuple[int, ...]:
    """With the samples of a colour."""
    return tuple(map(int, (layer.data[level] if layer.multiscale else layer.data).shape))


def channel_axis_for(axes: str, origin: Origin | None) -> int:
    """Where a layer's axes take a channel axis: as in its file, or else as in ImageJ."""
    if origin is None or origin.channel_axis is None:
        return max(len(axes) - 2, 0)
    return origin.channel_axis


def origin_in_file(path: Path, layer: Image) -> Origin | None:
    """For a layer that another reader has opened from this path."""
    return next(filter(None, (fitted_to(each, layer) for each in _opened_from(path, layer))), None)


def files_behind(path: Path, origin: Origin | None) -> tuple[Path, ...]:
    """napari does not say which files it has stacked, so any of that kind beside them counts."""
    with suppress(OSError):
        if path.is_dir() and not kind_of(path):
            return tuple(filter(kind_of, path.iterdir()))
        if origin and origin.stacked:
            return tuple(a for a in path.parent.iterdir() if suffix_of(a) == suffix_of(path))
    return origin.files if origin else (path,)


def _opened_from(path: Path, layer: Image) -> Iterator[Origin]:
    """napari names only the folder, or the first file, of the files that it stacks."""
    if path.is_dir() and not kind_of(path):
        for file in sorted(filter(kind_of, path.iterdir()))[:1]:
            yield from _opened_from(file, layer)
        image = ImageFile(Header(shape_of(layer), layer.dtype), "", axes_guessed=True)
        yield Origin(replace(image, axes=completed_axes(image.shape)[0]), path, stacked=True)
        return
    for first in _described(path):
        if first.image.series_count > 1 and layer.source.reader_plugin not in FIRST_SERIES_READERS:
            yield from _one_series(path, layer, first.image.series_count)
            return
        if first.image.data.dtype.name != np.dtype(layer.dtype).name:
            # Such as raw values for real ones.
            first = replace(first, image=first.image.for_other_values())
        yield first
        yield _stacked(first, shape_of(layer)[0])


def _described(path: Path, series: int | None = None) -> Iterator[Origin]:
    with suppress(ValueError):  # in a format that only another plugin reads, or moved since
        yield Origin.of(files.describe(path, series=series), path)


def _one_series(path: Path, layer: Image, count: int) -> list[Origin]:
    """Another plugin does not say which it took, so those that fit must agree."""
    every = (origin for n in range(min(count, MOST_SERIES)) for origin in _described(path, n))
    fitting = list(filter(None, (fitted_to(origin, layer) for origin in every)))
    if len({(each.image.axes, each.image.scale, each.image.unit) for each in fitting}) != 1:
        return []
    if len(fitting) > 1:  # where it lies is not known
        return [replace(fitting[0], image=replace(fitting[0].image, origin=None, affine=None))]
    return fitting


def _stacked(first: Origin, count: int) -> Origin:
    image = first.image
    data = Header((count, *image.shape), image.data.dtype)
    letter = next(letter for letter in "ZTI" if letter not in image.axes or letter == "I")
    stack = replace(image, data=data, axes=f"I{image.axes}").with_axes(letter + image.axes)
    return Origin(replace(stack, axes_guessed=True), first.path, stacked=True)


def fitted_to(origin: Origin, layer: Image) -> Origin | None:
    """Splitting drops leading axes; readers make layers of channels, and drop or add singletons."""
    image, shape = origin.image, shape_of(layer)
    if image.shape == shape and image.axes.endswith("S") == layer.rgb:
        return origin
    places = [int(place) for place in SPLIT.findall(layer.name)]
    places = places[max(len(places) - (len(image.shape) - len(shape)), 0) :]  # not yet dropped
    for leading, letters, shortest in product((len(places), 0), ("", "S", "C", "CS"), (1, 2)):
        dropped = [
            n
            for n, (letter, length) in enumerate(zip(image.axes, image.shape, strict=True))
            if n < leading or letter in letters or length < shortest
        ]
        kept = [(image.axes[n], size) for n, size in enumerate(image.shape) if n not in dropped]
        if axes := _padded(kept, shape[: layer.ndim]):
            part = origin.without(dropped, _channel(origin, layer.name, places[:leading]))
            if spatial(part.image.axes):
                split = [n for n, a in zip(places[:leading], image.axes, strict=False) if a != "C"]
                part = replace(
                    part, part=(*part.part, *split), image=replace(part.image, axes=axes)
                )
                return _coloured_like(part, layer)
    return None


def _padded(axes: list[tuple[str, int]], shape: tuple[int, ...]) -> str | None:
    """Letters for a shape that has these axes, and perhaps more of length one before a plane's."""
    left, letters = list(axes), ""
    for length in reversed(shape):
        if left and left[-1][1] == length:
            letters = left.pop()[0] + letters
        elif length == 1 and len(letters) >= 2:
            letters = "I" + letters
        else:
            return None
    return None if left else letters


def _channel(origin: Origin, name: str, places: list[int]) -> int | None:
    """Which of the file's channels a layer of this name holds, if the name tells."""
    image = origin.image
    if image.channel_count == 1:
        return 0
    if image.axes.index("C") < len(places):
        return places[image.axes.index("C")]
    named = [n for n, each in enumerate(image.channel_names) if each and name.endswith(each)]
    stem = re.escape(origin.path.stem) if origin.path else None
    if not named and stem and (numbered := re.fullmatch(rf"{stem}(?: \[(\d+)\])?", name)):
        named = [int(numbered[1] or 0)]
    return named[0] if len(named) == 1 and named[0] < image.channel_count else None


def _coloured_like(origin: Origin, layer: Image) -> Origin:
    """napari's idea of what is a colour holds."""
    image = origin.image
    axes = image.axes if "C" in image.axes else image.axes.replace("S", "C")
    data = Header(shape_of(layer), image.data.dtype)
    palette = None if layer.rgb else image.palette
    axes = axes.replace("S", "I") + "S" if layer.rgb else axes
    return replace(origin, image=replace(image, data=data, axes=axes, palette=palette))
