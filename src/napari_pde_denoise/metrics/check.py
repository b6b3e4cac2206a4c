"""The search for lost structure, summed up in one line."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..noise.detection.findings import FRAME
from ..solver.image.boxes import size_of
from ..solver.image.sample import SAMPLE_PIXELS, patch_indices
from .lost import Loss, Search

MOST_CHANNELS = 8
# Noise alone gives these many findings in 512 x 512, and more with the root of the size.
BY_CHANCE = 0.7


@dataclass(frozen=True)
class Verdict:
    """What the search for lost structure found."""

    losses: Sequence[Loss]
    chance: float  # how many findings noise alone would give
    share: float = 1.0  # of the image that was searched

    @classmethod
    def of(cls, losses: Sequence[Loss], pixels: Sequence[int], share: float = 1.0) -> "Verdict":
        """`pixels` is how many were searched in each channel."""
        frames = [count / FRAME for count in pixels]
        return cls(losses, BY_CHANCE * sum(min(n, math.sqrt(n)) for n in frames), share)

    @property
    def count(self) -> int:
        return len(self.losses)

    @property
    def strongest(self) -> float:
        return self.losses[0].significance if self.losses else 0.0

    @property
    def is_chance(self) -> bool:
        """Whether noise alone would often give as many findings, and as strong."""
        return self.count <= self.chance + 2 * math.sqrt(self.chance) + 0.5 and self.strongest < 6

    @property
    def line(self) -> str:
        part = f"{self.share:.0%}" if self.share >= 0.01 else "under 1%"
        start = "The check" if self.share == 1 else f"A check of {part} of the image"
        if not self.losses:
            return f"{start} found no structure in what was removed."
        places = "1 place" if self.count == 1 else f"{self.count} places"
        if self.is_chance:
            return f"{start} found weak structure removed at {places}, as noise alone could give."
        strongest = "by" if self.count == 1 else "by up to"
        return (
            f"{start} found structure removed at {places}, {strongest} {self.strongest:.1f} "
            "deviations of the noise."
        )

    @property
    def record(self) -> dict[str, float]:
        """For a log."""
        return {
            "places": self.count,
            "strongest": round(self.strongest, 1),
            "expected_by_chance": round(self.chance, 1),
            "share_checked": float(f"{self.share:.3g}"),
        }


def full_check(
    noisy: ArrayLike,
    image: ArrayLike,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    fit: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Verdict:
    """`lost_structure`, with what chance would give."""
    search = Search.of(noisy, image, axes, spacing, fit)
    channels = search.layout.channels
    losses = search.losses([search.pieces(channel) for channel in channels], progress)
    return Verdict.of(losses, [size_of(channel) for channel in channels])


def quick_check(
    noisy: ArrayLike,
    image: ArrayLike,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
) -> Verdict:
    """`lost_structure`, on a sample if the image is large. Lazy arrays are read only there."""
    search = Search.of(noisy, image, axes, spacing)
    channels = search.layout.channels
    is_small = size_of(channels[0]) <= 2 * SAMPLE_PIXELS
    pieces = [
        search.pieces(channel)
        if is_small
        else [(box, box) for box in patch_indices(search.layout, channel)]
        for channel in channels
    ]
    step = math.ceil(len(channels) / MOST_CHANNELS)
    pieces = [own if n % step == 0 else [] for n, own in enumerate(pieces)]
    pixels = [sum(size_of(core) for core, _ in own) for own in pieces]
    # Patches of the sample can overlap, and then show one place twice.
    losses = list({loss.position: loss for loss in search.losses(pieces)[::-1]}.values())
    losses.sort(key=lambda loss: -loss.significance)
    return Verdict.of(losses, pixels, min(sum(pixels) / sum(map(size_of, channels)), 1))
