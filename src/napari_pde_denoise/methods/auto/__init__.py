"""One click: diagnose the noise, choose the stages that treat it, and explain the choice."""

from collections.abc import Sequence
from typing import Any, ClassVar

from ...solver.image.sample import Sample
from ...solver.method import Family, Method
from ..across_channels import AcrossChannels
from ..across_time import AcrossTime
from ..destripe import Destripe
from ..edge_enhancing import EdgeEnhancing
from ..keep_faint import KeepFaint
from ..learned_diffusion import LearnedDiffusion
from ..leave_out import LeaveOut
from ..random_impulse import RandomImpulseTV
from .choose import choose
from .diagnose import diagnose
from .explain import ADVICE, OFFERS, findings
from .wishes import Wishes

__all__ = ["ADVICE", "OFFERS", "Auto"]


class Auto(Wishes):
    """Diagnoses the noise, and runs what suits it. The outcome is deterministic.

    Padding, saturation and lettering are left out, by `LeaveOut`. Impulses go next, by
    `SaltPepperTV`, `RandomImpulseTV` or `HotPixels`. Then come `Destripe` and `AcrossTime`, if you
    ask for them.

    The smoother is `LearnedDiffusion`, or `SRAD` for ultrasound. Where the network may do badly,
    it is compared with the classical candidates, and the least estimated error (SURE) wins. That is
    after strong zero filling, in volumes whose noise has heavy tails, and in some planes with few
    photons, fine texture or coarse noise.
    The candidates are `EdgeEnhancing`; `Gaussian`, if the noise has outliers; and otherwise, in a
    volume, `PeronaMalik`. With `learned` off, they alone compete.

    Last, `KeepFaint` puts back the faint spots that smoothing took, and `RicianFloor` follows if
    you ask for it.

    `Result.method` is the ordinary method or `Chain` that ran, and `Result.info["explanation"]`
    says why. The maps are those of that method.
    """

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "Auto"
    references: ClassVar[tuple[str, ...]] = (
        "Ramani, Blu and Unser (2008). Monte-Carlo SURE: a black-box optimization of "
        "regularization parameters for general denoising algorithms. IEEE Transactions on Image "
        "Processing 17(9), 1540-1554. doi:10.1109/TIP.2008.2001404",
    )
    family: ClassVar[Family] = Family.AUTO
    strength: ClassVar[str] = "smoothing"

    def candidates(self, sample: Sample) -> Sequence[Method]:
        return [self]

    @property
    def joins_channels(self) -> bool:
        return self.across_channels

    def outcomes(self) -> tuple[Method, ...]:
        """The stages that need most memory, of those that it may choose."""
        smoothers: list[Method] = [EdgeEnhancing(), *[LearnedDiffusion()] * self.learned]
        if self.across_channels:
            smoothers = [AcrossChannels(each) for each in smoothers]
        optional = [
            (self.stripes, Destripe()),
            (self.across_time, AcrossTime()),
            (self.across_time and self.keep_faint, KeepFaint(in_time=True)),
            (self.keep_faint, KeepFaint(across_channels=self.across_channels)),
        ]
        return LeaveOut(), RandomImpulseTV(), *smoothers, *(s for on, s in optional if on)

    def resolve(self, sample: Sample) -> Method:
        return self.decide(sample)[0]

    def decide(self, sample: Sample) -> tuple[Method, dict[str, Any]]:
        return self.decide_channels([sample])[0]

    def decide_channels(
        self, samples: Sequence[Sample], guide: int | None = None
    ) -> list[tuple[Method, dict[str, Any]]]:
        if len(samples) > 1 and not self.across_channels:  # another stage joins them
            return super().decide_channels(samples, guide)
        channels = [diagnose(sample, self) for sample in samples]
        choices = zip(channels, choose(channels, self, guide), strict=True)
        return [(choice.method, findings(facts, self, choice)) for facts, choice in choices]
