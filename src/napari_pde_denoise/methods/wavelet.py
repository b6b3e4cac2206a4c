"""Wavelet shrinkage, with the thresholds of VisuShrink, SureShrink and BayesShrink."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ..noise.estimate import estimate_noise, noise_findings, noise_level
from ..noise.flat_areas import measured
from ..noise.model import Noise
from ..solver.execution.block import load
from ..solver.execution.threads import check_cancelled
from ..solver.grid import Array, Field, Grid, Spacing
from ..solver.image.layout import Alignment
from ..solver.image.sample import Sample
from ..solver.method import Evolution, Family, Method
from ..solver.settings import INTENSITY, known, setting
from .common import papers
from .common.pyramid import halvings

Rule = Literal["bayes", "sure", "visu"]
Levels = list[tuple[int, ...]]  # for each level from the finest, the axes that it splits

USUAL_LEVELS = {2: 4, 3: 3}  # by dimension: a level of a volume averages twice as many pixels


class Wavelet(Method):
    """Takes the image apart into wavelets, shrinks the small coefficients, and puts it together.

    A sub-band is one level and direction of detail. Each has its own threshold t, which a rule
    derives from the noise s in that sub-band and from its coefficients c:

    | `rule` | t |
    |---|---|
    | `bayes` (BayesShrink) | s² / sqrt(mean(c²) - s²), but no higher than VisuShrink's |
    | `sure` (SureShrink) | Least estimated error; VisuShrink's if the sub-band is mostly noise |
    | `visu` (VisuShrink) | s sqrt(2 ln N), for an image of N pixels. It smooths heavily. |

    `soft` moves every coefficient towards zero by t, which lowers the contrast of small things.
    `hard` sets those below t to zero and keeps the others, which leaves specks. BayesShrink and
    SureShrink are made for `soft`; `hard` suits VisuShrink, or a `smoothing` of about 2.

    The result is the mean over several diagonal `shifts` of the image (cycle spinning), which
    weakens the ripples beside edges. If the spacing is uneven, a coarse axis is transformed only
    from the level at which the other axes have become as coarse. The borders are mirrored, and the
    diffusivity map is constant.

    The Spatial report's filtering in the wavelet domain. PyWavelets does the transforms.
    """

    name: ClassVar[str] = "wavelet"
    title: ClassVar[str] = "Wavelet shrinkage"
    references: ClassVar[tuple[str, ...]] = (
        "Donoho and Johnstone (1994). Ideal spatial adaptation by wavelet shrinkage. Biometrika "
        "81(3), 425-455. doi:10.1093/biomet/81.3.425",
        "Donoho and Johnstone (1995). Adapting to unknown smoothness via wavelet shrinkage. "
        "Journal of the American Statistical Association 90(432), 1200-1224. "
        "doi:10.1080/01621459.1995.10476626",
        "Chang, Yu and Vetterli (2000). Adaptive wavelet thresholding for image denoising and "
        "compression. IEEE Transactions on Image Processing 9(9), 1532-1546. doi:10.1109/83.862633",
        papers.SPATIAL_REPORT,
    )
    family: ClassVar[Family] = Family.WAVELET_NON_LOCAL
    strength: ClassVar[str] = "smoothing"

    rule: Rule = setting(
        "bayes", "How the thresholds are chosen: by BayesShrink, SureShrink or VisuShrink."
    )
    mode: Literal["soft", "hard"] = setting(
        "soft", "Soft shrinks every coefficient by the threshold. Hard keeps those above it whole."
    )
    smoothing: float = setting(
        1.0, "Multiplies every threshold; higher smooths more.", usual=(0.2, 5), ge=0, le=1000
    )
    wavelet: Literal["haar", "db2", "sym4", "sym8", "coif1", "coif2"] = setting(
        "db2", "The wavelet, by its name in PyWavelets.", advanced=True
    )
    levels: int | None = setting(
        None,
        "How many levels of detail are shrunk. Unset: 4 in a plane, and 3 in a volume.",
        advanced=True,
        ge=1,
        le=8,
    )
    shifts: int = setting(
        4,
        "How many shifted copies are averaged. One is the classic method.",
        advanced=True,
        ge=1,
        le=16,
    )
    noise: float | None = setting(
        None,
        "The noise's standard deviation; higher smooths more. If you set it, the noise is taken to "
        "be white. Unset: estimated, with its correlation.",
        unit=INTENSITY,
        advanced=True,
        ge=0,
        le=1e101,
    )
    thresholds: tuple[float, ...] | None = setting(
        None,
        "The threshold of each sub-band, from the finest level on, in multiples of the noise. "
        "Unset: by the rule.",
        advanced=True,
    )
    thresholds_from: Rule | None = setting(
        None,
        "The rule that gave the thresholds. They are derived anew if it is not the chosen "
        "rule, or if the sub-bands have changed. Unset: they are your own, and always used.",
        advanced=True,
    )

    @property
    def alignment(self) -> Alignment:  # type: ignore[override]
        cell = 2 ** (self.levels or max(USUAL_LEVELS.values()))
        return cell, cell, cell

    def _levels(self, spacing: Spacing) -> Levels:
        count = self.levels or USUAL_LEVELS[len(spacing)]
        return [axes for axes, _ in itertools.islice(halvings(spacing), count)]

    def _band_count(self, spacing: Spacing) -> int:
        return sum(2 ** len(axes) - 1 for axes in self._levels(spacing))

    def _needs_thresholds(self, spacing: Spacing) -> bool:
        if self.thresholds is None or self.thresholds_from is None:
            return self.thresholds is None
        return (self.thresholds_from, len(self.thresholds)) != (
            self.rule,
            self._band_count(spacing),
        )

    def check(self, spacing: Spacing) -> None:
        given, count = self.thresholds or (), self._band_count(spacing)
        if not self._needs_thresholds(spacing) and (len(given) != count or min(given) < 0):
            raise ValueError(
                f"Wavelet needs {count} thresholds of 0 or more for this image, one for each "
                "sub-band. Give that many, or leave them unset."
            )

    def findings(self, sample: Sample) -> dict[str, Any]:
        return noise_findings(sample, self.noise is None)

    def candidates(self, sample: Sample) -> Sequence[Method]:
        fresh = self.replace(noise=None, thresholds=None).resolve(sample)
        return [fresh.replace(smoothing=round(1.25**n, 2)) for n in range(-4, 8)]

    def resolve(self, sample: Sample) -> Self:
        levels, method = self._levels(sample.spacing), self
        noise = noise_level(sample) if self.noise is None else self.noise
        if self._needs_thresholds(sample.spacing):
            model = sample.estimate(estimate_noise) if self.noise is None else Noise()
            universal = math.sqrt(2 * math.log(sample.layout.volume_pixels))
            gains = _noise_gains(model, self.wavelet, levels)
            bands = _sampled_bands(sample, self.wavelet, levels)
            thresholds = tuple(
                gain * _RULES[self.rule](_in_deviations(band, gain * noise), universal)
                for band, gain in zip(bands, gains, strict=True)
            )
            method = self.replace(thresholds=thresholds, thresholds_from=self.rule)
        return method.replace(levels=len(levels), noise=noise)

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        import pywt

        taps, levels = pywt.Wavelet(self.wavelet).dec_len, self._levels(spacing)
        splits = (sum(axis in axes for axes in levels) for axis in range(3 - len(spacing), 3))
        return tuple((taps - 1) * (2**count - 1) for count in splits)

    def copies(self, ndim: int) -> int:
        return 16 if ndim == 2 else 20

    def start(self, u: Field, grid: Grid) -> Evolution:
        pixels, levels = grid.pixels(u), self._levels(grid.spacing)
        split = [any(axis in axes for axes in levels) for axis in range(3)]
        centred = np.subtract(pixels, pixels[:1, :1, :1], dtype=np.float64)  # constants stay exact
        removed = np.zeros(grid.shape)
        for shift in range(self.shifts):
            shifted = np.pad(centred, [(shift * along, 0) for along in split], "symmetric")
            back = tuple(slice(shift * along, None) for along in split)
            removed += self._removed(shifted, levels, iter(known(self.thresholds)))[back]
        removed /= self.shifts
        return Evolution.finished(grid.pack(np.subtract(pixels, removed, out=removed)))

    def _removed(self, volume: Array, levels: Levels, thresholds: Iterator[float]) -> Array:
        """What shrinkage takes away from a volume, at these levels."""
        import pywt

        check_cancelled()
        coarse, details = _split(volume, self.wavelet, levels[0])
        for band in details.values():
            threshold = self.smoothing * known(self.noise) * next(thresholds)
            if self.mode == "soft":
                np.clip(band, -threshold, threshold, out=band)
            else:
                band[np.abs(band) > threshold] = 0
        if len(levels) > 1:
            details["a" * len(levels[0])] = self._removed(coarse, levels[1:], thresholds)
        removed = pywt.idwtn(details, self.wavelet, "symmetric", levels[0])
        return removed[tuple(map(slice, volume.shape))]


def _split(volume: Array, wavelet: str, axes: tuple[int, ...]) -> tuple[Array, dict[str, Array]]:
    """One level: the approximation, and the sub-bands by their names in PyWavelets, in order."""
    import pywt

    bands = dict(sorted(pywt.dwtn(volume, wavelet, "symmetric", axes).items()))
    return bands.pop("a" * len(axes)), bands


def _sampled_bands(sample: Sample, wavelet: str, levels: Levels) -> list[Array]:
    """Each sub-band's coefficients in the sample, but for those in holes and in padding."""
    by_block = []
    for block in sample.blocks(sample.estimate(measured)):
        u, grid, _ = load(block, sample.spacing)
        volume, real, bands = grid.pixels(u).astype(float), np.isfinite(block).astype(float), []
        for axes in levels:
            volume, details = _split(volume, wavelet, axes)
            real = _split(real, wavelet, axes)[0] / 2 ** (len(axes) / 2)
            bands += [band[real >= 0.9 * real.mean()] for band in details.values()]
        by_block.append(bands)
    return [np.concatenate(parts) for parts in zip(*by_block, strict=True)]


def _noise_gains(noise: Noise, wavelet: str, levels: Levels) -> Iterator[float]:
    """Each sub-band's noise, as a multiple of the pixels'. It is one for white noise."""
    import pywt

    filters = dict(zip("ad", pywt.Wavelet(wavelet).filter_bank[:2], strict=True))
    kernels = [noise.kernel(axis) / np.linalg.norm(noise.kernel(axis)) for axis in range(3)]
    strides = [1, 1, 1]

    def filtered(axis: int, letter: str) -> Array:
        spread = np.kron(filters[letter], np.eye(1, strides[axis])[0])
        return np.convolve(kernels[axis], spread)

    for axes in levels:
        for letters in [*itertools.product("ad", repeat=len(axes))][1:]:
            split = dict(zip(axes, letters, strict=True))
            along = (filtered(a, split[a]) if a in split else kernels[a] for a in range(3))
            yield math.prod(float(np.linalg.norm(kernel)) for kernel in along)
        for axis in axes:
            kernels[axis], strides[axis] = filtered(axis, "a"), 2 * strides[axis]


def _in_deviations(band: Array, noise: float) -> Array:
    """The coefficients' magnitudes, in multiples of the noise, and kept from overflowing."""
    noise = max(noise, 1e-200)
    return np.minimum(np.abs(band), 1e9 * noise) / noise if band.size else np.zeros(1)


def _bayes_threshold(magnitudes: Array, universal: float) -> float:
    signal = math.sqrt(max(float(np.mean(magnitudes**2)) - 1, 0))
    return 1 / signal if signal * universal > 1 else universal


def _sure_threshold(magnitudes: Array, universal: float) -> float:
    """The hybrid rule: Stein's estimate is not trusted in a sub-band with almost no signal."""
    count, squares = len(magnitudes), np.sort(magnitudes) ** 2
    highest = math.sqrt(2 * math.log(count))
    if squares.mean() - 1 <= math.log2(count) ** 1.5 / math.sqrt(count):
        return highest
    below = np.arange(1, count + 1)
    risks = count - 2 * below + np.cumsum(squares) + (count - below) * squares
    return min(math.sqrt(squares[np.argmin(risks)]), highest) if risks.min() < count else 0.0


_RULES = {"bayes": _bayes_threshold, "sure": _sure_threshold, "visu": lambda _, highest: highest}
