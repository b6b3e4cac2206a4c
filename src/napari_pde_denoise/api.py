"""`denoise` and its companions."""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .methods.auto import Auto
from .methods.common.noise_map import NOISE
from .methods.leave_out import LeaveOut
from .metrics.lost import LOST
from .noise.risk import least_risky, risk_of
from .solver.compose import Chain, changed_stages
from .solver.execution.in_memory import derive_in_memory, run_in_memory, run_through
from .solver.execution.loop import sample_after
from .solver.execution.program import IMAGE, Program
from .solver.execution.rounding import ROUNDING_ADVICE, Rounding, rounding_for
from .solver.execution.threads import cancellable
from .solver.flow import Flow
from .solver.grid import Array
from .solver.image.boxes import Index
from .solver.image.sample import Sample
from .solver.image.source import Source
from .solver.map import DIFFUSIVITY, Map
from .solver.maps import EDGES, Maps
from .solver.method import Method, declared_maps
from .solver.plan import Plan
from .solver.recipe import Recipe
from .solver.result import Result

if TYPE_CHECKING:
    from .solver.execution.lazy import Tiling

Progress = Callable[[float], None]
Padding = float | Sequence[float] | None

COMMON_MAPS = (EDGES, NOISE, LOST)  # every result has them


def denoise(
    image: ArrayLike,
    method: Method | Recipe | None = None,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    padding: Padding = None,
    dtype: DTypeLike | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Result:
    """Remove noise from an image, which is never written to.

    Parameters
    ----------
    image
        Any real array. A dask or Zarr array gives a lazy result. NaN, infinite and masked pixels
        stay as they are, and affect no others.
    method
        A method, or a `Recipe`, whose axes, spacing and type apply unless given here. Unset
        settings are estimated for each channel, once for all frames. By default, `Auto()`.
    axes
        One letter for each axis. Z, Y and X are smoothed across; C and S (RGB samples) are
        channels; any other letter counts separate frames. By default YX, YXS or ZYX.
    spacing
        The pixel size along each of Z, Y and X, in array order. Only the ratios matter.
    padding
        A value, or several, that marks pixels with no measurement. They stay as they are, and
        affect no others. This puts `LeaveOut` in front of the method.
    dtype
        Round and clip the result to this type. By default float32, or float64 for the input
        types whose digits float32 would lose. Where the noise is only a few counts, integers
        are rounded in a fixed pattern that keeps local means.
    progress
        Called with the share done, from 0 to 1, possibly on another thread.
    cancel
        Setting this event makes the call raise `Cancelled`.

    Returns
    -------
    Result
        The image, its maps, what was found, and the recipe that repeats the run.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_pde_denoise import PeronaMalik, denoise
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> result = denoise(noisy, PeronaMalik(contrast=20, time=3))
    >>> bool(result.image.std() < 2), result.info["steps"]
    (True, 15)
    """
    rounding = None
    if isinstance(method, Recipe):
        axes = method.axes if axes is None else axes
        spacing = method.spacing if spacing is None else spacing
        dtype = method.dtype if dtype is None else dtype
        rounding, method = method.rounding, method.method
    source = Source.of(image, axes, spacing)
    dtype = source.output_type(dtype)
    with cancellable(cancel):
        method = leaving_out(padding, Auto() if method is None else _checked(method))
        return execute(source, Plan.of(source, method), dtype, progress, rounding=rounding)


def execute(
    source: Source,
    plan: Plan,
    dtype: Any = None,
    progress: Progress | None = None,
    tiling: "Tiling | None" = None,
    window: Index | None = None,
    rounding: Rounding | None = None,
) -> Result:
    """Run a plan. The result is lazy if the source is, or if a `tiling` is given.

    Frames outside a `window` are only there as neighbours, and may come out empty.
    """
    program = program_for(source, plan, dtype, rounding)
    if source.lazy or tiling:
        return _lazy_result(program, tiling)
    outputs, steps = run_in_memory(program, progress, window)
    records = {name: outputs[name] for name in plan.recorded}
    outcomes: list[dict[str, Any]] = [{"steps": count} for count in steps]
    for outcome, method, channel in zip(
        outcomes, plan.methods, source.layout.channels, strict=True
    ):
        for stage in method.stages():
            outcome |= stage.summarise({name: records[name][channel] for name in records})
    maps = Maps(program, records, partial(_derived, program, outputs))
    return result_of(program, outputs[IMAGE], maps, outcomes)


def _derived(program: Program, outputs: Mapping[str, Array], name: str) -> Array:
    everything = program.source.layout.index({})
    return derive_in_memory(program, program.deriving(name), outputs, everything)


def _lazy_result(program: Program, tiling: "Tiling | None") -> Result:
    from .solver.execution.lazy import Tiling, run_lazily  # dask takes a while to import

    tiles, recorded = tiling or Tiling(), program.plan.recorded
    outputs = run_lazily(program, program.pipelines(), [IMAGE, *recorded], tiles)

    def derive(name: str) -> Any:
        return run_lazily(program, program.deriving(name), [name], tiles, outputs)[name]

    maps = Maps(program, {name: outputs[name] for name in recorded}, derive)
    return result_of(program, outputs[IMAGE], maps)


def program_for(
    source: Source, plan: Plan, dtype: Any = None, rounding: Rounding | None = None
) -> Program:
    """A plan with all else that a run needs: the type, the rounding, and the common maps."""
    dtype = source.output_type(dtype)
    return Program(source, plan, dtype, rounding_for(source, dtype, rounding), COMMON_MAPS)


def result_of(
    program: Program, image: Any, maps: Mapping[str, Any], outcomes: Sequence[dict[str, Any]] = ()
) -> Result:
    """With no `outcomes` for its channels, a run reports the steps that it was allowed."""
    layout, plan = program.source.layout, program.plan
    outcomes = outcomes or [
        {"steps": sum(stage.steps(layout.grid_spacing) for stage in method.stages())}
        for method in plan.methods
    ]
    info = plan.info(outcomes) | ({"rounding": ROUNDING_ADVICE} if program.dithers else {})
    recipe = Recipe(plan.method, layout.axes, layout.spacing, image.dtype.name, program.rounding)
    return Result(image, maps, info, recipe)


def known_maps() -> dict[str, Map]:
    """Every map that a result can have, by name."""
    common = {each.name: each for each in (DIFFUSIVITY, *COMMON_MAPS)}
    return common | declared_maps() | common


def suggest(
    image: ArrayLike,
    method: Method,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    padding: Padding = None,
    cancel: threading.Event | None = None,
) -> Method:
    """Tune a method's strength to an image, with no reference, by the least estimated error.

    Parameters
    ----------
    image, axes, spacing, padding, cancel
        As in `denoise`.
    method
        Its strength is tuned afresh. Choices such as the scheme and the conductance are kept.

    Returns
    -------
    Method
        With every setting filled in; a `PerChannel` if channels come out differently.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_pde_denoise import Gaussian, suggest
    >>> noisy = np.random.default_rng(0).normal(50 * np.sin(np.arange(64) / 4), 10, (64, 64))
    >>> 1 < suggest(noisy, Gaussian()).sigma < 2
    True
    """
    method = leaving_out(padding, _checked(method))
    with cancellable(cancel):
        source = Source.of(image, axes, spacing)
        if method.joins_channels:  # it is tuned on the guide, as when it is resolved
            return Plan.of(source, changed_stages(method, _estimated_afresh)).method
        return Plan.of(source, method, lambda each, sample: (least_risky(each, sample), {})).method


def _estimated_afresh(stage: Method) -> Method:
    return stage.replace(**{each.name: None for each in stage.settings() if each.estimated})


def leaving_out(padding: Padding, method: Method) -> Method:
    """The method with `LeaveOut` in front, if there is any padding that it does not leave out."""
    try:
        values = np.array(() if padding is None else padding, float).ravel()
    except (TypeError, ValueError):
        raise ValueError(f"padding must be a number, or several, not {padding!r}.") from None
    stage = LeaveOut(values=values[np.isfinite(values)].tolist())  # the others are holes anyway
    if not stage.values or method.stages()[0] == stage:
        return method
    return Chain(stage, *method.stages())


def snapshots(
    source: Source, flow: Flow, times: Sequence[float], progress: Progress | None = None
) -> tuple[list[Array], Plan]:
    """The image at each of the rising `times`, from one run; and the plan up to the last."""
    plan = Plan.of(source, flow.replace(time=times[-1]))
    flows = [method for method in plan.methods if isinstance(method, Flow)]
    return run_through(source, flows, times, progress), plan


def blind_risks(source: Source, methods: Sequence[Method]) -> list[float]:
    """Each method's mean squared error, as estimated from the noisy image alone."""
    channels = source.layout.channels
    totals = [0.0] * len(methods)
    for number, channel in enumerate(channels):
        sample = Sample.of(source, channel)
        for n, method in enumerate(methods):
            resolved = method.for_channel(number, len(channels)).resolve(sample)
            totals[n] += _risk(resolved, sample) / len(channels)
    return totals


def _risk(method: Method, sample: Sample) -> float:
    """What is left out must not enter the noise model."""
    first, *rest = method.stages()
    if method.stages()[-1].frame_reach:
        raise ValueError("The error across time cannot be estimated blindly. Give a reference.")
    if method.joins_channels:
        raise ValueError("The error across channels cannot be estimated blindly. Give a reference.")
    if first.leaves_out and rest:
        return _risk(Chain(rest), sample_after(sample, first))
    return risk_of(method, sample)


def _checked(method: Any) -> Method:
    if not isinstance(method, Method):
        example = method.__name__ if isinstance(method, type) else "PeronaMalik"
        raise ValueError(
            f"method must be a method such as {example}(), or a Recipe, not {method!r}."
        )
    return method
