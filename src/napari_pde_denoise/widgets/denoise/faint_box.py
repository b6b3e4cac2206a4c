"""The "Keep faint things" box."""

from ...methods.keep_faint import KeepFaint
from ...solver.compose import Chain, PerChannel, plain_methods
from ...solver.method import Method
from ..parts.method_picker import MethodPicker
from .option_box import OptionBox, inside_wrappers, without_stages


class FaintBox(OptionBox):
    """Auto has this safeguard by default. The box adds it to any other method."""

    def __init__(self, picker: MethodPicker) -> None:
        super().__init__(
            picker,
            "Keep faint things",
            "Afterwards, put back what the method took from spots that stand out from the noise.",
        )
        self.follow()

    def is_on(self, method: Method) -> bool:
        return keeps_faint(method)

    def switched(self, method: Method, on: bool) -> Method:
        return inside_wrappers(method, keeping_faint if on else without_safeguard)


def keeps_faint(method: Method) -> bool:
    return any(isinstance(stage, KeepFaint) for stage in plain_methods(method))


def without_safeguard(method: Method) -> Method:
    return without_stages(method, lambda stage: isinstance(stage, KeepFaint))


def keeping_faint(method: Method) -> Method:
    """As Auto does it: after the frames are averaged, and again at the end."""
    if isinstance(method, PerChannel):
        return PerChannel([keeping_faint(part) for part in method.methods])
    stages: list[Method] = []
    for stage in without_safeguard(method).stages():
        stages += [stage, KeepFaint(in_time=True)] if stage.frame_reach else [stage]
    return Chain(*stages, KeepFaint())
