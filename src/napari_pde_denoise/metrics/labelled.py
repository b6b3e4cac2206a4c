"""What people measure in labelled regions, and whether denoising moved it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..noise.detection.band_noise import BandNoise, finest_detail, has_detail
from ..noise.detection.calibration import noise_in_planes, noise_in_space
from ..solver.execution.threads import check_cancelled
from ..solver.grid import Array
from ..solver.image.boxes import Index, inside, overlap, size_of
from ..solver.image.layout import Layout
from ..solver.image.sample import Sample
from .pair import Pair, broadcastable

MOVED = 3.0  # standard errors: chance moves one mean in some hundreds further than this
MODEL_PIXELS = 50  # the noise model counts as so many pixels beside a region's own
EDGE = 5.0  # deviations: finer detail than noise has is an edge, and counts only up to here
BLOCK_PIXELS = 1 << 22


class Marked(NamedTuple):
    """A region of an image."""

    label: Any
    box: Index  # around it
    mask: Array  # broadcasts to the box


@dataclass(frozen=True)
class Statistics:
    """Of a region's pixels in one channel. The mean and the deviation of none are NaN."""

    pixels: int = 0
    sum: float = 0.0
    squares: float = 0.0  # of the differences from the mean, summed

    @property
    def mean(self) -> float:
        return self.sum / self.pixels if self.pixels else math.nan

    @property
    def deviation(self) -> float:
        return math.sqrt(self.squares / self.pixels) if self.pixels else math.nan

    def including(self, values: Array) -> "Statistics":
        if not values.size:
            return self
        mean, pixels = float(values.mean()), self.pixels + values.size
        squares = self.squares + float(np.sum((values - mean) ** 2))
        if self.pixels:
            squares += (mean - self.mean) ** 2 * self.pixels * values.size / pixels
        return Statistics(pixels, self.sum + float(values.sum()), squares)


@dataclass(frozen=True)
class Shift:
    """One region in one channel, before and after denoising."""

    label: Any
    channel: int
    box: Index  # around it
    before: Statistics
    after: Statistics
    standard_error: float  # of the mean before

    @property
    def change(self) -> float:
        return self.after.mean - self.before.mean

    @property
    def moved(self) -> bool:
        return abs(self.change) > MOVED * self.standard_error


def regions(
    image: ArrayLike,
    labels: ArrayLike,
    *,
    noisy: ArrayLike | None = None,
    axes: str | None = None,
) -> dict[int, dict[str, Any]]:
    """For each label: how many pixels it has, and their mean, standard deviation and sum.

    Parameters
    ----------
    image : array_like
        The image to measure. Its NaN, infinite and masked pixels are left out.
    labels : array_like
        Whole numbers, with 0 for no label. They may leave out axes, as a `region` may. Frames that
        share a label are pooled.
    noisy : array_like, optional
        The input that `image` was made from, to see whether denoising moved the means.
    axes : str, optional
        One letter for each axis, as in `denoise`.

    Returns
    -------
    dict of int to dict
        By label: pixels, mean, deviation and sum, in the image's units. With `noisy`, also
        raw_mean, raw_deviation, raw_sum, the raw mean's standard_error, and whether the mean moved
        by more than three of those. For an image with channels, each is a list by channel.

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> pde.metrics.regions([[9, 11], [5, 0]], [[1, 1], [2, 0]])[1]
    {'pixels': 2, 'mean': 10.0, 'deviation': 1.0, 'sum': 20.0}
    """
    pair = Pair.of(image if noisy is None else noisy, image, axes)
    by_label: dict[int, list[dict[str, Any]]] = {}
    for shift in shifts(pair, marked_by(labels, pair.layout), with_errors=noisy is not None):
        record = _record(shift.after)
        if noisy is not None:
            record |= {f"raw_{k}": v for k, v in _record(shift.before).items() if k != "pixels"}
            record |= {"standard_error": shift.standard_error, "moved": shift.moved}
        by_label.setdefault(shift.label, []).append(record)
    if len(pair.layout.channels) == 1:
        return {label: records[0] for label, records in by_label.items()}
    return {
        label: {key: [record[key] for record in records] for key in records[0]}
        for label, records in by_label.items()
    }


def _record(of: Statistics) -> dict[str, Any]:
    return {"pixels": of.pixels, "mean": of.mean, "deviation": of.deviation, "sum": of.sum}


def marked_by(labels: ArrayLike, layout: Layout) -> Iterator[Marked]:
    """The regions of a label image, in the order of their labels."""
    given = broadcastable(checked_labels(labels), layout, "The labels have")
    for label, own, mask in labelled_boxes(given):
        spanned = {axis: side for axis, side in enumerate(own) if given.shape[axis] > 1}
        yield Marked(label, layout.index(spanned), mask)


def checked_labels(labels: ArrayLike) -> Array:
    values = np.asarray(labels)
    if values.dtype.kind == "f" and np.isfinite(values).all() and not np.any(values % 1):
        values = values.astype(np.int64)
    if values.dtype.kind not in "bui" or values.min(initial=0) < 0:
        raise ValueError("labels must be whole numbers: 0 for no label, and above 0 for a region.")
    return values.view(np.uint8) if values.dtype == bool else values


def labelled_boxes(labels: Array) -> Iterator[Marked]:
    """The regions of a label image, with boxes in its own indices."""
    from scipy.ndimage import find_objects

    names: Any = range(int(labels.max(initial=0)) + 1)
    if len(names) > 1 << 20:  # find_objects lists every number up to the largest
        names = np.union1d(labels, np.zeros(1, labels.dtype))
        labels = np.searchsorted(names, labels)
    for number, box in enumerate(find_objects(labels), 1):
        if box is not None:
            yield Marked(int(names[number]), box, labels[box] == number)


def shifts(pair: Pair, marks: Iterable[Marked], with_errors: bool = True) -> list[Shift]:
    """Each region in each channel that it touches. The pair's reference is the noisy image."""
    samples = [Sample.of(pair.reference, channel) for channel in pair.layout.channels]
    found = []
    for marked in marks:
        for number, sample in enumerate(samples):
            box = overlap(marked.box, sample.channel)
            if all(side.start < side.stop for side in box):
                noise = _noise_for(box, sample) if with_errors else None
                found.append(_shift(pair, marked, number, box, noise))
    return found


def _noise_for(box: Index, sample: Sample) -> BandNoise:
    """The noise's correlation between slices matters only to a region that spans several."""
    axes = sample.layout.smoothed_axes
    is_deep = len(axes) == 3 and size_of(box[axes[0] : axes[0] + 1]) > 1
    return sample.estimate(noise_in_space if is_deep else noise_in_planes)


def _shift(pair: Pair, marked: Marked, channel: int, box: Index, noise: BandNoise | None) -> Shift:
    layout, before, after = pair.layout, Statistics(), Statistics()
    whole_mask = np.broadcast_to(marked.mask, [side.stop - side.start for side in marked.box])
    modelled, ratios, counted, widest = 0.0, 0.0, 0, 0
    for block in layout.blocks(box, BLOCK_PIXELS):
        check_cancelled()
        raw, image = pair.read(block, channel)
        mask = layout.canonical(whole_mask[inside(block, marked.box)])
        mask = mask & np.isfinite(raw) & np.isfinite(image)
        before, after = before.including(raw[mask]), after.including(image[mask])
        if noise and mask.any():
            # The result gives each pixel's brightness, and so its modelled noise.
            level = noise.normalised(np.where(mask, image, 0), noise.terms.dark)
            variance, whole = noise.variance(level), has_detail(mask.shape, ~mask)
            detail = finest_detail(noise.normalised(np.where(mask, raw, 0), noise.terms.dark))
            ratio = np.minimum(detail[whole] ** 2 / variance[whole], EDGE**2)
            modelled += float(variance[mask].sum(dtype=np.float64))
            ratios, counted = ratios + float(ratio.sum(dtype=np.float64)), counted + ratio.size
            widest = max(widest, int(mask.sum(axis=(1, 2)).max()))
    error = math.nan
    if noise and before.pixels:
        variance_of_sum = modelled * (ratios + MODEL_PIXELS) / (counted + MODEL_PIXELS)
        # A mean over an area sees the noise as a Gaussian of this width does.
        colour = noise.spectrum_at(math.sqrt(widest / (4 * math.pi)))
        error = noise.terms.sigma * colour * math.sqrt(variance_of_sum) / before.pixels
    return Shift(marked.label, channel, box, before, after, error)
