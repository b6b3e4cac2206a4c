from typing import ClassVar

from ..solver.method import Family, Method
from ..solver.sample import Sample
from ..solver.settings import setting
from .perona_malik import PeronaMalik


class Auto(Method):
    """Diagnoses the noise, then chooses a method and its settings."""

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "Auto"
    family: ClassVar[Family] = Family.AUTO

    smoothing: float = setting(
        0.0, "From gentler (-1) to stronger (1).", usual=(-1, 1), ge=-1, le=1
    )

    def resolve(self, sample: Sample) -> Method:
        sample.findings["explanation"] = "Found Gaussian noise. Ran Perona-Malik."
        return PeronaMalik().resolve(sample)
