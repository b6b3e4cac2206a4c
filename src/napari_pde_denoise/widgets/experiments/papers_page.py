"""Reruns the papers' experiments."""

from collections.abc import Iterator

from magicgui.widgets import LineEdit
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from ...experiments import Reproduction, reproduce
from ...experiments.papers.spec import PAPERS, paper_named
from ...experiments.report.parts import Figure
from ..layers.canvas import remove_together
from ..layers.lineage import CLEAN, FIGURE, KEY, role
from ..layers.overlay import selection_kept
from ..parts.export import ExportButton
from ..parts.layout import Choice, Column, Note, Row, button
from .grid_switch import GridSwitch
from .page import Bench, Page

FOLDER_HELP = (
    "A folder with the papers' own images, such as office.png and lena512.png. Published values "
    "are compared only for those."
)


class PapersPage(Page):
    """One figure at a time is in the viewer, since all would be over a hundred layers."""

    title, action, needs_image = "Papers", "Reproduce", False

    def __init__(self, panel: Bench) -> None:
        super().__init__(panel)
        titles: dict[str, str] = {paper_named(name).short_title: name for name in PAPERS}
        self.paper, self.citation = Choice(titles | {"All five": ""}), Note()
        self.folder, self.figure, self.summary = LineEdit(), Choice(), Note()
        self.scores = Note()
        self.folder.native.setPlaceholderText("none: use stand-ins")
        self.grid = GridSwitch(panel)
        self.export = ExportButton(panel, "reproduction", panel.status)
        self.outcome = Column(
            Row("Figure", self.figure, help="Its images replace those of the last figure."),
            Row("", self.grid),
            self.scores,
            self.summary,
            Row("All tables", self.export),
        )
        self.extend(
            [
                Row("Paper", self.paper),
                self.citation,
                Row("Originals", self.folder, button("…", self._browse), help=FOLDER_HELP),
                self.outcome,
            ]
        )
        self.outcome.hide()
        self._figures: dict[str, Figure] = {}
        self.paper.changed.connect(self._cite)
        self.figure.changed.connect(self._show_figure)
        self._cite(self.paper.value)

    def start(self) -> None:
        paper, folder = self.paper.value or None, self.folder.value.strip() or None
        self.panel.work.start(
            lambda job: reproduce(paper, images=folder, progress=job.progress), self._show
        )

    def leave(self) -> None:
        self.grid.turn_off()

    def _browse(self) -> None:
        title = "The folder with the papers' images"
        if folder := QFileDialog.getExistingDirectory(self.native, title, self.folder.value):
            self.folder.value = folder

    def _cite(self, name: str) -> None:
        self.citation.say(paper_named(name).citation if name else "This takes a minute or two.")

    def _show(self, done: Reproduction) -> None:
        self._figures = dict(_figures_in(done))
        names = {name: name for name in self._figures} | {"None: remove its layers": ""}
        self.figure.offer(names, first := next(iter(names)))
        compared = sum(record["difference"] is not None for record in done.records)
        remarks = [f"{compared} values stand beside the published ones."] if compared else []
        if done.stand_ins:
            remarks.append("Stand-in images were used: their results are not the papers'.")
        self.summary.say(" ".join(remarks))
        self.export.offer(done.save)
        self.outcome.show()
        self._show_figure(first)

    def _show_figure(self, name: str) -> None:
        self.grid.present([])
        remove_together(self.viewer, [each for each in self.viewer.layers if role(each) == FIGURE])
        pictures = self._figures[name].pictures if name else ()
        self.scores.say(
            "\n".join(f"{each.label}: {each.remark}" for each in pictures if each.remark)
        )
        if pictures:
            # napari warns at every layer whose units differ from those of the others.
            units = self.viewer.layers[0].units[-2:] if self.viewer.layers else None
            layers = [
                Image(
                    picture.pixels.copy(),
                    name=picture.remark + CLEAN if picture.label == "Clean" else picture.label,
                    contrast_limits=picture.limits,
                    units=units,
                    visible=not self.viewer.layers,  # outside the grid, they must cover no image
                    colormap=picture.colormap,
                    metadata={KEY: {"role": FIGURE, "figure": name}},
                )
                for picture in pictures
            ]
            with selection_kept(self.viewer):
                self.viewer.layers.extend(layers)
            self.grid.present(layers, self.panel.is_showing(self))


def _figures_in(done: Reproduction) -> Iterator[tuple[str, Figure]]:
    papers = done.report.sections
    for paper in papers:
        prefix = f"{paper.title.partition(':')[0]}, " if len(papers) > 1 else ""
        for experiment in paper.sections:
            subject = experiment.title.partition(": ")[2]
            for figure in experiment.figures:
                if figure.pictures:
                    yield f"{prefix}{figure.caption.partition(':')[0]}: {subject}", figure
