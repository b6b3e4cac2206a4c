"""The pixels of an image that a Shapes or Labels layer marks."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes
from napari.viewer import Viewer
from scipy.ndimage import affine_transform, find_objects
from skimage.draw import polygon2mask

from ...metrics.labelled import labelled_boxes
from ...solver.grid import Array
from ...solver.image.boxes import Index
from .geometry import Input
from .view import displayed_axes, to_viewer

MARKING_LAYERS = (Shapes, Labels)
ELLIPSE_CORNERS = 360
NOTHING_MARKED = "The region marks no pixel of the image. Draw a closed shape or paint on it."


@dataclass(frozen=True)
class Region:
    box: Index  # of the image, around all marked pixels
    mask: Array  # broadcasts to the box

    def in_every_channel(self, given: Input) -> "Region":
        """Of one of the input's layers, as a region of its source."""
        if not given.channels:
            return self
        mask = self.mask.reshape((1,) * (len(self.box) - self.mask.ndim) + self.mask.shape)
        axis = given.source.layout.axes.index("C")
        return Region(given.in_source(self.box), np.expand_dims(mask, axis))


def region_finder(
    viewer: Viewer,
    marks: Shapes | Labels,
    image: Image,
    level: int,
    within: Index,
    through: bool,
) -> Callable[[], Region]:
    """Note the marks as they are now. The function returned does the slow part, in any thread.

    Both layers' transforms count. Along the axes that the marks lack, the region is `within`.
    Shapes lie in the plane in view, on their own slice or else `through` all.
    """
    find, completed = _finder(viewer, marks, image, level, within, through)

    def region() -> Region:
        box, mask = find()
        if not mask.any():
            raise ValueError(NOTHING_MARKED)
        return completed(box, mask)

    return region


def numbered_regions(
    viewer: Viewer, marks: Shapes | Labels, image: Image, within: Index
) -> Callable[[], Iterator[tuple[int, Region]]]:
    """Like `region_finder`, but with a region for each label, or each shape counted from 1."""
    find, completed = _finder(viewer, marks, image, 0, within, through=False)
    is_painted, count = isinstance(marks, Labels), len(marks.data)

    def regions() -> Iterator[tuple[int, Region]]:
        if is_painted:
            outer, labels = find(numbered=True)
            for label, box, mask in labelled_boxes(labels):
                start = np.array([side.start for side in outer]) + [side.start for side in box]
                yield label, completed(_box(start, start + mask.shape), mask)
            return
        if not count:
            raise ValueError(NOTHING_MARKED)
        for n in range(count):
            with suppress(ValueError):  # a line encloses nothing
                box, mask = find(only=n)
                if mask.any():
                    yield n + 1, completed(box, mask)

    return regions


def _finder(
    viewer: Viewer, marks: Shapes | Labels, image: Image, level: int, within: Index, through: bool
) -> tuple[Callable[..., tuple[Index, Array]], Callable[[Index, Array], Region]]:
    """What finds a box and its mask along the marks' axes, and what adds the image's others."""
    shared = min(marks.ndim, image.ndim)
    lacking = image.ndim - shared
    to_image = np.linalg.solve(
        to_viewer(viewer, image, level)[-shared - 1 :, -shared - 1 :],
        to_viewer(viewer, marks)[-shared - 1 :, -shared - 1 :],
    )
    shape = image.level_shapes[level][lacking : image.ndim]
    axes = sorted(axis - lacking for axis in displayed_axes(viewer, image))
    if isinstance(marks, Labels) and marks.ndim == shared:
        labels = marks.data[0] if marks.multiscale else marks.data
        find = partial(_painted, labels, to_image, shape)
    elif isinstance(marks, Shapes) and len(axes) == 2 and axes[0] >= 0:
        outlines = {
            n: _moved(_ellipse(corners) if kind == "ellipse" else corners, to_image)
            for n, (corners, kind) in enumerate(zip(marks.data, marks.shape_type, strict=True))
            if kind not in ("line", "path")
        }
        find = partial(_drawn, outlines, axes, shape, through)
    else:
        raise ValueError(
            "The region does not fit the image. Use labels with no more axes than the image, or "
            "shapes in the 2-D view."
        )
    colour = within[image.ndim :]

    def completed(box: Index, mask: Array) -> Region:
        return Region((*within[:lacking], *box, *colour), mask[..., None] if colour else mask)

    return find, completed


def _moved(points: Array, matrix: Array) -> Array:
    return points[:, 1 - len(matrix) :] @ matrix[:-1, :-1].T + matrix[:-1, -1]


def _ellipse(corners: Array) -> Array:
    angles = np.linspace(0, 2 * np.pi, ELLIPSE_CORNERS, endpoint=False)[:, None]
    across, along = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return corners.mean(axis=0) + np.cos(angles) * across + np.sin(angles) * along


def _bounds(points: Array, shape: Sequence[int]) -> tuple[Array, Array]:
    start = np.clip(np.floor(points.min(axis=0)), 0, shape).astype(int)
    return start, np.clip(np.ceil(points.max(axis=0)) + 1, 0, shape).astype(int)


def _box(start: Array, stop: Array) -> Index:
    return tuple(slice(int(a), int(b)) for a, b in zip(start, stop, strict=True))


def _painted(
    labels: Any, to_image: Array, shape: Sequence[int], numbered: bool = False
) -> tuple[Index, Array]:
    """If `numbered`, the mask holds the labels themselves."""
    labels = np.asarray(labels)
    marked = (labels != 0).view(np.uint8)
    if not marked.any():
        raise ValueError(NOTHING_MARKED)
    edges = [(axis.start - 0.5, axis.stop - 0.5) for axis in find_objects(marked)[0]]
    start, stop = _bounds(_moved(np.array(list(itertools.product(*edges))), to_image), shape)
    back = np.linalg.inv(to_image)
    offset = _moved(start[None], back)[0]
    mask = affine_transform(
        labels if numbered else marked,
        back[:-1, :-1],
        offset,
        tuple(stop - start),
        order=0,
        mode="grid-constant",
    )
    return _box(start, stop), mask if numbered else mask.view(bool)


def _drawn(
    closed: dict[int, Array],
    plane: list[int],
    shape: Sequence[int],
    through: bool,
    only: int | None = None,
) -> tuple[Index, Array]:
    outlines = [outline for n, outline in closed.items() if only in (None, n)]
    if not outlines:
        raise ValueError(NOTHING_MARKED)
    start, stop = _bounds(np.concatenate(outlines), shape)
    size = stop - start
    others = [axis for axis in range(len(shape)) if axis not in plane]
    if through:
        start[others], stop[others], size[others] = 0, np.take(shape, others), 1
    mask = np.zeros(size, bool)
    for outline in outlines:
        place = np.rint(outline[0] - start).astype(int) * (not through)
        if all(0 <= place[axis] < size[axis] for axis in others):
            at = tuple(slice(None) if axis in plane else n for axis, n in enumerate(place))
            mask[at] |= polygon2mask(size[plane], (outline - start)[:, plane])
    return _box(start, stop), mask
