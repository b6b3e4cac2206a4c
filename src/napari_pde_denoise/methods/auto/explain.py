"""Auto's account of itself, in words.

The first sentence is a headline that can stand alone, and the last lists the chosen stages. The
viewer shows the account before anything has run, so it says what is found and chosen, not done.
"""

from collections.abc import Iterator
from typing import Any

from ...noise.model import LEAST_CORRELATION, Noise
from ...solver.compose import plain_methods
from ...solver.method import Method
from ..across_channels import AcrossChannels
from ..keep_faint import KeepFaint
from ..learned_diffusion import LearnedDiffusion
from ..leave_out import LeaveOut
from ..rician_floor import RicianFloor
from ..salt_pepper import SaltPepperTV
from ..srad import SRAD
from .choose import Choice
from .diagnose import Facts
from .wishes import Wishes

NOTHING_TO_DO = "Found no noise, so the image stays as it is."
SHOWN_SETTINGS = ("sigma", "contrast", "q0", "time", "smoothing")

# For each setting that Auto may offer: the label of its button, and the advice. The last sentence
# of the advice is for those who have no button.
OFFERS = {
    "across_time": "Use neighbouring frames",
    "across_channels": "Denoise channels together",
    "stripes": "Remove stripes",
    "rician": "It is magnitude MRI",
    "ultrasound": "It is ultrasound",
}
ADVICE = {
    "across_time": "Most of the image is the same from frame to frame, so using neighbouring "
    "frames would remove clearly more noise. Set `across_time` for that.",
    "across_channels": "The channels show the same structures, and smoothing each in its own way "
    "biases the ratios between them. Set `across_channels` to keep those ratios true.",
    "stripes": "Whole columns, rows or slices are brighter or darker than their neighbours, and "
    "smoothing would keep these stripes. Set `stripes` to remove them.",
    "rician": "The background looks like the Rician noise of magnitude MRI, whose floor makes dim "
    "tissue read too high. Set `rician` to remove that floor.",
    "ultrasound": "The texture resembles the speckle of B-mode ultrasound, which is too coarse to "
    "count as noise. Set `ultrasound` if that is what it is.",
}


def findings(facts: Facts, wishes: Wishes, choice: Choice) -> dict[str, Any]:
    """Auto's entries in `Result.info`."""
    advice = {name: ADVICE[name] for name in choice.offers}
    headline = _headline(facts, wishes) if choice.stages else NOTHING_TO_DO
    sentences = [headline, *_details(facts, wishes, choice), *advice.values()]
    if acting := [stage for stage in choice.stages if not isinstance(stage, LeaveOut)]:
        sentences.append(f"Chose {', then '.join(map(_with_settings, acting))}.")
    found: dict[str, Any] = {"noise": facts.noise.level, "explanation": " ".join(sentences)}
    if facts.impulses:
        found["density"] = facts.impulses.density
    for stage in acting:
        if isinstance(stage, SRAD):
            found["speckle"] = stage.q0
    return found | {"advice": advice} if advice else found


def _headline(facts: Facts, wishes: Wishes) -> str:
    found = []
    if impulses := facts.impulses:
        kind = "salt-and-pepper" if isinstance(impulses, SaltPepperTV) else "random"
        share = f"{100 * impulses.density:.2g}%" if impulses.density else "a few"
        found.append(f"{kind} impulses in {share} of the pixels")
    if facts.hot_pixels:
        found.append("hot or dead pixels")
    if facts.stripes and wishes.stripes:
        found.append(f"stripes (offsets between {' and between '.join(facts.stripes.striped)})")
    if facts.is_noisy:
        found.append("the speckle of ultrasound" if facts.is_ultrasound else _named(facts.noise))
    return f"Found {' and '.join(found) or 'no noise'}."


def _named(noise: Noise) -> str:
    if noise.is_speckle:
        return f"speckle of {noise.gain**0.5:.0%} of the brightness"
    if noise.gain:
        return f"noise that grows with brightness (typically sigma {noise.typical:.3g})"
    return f"{'heavy-tailed' if noise.tails else 'Gaussian'} noise (sigma {noise.level:.3g})"


def _details(facts: Facts, wishes: Wishes, choice: Choice) -> Iterator[str]:
    if facts.is_ultrasound:
        reason = "is marked as such" if wishes.ultrasound else "is shaped like a fan"
        yield f"The image counts as ultrasound because it {reason}."
    elif facts.is_noisy:
        yield from _correlation(facts.noise)
    elif facts.is_drawn:
        yield "It has no fine texture at all, like labels, a mask or an image already smoothed."
    if choice.noise_removed is not None:
        share = min(choice.noise_removed, 0.99)
        yield f"In flat regions the noise falls by about {share:.0%}, and by less among detail."
    if choice.stages:
        yield from _left_out(facts)
    if any(stage.frame_reach for stage in choice.stages):
        yield (
            "More noise goes where frames show the same, because they are averaged there. "
            "The map `frames` tells over how many."
        )
    elif wishes.across_time and not facts.is_time_lapse:
        yield "There are no neighbouring frames to use, because the image has no time axis, T."
    if wishes.across_channels:
        yield _about_channels(facts)
    if wishes.stripes and not facts.stripes:
        yield "There are no stripes to remove."
    if any(isinstance(stage, KeepFaint) for stage in choice.stages):
        yield "Faint spots that stand out from the noise get back what smoothing takes from them."
    for stage in plain_methods(choice.method):
        if isinstance(stage, RicianFloor):
            yield "The Rician floor is removed, which lowers dim tissue and the total intensity."
        if isinstance(stage, LearnedDiffusion):
            yield (
                "The method is a learned one: a network decides where to diffuse, "
                "and intensity only moves between nearby pixels."
            )
            if not (stage.noise or stage.gain or stage.speckle):
                yield "The network sees more noise than was measured, so it judges that by itself."


def _about_channels(facts: Facts) -> str:
    if len(facts.cleaned.layout.channels) == 1:
        return "There are no other channels to use, because the image has no channel axis, C."
    if facts.is_ultrasound:
        return "Each channel is smoothed by itself, because the filter for ultrasound needs that."
    return "All channels are smoothed in the same way, so the ratios between them stay true."


def _correlation(noise: Noise) -> Iterator[str]:
    axes = [a for a, c in zip("ZYX", noise.correlation, strict=True) if c > LEAST_CORRELATION]
    if min(noise.band) < 1:
        yield f"The image was enlarged {1 / min(noise.band):.1f} times, as zero filling does."
    elif axes:
        yield f"The noise is correlated along {' and '.join(axes)}."


def _left_out(facts: Facts) -> Iterator[str]:
    kinds = ["the given padding or NaN"] if facts.missing else []
    if facts.flat_areas:
        areas = " and ".join(f"{flat.value:g} ({flat.cause})" for flat in facts.flat_areas)
        kinds.append(f"flat areas of {areas}")
    if kinds:
        share = 100 * (facts.missing + sum(flat.share for flat in facts.flat_areas))
        amount = "under 0.1" if share < 0.1 else f"{round(share, 1 if share < 10 else None):g}"
        yield f"Left out {amount}% of the pixels, which stay as they are: {', and '.join(kinds)}."


def _with_settings(method: Method) -> str:
    if isinstance(method, AcrossChannels):
        return f"AcrossChannels({_with_settings(method.method)})"
    shown = (name for name in SHOWN_SETTINGS if hasattr(method, name))
    settings = ", ".join(f"{name}={getattr(method, name):.3g}" for name in shown)
    return f"{type(method).__name__}({settings})"
