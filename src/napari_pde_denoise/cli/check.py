"""`pde-denoise check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .compare import (
    MEASURES_PANEL,
    OUTPUT_PANEL,
    OverwriteOption,
    opened,
    pixels_like,
    say_written,
)
from .console import progress_bar, say
from .options import AxesOption, SpacingOption, option

if TYPE_CHECKING:
    from ..experiments.report.parts import Table
    from ..files.image import ImageFile
    from ..solver.method import Method

PRINTED_LOSSES, PRINTED_REGIONS = 10, 40
REPORT = "report.html"


def check(
    noisy: Annotated[Path, typer.Argument(metavar="NOISY", help="The image before denoising.")],
    denoised: Annotated[
        Path, typer.Argument(metavar="DENOISED", help="The result, of this or any other tool.")
    ],
    labels: Annotated[
        Path | None,
        option("--labels", "FILE", MEASURES_PANEL, "Measure each label's region before and after."),
    ] = None,
    no_survival: Annotated[
        bool,
        option("--no-survival", "", MEASURES_PANEL, "Plant no spots, which saves a few seconds."),
    ] = False,
    fit: Annotated[
        bool,
        option("--fit", "", MEASURES_PANEL, "Fit a gain and an offset, if the result is rescaled."),
    ] = False,
    axes: AxesOption = None,
    spacing: SpacingOption = None,
    output: Annotated[
        Path | None,
        option(
            "--output",
            "PATH",
            OUTPUT_PANEL,
            "A folder for report.html and a CSV file of each table; or one .html file; or one "
            ".csv file, of the regions if there are --labels, and else of the places.",
            "-o",
        ),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Check a result: what it lost, how faint a spot would survive, and what moved in regions.

    Spots are planted only if DENOISED carries its recipe, as this command's outputs do.
    """
    from .. import files
    from ..experiments import check_report as report
    from ..experiments import planted_spots
    from ..experiments.report.parts import Section
    from ..files.drafts import check_free
    from ..files.reading import loaded
    from ..metrics.check import full_check
    from ..metrics.labelled import marked_by, shifts
    from ..metrics.pair import Pair

    source = opened(noisy, axes, spacing)
    data = pixels_like(denoised, source)
    layout: dict[str, Any] = {"axes": source.axes, "spacing": source.spacing}
    pair = Pair.of_run(source.data, data, source.axes, fit)
    marks = list(marked_by(loaded(files.read(labels).data), pair.layout)) if labels else None
    method = None if no_survival else _method_for(denoised, source)
    names = ["lost", *["survival"] * bool(method), *["regions"] * bool(labels)]
    targets = _targets(output.expanduser(), names) if output else {}
    inputs: list[Any] = [noisy, denoised, *([labels] if labels else []), *source.inputs]
    for path in targets.values():
        check_free(path, overwrite, inputs)

    units = report.Units.of(source.axes, source.spacing, source.unit, source.modality)
    with progress_bar("Searching the residual") as progress:
        verdict = full_check(source.data, data, **layout, fit=fit, progress=progress)
    say(verdict.line)
    _print(report.loss_table(verdict, units, PRINTED_LOSSES))
    sections = [report.loss_section(verdict, units)]
    records: dict[str, Any] = {"lost": report.loss_records(verdict, units)}
    if method:
        records["survival"], count = [], len(pair.layout.channels)
        for channel in range(count):
            with progress_bar("Planting spots") as progress:
                found = planted_spots.survival(
                    source.data, method, channel=channel, **layout, progress=progress
                )
            prefix = f"Channel {channel}: " * (count > 1)
            say(prefix + found.summary(units.length, units.intensity))
            sections.append(planted_spots.section_of(found, units.length, units.intensity, prefix))
            records["survival"] += [{"channel": channel} | each for each in found.records]
    elif not no_survival:
        say(f"{denoised} carries no recipe for this image, so no spots were planted.")
    if marks is not None:
        moves = shifts(pair, marks)
        say(report.shift_line(moves))
        _print(report.shift_table(moves, units, PRINTED_REGIONS))
        sections.append(report.shift_section(moves, units))
        records["regions"] = report.shift_records(moves)
    whole = Section(f"A check of {denoised}", [f"Its source is {noisy}."], sections=sections)
    for name, path in targets.items():
        report.write(path, records.get(name, []), whole, overwrite, inputs)
    say_written(list(targets.values()))


def _method_for(denoised: Path, source: "ImageFile") -> "Method | None":
    """The method that made a file, if it read the axes as they are read here."""
    from ..files.reading import read_recipe

    try:
        recipe = read_recipe(denoised)
    except (ValueError, OSError):  # other tools' outputs carry none
        return None
    return recipe.method if recipe.axes in (None, source.axes) else None


def _targets(output: Path, names: list[str]) -> dict[str, Path]:
    """The file for each table that is to be written, and for the report."""
    if output.suffix.lower() == ".html":
        return {REPORT: output}
    if output.suffix.lower() == ".csv":
        return {"regions" if "regions" in names else "lost": output}
    return {name: output / f"{name}.csv" for name in names} | {REPORT: output / REPORT}


def _print(table: "Table") -> None:
    if not table.rows:
        return
    lines = [list(table.header), *([cell.text for cell in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *numbers in lines:
        cells = (text.rjust(width) for text, width in zip(numbers, widths[1:], strict=True))
        say("  ".join(["", first.ljust(widths[0]), *cells]).rstrip())
    if table.caption:
        say(f"  {table.caption}. --output writes them all.")
