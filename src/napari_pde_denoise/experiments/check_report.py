"""What a check found, as records, tables and a report. The widget and the command share these."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..files.drafts import Inputs, write_text
from ..files.spreadsheet import csv_text
from ..metrics.check import Verdict
from ..metrics.labelled import MOVED, Shift
from .planted_spots import FULL_WIDTH
from .report.parts import Cell, Section, Table

MOST_ROWS = 200  # in a report; the CSV file has them all


@dataclass(frozen=True)
class Units:
    """How to speak of an image's lengths and values."""

    axes: str
    pixel_size: float = 1.0
    length: str = ""  # none: lengths are in pixels
    intensity: str = ""

    @classmethod
    def of(
        cls, axes: str, spacing: Sequence[float] | None, unit: str | None, modality: str | None
    ) -> "Units":
        sizes = dict(zip((a for a in axes if a in "ZYX"), spacing or (), strict=False))
        in_planes = [size for letter, size in sizes.items() if letter != "Z"]
        length = unit if unit and in_planes else ""
        pixel_size = min(in_planes) if length else 1.0
        return cls(axes, pixel_size, length.replace("um", "µm"), "HU" * (modality == "CT"))

    def titled(self, title: str) -> str:
        return f"{title} ({self.intensity})" if self.intensity else title


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def beside_error(value: float, error: float) -> str:
    """With as many decimals as the error's first two digits take."""
    if not error > 0 or math.isnan(value):
        return number(value)
    decimals = 1 - math.floor(math.log10(error))
    return f"{value:.{max(decimals, 0)}f}" if -6 <= decimals <= 6 else number(value, 6)


def loss_records(verdict: Verdict, units: Units) -> list[dict[str, Any]]:
    names = [f"{a}{n}" if units.axes.count(a) > 1 else a for n, a in enumerate(units.axes)]
    return [
        dict(zip(names, loss.position, strict=True))
        | {"size": loss.size, "significance": loss.significance, "height": loss.height}
        for loss in verdict.losses
    ]


def loss_table(verdict: Verdict, units: Units, most: int = MOST_ROWS) -> Table:
    rows = [
        (
            ", ".join(map(str, loss.position)),
            number(FULL_WIDTH * loss.size * units.pixel_size, 2),
            number(loss.height, 3),
            f"{loss.significance:.1f}",
        )
        for loss in verdict.losses[:most]
    ]
    width = f"Width ({units.length or 'px'})"
    header = [", ".join(units.axes), width, units.titled("Lost"), "Deviations"]
    caption = f"The {most} strongest of {verdict.count}" * (verdict.count > most)
    return Table(caption, header, [[Cell(text) for text in row] for row in rows])


def loss_section(verdict: Verdict, units: Units) -> Section:
    tables = [loss_table(verdict, units)] if verdict.losses else []
    return Section("Did it remove something real?", [verdict.line], tables)


def shift_records(shifts: Sequence[Shift]) -> list[dict[str, Any]]:
    return [
        {"region": shift.label, "channel": shift.channel, "pixels": shift.before.pixels}
        | {
            f"{name}_{when}": getattr(statistics, name)
            for name in ("mean", "deviation", "sum")
            for when, statistics in (("before", shift.before), ("after", shift.after))
        }
        | {"standard_error": shift.standard_error, "moved": shift.moved}
        for shift in shifts
    ]


def shift_name(shift: Shift, shifts: Sequence[Shift]) -> str:
    has_channels = shifts[0].channel != shifts[-1].channel or shift.channel
    return f"{shift.label}, channel {shift.channel}" if has_channels else str(shift.label)


def shift_table(shifts: Sequence[Shift], units: Units, most: int = MOST_ROWS) -> Table:
    header = ["Region", "Pixels", units.titled("Mean"), "After", "Standard error"]
    header += ["Deviation", "After", "Sum", "After", "Moved"]
    rows = []
    for shift in shifts[:most]:
        before, after = shift.before, shift.after
        texts = [
            shift_name(shift, shifts),
            str(before.pixels),
            beside_error(before.mean, shift.standard_error),
        ]
        texts += [beside_error(after.mean, shift.standard_error), number(shift.standard_error, 2)]
        texts += [number(before.deviation, 3), number(after.deviation, 3)]
        texts += [number(before.sum, 5), number(after.sum, 5), "yes" * shift.moved]
        rows.append([Cell(text) for text in texts])
    return Table(f"The first {most} of {len(shifts)}" * (len(shifts) > most), header, rows)


def shift_line(shifts: Sequence[Shift]) -> str:
    moved = sum(shift.moved for shift in shifts)
    beyond = f"by more than {MOVED:g} standard errors"
    if not shifts:
        return "No region lies on the image."
    if len(shifts) == 1:
        return f"The mean {'moved' if moved else 'did not move'} {beyond}."
    return f"{moved or 'None'} of the {len(shifts)} means moved {beyond}."


def shift_section(shifts: Sequence[Shift], units: Units) -> Section:
    tables = [shift_table(shifts, units)] if shifts else []
    return Section("Did the measurements move?", [shift_line(shifts)], tables)


def write(
    path: Path, records: list[dict[str, Any]], report: Section, overwrite: bool, inputs: Inputs
) -> None:
    """The records, or the report if the path ends in .html."""
    if path.suffix.lower() == ".html":
        from .report.html import render  # Matplotlib is slow to import

        write_text(path, render(report), overwrite, inputs)
    else:
        write_text(path, csv_text(records), overwrite, inputs)
