"""Arranges the frames of a series along time and depth."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...image import positive
from .frames import Frame

SAME_PLACE = 1e-3  # mm
# Motion correction moves a slice between its repeats, by up to these shares of its thickness.
DRIFT, LONE_SLICE_DRIFT = 0.25, 0.05


def arranged(frames: list[Frame]) -> tuple[Any, str]:
    """The frames as an array, and its axes. Slices go by position; repeats of one are time."""
    first, frames = frames[0], sorted(frames, key=lambda frame: frame.order)
    if len(frames) == 1:
        return np.array(first), ""
    positions = [frame.position for frame in frames]
    if all(position is not None for position in positions):
        depths = np.array(positions) @ first.directions[2]
        places = _by_place(depths, positive(first.get("SliceThickness")))
        if len({len(place) for place in places}) > 1:
            raise ValueError(
                "Some slices occur more often than others. Remove the copies, or add the missing."
            )
        if len(places) > 1:
            grid = np.array(frames)[np.sort(places)]
            return (_by_contrast(grid).T, "TZ") if grid.shape[1] > 1 else (grid[:, 0], "Z")
    stacked = first.file is frames[-1].file and (first.tile or first.get("SpacingBetweenSlices"))
    return np.array(frames), "Z" if stacked and not first.milliseconds else "T"


def _by_place(depths: NDArray[Any], thickness: float | None) -> list[NDArray[np.intp]]:
    """The indices of the frames that repeat each slice, from the lowest slice up."""
    order = np.argsort(depths, kind="stable")
    gaps = np.diff(depths[order])
    drift = DRIFT * (thickness or gaps.max())
    places = np.split(order, np.flatnonzero(gaps > drift) + 1)
    if len(places) > 1:
        drift = min(drift, DRIFT * gaps[gaps > drift].min())
    else:
        drift = LONE_SLICE_DRIFT * (thickness or 0)
    mostly_repeated = np.median([len(place) for place in places]) >= 2
    if mostly_repeated and all(np.ptp(depths[place]) <= drift for place in places):
        return places
    return np.split(order, np.flatnonzero(gaps > SAME_PLACE) + 1)


def _by_contrast(grid: Any) -> Any:
    """Reorders each slice's repeats like the first slice's, so that a volume has one b-value.

    Some scanners number their images in no order. A setting counts if every slice has the same
    values of it; a trigger time that differs from slice to slice tells nothing.
    """
    contrasts = [[frame.contrast for frame in repeats] for repeats in grid]
    labels: list[list[Hashable]] = [[()] * len(repeats) for repeats in grid]
    for setting in range(len(contrasts[0][0])):
        finer: list[list[Hashable]] = [
            [(label, contrast[setting]) for label, contrast in zip(*rows, strict=True)]
            for rows in zip(labels, contrasts, strict=True)
        ]
        first = Counter(finer[0])
        if all(Counter(row) == first for row in finer):
            labels = finer
    volumes = list(_numbered(labels[0]))
    return np.array(
        [
            repeats[[places[volume] for volume in volumes]]
            for repeats, places in zip(grid, map(_numbered, labels), strict=True)
        ]
    )


def _numbered(labels: Sequence[Hashable]) -> dict[tuple[Hashable, int], int]:
    """The place of the first, second and later occurrences of each label."""
    seen: Counter[Hashable] = Counter()
    places = {}
    for place, label in enumerate(labels):
        places[label, seen[label]] = place
        seen[label] += 1
    return places
