"""The "Use neighbouring frames" box."""

from ...methods.across_time import using_frames
from ...solver.compose import changed_stages, plain_methods
from ...solver.method import Method
from ..parts.axes_box import AxesBox
from ..parts.method_picker import MethodPicker
from .faint_box import keeping_faint, keeps_faint
from .option_box import OptionBox, inside_wrappers, without_stages

SETTING = "across_time"  # as Auto has it


class FramesBox(OptionBox):
    """For a time-lapse."""

    def __init__(self, picker: MethodPicker, axes: AxesBox) -> None:
        self._axes = axes
        super().__init__(
            picker,
            "Use neighbouring frames",
            "First average each pixel over the frames that show the same there. What moves or "
            "flashes keeps to its own frames, unless it is as faint as the noise.",
        )
        axes.edited.connect(self.follow)

    def is_on(self, method: Method) -> bool:
        return uses_frames(method)

    def switched(self, method: Method, on: bool) -> Method:
        return inside_wrappers(method, _with_frames if on else frame_by_frame)

    def applies(self) -> bool:
        layout = self._axes.source.layout
        return dict(zip(layout.axes, layout.shape, strict=True)).get("T", 1) > 1


def uses_frames(method: Method) -> bool:
    return any(part.frame_reach or getattr(part, SETTING, False) for part in plain_methods(method))


def _with_frames(method: Method) -> Method:
    return keeping_faint(using_frames(method)) if keeps_faint(method) else using_frames(method)


def frame_by_frame(method: Method) -> Method:
    """The inverse of `using_frames`."""
    method = without_stages(method, lambda stage: stage.frame_reach)
    return changed_stages(
        method, lambda s: s.replace(**{SETTING: False}) if hasattr(s, SETTING) else s
    )
