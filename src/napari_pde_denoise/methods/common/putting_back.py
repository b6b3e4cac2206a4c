"""Puts back what a method took from things that stand out from the noise."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...noise.detection.bands import (
    Band,
    Coverage,
    Filtered,
    bands_in_space,
    bands_in_time,
    own_response,
    radius,
)
from ...noise.detection.cells import CELL
from ...noise.detection.findings import Findings, peaks, positions, threshold, unexplained
from ...noise.detection.responses import Change, Response, response_reach, responses
from ...noise.detection.slabs import in_slabs
from ...solver.execution.threads import check_cancelled
from ...solver.grid import Array, Spacing
from .settling import settled

RAMP = 0.6  # deviations over which a finding goes from ignored to put back in full
RING = 2.4  # widths: the distance at which the background of a finding is read
RIVALS = 6  # pixels within which two findings may be the same thing
OUTLINE = 2.0  # pixels: the Gaussian that smooths the residual of a wide event
WINDOW_HEIGHT = 4.0  # a Gaussian this high, cut off at one, is flat out to 1.7 widths
PAINTED_AT_ONCE = 1 << 18  # pixels


class Rule(NamedTuple):
    """What to look for, and how much to put back."""

    bands: tuple[Band, ...]
    # A loss is ignored up to the first of each pair, and put back in full from the second.
    lost_share: tuple[float, float]  # of the input's response
    lost_deviations: tuple[float, float]
    cell: int  # pixels: a spot's light is taken from about this far around it
    chance: float  # for each band and sign: the chance peaks in 512 x 512 that are half put back
    # The things are events in objects that are already there. They are judged against the objects'
    # own shot noise, and wide ones get their own outline back, not a Gaussian's.
    in_objects: bool


def rule_in_space(spacing: Spacing) -> Rule:
    """Small losses are left: in a busy image there are many, and noise would return with them."""
    return Rule(bands_in_space(spacing), (0.17, 0.55), (1.5, 2.0), CELL, 0.15, False)


def rule_in_time() -> Rule:
    """Events are rare, and their heights are what people measure, so more is put back."""
    return Rule(bands_in_time(), (0.1, 0.3), (1.0, 1.5), 3 * CELL, 0.15, True)


def reach(rule: Rule) -> tuple[int, int]:
    """How far away a pixel can affect `put_back`: across the planes, and within them."""
    across, within = 0, 0
    for band in rule.bands:
        planes, pixels = response_reach(band)
        pixels = max(pixels, band.reach[1] + math.ceil(RING * band.width) + band.stride)
        if rule.in_objects:  # the residual is smoothed after narrow spots are taken from it
            pixels += radius(OUTLINE)
        across = max(across, planes + 2 * bool(band.depth) + radius(band.depth))
        within = max(within, pixels + 2 * band.stride + radius(band.width))
    rivals = _rivals(rule.bands)
    return across + rivals[0], within + rivals[1] + 2 * rule.cell


def put_back(changes: Sequence[Change], rule: Rule, caution: float = 0.0) -> list[Array]:
    """Each channel's result, with what it lost of significant things. Its total stays.

    What is found in any channel is put back in all of them, by one linear rule, so that their
    ratios stay. `caution` raises every threshold by that many deviations.
    """
    bands = rule.bands
    views = [responses(change, bands, rule.in_objects) for change in changes]
    # Each band's responses are let go before the next band's are made.
    by_band = (_find(n, [next(view) for view in views], rule, caution) for n in range(len(bands)))
    found = Findings.joined([part for parts in by_band for part in parts])
    del views
    share = unexplained(found, bands, _rivals(bands))
    found, share = found[share > 0], share[share > 0]
    if not len(found):
        return [change.after for change in changes]
    share *= found.weight
    is_wide = np.array([rule.in_objects and band.width > OUTLINE for band in bands])[found.band]
    wide, narrow = found[is_wide], found[~is_wide]
    scale = share[~is_wide] / np.array([own_response(band) for band in bands])[narrow.band]
    images = []
    for change, lost in zip(changes, narrow.in_channels.T, strict=True):
        spots = _painted(narrow, change.noise.terms.sigma * scale * lost, bands, change.after)
        window = None
        if len(wide):
            heights = WINDOW_HEIGHT * share[is_wide] ** 2
            window = np.minimum(_painted(wide, heights, bands, change.after), 1)
            spots += window * _smoothed_residual(change, spots)
        images.append(settled(change, spots, rule.cell, window))
    return images


def _smoothed_residual(change: Change, put_back: Array) -> Array:
    residual = change.noise.normalised(change.before - change.after - put_back)
    if change.missing is not None:
        residual[change.missing] = 0
    smoothed = Filtered(residual, 1, Coverage.of(change.missing, 1)).blurred(OUTLINE)
    return change.noise.terms.sigma * smoothed.astype(put_back.dtype)


def _rivals(bands: Sequence[Band]) -> tuple[int, int]:
    return min(RIVALS, round(1.5 * max(band.depth for band in bands))), RIVALS


def _find(index: int, seen: Sequence[Response], rule: Rule, caution: float) -> list[Findings]:
    """One band's findings in each channel."""
    check_cancelled()
    band, parts = seen[0].band, []
    for each in seen:
        where, weight = _worth_keeping(
            each, rule, threshold(band, rule.chance) + caution - RAMP / 2
        )
        score = weight * np.abs(each.lost[where]) / each.deviation[where]
        best = peaks(where, score, each.lost.shape, band)
        where = tuple(along[best] for along in where)
        in_channels = np.column_stack([channel.lost[where] for channel in seen])
        place = np.full(len(best), index), positions(where, each.lost, band)
        parts.append(Findings(*place, score[best], each.lost[where], weight[best], in_channels))
    return parts


def _worth_keeping(seen: Response, rule: Rule, lowest: float) -> tuple[tuple[Array, ...], Array]:
    """The places that lost part of something significant, and the share of the loss to put back.

    A thing that was half kept leaves too little in the residual to be found there. So its
    significance is that of the residual together with what the result still shows of it.
    """

    def screen(planes: slice) -> list[Array]:
        size, deviation = np.abs(seen.lost[planes]), seen.deviation[planes]
        likely = size > rule.lost_deviations[0] * deviation
        both = size + np.abs(seen.kept[planes])
        likely &= both > lowest * deviation
        likely &= size > rule.lost_share[0] * both
        return [likely]

    (likely,) = in_slabs(screen, seen.lost.shape)
    where = np.unravel_index(np.flatnonzero(likely), likely.shape)
    lost = seen.lost[where]
    sign, size = np.sign(lost), np.abs(lost)
    kept = sign * seen.kept[where]
    own = np.maximum(kept - sign * _ring(seen, where), 0)
    weight = _ramp(seen.significance(lost + sign * own, where), lowest, lowest + RAMP)
    weight *= _ramp(size / (size + np.maximum(kept, own)), *rule.lost_share)
    weight *= _ramp(size / seen.deviation[where], *rule.lost_deviations)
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
