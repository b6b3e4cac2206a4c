"""`pde-denoise run`: prints what happens to each file."""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from ..files.drafts import OutputExists, leftovers
from ..processing.batch import Found
from ..processing.jobs import Batch, Job, Status
from ..processing.log import Log
from .console import complain, progress_bar, say


def run_batch(
    batch: Batch,
    found: Found,
    output: Path,
    suffix: str | None,
    scheduler: str | None,
    log: Log | None,
) -> bool:
    """Whether every output is there in the end."""
    try:
        jobs = batch.jobs(found.items, output, suffix)
    except OutputExists as error:
        raise ValueError(f"{error} Give --overwrite, or --skip-existing.") from None
    for stray in found.strays:
        reason = "a folder within the input" if stray.is_dir() else "not in a known format"
        say(f"Skipped {stray}: {reason}.")
    for draft in leftovers(jobs[0].path.parent):
        say(f"{draft} is left from a run that was killed or is still going; it may be deleted.")
    with _Printer(jobs) as printer:
        run = log.running if log else Batch.run
        jobs = run(batch, jobs, printer.show, scheduler=scheduler)
    counts = Counter(job.status for job in jobs)
    if len(jobs) > 1:
        shown = (Status.WRITTEN, Status.SKIPPED, Status.FAILED)
        tally = ", ".join(f"{counts[status]} {status}" for status in shown)
        warned = sum(job.has_warning for job in jobs)
        say(f"{tally}." + f" See the warnings above, on {warned} of the files." * bool(warned))
    if log:
        say(f"The log is in {log.path}.")
    return not counts[Status.FAILED]


class _Printer(ExitStack):
    """Holds the progress bar of the job that is running."""

    def __init__(self, jobs: list[Job]) -> None:
        super().__init__()
        self._shown = list(jobs)

    def show(self, number: int, job: Job) -> None:
        before, self._shown[number] = self._shown[number], job
        opened = job.geometry != before.geometry
        if job.status is not Status.RUNNING:
            self.close()
        if opened:
            say(f"{job.item.path}: {job.geometry}")
        elif job.status is Status.SKIPPED:
            say(f"Skipped {job.item.path}: {job.path} exists.")
        for text, hint, warning in job.remarks[len(before.remarks) :]:
            say("  " + "Warning: " * warning + f"{text} {hint}".strip())
        if opened:
            label = f"{number + 1}/{len(self._shown)} {job.item.path.name}"
            self._progress = self.enter_context(progress_bar(label))
        elif job.status is Status.RUNNING and job.share:
            self._progress(job.share)
        elif job.error:
            complain(job.error, job.item.path)
