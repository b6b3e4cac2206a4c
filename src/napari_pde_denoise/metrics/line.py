"""Intensity along a line."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..solver.grid import Array
from ..solver.image.source import Source

MOST_SAMPLES = 100_000


class Profile(NamedTuple):
    distance: Array
    intensity: Array


def profile(image: ArrayLike, points: ArrayLike, *, spacing: ArrayLike | None = None) -> Profile:
    """The intensity along a path, interpolated linearly at about each pixel.

    Parameters
    ----------
    image : array_like
        Only the box around the path is read.
    points : array_like
        The path's vertices, each with one coordinate for each axis, in pixels. A last axis left out
        holds colour samples, which are averaged, alpha aside.
    spacing : array_like, optional
        One number for each coordinate, which sets the unit of the distances.

    Returns
    -------
    distance, intensity : ndarray
        One value for each sample. Outside the image the intensity is NaN.

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> pde.metrics.profile([[0, 10, 40]], [(0, 0), (0, 2)], spacing=(1, 0.5))
    Profile(distance=array([0. , 0.5, 1. ]), intensity=array([ 0., 10., 40.]))
    """

    path = np.asarray(points, float)
    if path.ndim != 2 or len(path) < 2 or not np.isfinite(path).all():
        raise ValueError("points must be at least two rows of finite coordinates.")
    count, ndim = path.shape[1], np.ndim(image)
    if count not in (ndim, ndim - 1):
        raise ValueError(f"The points have {count} coordinates, but the image has {ndim} axes.")
    source = Source.of(image, "T" * (count - 1) + "X" + "S" * (ndim - count))

    def lengths(scale: Array | float) -> Array:
        return np.append(0, np.linalg.norm(np.diff(path, axis=0) * scale, axis=1).cumsum())

    marks = lengths(1)
    along = np.linspace(0, marks[-1], min(math.ceil(round(marks[-1], 2)) + 1, MOST_SAMPLES))
    places = np.column_stack([np.interp(along, marks, coordinate) for coordinate in path.T])
    distance = np.interp(along, marks, lengths(1 if spacing is None else np.asarray(spacing)))
    return Profile(distance, _sampled(source, places))


def _sampled(source: Source, places: Array) -> Array:
    from scipy.ndimage import map_coordinates  # slow to import, and every run imports this package

    last = np.array(source.layout.shape[: places.shape[1]]) - 1
    inside = (np.abs(places - last / 2) <= last / 2 + 0.5).all(axis=1)
    intensity = np.full(len(places), np.nan)
    if inside.any():
        places = np.clip(places[inside], 0, last)
        low, high = np.floor(places.min(axis=0)), np.ceil(places.max(axis=0))
        box = source.read(tuple(slice(int(a), int(b) + 1) for a, b in zip(low, high, strict=True)))
        box = np.where(np.isfinite(box), box, np.nan).astype(np.float64)
        if box.ndim > places.shape[1]:
            box = box[..., : 3 if source.layout.has_alpha else None].mean(axis=-1)
        holes = np.isnan(box)
        values, near_hole = (
            map_coordinates(part, (places - low).T, order=1, mode="nearest")
            for part in (np.where(holes, 0, box), holes.astype(float))
        )
        intensity[inside] = np.where(near_hole > 0, np.nan, values)
    return intensity
