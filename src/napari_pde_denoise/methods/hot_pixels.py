"""A camera's hot and dead pixels, of any height, and radiation hits."""

from typing import Any, ClassVar, Self

import numpy as np

from ..noise.estimate import estimate_noise
from ..noise.flat_areas import component_sizes, grey_level
from ..noise.neighbours import inner, over_neighbours
from ..solver.execution.loop import sample_after
from ..solver.execution.threads import check_cancelled
from ..solver.grid import Array, Field, Grid, Mesh, Spacing
from ..solver.image.sample import Sample
from ..solver.method import Evolution, Family
from ..solver.passes import Pass, run_passes
from ..solver.settings import INTENSITY, known, setting
from ..solver.stencils.differences import HALF, INFINITY, QUARTER, ZERO, at, columns
from ..solver.stencils.jit import kernel
from ..solver.stencils.windows import rows_around
from .common import papers, radiation_hits
from .common.impulse.switching import Switching, switched

DEVIATIONS = 5.0
HALO: Any = np.float32(8)  # spares a Gaussian spot whose sigma is half a pixel or more
BLATANT: Any = np.float32(8)  # a `tolerance` that neither noise nor a glint reaches
MOST_DENSITY = 0.01  # more lone pixels than this are photons, or random impulses
FEWEST_PHOTONS = 0.003  # for each pixel: a sensor has fewer faults with an exponential tail
LONG_TAIL = 3  # an exponential's 95th percentile is 4.3 times its median; an even spread's, 1.9
MOST_CLUMPING = 0.5  # the relative variance of the faults' density over the image
DRAWN = 1e-3  # of the image's deviation: less noise than this came from no camera
LEAST_HARM = 0.02  # the faults' squared heights, as a share of the noise's


class HotPixels(Switching):
    """Replaces a hot or dead pixel by the mean of its eight neighbours in the plane.

    A pixel is replaced if it lies above or below all its neighbours by at least
    `margin + tolerance * spread + 8 * halo`. The spread is the range of the neighbours. The halo is
    the mean of the four nearest neighbours minus the mean of the four corners. A real spot has a
    halo, because the optics blur it, and is therefore kept. Two hot pixels side by side must stand
    out by a further eight times the spread.

    With `hits`, the same test is made against the ring two pixels away, with 25 times that ring's
    halo. This removes bright blots up to about three pixels wide. It keeps lines, and spots whose
    sigma is a pixel or more. All other pixels come out exactly as they went in.

    The map `detection` is 2 at the replaced pixels, and the diffusivity map is 1 there.

    It is a switching filter, as Sun and Neuvo's is. The detector is this package's own.
    """

    name: ClassVar[str] = "hot-pixels"
    title: ClassVar[str] = "Hot and dead pixels"
    references: ClassVar[tuple[str, ...]] = (papers.SUN_NEUVO,)
    family: ClassVar[Family] = Family.IMPULSE

    margin: float | None = setting(
        None,
        "How far a pixel must stand out in a flat area; lower replaces more. "
        "Unset: five deviations of the noise, its own shot noise included.",
        unit=INTENSITY,
        ge=0,
        le=1e101,
    )
    tolerance: float = setting(
        1.01,
        "How far a pixel must stand out beyond `margin`, in multiples of its neighbours' range.",
        advanced=True,
        usual=(0, 10),
        ge=0,
        le=1000,
    )
    hits: bool | None = setting(
        None,
        "Also remove radiation hits, which are a few pixels wide. Real spots as narrow go with "
        "them. Unset: if such blots outnumber the single hot pixels in the image.",
        when_absent=False,
    )

    def resolve(self, sample: Sample) -> Self:
        method = self
        if self.margin is None:
            calmed = _without_blatant(sample, hits=self.hits is not False)
            method = self.replace(margin=_margin(sample, calmed))
        return method.replace(hits=_mostly_hits(sample, method)) if self.hits is None else method

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        reach = 1 if self.hits is False else 1 + radiation_hits.REACH
        return (0, reach, reach)[-len(spacing) :]

    def work_planes(self, ndim: int, planes: int, threads: int) -> int:
        return 0 if self.hits is False else 8

    def start(self, u: Field, grid: Grid) -> Evolution:
        out, limits = grid.field(), (float(known(self.margin)), float(self.tolerance))
        run_passes([Pass(_mend, (u, out, *limits))], grid)
        if self.hits:
            for plane in grid.pixels(out):
                check_cancelled()
                plane[...] = radiation_hits.without_hits(plane, *map(np.float64, limits))
        return switched(u, out)


def find_hot_pixels(sample: Sample) -> tuple[HotPixels, Sample] | None:
    """If a few pixels stand out blatantly, and matter: their filter, and the sample after it."""
    calmed = _without_blatant(sample, hits=False)
    changed = np.flatnonzero((sample.patches != calmed.patches) & ~np.isnan(calmed.patches))
    if not changed.size:
        return None
    heights = np.abs(sample.patches.ravel()[changed] - calmed.patches.ravel()[changed])
    harmless = LEAST_HARM * sample.estimate(estimate_noise).level ** 2 * sample.values.size
    if np.sum(heights**2) <= harmless:
        return None
    method = HotPixels(margin=_margin(sample, calmed), hits=False)
    hot = heights > known(method.margin)
    if np.sum(heights[hot] ** 2) <= harmless or hot.sum() > MOST_DENSITY * sample.values.size:
        return None
    after = sample_after(sample, method)
    from_a_camera = after.estimate(estimate_noise).level > DRAWN * after.values.std()
    return (method, after) if from_a_camera and _lie_evenly(changed[hot], sample.patches) else None


def _lie_evenly(places: Array, patches: Array) -> bool:
    """A sensor's faults do, at any scale. Single photons crowd where the specimen is."""
    pixels = np.zeros(patches.shape, bool)
    pixels.ravel()[places] = True
    marked: Array = pixels.max(axis=1)
    measured = ~np.isnan(patches).min(axis=1)
    rows, columns = marked.shape[1:]
    for high, wide in ((-(-rows // 4), -(-columns // 4)), (16, 16)):
        counts, areas = (
            np.add.reduceat(
                np.add.reduceat(each, range(0, rows, high), 1, int), range(0, columns, wide), 2
            )
            for each in (marked, measured)
        )
        expected = areas * counts.sum() / areas.sum()
        by_chance = counts.sum() * (1 + 3 * np.sqrt(2 / areas.size + 1 / counts.sum()))
        if np.sum((counts - expected) ** 2 - MOST_CLUMPING * expected**2) > by_chance:
            return False
    return True


def _without_blatant(sample: Sample, hits: bool) -> Sample:
    """Left in, they would pass for the shot noise of a very high gain."""
    margin = 1e-4 * float(np.ptp(sample.values))
    return sample_after(sample, HotPixels(margin=margin, tolerance=float(BLATANT), hits=hits))


def _margin(sample: Sample, calmed: Sample) -> float:
    """A height that neither noise nor a single photon reaches."""
    noise, mean, height = calmed.estimate(estimate_noise), calmed.values.mean(), 0.0
    # A parabola that was fitted to the image's own values says nothing of those far above them.
    brightest = np.quantile(calmed.values, 1 - MOST_DENSITY) if noise.power == 2 else np.inf
    for _ in range(12):  # the height that is DEVIATIONS of the noise at that height above the mean
        variance = noise.variance(np.minimum(mean + height, brightest))
        deviation = max(float(np.sqrt(variance)), calmed.estimate(grey_level))
        height = float(min(DEVIATIONS * deviation, np.ptp(sample.values)))
    return _above_amplified_photons(sample, height)


def _above_amplified_photons(sample: Sample, height: float) -> float:
    """That height, or a greater one if the peaks above it are the tail of a large population.

    An EM-CCD or a photomultiplier gives each photon a random height, with an exponential tail. In
    dim light the noise model sees little but read noise, and the photons stand out from it.
    """
    if min(sample.patches.shape[-2:]) < 3:
        return height
    excess = inner(sample.patches) - over_neighbours(np.maximum, sample.patches) - height
    if not (excess := excess[excess > 0]).size:
        return height
    median, upper = np.quantile(excess, (0.5, 0.95))
    scale = median / np.log(2)
    is_large = np.log(excess.size / sample.values.size) + height / scale > np.log(FEWEST_PHOTONS)
    if not is_large or upper < LONG_TAIL * median:
        return height
    return float(height + scale * np.log(100 * excess.size))  # one sample in a hundred has more


def _mostly_hits(sample: Sample, method: HotPixels) -> bool:
    """Whether blots a few pixels wide outnumber the single hot pixels."""
    singly = sample_after(sample, method.replace(hits=False))
    wholly = sample_after(sample, method.replace(hits=True))
    blots = component_sizes(singly.patches > wholly.patches)
    return bool(np.sum(1 / blots[blots > 1]) > np.count_nonzero(sample.patches > singly.patches))


@kernel
def _mend(
    first: int, end: int, mesh: Mesh, u: Field, out: Field, margin: float, tolerance: float
) -> None:
    last = u.shape[1] - 2
    for row in range(first, end):
        north, south = rows_around(mesh, row)
        for x in columns(u):
            west, east = x - 1 if x > 1 else 2, x + 1 if x < last else last - 1  # likewise
            sides = at(u, north, x), at(u, south, x), at(u, row, west), at(u, row, east)
            corners = at(u, north, west), at(u, north, east), at(u, south, west), at(u, south, east)
            near = QUARTER * ((sides[0] + sides[1]) + (sides[2] + sides[3]))
            far = QUARTER * ((corners[0] + corners[1]) + (corners[2] + corners[3]))
            least = most = sides[0]
            runner_up = -INFINITY
            for value in (*sides[1:], *corners):
                runner_up = max(runner_up, min(value, most))
                least, most = min(least, value), max(most, value)
            here, limit = at(u, row, x), margin + tolerance * (most - least)
            hot = here - most > limit + HALO * max(near - far, ZERO)
            dead = least - here > limit + HALO * max(far - near, ZERO)
            paired = here - runner_up > margin + (BLATANT + tolerance) * (runner_up - least)
            mended = HALF * (near + far) if hot | dead else HALF * (runner_up + least)
            out[row, x] = mended if hot | dead | paired else here
