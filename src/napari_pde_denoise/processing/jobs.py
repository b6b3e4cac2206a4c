"""Goes through a batch, and gives an account of each file. The command and the widget show it."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..api import Padding, known_maps
from ..files.denoising.carry_over import holds_estimates, noise_mismatch
from ..files.denoising.outputs import ALL, Outputs, map_path
from ..files.denoising.streaming import write_denoised
from ..files.denoising.tailoring import blending, reconciled, tailored, with_fallback_axes
from ..files.drafts import OutputExists
from ..files.formats import COMPRESSIONS
from ..files.image import ImageFile
from ..files.losses import losses
from ..methods.auto import Auto
from ..solver.execution.threads import Cancelled, cancellable
from ..solver.image.layout import checked_axes
from ..solver.image.source import checked_type
from ..solver.method import Method
from ..solver.recipe import Recipe
from . import remarks
from .batch import Item, check_destinations, destinations
from .remarks import Remark
from .resuming import difference, stored_recipes

Update = Callable[..., None]  # takes a job's fields that have changed


class Status(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    WRITTEN = "written"
    SKIPPED = "skipped"
    FAILED = "failed"
    CANCELLED = "cancelled"


@dataclass(frozen=True)
class Job:
    """One file of a batch, at one moment."""

    item: Item
    path: Path  # of the output
    status: Status = Status.WAITING
    share: float = 0.0  # done, from 0 to 1
    geometry: str = ""  # the input's axes, shape, type and spacing, in words
    remarks: tuple[Remark, ...] = ()
    error: Exception | None = None
    recipe: Recipe | None = None  # of the output, with every estimate filled in
    other_recipe: bool = False  # it was skipped, though its output is not from this recipe
    noise: tuple[float, ...] = ()  # its deviation, for each channel if they differ
    findings: tuple[str, ...] = ()  # what Auto found and chose
    check: str = ""  # one sentence on what the run removed
    measures: Mapping[str, Any] = field(default_factory=dict)  # the numbers behind that

    @property
    def has_warning(self) -> bool:
        return any(remark.warning for remark in self.remarks)


@dataclass(frozen=True)
class Batch:
    """What to do to every file. An option overrides the recipe, and the recipe the file."""

    method: Method | Recipe = field(default_factory=Auto)
    axes: str | None = None
    spacing: tuple[float, ...] | None = None
    padding: Padding = None
    dtype: str | None = None
    maps: Sequence[str] = ()
    memory: int | None = None
    overwrite: bool = False
    skip_existing: bool = False
    compression: str | None = None  # of TIFF, or "none"; by default each input's own
    redo_changed: bool = False  # with `skip_existing`: replace outputs made with another recipe
    check: bool = True  # whether to search what each run removed for structure
    fallback_axes: str | None = None  # for a stack that does not name its own

    def __post_init__(self) -> None:
        """A mistake in an option is reported once, and not for every file."""
        tailored(self.method, None, self.padding)
        if self.axes is not None:
            checked_axes(self.axes)
        if self.dtype is not None:
            checked_type(self.dtype)
        if self.compression not in (None, "none", *COMPRESSIONS):
            choices = ", ".join(COMPRESSIONS)
            raise ValueError(
                f"There is no compression {self.compression!r}. Choose {choices} or none."
            )
        for name in set(self.maps) - {ALL, *known_maps()}:
            raise ValueError(
                f"There is no map {name!r}. Choose from {', '.join(known_maps())}, all."
            )

    def jobs(self, items: Sequence[Item], output: Path, suffix: str | None = None) -> list[Job]:
        """A job for each item. Refuses the whole batch if it would lose a file."""
        paths = destinations(items, output, suffix)
        maps = list(known_maps()) if ALL in self.maps else self.maps
        check_destinations(items, paths, maps)
        if not (self.overwrite or self.skip_existing):
            for main in paths:
                for path in (main, *(map_path(main, name) for name in maps)):
                    if path.exists():
                        raise OutputExists(f"{path} exists.")
        return [Job(item, path) for item, path in zip(items, paths, strict=True)]

    def run(
        self,
        jobs: Sequence[Job],
        changed: Callable[[int, Job], object] = lambda number, job: None,
        cancel: threading.Event | None = None,
        scheduler: str | None = None,
    ) -> list[Job]:
        """Do the jobs in order, and give them as they ended. One that fails costs no other.

        `changed(number, job)` hears of every change, possibly on another thread.
        """
        jobs = list(jobs)

        def change(number: int, **changes: Any) -> None:
            jobs[number] = replace(jobs[number], **changes)
            changed(number, jobs[number])

        with ExitStack() as stack:
            client = scheduler and stack.enter_context(_connected(scheduler)).client
            for number, job in enumerate(jobs):
                update = partial(change, number)
                try:
                    with cancellable(cancel):
                        self._do(job, client, update)
                except Cancelled:
                    update(status=Status.CANCELLED)
                except Exception as error:
                    update(status=Status.FAILED, share=1.0, error=error)
                    error.__traceback__ = None  # its frames hold the image
        return jobs

    def _do(self, job: Job, client: Any, update: Update) -> None:
        overwrite, before = self.overwrite, list[Remark]()
        if self.skip_existing and job.path.exists():
            skipped = self._skipped(job)
            if not (self.redo_changed and skipped.other_recipe):
                update(**vars(skipped))
                return
            overwrite = True
            before.append(Remark(f"Replacing {job.path}, which was made with another recipe."))
        update(status=Status.RUNNING)
        image, recipe, blended = self._opened(job.item)
        before += remarks.on_reading(image, recipe, job.item.series is not None)
        if blended:
            before.append(Remark(blended, "Give --portable.", warning=True))
        before += self._on_noise(image, recipe)
        update(geometry=remarks.geometry(image), remarks=tuple(before))

        outputs = Outputs(job.path, image, self.maps, overwrite, recipe, self.skip_existing)
        result = write_denoised(
            outputs, recipe, self.dtype, self.memory, client, lambda share: update(share=share)
        )
        dtype = result.image.dtype
        maps = "".join(f", {map_path(job.path, name)}" for name in outputs.names_in(result.maps))
        after = [
            *remarks.on_method(result),
            Remark(f"Wrote {job.path} ({dtype}){maps}"),
            *map(Remark, losses(job.path, image, dtype)),
            *remarks.on_output(image, result),
        ]
        if self.check:
            from .checking import checked  # the search is slow to import

            if verdict := checked(image, result, job.path):
                hint = "" if verdict.is_chance else "`pde-denoise check` lists the places."
                after.append(Remark(verdict.line, hint))
                update(check=verdict.line, measures=verdict.record)
        update(
            status=Status.WRITTEN,
            share=1.0,
            remarks=(*before, *after),
            recipe=result.recipe,
            noise=tuple(np.array(result.info.get("noise", ()), float, ndmin=1).tolist()),
            findings=tuple(remarks.findings(result)),
        )

    def _on_noise(self, image: ImageFile, recipe: Recipe) -> list[Remark]:
        """Settings that the user has just typed are taken as they are meant."""
        if isinstance(self.method, Recipe):
            hint = "Give --estimate-anew."
        elif holds_estimates(self.method):
            hint = "Leave that setting unset, to have it estimated for each file."
        else:
            return []
        mismatch = noise_mismatch(image, recipe)
        return [Remark(mismatch, hint, warning=True)] if mismatch else []

    def _skipped(self, job: Job) -> Job:
        """The job of a file whose output is there, with a warning if that is not this batch's."""
        job = replace(job, status=Status.SKIPPED, share=1.0)
        try:
            made, asked = stored_recipes(job.path)
        except ValueError:
            text = f"{job.path} holds no recipe that can be read, so it is not from this batch."
            return replace(job, remarks=(Remark(text, "Delete it to have it made.", warning=True),))
        with suppress(ValueError):  # the input can no longer be read, so there is nothing to redo
            image, wanted, _ = self._opened(job.item)
            if other := difference(image, wanted, made, asked):
                text = f"{job.path} was made with another recipe: {other}."
                remark = Remark(text, "To replace such outputs, give --redo-changed.", warning=True)
                job = replace(job, remarks=(remark,), other_recipe=True)
        return replace(job, recipe=made)

    def _opened(self, item: Item) -> tuple[ImageFile, Recipe, str | None]:
        """The image and its recipe as the options have them, and any warning on their axes."""
        image = item.describe()
        if self.compression:
            image = replace(
                image, compression=None if self.compression == "none" else self.compression
            )
        recipe = tailored(self.method, image, self.padding)
        if self.axes is not None:
            image = image.with_axes(self.axes)
            same = recipe.axes in (None, image.axes)
            recipe = replace(recipe, axes=None, spacing=recipe.spacing if same else None)
        elif self.fallback_axes:
            image = with_fallback_axes(image, self.fallback_axes)
        blended = blending(image, recipe)
        if self.spacing is not None:
            image, recipe = reconciled(image, replace(recipe, spacing=None))
            calibrated = image.with_spacing(self.spacing)
            # All ones ask for equal smoothing along every axis; they are no calibration.
            image = image if set(calibrated.sizes.values()) == {1.0} else calibrated
            recipe = replace(recipe, spacing=calibrated.spacing)
        image, recipe = reconciled(image, recipe)
        return image, replace(recipe, dtype=self.dtype or recipe.dtype), blended


def _connected(address: str) -> Any:
    from ..files.computing import connected  # dask is slow to import

    return connected(address)
