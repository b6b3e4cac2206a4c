"""Puts back what a method took from things that stand out from the noise."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...noise.detection.bands import Band, own_response, radius
from ...noise.detection.cells import CELL, least_around, pooled, spread
from ...noise.detection.findings import Findings, peaks, positions, threshold, unexplained
from ...noise.detection.responses import Change, Response, response_reach, responses
from ...solver.execution.threads import check_cancelled
from ...solver.grid import Array

CHANCE = 0.3  # for each band and sign: the chance peaks in 512 x 512 that are half put back
RAMP = 0.6  # deviations over which a finding goes from ignored to put back in full
# A loss is ignored up to the first of each pair, and put back in full from the second.
LOST_SHARE = (0.2, 0.6)  # of the input's response
LOST_DEVIATIONS = (1.5, 2.0)
RING = 2.4  # widths: the distance at which the background of a finding is read
RIVALS = 6  # pixels within which two findings may be the same thing
PAINTED_AT_ONCE = 1 << 18  # pixels


def reach(bands: Sequence[Band]) -> tuple[int, int]:
    """How far away a pixel can affect `put_back`: across the planes, and within them."""
    across, within = 0, 0
    for band in bands:
        planes, pixels = response_reach(band)
        pixels = max(pixels, band.reach[1] + math.ceil(RING * band.width) + band.stride)
        across = max(across, planes + 2 * bool(band.depth) + radius(band.depth))
        within = max(within, pixels + 2 * band.stride + radius(band.width))
    rivals = _rivals(bands)
    return across + rivals[0], within + rivals[1] + 2 * CELL


def put_back(changes: Sequence[Change], bands: Sequence[Band], caution: float = 0.0) -> list[Array]:
    """Each channel's result, with what it lost of significant things. Its total stays.

    What is found in any channel is put back in all of them, by one linear rule, so that their
    ratios stay. `caution` raises every threshold by that many deviations.
    """
    views = enumerate(zip(*(responses(change, bands) for change in changes), strict=True))
    found = Findings.joined([part for n, seen in views for part in _find(n, seen, caution)])
    share = unexplained(found, bands, _rivals(bands))
    found, share = found[share > 0], share[share > 0]
    if not len(found):
        return [change.after for change in changes]
    share /= np.array([own_response(band) for band in bands])[found.band]
    images = []
    for change, amounts in zip(changes, found.amounts.T, strict=True):
        heights = change.noise.terms.sigma * share * amounts
        images.append(_settled(change, _painted(found, heights, bands, change.after)))
    return images


def _rivals(bands: Sequence[Band]) -> tuple[int, int]:
    return min(RIVALS, round(1.5 * max(band.depth for band in bands))), RIVALS


def _find(index: int, seen: Sequence[Response], caution: float) -> list[Findings]:
    """One band's findings in each channel. Their amounts are the responses to be put back."""
    check_cancelled()
    band, parts = seen[0].band, []
    for each in seen:
        where, weight = _worth_keeping(each, threshold(band, CHANCE) + caution - RAMP / 2)
        score = weight * np.abs(each.lost[where]) / each.deviation[where]
        best = peaks(where, score, each.lost.shape, band)
        where = tuple(along[best] for along in where)
        amounts = np.column_stack([weight[best] * channel.lost[where] for channel in seen])
        place = np.full(len(best), index), positions(where, each.lost, band)
        parts.append(Findings(*place, score[best], each.lost[where], amounts))
    return parts


def _worth_keeping(seen: Response, lowest: float) -> tuple[tuple[Array, ...], Array]:
    """The places that lost part of something significant, and the share of the loss to put back.

    A thing that was half kept leaves too little in the residual to be found there. So its
    significance is that of the residual together with what the result still shows of it.
    """
    size = np.abs(seen.lost)
    likely = size > LOST_DEVIATIONS[0] * seen.deviation
    size += np.abs(seen.kept)
    likely &= size > lowest * seen.deviation
    where = np.unravel_index(np.flatnonzero(likely), likely.shape)
    lost = seen.lost[where]
    sign, size = np.sign(lost), np.abs(lost)
    kept = sign * seen.kept[where]
    own = np.maximum(kept - sign * _ring(seen, where), 0)
    weight = _ramp(seen.significance(lost + sign * own, where), lowest, lowest + RAMP)
    weight *= _ramp(size / (size + np.maximum(kept, own)), *LOST_SHARE)
    weight *= _ramp(size / seen.deviation[where], *LOST_DEVIATIONS)
    return tuple(along[weight > 0] for along in where), weight[weight > 0]


def _ring(seen: Response, where: tuple[Any, ...]) -> Array:
    """The result's mean response at eight points around each place: that of edges and ridges."""
    z, y, x = where
    distance = RING * seen.band.width / seen.band.stride
    total = np.zeros(len(z), np.float32)
    for angle in np.arange(8) * math.pi / 4:
        rows = np.clip(y + round(distance * math.sin(angle)), 0, seen.kept.shape[1] - 1)
        columns = np.clip(x + round(distance * math.cos(angle)), 0, seen.kept.shape[2] - 1)
        total += seen.kept[z, rows, columns]
    return total / 8


def _ramp(values: Array, low: float, high: float) -> Array:
    return np.clip((values - low) / (high - low), 0, 1)


def _painted(found: Findings, height: Array, bands: Sequence[Band], like: Array) -> Array:
    """A Gaussian spot of its band's shape at each finding."""
    image = np.zeros(like.size, like.dtype)
    for n, band in enumerate(bands):
        sigmas = (band.depth, band.width, band.width)
        members = np.flatnonzero(found.band == n)
        count = max(1, PAINTED_AT_ONCE // int(np.prod([2 * radius(s) + 1 for s in sigmas])))
        for first in range(0, len(members), count):
            some = members[first : first + count]
            places, values = np.zeros((len(some), 1), np.intp), height[some, None]
            for centre, sigma, length in zip(
                found.position[some].T, sigmas, like.shape, strict=True
            ):
                line = np.floor(centre + 0.5).astype(np.intp)[:, None]
                line = line + np.arange(-radius(sigma), radius(sigma) + 1)
                profile = np.exp(-0.5 * ((line - centre[:, None]) / (sigma or 1)) ** 2)
                profile *= (line >= 0) & (line < length)
                places = length * places[:, :, None] + np.clip(line, 0, length - 1)[:, None]
                values = values[:, :, None] * profile[:, None]
                places, values = places.reshape(len(some), -1), values.reshape(len(some), -1)
            np.add.at(image, places.ravel(), values.ravel().astype(like.dtype))
    return image.reshape(like.shape)


def _settled(change: Change, spots: Array) -> Array:
    """The result with the spots, whose light is taken from their surroundings.

    The method had spread it there. Around each node of `cells`, every pixel moves by the same share
    of its way to the least value nearby, or to the greatest for a dark spot. So the total is kept,
    and no value leaves the range.
    """
    before, after, _, missing, _ = change
    lower, upper = np.minimum(before, after), np.maximum(before, after)
    measured = np.ones_like(after)
    if missing is not None:
        lower[missing], upper[missing], measured[missing] = np.inf, -np.inf, 0
        after, spots = np.where(missing, 0, after), spots * measured
    low, high = least_around(lower), -least_around(-upper)
    low, high = np.where(low <= high, low, 0), np.where(low <= high, high, 0)
    del lower, upper
    limits = (spread(bound, after.shape) for bound in (low, high))
    image = np.where(spots == 0, after, np.clip(after + spots, *limits))
    excess = pooled(image - after)
    bound = np.where(excess > 0, low, high)
    room = pooled(image) - bound * pooled(measured)
    share = np.divide(excess, room, out=np.zeros_like(room), where=np.abs(room) > 0)
    share = np.clip(share, 0, 1)
    return image - (image * spread(share, image.shape) - spread(share * bound, image.shape))
