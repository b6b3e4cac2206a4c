"""Diffusion whose conductances a small network chooses."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ..noise.estimate import estimate_noise, noise_findings
from ..solver.grid import Field, Grid, Spacing, mirror
from ..solver.image.boxes import Index, boxes, grown, inside, shape_of
from ..solver.image.sample import Sample
from ..solver.map import DIFFUSIVITY, Map
from ..solver.method import Channel, Evolution, Family, Method
from ..solver.settings import INTENSITY, setting
from .common.channels import Guides
from .common.learned.exchanges import ACROSS_SLICES, WITHIN_SLICES, Image
from .common.learned.features import NEIGHBOURS
from .common.learned.network import COARSEST, network
from .common.learned.sweep import WAITING_SLICES, Sweep, work_fields

VARIANCE = ("noise", "gain", "speckle", "dark")
CORRELATION = ("correlation_z", "correlation_y", "correlation_x")
REACH = 104  # 27 for the features, 47 for the network, 26 for the exchanges; rounded up to 8
SLICE_REACH = max(NEIGHBOURS) + 1 + WAITING_SLICES  # likewise
LARGEST_PIECE = 2048  # a longer side is cut, which bounds the work arrays

BLUR = Map("blur", "The width of the blur that was applied, in pixels.", recorded=True, shown=False)


class LearnedDiffusion(Method):
    """A small network looks at the image and its noise, and gives only conductances.

    The image then changes by exchanges between pairs of pixels: sixteen within each plane, and in a
    volume seven more between slices. Each moves `g (u[there] - u[here])`, with g from 0 to 1/2. So
    every output pixel is a weighted mean of input pixels, the total is conserved, and no value
    leaves the input's range. The diffusivity map is the variance of the blur that was applied, as a
    share of the most that is possible.

    It follows the local noise. It reads the scale of things from the pixels themselves, and judges
    how much neighbouring slices have in common, so it needs no spacing.

    It was trained on synthetic scenes and a few photographs: see the manual's page on learned
    diffusion.
    """

    name: ClassVar[str] = "learned-diffusion"
    title: ClassVar[str] = "Learned diffusion"
    references: ClassVar[tuple[str, ...]] = (
        "Chen and Pock (2017). Trainable nonlinear reaction diffusion: a flexible framework for "
        "fast and effective image restoration. IEEE Transactions on Pattern Analysis and Machine "
        "Intelligence 39(6), 1256-1272. doi:10.1109/TPAMI.2016.2596743",
    )
    family: ClassVar[Family] = Family.DIFFUSION
    strength: ClassVar[str] = "smoothing"
    maps: ClassVar[tuple[Map, ...]] = (DIFFUSIVITY, BLUR)
    handles_holes: ClassVar[bool] = True
    alignment: ClassVar[int] = COARSEST

    smoothing: float = setting(
        1.0,
        "Multiplies the odds of every conductance; higher smooths more. One is as trained.",
        usual=(0.1, 10),
        ge=0,
        le=1000,
    )
    noise: float | None = setting(
        None,
        "The noise's deviation in the dark. If you set it, its other unset settings are zero; "
        "if all are zero, the network judges by itself. Unset: all are estimated.",
        unit=INTENSITY,
        advanced=True,
        ge=0,
        le=1e100,
    )
    gain: float | None = setting(
        None,
        "Shot noise adds this times the intensity above `dark` to the variance.",
        unit=INTENSITY,
        advanced=True,
        ge=0,
        le=1e100,
    )
    speckle: float | None = setting(
        None,
        "The deviation of multiplicative noise, over the intensity above `dark`.",
        advanced=True,
        ge=0,
        le=1e6,
    )
    dark: float | None = setting(
        None, "The intensity from which the noise grows.", unit=INTENSITY, advanced=True
    )
    correlation_y: float | None = setting(
        None, "The noise's correlation between neighbouring rows.", advanced=True, ge=-1, le=1
    )
    correlation_x: float | None = setting(
        None, "The noise's correlation between neighbouring columns.", advanced=True, ge=-1, le=1
    )
    correlation_z: float | None = setting(
        None,
        "The noise's correlation between neighbouring slices.",
        advanced=True,
        when_absent=0.0,
        ge=-1,
        le=1,
    )
    weights: Literal["1", "2"] = setting(
        "2",
        "The version of the network's weights. Version 1 takes a volume slice by slice.",
        advanced=True,
        when_absent="1",
    )

    def resolve(self, sample: Sample) -> Self:
        names = (*VARIANCE, *CORRELATION)
        found = (0.0,) * len(names)
        if self.noise is None:
            noise = sample.estimate(estimate_noise)
            found = (*noise.terms, *noise.correlation)
        estimates = zip(names, found, strict=True)
        return self.replace(**{k: v for k, v in estimates if getattr(self, k) is None})

    def findings(self, sample: Sample) -> dict[str, Any]:
        return noise_findings(sample, self.noise is None)

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        return (SLICE_REACH * self._joins_slices(len(spacing)), REACH, REACH)[-len(spacing) :]

    def copies(self, ndim: int) -> int:
        return 4

    def work_planes(self, ndim: int, planes: int, threads: int) -> int:
        return work_fields(planes, threads, self._joins_slices(ndim))

    def start(self, u: Field, grid: Grid) -> Evolution:
        blur, out = _in_pieces(self._diffused, [_image(u, grid)], grid)
        return Evolution.finished(out, blur=blur)

    def start_guided(self, guides: Guides, channels: Sequence[Channel]) -> list[Evolution]:
        """The network looks at the guide, and every channel makes the guide's exchanges."""
        guide, grid = guides.first()
        images = [_image(guide, grid), *(_image(each.u, each.grid) for each in channels)]
        blur, _, *outs = _in_pieces(self._diffused, images, grid)
        return [Evolution.finished(out, blur=blur) for out in outs]

    def derive(self, name: str, u: Field, records: Mapping[str, Field], grid: Grid) -> Field:
        across = [ACROSS_SLICES] * self._joins_slices(grid.ndim)
        widest = sum(np.square(steps).sum() / 2 for steps in (*WITHIN_SLICES, *across))
        return records[BLUR.name] ** 2 / float(widest * self._share_of_an_axis(grid))

    def local_noise(self, noisy: Field, denoised: Field, grid: Grid) -> Field:
        """The noise's deviation at each pixel, by the model and the network's judgement."""
        images = [_image(noisy, grid), _image(denoised, grid)]
        return _in_pieces(self._judged_noise, images, grid)[0]

    def _joins_slices(self, ndim: int) -> bool:
        return ndim == 3 and self.weights != "1"

    def _share_of_an_axis(self, grid: Grid) -> float:
        """An exchange adds a variance of 2 g |step|², which all smoothed axes share."""
        return 2 / 3 if self._joins_slices(grid.ndim) else 1.0

    def _sweep(self, image: Image, grid: Grid) -> Sweep:
        variance, correlation = (
            tuple(float(getattr(self, name) or 0) for name in names)
            for names in (VARIANCE, CORRELATION)
        )
        is_volume = self._joins_slices(grid.ndim)
        return Sweep(
            network(self.weights, is_volume), image, grid, is_volume, variance, correlation
        )

    def _diffused(self, images: list[Image], grid: Grid) -> list[Field]:
        """The width of the blur, and each image after the exchanges that the first one steers."""
        outs = [each._replace(u=grid.pack(grid.pixels(each.u))) for each in images]
        blur = grid.field(np.float32)
        if self.smoothing:
            self._sweep(images[0], grid).diffuse(outs, self.smoothing, blur)
        for out in outs:
            mirror(out.u)
        blur *= self._share_of_an_axis(grid)
        return [np.sqrt(blur, out=blur), *(out.u for out in outs)]

    def _judged_noise(self, images: list[Image], grid: Grid) -> list[Field]:
        return [self._sweep(images[0], grid).noise(images[1].u)]


def _image(u: Field, grid: Grid) -> Image:
    return Image(u, np.ones(u.shape, bool) if grid.holes is None else ~grid.holes)


def _in_pieces(
    work: Callable[[list[Image], Grid], list[Field]], images: list[Image], grid: Grid
) -> list[Field]:
    """The fields that `work` makes of the images. Long sides are cut, with margins."""
    if max(grid.shape[1:]) <= LARGEST_PIECE:
        return work(images, grid)
    sides = (n / math.ceil(n / LARGEST_PIECE) for n in grid.shape[1:])
    piece = (grid.shape[0], *(COARSEST * math.ceil(side / COARSEST) for side in sides))
    outs: list[Field] = []
    for kept in boxes(grid.shape, piece):
        wide = grown(kept, (0, REACH, REACH), grid.shape)
        share = None if grid.noise_share is None else _cropped(grid.noise_share, grid, wide)
        part = Grid(shape_of(wide), grid.spacing, grid.dtype, noise_share=share)
        crops = [Image(*(_cropped(field, grid, wide) for field in image)) for image in images]
        results = work(crops, part)
        outs = outs or [grid.field(result.dtype) for result in results]
        for out, result in zip(outs, results, strict=True):
            grid.pixels(out)[kept] = part.pixels(result)[inside(kept, wide)]
    for out in outs:
        mirror(out)
    return outs


def _cropped(field: Field, grid: Grid, box: Index) -> Field:
    return Grid(shape_of(box), grid.spacing, field.dtype).pack(grid.pixels(field)[box])
