"""Sets up a sweep of one setting."""

from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, LineEdit

from ...experiments import Sweep, sweep
from ...experiments.sweep_values import parsed_values, setting_of, sweepable
from ..parts.fields import spoken
from ..parts.layer_picker import LayerPicker
from ..parts.layout import Choice, Fold, Row, explain
from ..parts.method_picker import MethodPicker
from ..parts.task import Job
from .page import Bench, Page
from .subject import IN_VIEW_HELP, Subject
from .sweep_result import SweepResult

VALUES_HELP = (
    "Such as 1, 2, 5. Or 1:5:9 for nine even steps from 1 to 5, and 1:100:9:log for nine even "
    "ratios. Empty: every choice, or nine values around the one in the form."
)


class SweepPage(Page):
    title, action = "Sweep", "Sweep"

    def __init__(self, panel: Bench) -> None:
        super().__init__(panel)
        self.reference = LayerPicker(panel, nothing="None: estimate the error")
        self.picker = MethodPicker(first="perona-malik")
        self.setting, self.values = Choice(), LineEdit()
        self.values.native.setPlaceholderText("auto, or 1, 2, 5 or 1:5:9")
        self.in_view = CheckBox(text="Only the part in view")
        explain(self.in_view, IN_VIEW_HELP)
        self.setup = Fold(
            "Set-up",
            Row("Reference", self.reference, help="A clean image of the same scene."),
            self.picker,
            Row("Vary", self.setting, help="The other settings stay as they are above."),
            Row("Values", self.values, help=VALUES_HELP),
            self.in_view,
        )
        self.setup.unfold()
        self.result = SweepResult(panel)
        self.extend([self.setup, self.result])
        self._kind: type | None = None
        self.picker.edited.connect(self._offer_settings)
        self.setting.changed.connect(lambda: self.values.native.clear())
        self.result.discarded.connect(lambda: self.setup.unfold())
        self.result.applied.connect(self.picker.put)
        self._offer_settings()

    def fit(self, span: float) -> None:
        self.picker.fit(span)

    def start(self) -> None:
        method = self.picker.method
        setting, text = setting_of(method, self.setting.value), self.values.value.strip()
        values = parsed_values(text, setting) if text.lower() not in ("", "auto") else None
        subject = Subject.of(self.panel, self.reference.value, self.in_view.value)
        given, layout = subject.given, subject.given.source.layout
        tailored = given.tailored(method)

        def work(job: Job) -> Sweep:
            noisy, reference = subject.read()
            options: dict[str, Any] = {"axes": layout.axes, "spacing": layout.spacing}
            options |= {"reference": reference, "progress": job.progress}
            done = sweep(noisy, tailored, setting.name, values, **options)
            return replace(done, basis=subject.basis)

        def show(done: Sweep) -> None:
            self.result.put(done, method, given.layer, given.level, subject.corner)
            self.setup.retitle(f"Set-up (last: {method.title})")
            self.setup.unfold(False)  # to make room for the curve

        self.panel.work.start(work, show)

    def _offer_settings(self) -> None:
        form = self.picker.form
        if form.kind is not self._kind:
            self._kind = form.kind
            names = {spoken(name): name for name in sweepable(form.kind())}
            self.setting.offer(names, next(iter(names.values()), None))
            self.values.value = ""
