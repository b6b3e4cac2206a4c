"""The safeguard that keeps what can be detected."""

from collections.abc import Sequence
from typing import ClassVar, Self

from ..noise.detection.band_noise import BandNoise
from ..noise.detection.bands import PLANE, WIDTHS
from ..noise.detection.calibration import noise_in_space, noise_in_time
from ..noise.detection.responses import Change
from ..noise.model import Terms
from ..solver.grid import Field, Grid, Spacing
from ..solver.image.sample import Sample
from ..solver.map import Map
from ..solver.method import Channel, Evolution, Method
from ..solver.settings import INTENSITY, known, setting
from .common import putting_back
from .common.temporal.clips import read_clips


class KeepFaint(Method):
    """Puts back what the method before it took from spots that stand out from the noise.

    Put it after any method: `Chain(PeronaMalik(), KeepFaint())`. Auto does so by itself.

    Matched filters look for round things, bright or dark, with Gaussian widths from 0.75 to 4.8
    pixels. A thing counts if it stands nearly five deviations above the noise, which chance does
    about once in 512 x 512 pixels. If the method took more than a sixth of it, a Gaussian spot
    makes up most of the loss. Its light comes from the surroundings, where the method had spread
    it, so the total is kept and no value leaves the input's range.

    A lone pixel does not count, since it cannot be told from a hot one. The maps are those of the
    method before it.
    """

    name: ClassVar[str] = "keep-faint"
    title: ClassVar[str] = "Keep faint things"
    references: ClassVar[tuple[str, ...]] = (
        "Murtagh, Starck and Bijaoui (1995). Image restoration with noise suppression using a "
        "multiresolution support. Astronomy and Astrophysics Supplement Series 112, 179-189.",
    )
    maps: ClassVar[tuple[Map, ...]] = ()
    handles_holes: ClassVar[bool] = True

    caution: float = setting(
        0.0,
        "Raises the threshold by so many deviations. Higher keeps fewer chance peaks, and fewer "
        "faint things.",
        usual=(-1, 3),
        ge=-2,
        le=100,
    )
    in_time: bool = setting(
        False,
        "Look for things that come and go between frames, as is right after `AcrossTime`.",
    )
    across_channels: bool = setting(
        False,
        "Put back in every channel what is found in any, so that their ratios stay.",
        advanced=True,
    )
    noise: tuple[float, float, float, float] | None = setting(
        None,
        "The noise's finest detail, as (sigma, gain, speckle, dark): its variance at v above dark "
        "is sigma² + gain v + (speckle v)². Unset: estimated.",
        unit=INTENSITY,
        advanced=True,
    )
    spectrum: tuple[float, ...] | None = setting(
        None,
        "The noise's deviation at each of the six widths, as a multiple of white noise's. "
        "Unset: measured, or white if `noise` is set.",
        advanced=True,
    )
    skew: float | None = setting(
        None,
        "The noise's third cumulant over its variance: in shot noise, one photon's intensity. "
        "Unset: measured, or zero if `noise` is set.",
        unit=INTENSITY,
        advanced=True,
    )
    kurtosis: float | None = setting(
        None,
        "The noise's excess kurtosis, beyond that of shot noise. "
        "Unset: measured, or zero if `noise` is set.",
        advanced=True,
        ge=0,
        le=1e6,
    )

    @property
    def alignment(self) -> int:  # type: ignore[override]
        return self._rule(PLANE).cell

    @property
    def looks_back(self) -> int:
        return 1

    @property
    def joins_channels(self) -> bool:
        return self.across_channels

    @property
    def frame_reach(self) -> int:
        return putting_back.reach(self._rule(PLANE))[0] if self.in_time else 0

    def resolve(self, sample: Sample) -> Self:
        if self.noise is not None:
            found = BandNoise(Terms(*self.noise), (1.0,) * len(WIDTHS))
        elif self.in_time:  # a sample passes unchanged through a stage that works across frames
            found = noise_in_time(sample, read_clips(sample))
        else:
            found = (sample.previous or sample).estimate(noise_in_space)
        estimates = {
            "noise": tuple(found.terms),
            "spectrum": found.spectrum,
            "skew": found.skew,
            "kurtosis": found.kurtosis,
        }
        return self.replace(**{k: v for k, v in estimates.items() if getattr(self, k) is None})

    def check(self, spacing: Spacing) -> None:
        if self.noise and not (self.noise[0] > 0 and min(self.noise[1:3]) >= 0):
            raise ValueError(
                f"noise needs a sigma above 0, and a gain and a speckle of 0 or more, not "
                f"{self.noise}."
            )
        if self.spectrum is not None and (
            len(self.spectrum) != len(WIDTHS) or min(self.spectrum) <= 0
        ):
            raise ValueError(
                f"spectrum needs {len(WIDTHS)} numbers above 0, one for each of the widths "
                f"{WIDTHS}, not {self.spectrum}."
            )

    def reach(self, spacing: Spacing, steps: int) -> tuple[int, ...]:
        across, within = putting_back.reach(self._rule(spacing))
        return (0 if self.in_time else across, within, within)[-len(spacing) :]

    def copies(self, ndim: int) -> int:
        return 18

    def start(self, u: Field, grid: Grid) -> Evolution:
        return self.start_channels([Channel(self, u, grid)])[0]

    def start_channels(self, channels: Sequence[Channel]) -> list[Evolution]:
        changes = []
        for method, u, grid in channels:
            assert isinstance(method, KeepFaint)
            changes.append(method._change(u, grid))
        rule = self._rule(channels[0].grid.spacing)
        images = putting_back.put_back(changes, rule, self.caution)
        return [
            Evolution.finished(channel.grid.pack(image))
            for channel, image in zip(channels, images, strict=True)
        ]

    def _rule(self, spacing: Spacing) -> putting_back.Rule:
        return putting_back.rule_in_time() if self.in_time else putting_back.rule_in_space(spacing)

    def _change(self, u: Field, grid: Grid) -> Change:
        tails = known(self.skew), known(self.kurtosis)
        noise = BandNoise(Terms(*known(self.noise)), known(self.spectrum), *tails)
        change = Change.on_grid(u, grid, noise)
        if grid.noise_share is None or self.in_time:  # its input is then from before the averaging
            return change
        return change._replace(noise_share=grid.pixels(grid.noise_share))
