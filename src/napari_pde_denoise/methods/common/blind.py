"""Flows that find their own stopping time."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

from ...noise.estimate import noise_findings, noise_scale
from ...noise.risk import best_time
from ...solver.flow import Flow
from ...solver.image.sample import Sample
from ...solver.method import Method
from ...solver.settings import GRADIENT, known, setting


class BlindFlow(Flow):
    """An unset `time` is the one with the least estimated error."""

    def stopping_time(self, sample: Sample) -> float:
        return best_time(self, sample)[0]


class ContrastFlow(BlindFlow):
    """An unset `contrast` is a multiple of the noise level."""

    contrast: float | None = setting(
        None,
        "Gradients well above this count as edges and are kept; higher smooths more. "
        "Unset: from the noise level.",
        unit=GRADIENT,
        gt=0,
    )

    contrast_in_deviations: ClassVar[float] = 1.0

    def calibrate(self, sample: Sample) -> Self:
        if self.contrast is not None:
            return self
        return self.replace(contrast=self.contrast_in_deviations * noise_scale(sample))

    def findings(self, sample: Sample) -> dict[str, Any]:
        return noise_findings(sample, self.contrast is None)

    def candidates(self, sample: Sample) -> Sequence[Method]:
        usual = self.contrast_in_deviations * noise_scale(sample)
        return [self.replace(contrast=usual * factor, time=None) for factor in (0.25, 0.5, 1, 2, 4)]

    @property
    def gain(self) -> float:
        """1 / contrast, once resolved."""
        return 1 / max(known(self.contrast), 1e-150)
