"""Runs a program on an image in memory. A tile is a whole volume, or a batch of frames."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, zip_longest

import numpy as np

from ..flow import Flow
from ..grid import Array
from ..image.boxes import Index, grown, shape_of, size_of, whole
from ..image.layout import Layout
from ..image.source import Source
from .block import store
from .loop import states
from .operations import (
    BATCH_PIXELS,
    ONE_THREAD_PIXELS,
    Blockwise,
    Operation,
    Stage,
    Variable,
    margins_of,
)
from .program import IMAGE, SOURCE, Pipeline, Program
from .progress import Meter, Report
from .rounds import Round, Runner, Store, linked
from .splitting import Split
from .threads import for_each

SERIES_PIXELS = 1 << 24  # in a tile of a stage that works across time


def run_in_memory(
    program: Program, progress: Report | None = None, frames: Index | None = None
) -> tuple[dict[str, Array], list[int]]:
    """The result and the recorded maps; and for each channel, the most steps that a frame took.

    Given `frames`, all others are only there as neighbours, and may come out empty.
    """
    layout, pipelines = program.source.layout, program.pipelines()
    names = [IMAGE, *program.plan.recorded]
    outputs = {name: np.zeros(layout.shape, program.variable(0, name).dtype) for name in names}
    _run(program, pipelines, {}, _stores(program, outputs), frames, progress)
    steps = dict.fromkeys(map(program.channels.index, layout.channels), 0)
    for stage in (each for pipeline in pipelines for each in pipeline if isinstance(each, Stage)):
        for channel in stage.channels:
            steps[channel.output.channel] += max(stage.taken, default=len(stage.steps))
    return outputs, list(steps.values())


def derive_in_memory(
    program: Program, pipelines: list[Pipeline], outputs: Mapping[str, Array], frames: Index
) -> Array:
    """Some frames of a map, from the outputs of a run. `pipelines` are from `Program.deriving`."""
    name = pipelines[0][0].gives[0].name
    values = np.empty(shape_of(frames), program.maps[name].dtype)
    _run(program, pipelines, outputs, _stores(program, {name: values}, frames), frames)
    return values


def _stores(
    program: Program, arrays: Mapping[str, Array], box: Index | None = None
) -> dict[Variable, Store]:
    """For arrays that cover the box, or else the image."""
    box = box or whole(program.source.layout.shape)
    corners = [[a.start - b.start for a, b in zip(c, box, strict=True)] for c in program.channels]
    return {v: Store(arrays[v.name], corners[v.channel]) for v in program.variables(arrays)}


def _run(
    program: Program,
    pipelines: Iterable[Pipeline],
    given: Mapping[str, Array],
    targets: Mapping[Variable, Store],
    frames: Index | None,
    progress: Report | None = None,
) -> None:
    layout = program.source.layout.of_one_channel
    within = layout.index({axis: frames[axis] for axis in layout.frame_axes} if frames else {})
    schedules = [linked(_rounds(each, layout, within), targets) for each in pipelines]
    waves = [[each for each in wave if each] for wave in zip_longest(*schedules)]
    work = sum(each.work * size_of(each.within or within) for wave in waves for each in wave)
    meter = Meter(progress, work / size_of(whole(layout.shape)))
    Runner(targets, meter).run(waves, _stores(program, {SOURCE: program.source.data, **given}))
    if progress:
        progress(1.0)


def _rounds(pipeline: Pipeline, layout: Layout, within: Index) -> list[Round]:
    """Work across time has rounds of its own, in tiles that keep the work arrays small.

    What comes before the first such stage only prepares for it, and goes along.
    """
    timed = [isinstance(each, Blockwise) and each.across_time for each in pipeline]
    first = timed.index(True) if any(timed) else 0
    timed[:first] = [True] * first
    groups = groupby(zip(timed, pipeline, strict=True), key=lambda pair: pair[0])
    rounds: list[Round] = []
    for across_time, operations in reversed([(key, [op for _, op in ops]) for key, ops in groups]):
        margins, channels = margins_of(operations), _channel_count(operations)
        if across_time:
            split = Split.of(shape_of(within), margins, SERIES_PIXELS / channels)
            tile, side_by_side = split.shape, False
        else:
            singly = any(method.converges for each in operations for method in each.methods)
            tile = layout.block(layout.shape, 0 if singly else BATCH_PIXELS)
            side_by_side = layout.volume_pixels * channels <= ONE_THREAD_PIXELS
        split = Split(layout.shape, margins, tile)
        rounds.insert(0, Round(tuple(operations), split, side_by_side, within=within))
        within = grown(within, margins, layout.shape)
    return rounds


def _channel_count(operations: Sequence[Operation]) -> int:
    return len({name.channel for operation in operations for name in operation.gives})


def run_through(
    source: Source, flows: Sequence[Flow], times: Sequence[float], progress: Report | None = None
) -> list[Array]:
    """The image at each of the rising `times`, from one run of each channel's flow."""
    layout = source.layout
    images = [np.zeros(layout.shape, source.float_type) for _ in times]
    blocks = [
        (flow, block)
        for flow, channel in zip(flows, layout.channels, strict=True)
        for block in layout.blocks(channel, BATCH_PIXELS)
    ]
    meter = Meter(progress, len(blocks))

    def work(job: tuple[Flow, Index]) -> None:
        (flow, block), report = job, meter.part(1)
        volumes = states(flow, layout.canonical(source.read(block)), layout.grid_spacing, times)
        for image, volume, time in zip(images, volumes, times, strict=True):
            store(volume, layout.canonical(image[block]))
            report(time / times[-1] if times[-1] else 1.0)

    for_each(work, blocks, side_by_side=layout.volume_pixels <= ONE_THREAD_PIXELS)
    if alpha := layout.alpha:
        for image in images:
            image[alpha] = source.read(alpha)
    return images
