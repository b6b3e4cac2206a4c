"""The memory model: what any run needs, in one piece or in tiles.

The figures are upper bounds on the arrays that a run allocates. The program itself is not counted.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...solver.execution.block import PART_PIXELS
from ...solver.execution.holes import PART_BYTES, PARTS, RIM_BYTES, SEARCH_BYTES, SMALLEST_PART
from ...solver.execution.in_memory import SERIES_PIXELS
from ...solver.execution.operations import (
    BATCH_PIXELS,
    ONE_THREAD_PIXELS,
    Blockwise,
    Derive,
    Finish,
    Measure,
    Operation,
    Stage,
    Variable,
)
from ...solver.execution.program import Program
from ...solver.execution.threads import thread_count
from ...solver.image.boxes import Index, shape_of, size_of
from ...solver.image.sample import SAMPLE_PIXELS, plane_indices
from ...solver.image.source import Source
from ...solver.map import Map, Role
from ...solver.method import Method
from ...solver.plan import Plan
from ..memory_limit import default_budget, shown_bytes

MAP_BYTES = 4
THREAD_BYTES = 1 << 15  # of small arrays and objects
DERIVING_COPIES = 7  # beside a method's own, while a map is derived from its result
# For each pixel of the sample's patches, of its whole planes, and of the part that SURE probes.
PATCH_BYTES, PLANE_BYTES, PROBE_BYTES = 100, 24, 150
PROBE_PIXELS = 1 << 18


@dataclass(frozen=True)
class Footprint:
    """The memory that some stages take, on any part of one image."""

    source: Source
    stages: tuple[Method, ...]  # of all channels
    holes: bool  # whether any stage may see one
    _known: dict[Any, int] = field(default_factory=dict)  # the scheduler asks again and again

    @classmethod
    def of(cls, source: Source, method: Method | Plan) -> "Footprint":
        """For a plan; or for a method, whatever it comes to."""
        count = len(source.layout.channels)
        given = [method.method if isinstance(method, Plan) else method] * count
        stages = (s for n, each in enumerate(given) for s in each.for_channel(n, count).stages())
        possible = tuple(dict.fromkeys(each for stage in stages for each in stage.outcomes()))
        holes = source.may_have_holes
        if holes and isinstance(method, Plan) and type(source.data) is np.ndarray:
            holes = not np.isfinite([source.data.min(), source.data.max()]).all()
        return cls(source, possible, holes or any(stage.leaves_out for stage in possible))

    @cached_property
    def recorded(self) -> list[Map]:
        return list({m.name: m for s in self.stages for m in s.maps if m.recorded}.values())

    def tile(self, operations: Sequence[Operation], shape: Sequence[int], threads: int) -> int:
        """A tile of that shape in a round: the arrays that wait, and the work of one operation."""
        pixels, peak = math.prod(shape), 0
        last_use = {name: operation for operation in operations for name in operation.needs}
        held: set[Variable] = set()
        for operation in operations:
            held |= set(operation.needs)
            waiting = sum(name.dtype.itemsize for name in held)
            if (key := (operation, tuple(shape), threads)) not in self._known:
                self._known[key] = self._operation(*key)
            peak = max(peak, pixels * waiting + self._known[key])
            held = {name for name in held if last_use.get(name) is not operation}
            held |= set(operation.gives)
        return peak

    def _operation(self, operation: Operation, shape: Sequence[int], threads: int) -> int:
        pixels, item = math.prod(shape), self.source.float_type.itemsize
        given = pixels * sum(name.dtype.itemsize for name in operation.gives)
        if not isinstance(operation, Blockwise):
            restoring = isinstance(operation, Finish) and bool(operation.holes)
            return given + pixels * item * restoring + self._copying(pixels, threads)
        if isinstance(operation, Stage) and operation.block_shape(shape) == tuple(shape):
            given -= pixels * item * len(operation.methods)  # the image is one of its fields
        deriving = isinstance(operation, Derive)
        return given + max(self.working(m, shape, threads, deriving) for m in operation.methods)

    def working(self, stage: Method, shape: Sequence[int], threads: int, deriving: bool) -> int:
        """A stage's work arrays, while it goes through the blocks of an array of that shape."""
        timed = stage.frame_reach and not deriving
        layout = self.source.layout.over_time() if timed else self.source.layout
        ndim, pixels = len(layout.grid_spacing), math.prod(shape)
        block = math.prod(layout.block(shape, BATCH_PIXELS))
        joined = len(layout.channels) if stage.joins_channels else 1
        if joined > 1:
            pixels //= math.prod(shape[axis] for axis in layout.channel_axes)
        blocks = min(threads, -(-pixels // block)) if block <= ONE_THREAD_PIXELS else 1
        plane = math.prod(shape[axis] for axis in layout.smoothed_axes[-2:])
        columns = shape[layout.smoothed_axes[-1]] if layout.smoothed_axes else 1
        item = self.source.float_type.itemsize

        averaged = any(each.role is Role.AVERAGING for each in self.recorded)
        paced = 3 * (averaged and not stage.frame_reach)  # see `TimeLoop`
        copies = stage.copies(ndim) + bool(stage.looks_back)
        each, part = item * (copies + max(paced, DERIVING_COPIES * deriving)), 0
        if self.holes:  # the mask, and the image with its holes back
            each += 1 + item + _bytes(declared for declared in stage.maps if declared.recorded)
            if deriving or not stage.handles_holes:  # the map of edges fills the holes too
                each = max(each, 1 + item + SEARCH_BYTES) + RIM_BYTES
                part = min(max(block // PARTS, SMALLEST_PART, columns), block) * PART_BYTES
        own = THREAD_BYTES + stage.thread_values(layout.grid_spacing) * item
        planes = stage.work_planes(ndim, block // plane, threads if blocks == 1 else 1)
        planes += planes * (joined - 1) // 10  # most of them serve all channels
        fields = joined * block * each + planes * plane * item
        fields = fields * (columns + 2) // columns  # the ghosts
        return blocks * (fields + part) + threads * own + self._copying(pixels, threads)

    def _copying(self, pixels: int, threads: int) -> int:
        return min(threads * PART_PIXELS, pixels) * 2 * self.source.float_type.itemsize


def _bytes(maps: Iterable[Map]) -> int:
    return sum(np.dtype(each.dtype).itemsize for each in maps)


def run_bytes(
    source: Source,
    method: Method | Plan,
    dtype: Any = None,
    maps: int = 0,
    part: Index | None = None,
) -> int:
    """The most that a run in memory takes: the input, the result, that many maps, and the work.

    With a `part`, for a run on that alone. Given a method rather than a plan, it allows for
    estimating the settings, and for whatever `Auto` may choose.
    """
    footprint, item, threads = (
        Footprint.of(source, method),
        source.float_type.itemsize,
        thread_count(),
    )
    stages, recorded, layout = footprint.stages, _bytes(footprint.recorded), source.layout
    shape, output = shape_of(part) if part else layout.shape, source.output_type(dtype)
    pixels = math.prod(shape)

    def stage_work(stage: Method) -> int:
        share = min(SERIES_PIXELS / pixels, 1) if stage.frame_reach else 1  # it goes in tiles
        derives = maps and (stage.derived or len(stages) == 1)  # every result has its edges
        deriving = footprint.working(stage, shape, threads, True) if derives else 0
        return max(round(share * footprint.working(stage, shape, threads, False)), deriving)

    # Each block has its image, the one that a stage looks back to, and its maps, between stages.
    waiting = (len(stages) > 1 or bool(stages[0].frame_reach)) * (item + recorded) + item * any(
        s.looks_back for s in stages
    )
    waiting += output.itemsize * (output.kind != "f")  # if it is dithered
    joined = len(layout.channels) if any(stage.joins_channels for stage in stages) else 1
    block = min(pixels, threads * joined * max(layout.volume_pixels, BATCH_PIXELS))
    if timed := sum(bool(stage.frame_reach) for stage in stages):  # whole movies wait for a round
        block = max(block, min(pixels, SERIES_PIXELS))
        timed = min(timed, 2) + any(stage.looks_back for stage in stages)
    work = max(map(stage_work, stages)) + block * waiting + pixels * item * timed
    running = pixels * (output.itemsize + recorded + maps * MAP_BYTES) + work
    estimating = 0 if isinstance(method, Plan) else sample_bytes(source)
    return pixels * np.dtype(source.data.dtype).itemsize + max(running, estimating)


def measuring_bytes(program: Program, maps: Iterable[str]) -> int:
    """Beside `run_bytes`, the work arrays for those maps that have a method of their own."""
    source, footprint = program.source, Footprint.of(program.source, program.plan)
    pipelines = (pipeline for name in maps for pipeline in program.deriving(name))
    measures = (each for pipeline in pipelines for each in pipeline if isinstance(each, Measure))
    shape, threads = source.layout.shape, thread_count()
    return max(
        (footprint.working(m.methods[0], shape, threads, False) for m in measures), default=0
    )


def sample_bytes(source: Source) -> int:
    """The most that estimating settings takes. No budget changes it, as none may change them."""
    layout = source.layout
    channel = layout.channels[0]
    planes = sum(size_of(index) for index in plane_indices(layout, channel))
    patches = min(size_of(channel), SAMPLE_PIXELS)
    # The whole planes are let go before a probe is made.
    passing = max(planes * PLANE_BYTES, min(patches, PROBE_PIXELS) * PROBE_BYTES)
    return patches * PATCH_BYTES + passing


def require_room(source: Source, copies: int, remedy: str, method: Method | None = None) -> None:
    """Refuse work that would not fit: that many floating-point images, and a method's run."""
    needed = copies * math.prod(source.layout.shape) * source.float_type.itemsize
    needed += run_bytes(source, method) if method else 0
    if needed > (budget := default_budget()):
        raise ValueError(
            f"On an image of shape {source.layout.shape} this needs {shown_bytes(needed)} of "
            f"memory, and {shown_bytes(budget)} can be spared. {remedy}"
        )
