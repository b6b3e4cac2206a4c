"""Puts results on disk: in a folder as CSV and HTML, or as one of the two."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...files import drafts
from ...files.guard import Inputs
from ...files.spreadsheet import csv_text
from .parts import Section

PathLike = str | os.PathLike[str]


def is_folder(output: Path) -> bool:
    return output.suffix.lower() not in (".csv", ".html")


def paths_for(output: Path) -> list[Path]:
    return [output / "results.csv", output / "report.html"] if is_folder(output) else [output]


def check_free(paths: Iterable[Path], overwrite: bool, inputs: Inputs = ()) -> None:
    """Refuse what could not be saved, before any work is done."""
    inputs = list(inputs)
    for path in paths:
        drafts.check_free(path, overwrite, inputs)


def save_results(
    output: PathLike,
    records: Sequence[Mapping[str, Any]],
    report: Section,
    overwrite: bool,
    inputs: Inputs = (),
) -> list[Path]:
    """Each file gets its name only once it is complete, and none replaces one of the `inputs`."""
    paths, inputs = paths_for(Path(output).expanduser()), list(inputs)
    check_free(paths, overwrite, inputs)
    for path in paths:
        if path.suffix.lower() == ".csv":
            text = csv_text(records)
        else:
            from .html import render  # Matplotlib is slow to import

            text = render(report)
        drafts.write_text(path, text, overwrite, inputs)
    return paths
