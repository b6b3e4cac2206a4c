"""Turns the outcome of a run into layers."""

import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.viewer import Viewer

from ...solver.compose import plain_methods
from ...solver.method import Method, method_from_dict
from ...solver.recipe import Recipe
from .calibration import described
from .canvas import remove_together
from .channels import channel_name
from .geometry import Input, declare
from .large import viewable
from .lineage import RESULT, account_of, channel_account, maps_of, source_in, versions
from .maps import RESIDUAL, add_maps, is_unseen
from .overlay import looks, placement
from .record import KEY, Account, record_of
from .stacking import blending_like, insert_over, reveal

MAIN_MAPS = ("diffusivity", "edges")  # a run on several channels adds only these as layers
SHOWN_LETTERS = 8  # of a long name's end; the layer list leaves out its middle


@dataclass(frozen=True)
class Outcome:
    image: Any
    maps: dict[str, Any]
    recipe: Recipe
    info: dict[str, Any]
    corner: list[int] = field(default_factory=list)  # where it starts, if it is only a part
    channel: dict[str, Any] = field(default_factory=dict)  # its account, if it is one of several


@dataclass(frozen=True)
class Choices:
    """What the form said, before any estimate was filled in."""

    method: Method
    dtype: str | None = None
    padding: tuple[float, ...] = ()
    region: str | None = None  # the name of the layer that marked it
    own_method: Method | None = None  # if Adjust or Suggest has filled in some of `method`

    @property
    def chosen(self) -> Method:
        """The method without the values that hold for this image only."""
        return self.own_method or self.method

    def to_dict(self) -> dict[str, Any]:
        methods = {"method": self.method.to_dict(), "own_method": self.chosen.to_dict()}
        return vars(self) | methods | {"padding": list(self.padding)}

    @classmethod
    def of(cls, result: Layer, recipe: Recipe) -> "Choices":
        if not (stored := account_of(result).get("choices")):
            return cls(recipe.method)
        method = method_from_dict(stored["method"])
        own = method_from_dict(stored.get("own_method", stored["method"]))
        return cls(method, stored["dtype"], tuple(stored["padding"]), stored["region"], own)


def prepared(outcome: Outcome, given: Input) -> list[Outcome]:
    """For each of the input's layers, as napari takes it. It may read pixels, so use a worker."""
    if not given.channels:
        return [_viewable(outcome, given.layer.rgb)]
    axis, run = given.source.layout.axes.index("C"), uuid.uuid4().hex
    maps = {name: given.by_layer(values) for name, values in outcome.maps.items()}
    parts = [
        replace(
            outcome,
            image=image,
            maps={name: values[n] for name, values in maps.items()},
            corner=outcome.corner[:axis] + outcome.corner[axis + 1 :],
            channel=channel_account(outcome.recipe, n, len(given.channels), run),
        )
        for n, image in enumerate(given.by_layer(outcome.image))
    ]
    return [_viewable(part, rgb=False) for part in parts]


def _viewable(outcome: Outcome, rgb: bool) -> Outcome:
    maps = {}
    for name, values in outcome.maps.items():
        coloured = rgb and name == RESIDUAL
        if rgb:
            values = values[..., :3]
        if rgb and not coloured:
            values = values.mean(-1) if values.dtype.kind == "f" else values.max(-1)
        values = values.view(np.uint8) if values.dtype == bool else values
        maps[name] = values if isinstance(outcome.image, np.ndarray) else viewable(values, coloured)
    return replace(outcome, image=viewable(outcome.image, rgb), maps=maps)


def add_result(
    viewer: Viewer, outcome: Outcome, given: Input, choices: Choices, old: Image | None = None
) -> Image:
    """Add a result and its hidden maps, or put them in the place of an `old` one and its maps."""
    return add_results(viewer, [outcome], given, choices, [old], {given.layer: outcome.maps})[0]


def add_results(
    viewer: Viewer,
    outcomes: Sequence[Outcome],
    given: Input,
    choices: Choices,
    olds: Sequence[Image | None],
    mapped: Mapping[Image, Collection[str]],
) -> list[Image]:
    """One for each of the input's layers. `mapped` says whose maps become layers at once."""
    layers = viewer.layers
    names = _run_names(layers, given, _title(choices.method), olds)
    switched_off = [not any(a.visible for a in versions(layers, each)) for each in given.layers]
    _drop_stale_maps(viewer, given.layers, olds)
    with layers.batched_update():
        results = [
            _add_image(viewer, outcome, part, choices, old, name)
            for outcome, part, old, name in zip(outcomes, given.parts, olds, names, strict=True)
        ]
    for result, source, off in zip(results, given.layers, switched_off, strict=True):
        if off and not all(switched_off):  # a channel that the user has left out of the composite
            result.visible = False
        if wanted := [a for a in mapped.get(source, ()) if a in MAIN_MAPS or not given.channels]:
            add_maps(viewer, result, [name for name in outcomes[0].maps if name in wanted])
    return results


def _add_image(
    viewer: Viewer, outcome: Outcome, given: Input, choices: Choices, old: Image | None, run: str
) -> Image:
    source = given.layer
    full = outcome.image[0] if isinstance(outcome.image, list) else outcome.image
    dtype = full.dtype if choices.dtype else None
    origin = described(source, given.geometry, given.level, outcome.corner, full.shape, dtype)
    entries = {
        "role": RESULT,
        "run": run,
        "source": source.name,
        "recipe": outcome.recipe.to_dict(),
        "info": outcome.info,
        "choices": choices.to_dict(),
        "level": given.level,
        "corner": outcome.corner,
    }
    renamed = old is not None and old.name != account_of(old).get("run")
    keywords = placement(source, given.level, outcome.corner) | {
        "name": old.name if old is not None and renamed else run,
        "metadata": {KEY: Account(entries | outcome.channel, origin)},
    }
    if old is not None and _can_take(old, outcome.image):
        result = old
        for name, value in keywords.items():
            setattr(result, name, value)
        result.data = outcome.image
        record_of(result).inherit(origin, result)
        reveal(viewer, result)
    else:
        if old is not None:
            viewer.layers.remove(old)
        keywords |= looks(source) | blending_like(source)
        result = Image(outcome.image, multiscale=isinstance(outcome.image, list), **keywords)
        result.contrast_limits_range = source.contrast_limits_range
        insert_over(viewer, result, source)
    record_of(result).maps = outcome.maps
    declare(result, given.geometry.at_level(given.shrinkage))
    return result


def _drop_stale_maps(
    viewer: Viewer, sources: Sequence[Image], olds: Sequence[Image | None]
) -> None:
    """Those of the results that are replaced, and the unseen ones of the sources' other results."""
    layers = viewer.layers
    earlier = [each for each in layers if source_in(layers, each) in sources]
    stale = [a for each in earlier for a in maps_of(layers, each) if each in olds or is_unseen(a)]
    remove_together(viewer, stale)


def _can_take(result: Image, image: Any) -> bool:
    return not (result.multiscale or isinstance(image, list)) and result.data.ndim == image.ndim


def _title(method: Method) -> str:
    """Of composites, their parts' if these all agree."""
    parts = [part for part in plain_methods(method) if part.family]  # not what merely prepares
    titles = {part.title for part in parts}
    return titles.pop() if len(titles) == 1 else method.title


def _run_names(
    layers: Sequence[Layer], given: Input, title: str, olds: Sequence[Image | None]
) -> list[str]:
    """With the first number that tells them from other results, even when they are shortened."""
    earlier = [account_of(old).get("run", "") if old else "" for old in olds]
    if all(run.rpartition(" ")[0].endswith(title) for run in earlier):
        return earlier
    stems = list(map(_short_name, given.layers)) if given.channels else [given.layer.name]
    runs = (account_of(each).get("run", "") for each in layers if each not in olds)
    taken = {run[-SHOWN_LETTERS:] for run in runs}
    candidates = ([f"{stem} {title} {n}" for stem in stems] for n in count(1))
    return next(
        names for names in candidates if taken.isdisjoint(a[-SHOWN_LETTERS:] for a in names)
    )


def _short_name(channel: Image) -> str:
    """Without the file's name in front, unless the user has named the layer otherwise."""
    name = channel_name(channel)
    return name if name.lower() in channel.name.lower() else channel.name
