"""Files in, files out: a face on the batch loop that the command runs too."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox, LineEdit
from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from ...methods.auto import Auto
from ...processing.batch import Found, find
from ...processing.jobs import Batch, Job, Status
from ...processing.log import Log, log_in
from ..parts import task
from ..parts.axes_box import PADDING_HELP
from ..parts.fields import numbers
from ..parts.layout import Choice, Column, Fold, Note, Row, button, explain
from ..parts.panel import Panel
from ..parts.task_bar import REFRESH_MILLISECONDS, TaskBar
from ..parts.warm_up import warm_up
from ..saving.dialog import FORMATS, TYPES
from ..saving.signals import tidying_on_signals
from .method_box import MethodBox
from .places import Places
from .table import JobTable

PAUSE_MILLISECONDS = 200  # for typing to settle
REDO = "redo"
FORMAT_HELP = (
    "By default each output has its input's format, but DICOM becomes NIfTI or TIFF, and JPEG "
    "becomes PNG. Choose DICOM for a derived series; it alone carries the patient's identity."
)
HINT = "Choose the files or the folder to denoise."


class BatchWidget(Panel):
    """Lists the files as soon as they are chosen, so that a mistake shows before Run."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.listing, self.work = self.task(), tidying_on_signals(self.task())
        self.places, self.methods, self.table = Places(), MethodBox(self), JobTable()
        formats = {f"{name} ({ends[0]})": ends[0] for name, ends in FORMATS.items()}
        self.format = Choice({"As each input": None} | formats)
        self.overwrite = Choice(
            {"Skip the file": False, "Redo if its recipe differs": REDO, "Overwrite it": True}
        )
        self.dtype = Choice({"Automatic": None} | {name: name for name in TYPES})
        self.axes, self.every_series = LineEdit(), CheckBox(text="Every series", value=True)
        self.axes.native.setPlaceholderText("as each file says")
        self.padding = LineEdit()
        self.padding.native.setPlaceholderText("as each file says")
        explain(self.every_series, "Of a file with several scenes or positions; else the first.")
        self.more = Fold(
            "More settings",
            Row("Axes", self.axes, help="For every file, such as TYX."),
            Row("Padding", self.padding, help=PADDING_HELP),
            Row("Type", self.dtype, help="Automatic keeps each file's own."),
            Row("", self.every_series),
        )
        self.form = Column(
            self.places,
            self.methods,
            Row("Format", self.format, help=FORMAT_HELP),
            Row("If it exists", self.overwrite, help="What to do about an output that is there."),
            self.more,
        )
        self.status, self.progress = Note(HINT), TaskBar(self.work)
        self.run_button = button("Run", self.run, "Denoise each file into the output folder.")
        self.run_button.native.setStyleSheet("QPushButton { font-weight: bold; }")
        self.body.extend([self.form, self.table])
        self.fill_height()
        self.footer.extend([self.status, self.progress, self.run_button])

        self._jobs: list[Job] = []  # the worker replaces its entries as it goes
        self._batch: Batch | None = None
        self._log: Path | None = None
        self._pause, self._refresh = QTimer(self.native), QTimer(self.native)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._find_files)
        self._refresh.timeout.connect(self._show_progress)
        entries = (self.axes, self.padding)
        for control in (self.format, self.overwrite, self.dtype, self.every_series, *entries):
            control.changed.connect(lambda: self._edited())
        self.places.edited.connect(self._edited)
        self.methods.edited.connect(self._method_edited)
        self._lent_axes = ""
        self._show_state()
        warm_up(self.task(), Auto(), None)

    @property
    def running(self) -> bool:
        """Also while a cancelled batch is still winding down."""
        return self._refresh.isActive()

    def run(self) -> None:
        if (batch := self._batch) is None or self.running:
            return
        jobs = self._jobs = [Job(job.item, job.path) for job in self._jobs]
        log = self._log = log_in(jobs[0].path.parent)

        def work(control: task.Job) -> None:
            def changed(number: int, job: Job) -> None:
                jobs[number] = job
                control.share = (number + job.share) / len(jobs)

            Log(log).running(batch, jobs, changed, cancel=control.cancel)

        self.work.start(work, lambda _: None)
        self._refresh.start(REFRESH_MILLISECONDS)
        self._show_progress()

    def reopening(self) -> None:
        self.methods.result.refresh()

    def _method_edited(self) -> None:
        if not self.running and self.axes.value == self._lent_axes:
            self.axes.value = self._lent_axes = self.methods.axes
            if self._lent_axes:
                self.more.unfold()
        self._edited()

    def _edited(self) -> None:
        if not self.running:
            self._batch = None
            self.listing.cancel()
            self._pause.start(PAUSE_MILLISECONDS)
            self._show_state()

    def _find_files(self) -> None:
        if not (names := self.places.names):
            self._refuse(HINT)
            return
        try:
            batch = Batch(
                self.methods.method,
                axes=self.axes.value.strip() or None,
                fallback_axes=self.methods.fallback_axes,
                padding=numbers(self.padding.value, "Padding") or None,
                dtype=self.dtype.value,
                overwrite=self.overwrite.value is True,
                skip_existing=self.overwrite.value is not True,
                redo_changed=self.overwrite.value == REDO,
            )
        except ValueError as error:
            self._refuse(error)
            return
        folder, suffix, every = self.places.folder, self.format.value, self.every_series.value

        def work(_: task.Job) -> tuple[Found, list[Job]]:
            found = find(names, every_series=every, output=folder)
            return found, batch.jobs(found.items, folder, suffix)

        self.status.say("Looking at the files…")
        self.listing.start(work, partial(self._listed, batch), self._refuse)

    def _listed(self, batch: Batch, listed: tuple[Found, list[Job]]) -> None:
        self._batch, (found, self._jobs) = batch, listed
        self.table.put(self._jobs)
        there = sum(job.path.exists() for job in self._jobs)
        fate = {False: "skipped", REDO: "redone if their recipe differs", True: "overwritten"}
        self.status.say(
            f"{len(self._jobs)} to denoise into {self._jobs[0].path.parent}."
            + f" {there} of the outputs exist, and will be {fate[self.overwrite.value]}."
            * bool(there)
            + _passed_over(found.strays)
        )
        self._show_state()

    def _refuse(self, problem: object) -> None:
        self.table.put([])
        self.status.say(re.sub(r"(?<= )-o\b", "output", str(problem)))  # the command's word

    def _show_progress(self) -> None:
        over = self.work.idle and not self.work.busy
        self.table.put(jobs := list(self._jobs))
        counts = Counter(job.status for job in jobs)
        ends = (Status.WRITTEN, Status.SKIPPED, Status.FAILED, Status.CANCELLED)
        tally = ", ".join(f"{counts[end]} {end}" for end in ends if counts[end] or end is ends[0])
        others = sum(job.other_recipe for job in jobs)
        notable = any(job.error or job.has_warning for job in jobs)
        logged = self._log.name if over and self._log and self._log.exists() else ""
        self.status.say(
            f"{tally} of {len(jobs)}."
            + f" {others} of the skipped outputs came from another recipe." * bool(others)
            + " Click a coloured row for the reason." * notable
            + f" The output folder has a log, {logged}." * bool(logged)
        )
        if over:
            self._refresh.stop()
        self._show_state()

    def _show_state(self) -> None:
        self.form.enabled = not self.running
        self.run_button.enabled = self._batch is not None and not self.running


def _passed_over(strays: Sequence[Path]) -> str:
    names = ", ".join(path.name for path in strays[:3]) + ", …" * (len(strays) > 3)
    return f" Not images: {names}." if strays else ""
