"""The measures of one result of an experiment."""

from numpy.typing import ArrayLike

from .. import api
from ..metrics.pair import Pair
from ..metrics.scores import Scores, against_reference, compare
from ..solver.compose import plain_methods
from ..solver.grid import Array
from ..solver.image.source import Source
from ..solver.method import Family, Method


def estimated_error(source: Source, method: Method) -> Scores:
    """SURE of a resolved method's error. It does not hold for impulses, across time or channels."""
    if method.joins_channels or any(
        stage.family is Family.IMPULSE or stage.frame_reach for stage in plain_methods(method)
    ):
        return {}
    return {"estimated_mse": api.blind_risks(source, [method])[0]}


def scores_of(
    source: Source,
    image: Array,
    method: Method,
    reference: ArrayLike | None,
    data_range: float | None,
    fit: bool,
) -> Scores:
    """Of the image that a resolved method made of the source: against a reference, or blind."""
    axes = source.layout.axes
    if reference is not None:
        return against_reference(Pair.of(reference, image, axes, None, data_range, fit))
    return estimated_error(source, method) | compare(None, image, noisy=source.data, axes=axes)
