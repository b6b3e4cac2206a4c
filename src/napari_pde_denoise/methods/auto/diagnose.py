"""What Auto finds out about an image. `choose.py` says what follows from it."""

from dataclasses import dataclass

import numpy as np

from ...noise.estimate import estimate_noise
from ...noise.flat_areas import FlatArea, find_flat_areas, is_drawn, missing_share
from ...noise.impulses import find_impulse_kind
from ...noise.model import Noise
from ...noise.rician import background_sigma
from ...noise.stripes import may_have_stripes
from ...noise.ultrasound import is_sector_scan, looks_like_b_mode
from ...solver.execution.loop import sample_after
from ...solver.grid import Array
from ...solver.image.boxes import Index
from ...solver.image.sample import Sample
from ..across_time import is_time_lapse, would_help
from ..common.channel_weights import share_structure
from ..destripe import Destripe
from ..hot_pixels import HotPixels, find_hot_pixels
from ..leave_out import LeaveOut
from ..random_impulse import RandomImpulseTV
from ..salt_pepper import SaltPepperTV
from .wishes import Wishes

# Once this share of the pixels was impulses, noise under this share of the range is left alone.
MANY_IMPULSES, FAINT_NOISE = 0.01, 0.025
BULK = (0.002, 0.998)  # the quantiles of that range, which leave out the impulses that were missed
MOSTLY_ALONE = 20  # a filter that mends so many times more pixels than stand alone erases strokes
COMPARED_PIXELS = 1 << 21  # of all the channels that are compared, which bounds the memory

ImpulseFilter = SaltPepperTV | RandomImpulseTV


@dataclass(frozen=True)
class Facts:
    """A fault hides what lies beneath it, so each fact is measured without the faults above it.

    A fault is therefore given as the resolved filter that removes it, or None if it is absent.
    """

    missing: float  # the share of the pixels that is NaN, or was left out by the user
    flat_areas: tuple[FlatArea, ...]
    is_ultrasound: bool
    impulses: ImpulseFilter | None
    hot_pixels: HotPixels | None
    stripes: Destripe | None  # `cleaned` keeps them, unless the user wants them removed
    cleaned: Sample  # the sample without those faults
    noise: Noise
    is_noisy: bool  # enough noise remains to be worth smoothing
    is_drawn: bool  # it has no texture at all, like a mask
    resembles_ultrasound: bool
    looks_rician: bool
    is_time_lapse: bool
    frames_would_help: bool
    channels_share_structure: bool  # asked once for an image, with its first channel


def diagnose(sample: Sample, wishes: Wishes) -> Facts:
    missing, flat_areas = missing_share(sample), tuple(find_flat_areas(sample))
    is_ultrasound = is_sector_scan(sample) if wishes.ultrasound is None else wishes.ultrasound
    for stage in leaving_out(flat_areas):
        sample = sample_after(sample, stage)

    impulses, hot_pixels, stripes, mended = None, None, None, 0.0
    if not is_ultrasound:
        impulses, sample, mended = _without_impulses(sample)
        if found := find_hot_pixels(sample):
            hot_pixels, sample = found

    if wishes.stripes or (not is_ultrasound and may_have_stripes(sample)):
        destripe = Destripe().resolve(sample)
        stripes = destripe if destripe.striped else None
    if stripes and wishes.stripes:
        sample = sample_after(sample, stripes)

    noise = sample.estimate(estimate_noise)
    faint = FAINT_NOISE * np.ptp(np.quantile(sample.values, BULK)) if mended >= MANY_IMPULSES else 0
    return Facts(
        missing=missing,
        flat_areas=flat_areas,
        is_ultrasound=is_ultrasound,
        impulses=impulses,
        hot_pixels=hot_pixels,
        stripes=stripes,
        cleaned=sample,
        noise=noise,
        is_noisy=is_ultrasound or noise.level > faint,
        is_drawn=sample.estimate(is_drawn),
        resembles_ultrasound=not is_ultrasound and looks_like_b_mode(sample),
        looks_rician=not is_ultrasound and sample.estimate(background_sigma) is not None,
        is_time_lapse=is_time_lapse(sample),
        frames_would_help=would_help(sample),
        channels_share_structure=not wishes.across_channels and _leads_alike_channels(sample),
    )


def leaving_out(flat_areas: tuple[FlatArea, ...]) -> list[LeaveOut]:
    """One stage for each size from which an area counts."""
    return [
        LeaveOut(values=tuple(flat.value for flat in flat_areas if flat.area == area), area=area)
        for area in sorted({flat.area for flat in flat_areas})
    ]


def _leads_alike_channels(sample: Sample) -> bool:
    """Whether this is the first of several channels that have their edges in common."""
    channels = sample.layout.channels
    if len(channels) < 2 or sample.channel != channels[0]:
        return False
    count = min(len(channels), max(COMPARED_PIXELS // sample.patches.size, 2))
    numbers = np.linspace(0, len(channels) - 1, count).round().astype(int)
    samples = [sample, *(Sample.of(sample.source, channels[n]) for n in numbers[1:])]

    def without_its_holes(blocks: list[Array], box: Index) -> list[Array]:
        """The edge of a padding is common to all channels, and says nothing."""
        return [np.where(np.isnan(blocks[0]), np.nan, block) for block in blocks]

    if sample.values.size < sample.patches.size:
        samples = Sample.mapped_together(samples, without_its_holes)
    return share_structure(samples)


def _without_impulses(sample: Sample) -> tuple[ImpulseFilter | None, Sample, float]:
    """The filter for them, the sample after it, and the share of the pixels that it mends."""
    if impulses := find_impulse_kind(sample):
        kind = RandomImpulseTV if impulses.kind == "random" else SaltPepperTV
        remover = kind(value_range=impulses.value_range).resolve(sample)
        after = sample_after(sample, remover)
        mended = float(np.mean(np.abs(after.patches - sample.patches) > 0))
        if mended <= MOSTLY_ALONE * impulses.seen:
            return remover, after, mended
    return None, sample, 0.0
