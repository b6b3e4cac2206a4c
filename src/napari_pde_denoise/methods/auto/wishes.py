"""What the user can ask of Auto."""

from ...solver.method import Method
from ...solver.settings import setting


class Wishes(Method):
    """The settings of `Auto`."""

    smoothing: float = setting(
        0.0,
        "From gentler (-1) to stronger (1); higher smooths more. Zero aims at the least error.",
        usual=(-1, 1),
        ge=-1,
        le=1,
    )
    across_time: bool = setting(
        False, "Use the neighbouring frames of a time-lapse, wherever they show the same."
    )
    across_channels: bool = setting(
        False, "Smooth all channels in the same way, so that the ratios between them stay true."
    )
    stripes: bool = setting(
        False, "First remove offsets by column, row or slice, as cameras and scanners leave them."
    )
    rician: bool = setting(
        False,
        "The image is magnitude MRI: remove the noise floor that makes dim tissue read too high. "
        "This lowers the total intensity.",
    )
    keep_faint: bool = setting(
        True,
        "Put back what smoothing took from spots that stand out from the noise.",
        advanced=True,
        when_absent=False,
    )
    learned: bool = setting(True, "Allow learned diffusion. Off: only the classical methods.")
    ultrasound: bool | None = setting(
        None,
        "The image is a B-mode ultrasound scan, for SRAD. Unset: if it is shaped like a fan.",
        advanced=True,
    )
