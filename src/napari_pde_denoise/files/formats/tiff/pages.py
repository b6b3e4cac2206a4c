"""The pages that make one image, and their pixels as a lazy array."""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import tifffile

from ....solver.image.boxes import Index, shape_of
from ...lazy_arrays import Raw, Stored
from . import claims

POSITIONS = {"mmstack": "R", "ndtiff": "R", "lsm": "MP"}  # the axes of stage positions, by kind


@dataclass(frozen=True)
class Pages:
    """One of tifffile's series, or a rearranged part of one."""

    series: Any

    @property
    def keyframe(self) -> Any:
        return self.series.keyframe

    @cached_property
    def grid(self) -> Any:
        """The pages along the axes that lie outside a page, with None for a missing one."""
        grid = np.empty(len(self.series), object)
        for number, page in enumerate(self.series):
            grid[number] = page
        counts = np.cumprod((1, *self.series.shape)).tolist()
        return grid.reshape(self.series.shape[: counts.index(grid.size)])

    @property
    def files(self) -> list[Path]:
        pages = self.series if self.series.is_multifile else [self.keyframe]
        names = (page.parent.filehandle.path for page in pages if page is not None)
        return list(map(Path, dict.fromkeys(names)))

    def on(self, grid: Any, axes: str) -> Self:
        """Other pages of the same file, along these axes."""
        old, inner = self.series, self.grid.ndim
        # Only some releases of tifffile would drop the axes of length one by themselves.
        axes = "".join(axis for axis, length in zip(axes, grid.shape, strict=True) if length > 1)
        grid = grid.squeeze()
        series = tifffile.TiffPageSeries(
            list(grid.flat),
            (*grid.shape, *old.shape[inner:]),
            old.dtype,
            axes + old.axes[inner:],
            parent=old.parent,
            kind=old.kind,
            multifile=old.is_multifile,
        )
        return replace(self, series=series)

    def by_position(self) -> Iterator[Self]:
        """The image at each stage position that was reached."""
        letters = POSITIONS.get(self.series.kind, "")
        axes = [axis for axis, letter in enumerate(self.series.axes) if letter in letters]
        if not axes:
            yield self
            return
        others = "".join(a for a in self.series.axes[: self.grid.ndim] if a not in letters)
        grid = np.moveaxis(self.grid, axes, range(len(axes)))
        for place in np.ndindex(grid.shape[: len(axes)]):
            if any(page is not None for page in grid[(*place, ...)].flat):
                yield self.on(grid[(*place, ...)], others)

    def finished(self) -> Self:
        """Without the last time points, if the acquisition was stopped before they were full."""
        axes = self.series.axes[: self.grid.ndim]
        if "T" not in axes:
            return self
        frames = np.moveaxis(self.grid, axes.index("T"), 0).reshape(
            self.grid.shape[axes.index("T")], -1
        )
        full = [all(page is not None for page in frame) for frame in frames]
        if all(full) or not full[0] or any(full[full.index(False) :]):
            return self
        return self.on(self.grid.take(range(sum(full)), axes.index("T")), axes)

    def pixels(self) -> Stored:
        series, page = self.series, self.keyframe
        if not series.is_multifile and series.dataoffset is not None and page.is_final:
            stored_type = series.dtype.newbyteorder(page.parent.byteorder)
            return Raw(self.files[0], series.shape, stored_type, series.dataoffset).checked()
        claims.check_page(page)
        for each in series:
            if each is None:
                raise ValueError("Some planes are missing: it is truncated, or one file of a set.")
            ends = map(sum, zip(each.dataoffsets, each.databytecounts, strict=False))
            if max(ends, default=0) > each.parent.filehandle.size or _is_lost(each, series):
                raise ValueError("It is truncated. Copy it again.")
        return _Decoded(self)


def _is_lost(page: Any, series: Any) -> bool:
    """tifffile gives zeros for a plane that Micro-Manager's index lists beyond the file's end."""
    return series.kind == "mmstack" and not page.offset


class _Decoded(Stored):
    """Pages that are compressed, or scattered through their files."""

    def __init__(self, pages: Pages) -> None:
        series, page = pages.series, pages.keyframe
        self.shape, self.dtype, self._pages = series.shape, series.dtype, pages
        lengths = dict(zip(page.axes, page.shape, strict=True)) | (
            {"Y": page.tilelength, "X": page.tilewidth}
            if page.is_tiled
            else {"Y": page.rowsperstrip}
        )
        self.chunks = tuple(lengths.get(axis, 1) for axis in series.axes)
        self._lock = threading.Lock()

    @cached_property
    def _array(self) -> Any:
        import zarr  # slow to import, and needed only for parts

        return zarr.open(self._pages.series.aszarr(level=0), mode="r")

    def read(self, box: Index) -> Any:
        series, lengths = self._pages.series, shape_of(box)
        with self._lock, claims.refusing_damage():
            if lengths == self.shape and not series.is_multifile:
                return series.asarray()
            grid = self._pages.grid
            small = 2 * math.prod(lengths[grid.ndim :]) < series.keyframe.size
            if small and series.kind != "mmstack":  # whose planes are single strips
                return self._array[box]  # only the strips or tiles that are needed
            out = np.empty(lengths, self.dtype)
            for place, page in np.ndenumerate(grid[(*box[: grid.ndim], ...)]):
                out[place] = _values(page).reshape(self.shape[grid.ndim :])[box[grid.ndim :]]
            return out


def _values(page: Any) -> Any:
    """tifffile keeps the other files of a set closed."""
    handle = page.parent.filehandle
    if not handle.closed:
        return page.asarray()
    handle.open()
    with handle:
        return page.asarray()
