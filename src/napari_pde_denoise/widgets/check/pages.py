"""The three questions. Each page answers one for a subject, in a worker."""

from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from napari.layers import Image
from psygnal import Signal

from ...experiments import check_report as report
from ...experiments.planted_spots import Survival, plot_of, section_of, survival
from ...experiments.report.parts import Section
from ...metrics.check import Verdict, full_check
from ...metrics.labelled import Marked, Shift, shifts
from ...metrics.pair import Pair
from ...solver.image.boxes import Index, shape_of
from ..layers.lineage import account_of, whole_recipe_of
from ..layers.overlay import placement
from ..layers.regions import MARKING_LAYERS, numbered_regions
from ..parts.display import PlotView
from ..parts.layer_picker import LayerPicker
from ..parts.layout import Caution, Choice, Column, Note, Row, button
from ..parts.panel import Panel
from ..parts.task import Job, notify
from .looking import RING_COLOUR
from .rows import Rows
from .subject import Subject, all_channels

Outcome = TypeVar("Outcome")

MOST_ROWS = 500  # in a table; the export has them all
RING_SIZES, RING_PIXELS = 6, 6  # a ring's width: so many of the thing's sigmas, and so many pixels


class Page(Column, Generic[Outcome]):
    """A question, and its answer in a sentence."""

    question: ClassVar[str]
    edited = Signal()  # its own choices have changed
    answered = Signal()
    pointed = Signal(object, float, bool)  # a place in the result, its width, whether to ring it

    def __init__(self, panel: Panel) -> None:
        heading = Note(self.question)
        heading.native.setStyleSheet("QLabel { font-weight: bold; }")
        self.note, self.caution = Note(), Caution()
        super().__init__(heading)
        self.task = panel.task()
        self.outcome: Outcome | None = None
        self.subject: Subject | None = None  # that has been asked about

    def forget(self, text: str = "") -> None:
        self.task.cancel()
        self.outcome = self.subject = None
        self.clear_details()
        self.say(text)

    def ask(self, subject: Subject, result: Image) -> None:
        self.forget()
        self.subject = subject
        try:
            work = self.work(subject, result)
        except ValueError as error:
            self._failed(error)
            return
        self.task.start(work, self._done, self._failed)

    def say(self, text: str, is_caution: bool = False) -> None:
        self.note.say("" if is_caution else text)
        self.caution.say(text if is_caution else "")

    def _done(self, outcome: Outcome) -> None:
        assert self.subject is not None
        self.outcome = outcome
        self.show_outcome(outcome, self.subject.units)
        self.answered.emit()

    def _failed(self, error: Exception) -> None:
        if isinstance(error, ValueError):
            self.say(str(error))
        else:
            notify(error)

    def work(self, subject: Subject, result: Image) -> Callable[[Job], Outcome]:
        """The work for a worker, which must not touch the viewer. May raise `ValueError`."""
        raise NotImplementedError

    def show_outcome(self, outcome: Outcome, units: report.Units) -> None:
        raise NotImplementedError

    def clear_details(self) -> None:
        raise NotImplementedError

    def exported(self, outcome: Outcome, units: report.Units) -> tuple[list[Any], Section]:
        """The records and the report's section."""
        raise NotImplementedError


class LostPage(Page[Verdict]):
    question = "Did it remove something real?"

    def __init__(self, panel: Panel, add_map: Callable[[], None]) -> None:
        super().__init__(panel)
        self.rows, self.hint = Rows(), Note()
        help = "Add a layer that shows, at every pixel, how far the removed structure stands out."
        self.map_button = button("Add the map", add_map, help)
        self.extend([self.note, self.caution, self.rows, self.hint, self.map_button])
        self.rows.picked.connect(self._picked)

    def work(self, subject: Subject, result: Image) -> Callable[[Job], Verdict]:
        return lambda job: full_check(
            subject.noisy.data,
            subject.image,
            **subject.layout,
            fit=subject.fit,
            progress=job.progress,
        )

    def show_outcome(self, outcome: Verdict, units: report.Units) -> None:
        table = report.loss_table(outcome, units, MOST_ROWS)
        self.say(outcome.line, not outcome.is_chance)
        self.rows.put(table.header, [[cell.text for cell in row] for row in table.rows])
        self.hint.say(
            "Click a row to go there, then hold Before to see the source."
            if outcome.losses
            else "A faint thing can lose half its height without showing here: see Survival."
        )
        self.map_button.show()

    def clear_details(self) -> None:
        self.rows.put((), ())
        self.hint.say("")
        self.map_button.hide()

    def exported(self, outcome: Verdict, units: report.Units) -> tuple[list[Any], Section]:
        return report.loss_records(outcome, units), report.loss_section(outcome, units)

    def _picked(self, row: int) -> None:
        if self.outcome:
            loss = self.outcome.losses[row]
            self.pointed.emit(loss.position, RING_SIZES * loss.size + RING_PIXELS, True)


class SurvivalPage(Page[Survival]):
    question = "How faint a thing would have survived?"

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._layers = panel.viewer.layers
        self.channel, self.plot, self.hint = Choice(), PlotView(panel, 13), Note()
        self._channel_row = Row("Channel", self.channel, help="Where the spots are planted.")
        self._channel_row.hide()
        self.extend([self._channel_row, self.note, self.caution, self.plot, self.hint])
        self.channel.changed.connect(lambda: self.edited.emit())

    def work(self, subject: Subject, result: Image) -> Callable[[Job], Survival]:
        count = len(subject.noisy.layout.channels)
        channel = min(self.channel.value or 0, count - 1)
        self.channel.offer({str(n): n for n in range(count)}, channel)
        self._channel_row.native.setVisible(count > 1)
        recipe, own = whole_recipe_of(result), account_of(result).get("channels")
        if recipe and own and recipe.method.joins_channels:
            image = all_channels(self._layers, result, recipe)
            return lambda job: survival(image, recipe, channel=own["index"], progress=job.progress)
        if (method := subject.method) is None:
            raise ValueError(
                "This runs the result's recipe again on planted spots, and that layer has none. "
                "Choose a result of this plugin."
            )
        return lambda job: survival(
            subject.noisy.data, method, channel=channel, **subject.layout, progress=job.progress
        )

    def show_outcome(self, outcome: Survival, units: report.Units) -> None:
        self.say(outcome.summary(units.length, units.intensity))
        self.plot.put([plot_of(outcome, units.length)])
        self.hint.say(
            "Spots were added to a part of the source, and the same recipe was run on it. From the "
            "dashed line on, a detector finds them reliably in the source."
        )

    def clear_details(self) -> None:
        self.plot.put([])
        self.hint.say("")

    def exported(self, outcome: Survival, units: report.Units) -> tuple[list[Any], Section]:
        return outcome.records, section_of(outcome, units.length, units.intensity)


class RegionsPage(Page[list[Shift]]):
    question = "Did my measurements move?"

    def __init__(self, panel: Panel, chosen_result: Callable[[], Image | None]) -> None:
        super().__init__(panel)
        self._viewer, self._chosen_result = panel.viewer, chosen_result
        self.marks, self.rows = LayerPicker(panel, MARKING_LAYERS), Rows()
        draw = button("Draw boxes", self.draw, "Add a Shapes layer, ready to draw rectangles on.")
        help = "Each shape, or each label, is measured by itself."
        self.extend(
            [Row("Regions", self.marks, help=help), self.note, self.caution, self.rows, draw]
        )
        self.marks.changed.connect(lambda: self.edited.emit())
        self.rows.picked.connect(self._picked)

    def draw(self) -> None:
        if (result := self._chosen_result()) is not None:
            shapes = self._viewer.add_shapes(
                ndim=result.ndim,
                name="regions",
                face_color="transparent",
                edge_color=RING_COLOUR,
                **placement(result),
            )
            shapes.mode = "add_rectangle"
            self.marks.value = shapes

    def work(self, subject: Subject, result: Image) -> Callable[[Job], list[Shift]]:
        if self.marks.value is None:
            raise ValueError("Draw boxes on the image, or open a Labels layer.")
        find = numbered_regions(
            self._viewer, self.marks.value, result, subject.noisy.layout.index({})
        )

        def measure(_: Job) -> list[Shift]:
            axes = subject.noisy.layout.axes
            pair = Pair.of_run(subject.noisy.data, subject.image, axes, subject.fit)
            return shifts(pair, (Marked(n, region.box, region.mask) for n, region in find()))

        return measure

    def show_outcome(self, outcome: list[Shift], units: report.Units) -> None:
        """Two rows for each region, as a dock is narrow."""
        self.say(report.shift_line(outcome), any(shift.moved for shift in outcome))
        rows, shown = [], outcome[: MOST_ROWS // 2]
        for shift in shown:
            name = f"{report.shift_name(shift, outcome)}: {shift.before.pixels} px"
            error = f" ± {report.beside_error(shift.standard_error, shift.standard_error)}"
            for title, values, more in (
                (name, shift.before, error),
                ("    after", shift.after, ""),
            ):
                mean = report.beside_error(values.mean, shift.standard_error) + more
                rows.append(
                    [title, mean, report.number(values.deviation, 3), report.number(values.sum)]
                )
        marked = [2 * n + 1 for n, shift in enumerate(shown) if shift.moved]
        self.rows.put(["Region", units.titled("Mean"), "Deviation", "Sum"], rows, marked)

    def clear_details(self) -> None:
        self.rows.put((), ())

    def exported(self, outcome: list[Shift], units: report.Units) -> tuple[list[Any], Section]:
        return report.shift_records(outcome), report.shift_section(outcome, units)

    def _picked(self, row: int) -> None:
        if self.outcome and self.subject:
            box: Index = self.outcome[row // 2].box
            centre = [(side.start + side.stop - 1) // 2 for side in box]
            width = np.take(shape_of(box), self.subject.noisy.layout.smoothed_axes[-2:]).max(
                initial=1
            )
            self.pointed.emit(centre, float(width), False)
