"""A run's maps as arrays that are computed when they are looked at."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ...api import program_for
from ...solver.execution.in_memory import derive_in_memory
from ...solver.execution.program import IMAGE, Program
from ...solver.grid import Array
from ...solver.image.boxes import Index
from ...solver.image.source import Source
from ...solver.plan import Plan
from ...solver.result import Result
from ..layers.deferred import deferred, spilled
from ..layers.maps import RESIDUAL


def maps_for(result: Result, source: Source, plan: Plan, wanted: Sequence[str]) -> dict[str, Any]:
    names = [name for name in wanted if name in result.maps]
    if isinstance(result.image, np.ndarray):
        records = {name: spilled(result.maps[name]) for name in plan.recorded}
        program = program_for(source, plan, result.image.dtype, result.recipe.rounding)
        outputs = {IMAGE: result.image, **records}
        maps = {n: records[n] if n in records else _derived(program, outputs, n) for n in names}
    else:
        maps = {name: result.maps[name] for name in names}
    if RESIDUAL in wanted:
        maps[RESIDUAL] = residual(source, result.image)
    return maps


def residual(source: Source, after: Any) -> Any:
    dtype = source.float_type
    if not isinstance(after, np.ndarray):
        import dask.array as da

        before = source.data
        lazy = before if isinstance(before, da.Array) else da.from_array(before, name=False)
        return lazy.rechunk(after.chunks).astype(dtype) - after.astype(dtype)

    def compute(index: Index) -> Array:
        with np.errstate(invalid="ignore"):  # infinite pixels stay as they were
            return np.subtract(source.read(index), after[index], dtype=dtype)

    return deferred(source.layout, dtype, compute)


def _derived(program: Program, outputs: dict[str, Array], name: str) -> Any:
    pipelines = cache(partial(program.deriving, name))  # it may estimate from the pixels

    def frame(index: Index) -> Array:
        return derive_in_memory(program, pipelines(), outputs, index)

    return deferred(program.source.layout, program.maps[name].dtype, frame)
