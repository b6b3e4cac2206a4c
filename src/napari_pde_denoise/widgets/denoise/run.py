"""What Run does in its worker. Nothing here touches the viewer."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np

from ... import files
from ...api import Progress, execute, program_for
from ...files import memory_limit
from ...files.denoising.budget import run_bytes
from ...files.image import ImageFile
from ...files.inputs import Input
from ...files.watch import Watch
from ...solver.execution.block import fitted
from ...solver.execution.rounding import Rounding
from ...solver.grid import Array
from ...solver.image.boxes import inside
from ...solver.image.source import Source
from ...solver.method import Method
from ...solver.plan import Plan
from ...solver.recipe import Recipe
from ...solver.result import Result
from ..layers.deferred import spilled
from ..layers.large import loaded
from ..layers.maps import RESIDUAL
from ..layers.regions import Region
from ..layers.results import Outcome
from .crop import run_crop, surroundings
from .estimates import Planner
from .maps import maps_for, residual

LAZY_FRAME_PIXELS = 1 << 23  # napari computes a lazy slice while the user waits


class Storage(StrEnum):
    AUTOMATIC = "In memory if it fits"
    LAZY = "Lazy: computed as viewed"
    ZARR = "On disk, as OME-Zarr"


@dataclass(frozen=True)
class Request:
    """One image's run."""

    planner: Planner
    method: Method
    dtype: Any
    maps: tuple[str, ...]
    lazy: bool = False
    path: Path | None = None  # of the OME-Zarr to write
    like: ImageFile | None = None  # its calibration
    region: Callable[[], Region] | None = None
    rounding: Rounding | None = None  # of a recipe that was loaded
    inputs: tuple[Input, ...] = ()  # the files that a lazy source is read from

    @property
    def source(self) -> Source:
        return self.planner.source


def fitting_storage(requests: Sequence[Request]) -> Storage:
    """Memory if all fit; else lazy if single frames are small; else the disk."""
    needed = sum(run_bytes(each.source, each.method, each.dtype, maps=1) for each in requests)
    if needed <= memory_limit.default_budget():
        return Storage.AUTOMATIC
    small = all(request.source.layout.volume_pixels <= LAZY_FRAME_PIXELS for request in requests)
    return Storage.LAZY if small else Storage.ZARR


def run_request(request: Request, progress: Progress, cancel: threading.Event) -> Outcome:
    """It fails if a file from which the source is read moves or changes meanwhile."""
    watch = Watch(request.inputs if request.source.lazy else ())
    with watch.explaining():
        outcome = _outcome(request, progress, cancel)
    watch.check()
    return outcome


def _outcome(request: Request, progress: Progress, cancel: threading.Event) -> Outcome:
    source, plan = request.source, request.planner.plan(request.method, recheck=True)
    if request.region:
        return _within_region(request, plan, request.region(), progress)
    if request.path:
        result = _written(request, plan, request.path, progress, cancel)
    elif request.lazy:
        result = _lazily(request, plan)
    else:
        whole = Source(loaded(source.data), source.layout) if source.lazy else source
        result = execute(whole, plan, request.dtype, progress, rounding=request.rounding)
    maps = maps_for(result, source, plan, request.maps)
    return Outcome(result.image, maps, result.recipe, result.info)


def _lazily(request: Request, plan: Plan) -> Result:
    from ...solver.execution.lazy import Tiling  # dask takes a while to import

    return execute(request.source, plan, request.dtype, tiling=Tiling(), rounding=request.rounding)


def _written(
    request: Request, plan: Plan, path: Path, progress: Progress, cancel: threading.Event
) -> Result:
    source, layout = request.source, request.source.layout
    assert request.like is not None
    result = files.denoise_to_file(
        replace(request.like, data=source.data),
        path,
        Recipe(plan.method, layout.axes, layout.spacing, rounding=request.rounding),
        dtype=source.output_type(request.dtype),
        maps=[name for name in program_for(source, plan).maps if name in request.maps],
        overwrite=True,  # the file dialog has asked
        progress=progress,
        cancel=cancel,
    )
    return replace(result, info=plan.info([{}] * len(plan.methods)) | result.info)


def _within_region(request: Request, plan: Plan, region: Region, progress: Progress) -> Outcome:
    """Outside the region, the source and empty maps; of too large an image, only the box."""
    source, budget = request.source, memory_limit.default_budget()
    crop = surroundings(source.layout, plan, region.box)
    if run_bytes(source, plan, request.dtype, part=crop) > budget:
        raise ValueError("The region is too large for memory. Mark a smaller one, or none.")
    _, result = run_crop(source, plan, crop, request.dtype, progress)
    whole = run_bytes(source, plan, request.dtype, maps=1) <= budget
    shown = source.layout.index({}) if whole else region.box
    before = loaded(source.data) if whole and source.lazy else source.read(shown)

    def pasted(values: Array, onto: Array) -> Array:
        marked = values[inside(region.box, crop)]
        np.copyto(onto[inside(region.box, shown)], marked, where=region.mask)
        return onto

    image = pasted(result.image, fitted(before, result.image.dtype).astype(result.image.dtype))
    maps = {
        name: spilled(pasted(result.maps[name], np.zeros(image.shape, result.maps[name].dtype)))
        for name in request.maps
        if name in result.maps
    }
    if RESIDUAL in request.maps:
        maps[RESIDUAL] = residual(Source.of(before, source.layout.axes), image)
    recipe = replace(result.recipe, method=plan.method)
    return Outcome(image, maps, recipe, result.info, [side.start for side in shown])
