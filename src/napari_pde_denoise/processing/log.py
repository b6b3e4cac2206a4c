"""A batch's log: a table with a row for each file, on what was found, run and checked."""

import csv
import json
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from ..files.denoising.wording import in_words
from ..files.drafts import check_free, write_text
from ..files.guard import Inputs
from ..files.spreadsheet import csv_text
from ..files.writing import installed_version
from .jobs import Batch, Job, Status

LOG_NAME = "denoise-log"
COLUMNS = (
    *("input", "series", "output", "status", "warnings", "error", "image", "noise", "findings"),
    *("method", "check", "remarks", "recipe", "version", "time"),
)
ENDED = (Status.WRITTEN, Status.SKIPPED, Status.FAILED)
SAVING_SECONDS = 10  # the whole table is written anew, so not after each of many quick files

Row = dict[str, Any]


class Log:
    """A resumed batch adds to its log. A skipped file keeps the row from when it was written."""

    def __init__(self, path: Path, overwrite: bool = False, inputs: Inputs = ()) -> None:
        """With `overwrite`, it may replace a table that is not a log."""
        if path.suffix.lower() != ".csv":
            raise ValueError(f"The log is a table. End its name in .csv, unlike {path.name}.")
        check_free(path, overwrite or is_log(path), inputs)
        self.path = path
        self._new: dict[str, Row] = {}  # by output, since the last saving
        self._saved = time.monotonic()

    def running(
        self,
        batch: Batch,
        jobs: Sequence[Job],
        changed: Callable[[int, Job], object],
        **options: Any,
    ) -> list[Job]:
        """As `batch.run`, with each file's outcome logged, even if the batch is interrupted."""

        def note(number: int, job: Job) -> None:
            self._note(job)
            changed(number, job)

        try:
            return batch.run(jobs, note, **options)
        finally:
            self._save()

    def _note(self, job: Job) -> None:
        if job.status in ENDED:
            row = _row(job)
            self._new[row["output"]] = row
            if time.monotonic() - self._saved > SAVING_SECONDS:
                with suppress(ValueError, OSError):  # as while a spreadsheet has it open
                    self._save()

    def _save(self) -> None:
        if not self._new:
            return
        rows = {row["output"]: row for row in _rows_in(self.path)}
        for output, row in self._new.items():
            earlier = rows.get(output, {})
            written = earlier.get("status") == Status.WRITTEN
            if not (written and row["status"] == Status.SKIPPED and not row["warnings"]):
                rows[output] = row
        write_text(self.path, csv_text(list(rows.values())), overwrite=True)
        self._new, self._saved = {}, time.monotonic()


def log_in(folder: Path) -> Path:
    """The usual name of a folder's log; a numbered one, if something else has that name."""
    names = (f"{LOG_NAME}{f'-{number}' * (number > 1)}.csv" for number in count(1))
    return next(path for name in names if not (path := folder / name).exists() or is_log(path))


def is_log(path: Path) -> bool:
    with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline(1000).startswith(",".join(COLUMNS))
    return False


def _rows_in(path: Path) -> list[Row]:
    if not is_log(path):
        return []
    csv.field_size_limit(max(csv.field_size_limit(), path.stat().st_size))  # for a long recipe
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = list(csv.DictReader(file))
    return [{key: _as_written(key, text) for key, text in row.items() if key} for row in rows]


def _as_written(column: str, text: str) -> str | float:
    """A negative number that stayed text would be taken for a formula, and quoted."""
    with suppress(ValueError, TypeError):
        return text if column in COLUMNS else float(text)
    return text


def _row(job: Job) -> Row:
    def said(warning: bool) -> str:
        texts = (each.text for each in job.remarks if each.warning == warning)
        return " ".join(text for text in texts if text and text not in (*job.findings, job.check))

    row = {
        "input": str(job.item.path.absolute()),
        "series": job.item.series,
        "output": str(job.path.absolute()),
        "status": job.status.value,
        "warnings": said(warning=True),
        "error": job.error and (str(job.error) or type(job.error).__name__),
        "image": job.geometry,
        "noise": "; ".join(f"{level:.4g}" for level in job.noise),
        "findings": " ".join(job.findings),
        "method": job.recipe and in_words(job.recipe.method),
        "check": job.check,
        "remarks": said(warning=False),
        "recipe": job.recipe and json.dumps(job.recipe.to_dict()),
        "version": installed_version(),
        "time": datetime.now().astimezone().isoformat(timespec="seconds"),
    }
    return row | {f"check_{name}": value for name, value in job.measures.items()}
