"""Puts results on disk: in a folder as CSV and HTML, or as one of the two."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...files.writing import draft_folder
from .parts import Section
from .spreadsheet import csv_text

PathLike = str | os.PathLike[str]


def is_folder(output: Path) -> bool:
    return output.suffix.lower() not in (".csv", ".html")


def paths_for(output: Path) -> list[Path]:
    return [output / "results.csv", output / "report.html"] if is_folder(output) else [output]


def check_free(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse what could not be saved, before any work is done."""
    for path in paths:
        holder = next(parent for parent in path.absolute().parents if parent.exists())
        if not holder.is_dir():
            raise ValueError(f"{holder} is a file, not a folder. Choose another name.")
        if path.is_dir():
            raise ValueError(f"{path} is a folder, which is never replaced. Choose another name.")
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists. Choose another name, or allow it to be overwritten.")


def save_results(
    output: PathLike, records: Sequence[Mapping[str, Any]], report: Section, overwrite: bool
) -> list[Path]:
    """Each file gets its name only once it is complete."""
    paths = paths_for(Path(output).expanduser())
    check_free(paths, overwrite)
    for path in paths:
        if path.suffix.lower() == ".csv":
            text = csv_text(records)
        else:
            from .html import render  # Matplotlib is slow to import

            text = render(report)
        with draft_folder(path.parent) as drafts:
            (drafts / path.name).write_bytes(text.encode("utf-8", "backslashreplace"))
            (drafts / path.name).replace(path)
    return paths
