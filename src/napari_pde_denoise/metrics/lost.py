"""Places where a method removed structure along with the noise."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..noise.detection.band_noise import BandNoise
from ..noise.detection.bands import Band, bands_in_space, own_response
from ..noise.detection.calibration import noise_in_space
from ..noise.detection.cells import CELL
from ..noise.detection.findings import FRAME, Findings, peaks, positions, threshold, unexplained
from ..noise.detection.responses import Change, Response, response_reach, responses
from ..solver.execution.threads import check_cancelled
from ..solver.grid import Array, Field, Grid, Spacing
from ..solver.image.boxes import Index, cut, inside, shape_of
from ..solver.image.layout import Layout
from ..solver.image.sample import Sample, patch_shape
from ..solver.image.source import Source
from ..solver.map import Map
from ..solver.method import Evolution, Method
from .pair import Pair

CHANCE = 0.12  # for each band and sign, in 512 x 512; all together give under one finding
RIVALS = 16  # pixels within which two findings may be the same thing, or a thing and its ring
PIECE_PIXELS = 1 << 21


@dataclass(frozen=True)
class Loss:
    """A place where the residual holds more than noise."""

    position: tuple[int, ...]
    """Its index along each axis of the image."""
    size: float
    """The Gaussian sigma, in pixels, of the spot that fits it best."""
    significance: float
    """How far it stands out, in deviations of the noise."""
    height: float
    """What was taken from its centre, in the image's units. Negative if the place got brighter."""


def lost_structure(
    noisy: ArrayLike,
    image: ArrayLike,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    fit: bool = False,
    progress: Callable[[float], None] | None = None,
) -> list[Loss]:
    """The places where the residual, `noisy - image`, holds significant structure.

    Matched filters look for spots with Gaussian widths from 0.75 to 4.8 pixels, and pieces of
    blurred lines and edges show as spots too. It needs only the two images, so it judges the output
    of any tool. Noise alone gives about one finding or fewer in 512 x 512 pixels.

    The loss itself must stand about five deviations above the noise, so a faint thing that was
    half kept is not found. `experiments.survival` measures those.

    Parameters
    ----------
    noisy : array_like
        The input that `image` was made from.
    image : array_like
        The image to judge.
    axes : str, optional
        One letter for each axis, as in `denoise`.
    spacing : sequence of float, optional
        The pixel's size along each spatial axis, as in `denoise`.
    fit : bool, default False
        First fit a gain and an offset from each channel of `image` to `noisy`, for a tool that
        rescales its output.
    progress : callable, optional
        Called with the share that is done.

    Returns
    -------
    list of Loss
        The strongest first. Each has a `position` in array indices, a `size` in pixels, a
        `significance` in deviations of the noise, and the `height` that was lost.

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> import numpy as np
    >>> y, x = np.indices((128, 128))
    >>> noisy = pde.noise.gaussian(30 * np.exp(-((y - 40) ** 2 + (x - 90) ** 2) / 4), 5)
    >>> blurred = pde.denoise(noisy, pde.Gaussian(sigma=6)).image
    >>> pde.metrics.lost_structure(noisy, blurred)[0].position
    (40, 90)
    """
    search = Search.of(noisy, image, axes, spacing, fit)
    return search.losses([search.pieces(channel) for channel in search.layout.channels], progress)


@dataclass(frozen=True)
class Search:
    """Two images, in which to look for lost structure piece by piece."""

    pair: Pair
    layout: Layout

    @classmethod
    def of(
        cls, noisy: ArrayLike, image: ArrayLike, axes: str | None, spacing: Any, fit: bool = False
    ) -> "Search":
        pair = Pair.of_run(noisy, image, axes, fit)
        return cls(pair, Layout.of(pair.layout.shape, pair.layout.axes, spacing))

    @property
    def bands(self) -> tuple[Band, ...]:
        return bands_in_space(self.layout.grid_spacing)

    def pieces(self, channel: Index) -> list[tuple[Index, Index]]:
        """Boxes that cover a channel, each with the wider one that must be read for it."""
        layout = self.layout
        sides = patch_shape([layout.shape[axis] for axis in layout.smoothed_axes], PIECE_PIXELS)
        reach = np.add(_reach(self.bands), _rivals(self.bands)) + 4  # peaks look at neighbours
        margins = layout.margins([int(reach[0]), int(reach[1]), int(reach[1])])
        pieces = []
        for block in layout.blocks(channel, FRAME):
            piece = list(shape_of(block))
            for axis, side in zip(layout.smoothed_axes, sides, strict=True):
                piece[axis] = side
            pieces += [(core, layout.around(core, margins, CELL)) for core in cut(block, piece)]
        return pieces

    def losses(
        self,
        pieces: Sequence[Sequence[tuple[Index, Index]]],
        progress: Callable[[float], None] | None = None,
    ) -> list[Loss]:
        """Those within each channel's pieces, the strongest first."""
        losses: list[Loss] = []
        done, count = 0, sum(map(len, pieces))
        for number, (channel, own) in enumerate(zip(self.layout.channels, pieces, strict=True)):
            if not own:
                continue
            noise = self._noise(channel)
            pixels = sum(math.prod(shape_of(core)) for core, _ in own)
            # In a large image the threshold rises, or chance findings would bury the real ones.
            chance = CHANCE / math.sqrt(max(pixels / FRAME, 1))
            for core, box in own:
                found = _found(self._change(number, box, noise), self.bands, chance)
                losses += self._placed(found, core, box, noise)
                done += 1
                if progress:
                    progress(done / count)
        return sorted(losses, key=lambda loss: -loss.significance)

    def significance(self, progress: Callable[[float], None] | None = None) -> Array:
        """The map `lost` of the two images."""
        layout, out = self.layout, np.zeros(self.layout.shape, np.float32)
        for number, channel in enumerate(layout.channels):
            noise, pieces = self._noise(channel), self.pieces(channel)
            for done, (core, box) in enumerate(pieces, 1):
                highest = _highest(self._change(number, box, noise), self.bands)
                out[core] = layout.uncanonical(highest, shape_of(box))[inside(core, box)]
                if progress:
                    progress((number + done / len(pieces)) / len(layout.channels))
        return out

    def _noise(self, channel: Index) -> BandNoise:
        return noise_in_space(Sample.of(Source(self.pair.reference.data, self.layout), channel))

    def _change(self, channel: int, box: Index, noise: BandNoise) -> Change:
        before, after = self.pair.read(box, channel)
        missing = ~(np.isfinite(before) & np.isfinite(after))
        return Change(before, after, noise, missing if missing.any() else None)

    def _placed(self, found: Findings, core: Index, box: Index, noise: BandNoise) -> Iterator[Loss]:
        """The findings of a box that lie in its core, with their places in the whole image."""
        layout, shape = self.layout, shape_of(box)
        order = [a for a in range(len(shape)) if a not in layout.smoothed_axes]
        order += layout.smoothed_axes
        planes = layout.canonical(np.broadcast_to(False, shape)).shape
        places = np.floor(found.position + 0.5).astype(np.intp).T
        flat = np.ravel_multi_index(tuple(places), planes, mode="clip")
        indices = np.column_stack(np.unravel_index(flat, [shape[axis] for axis in order]))
        indices = indices[:, np.argsort(order)] + [side.start for side in box]
        for index, n, score, response in zip(
            indices.tolist(), found.band, found.score, found.response, strict=True
        ):
            if all(side.start <= i < side.stop for i, side in zip(index, core, strict=True)):
                height = noise.terms.sigma * float(response) / own_response(self.bands[n])
                yield Loss(tuple(index), self.bands[n].width, float(score), height)


def _reach(bands: Iterable[Band]) -> tuple[int, int]:
    across, within = zip(*map(response_reach, bands), strict=True)
    return max(across), max(within)


def _rivals(bands: Iterable[Band]) -> tuple[int, int]:
    return round(2 * max(band.depth for band in bands)), RIVALS


def _found(change: Change, bands: Sequence[Band], chance: float) -> Findings:
    views = enumerate(responses(change, bands, own_noise=True))
    found = Findings.joined([_peaks(n, seen, threshold(seen.band, chance)) for n, seen in views])
    lowest = np.array([threshold(band, chance) for band in bands])[found.band]
    return found[found.score * unexplained(found, bands, _rivals(bands)) > lowest]


def _peaks(index: int, seen: Response, lowest: float) -> Findings:
    check_cancelled()
    where: tuple[Array, ...] = np.nonzero(np.abs(seen.lost) > lowest * seen.deviation)
    score = seen.significance(seen.lost[where], where)
    best = peaks(where, score, seen.lost.shape, seen.band)
    best = best[score[best] > lowest]
    where = tuple(along[best] for along in where)
    place = np.full(len(best), index), positions(where, seen.lost, seen.band)
    return Findings(
        *place, score[best], seen.lost[where], np.ones(len(best)), seen.lost[where][:, None]
    )


def _highest(change: Change, bands: Sequence[Band]) -> Array:
    """At each pixel, the highest significance of the residual in any band."""
    highest = np.zeros(change.after.shape, np.float32)
    for seen in responses(change, bands, own_noise=True):
        significance, stride = seen.significance(seen.lost), seen.band.stride
        for row, column in np.ndindex(stride, stride):
            part = highest[:, row::stride, column::stride]
            np.maximum(part, significance[:, : part.shape[1], : part.shape[2]], out=part)
    return highest


class _Significance(Method):
    """Turns a result into the map `lost`."""

    handles_holes: ClassVar[bool] = True
    alignment: ClassVar[int] = CELL

    noise: Any  # a BandNoise

    @property
    def looks_back(self) -> int:
        return 1

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        across, within = _reach(bands_in_space(spacing))
        return (across, within, within)[-len(spacing) :]

    def copies(self, ndim: int) -> int:
        return 17

    def start(self, u: Field, grid: Grid) -> Evolution:
        change = Change.on_grid(u, grid, self.noise)
        return Evolution.finished(grid.pack(_highest(change, bands_in_space(grid.spacing))))


def _measure(sample: Sample, method: Method) -> Method:
    return _Significance(noise=sample.estimate(noise_in_space))


LOST = Map(
    "lost",
    "How far the structure in the residual stands out, in deviations of the noise. "
    "Above about 5, something real was removed.",
    colormap="inferno",
    limits=(3, 8),
    shown=False,
    by_name_only=True,
    measure=_measure,
)
