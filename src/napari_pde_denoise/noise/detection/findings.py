"""From the filters' responses to a list of places, each thing once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import product
from typing import Any, Self

import numpy as np

from ...solver.grid import Array
from .bands import Band

FRAME = 512**2  # the pixels in which chance peaks are counted
FRACTIONS = 64  # positions are multiples of one over this, so that a tile's offset changes no bit
EXPLAINED = 0.5  # a finding is dropped if a stronger one accounts for this share of its response


def threshold(band: Band, chance: float) -> float:
    """The height that noise passes, in one sign, at `chance` places of a 512 x 512 plane.

    It follows from the expected Euler characteristic of a smooth Gaussian field: Worsley, Evans,
    Marrett and Neelin, "A three-dimensional statistical analysis for CBF activation studies in
    human brain".
    """
    height = 4.5
    for _ in range(4):
        # Along each axis, noise has about so many independent chances in a pixel.
        sigmas = (band.depth, band.width, band.width)
        chances = (min(height / (2 * math.sqrt(math.pi) * s), 1) if s else 1 for s in sigmas)
        count = FRAME * math.prod(chances) / (height * math.sqrt(2 * math.pi))
        height = math.sqrt(2 * math.log(count / chance))
    return height


@dataclass(frozen=True)
class Findings:
    """Places where a band responds. Each array has one entry for each of them."""

    band: Array  # an index into the bands
    position: Array  # (findings, 3): plane, row and column, in pixels
    score: Array
    response: Array  # in the channel in which it was found
    weight: Array  # how much of it counts, from 0 to 1
    in_channels: Array  # (findings, channels): the response in each

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __getitem__(self, which: Array) -> Self:
        return type(self)(*(getattr(self, each.name)[which] for each in fields(self)))

    def __len__(self) -> int:
        return len(self.score)


def peaks(where: tuple[Array, ...], scores: Array, shape: tuple[int, ...], band: Band) -> Array:
    """Which of those places score higher than their neighbours. All others score zero."""
    padded = tuple(length + 2 for length in shape)
    dense = np.zeros(math.prod(padded), np.float32)
    places = np.ravel_multi_index([i + 1 for i in where], padded)
    dense[places] = scores
    which = np.arange(len(places))
    for dz, dy, dx in product((0, -1, 1) if band.depth else (0,), (0, -1, 1), (0, -1, 1)):
        if step := (dz * padded[1] + dy) * padded[2] + dx:
            other = dense[places[which] + step]
            which = which[scores[which] > other if step < 0 else scores[which] >= other]
    return which


def positions(where: tuple[Any, ...], response: Array, band: Band) -> Array:
    """Peaks of a response in pixels, refined by a parabola along each axis."""
    found = np.column_stack(where).astype(np.float64)
    for axis in range(0 if band.depth else 1, 3):
        beside = (np.clip(where[axis] + step, 0, response.shape[axis] - 1) for step in (-1, 1))
        below, above = (response[(*where[:axis], index, *where[axis + 1 :])] for index in beside)
        bend = 2 * response[where] - below - above
        is_peak = bend * response[where] > 0
        shift = np.divide(above - below, 2 * bend, out=np.zeros_like(bend), where=is_peak)
        found[:, axis] += np.round(np.clip(shift, -0.5, 0.5) * FRACTIONS) / FRACTIONS
    found[:, 1:] = band.stride * (found[:, 1:] + 0.5) - 0.5
    return found


def unexplained(found: Findings, bands: Sequence[Band], reach: tuple[int, int]) -> Array:
    """The share of each response that no stronger finding accounts for, or zero if that is little.

    One thing shows in several bands, and with the opposite sign in a ring around itself. Findings
    are compared up to `reach` apart: across the planes, and within them.
    """
    explained = np.zeros(len(found))
    if len(found) < 2:
        return 1 - explained
    from scipy.spatial import KDTree

    scale = np.array([(reach[1] + 0.01) / (reach[0] + 0.01), 1, 1])
    tree = KDTree(found.position * scale, balanced_tree=False, compact_nodes=False)
    one, other = tree.query_pairs(reach[1] + 0.01, np.inf, output_type="ndarray").T
    first_wins = found.score[one] >= found.score[other]
    strong, weak = np.where(first_wins, one, other), np.where(first_wins, other, one)
    own = [b.response_to_spot(np.array(b.width), np.array(b.depth), np.zeros(3)) for b in bands]
    height = found.response / np.array(own)[found.band]
    width, depth = np.array([(band.width, band.depth) for band in bands])[found.band].T
    for n, band in enumerate(bands):
        source, target = (each[found.band[weak] == n] for each in (strong, weak))
        offset = (found.position[target] - found.position[source]).T
        response = height[source] * band.response_to_spot(width[source], depth[source], offset)
        np.maximum.at(explained, target, response / found.response[target])
    return np.where(explained < EXPLAINED, 1 - explained, 0)
