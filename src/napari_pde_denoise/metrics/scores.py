"""Every measure at once, and how tables should show each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from .blind import cnr, enl, flat_deviation, has_true_zero, residual_structure
from .edges import agreement
from .error import decibels, signal_power, squared_error
from .pair import Pair
from .similarity import mean_similarity

Scores = dict[str, float]


@dataclass(frozen=True)
class Measure:
    """A column of a table."""

    title: str
    help: str
    unit: str = ""
    style: str = ".4g"
    sense: int = 1  # 1 if higher is better, -1 if lower is, 0 if no value is the best

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def text(self, value: float | None) -> str:
        if value is None or math.isnan(value):
            return ""
        is_large = self.style.endswith("g") and 1e4 <= abs(value) < 1e9
        return format(value, ".0f" if is_large else self.style).replace("inf", "∞")

    def best(self, values: Sequence[float | None]) -> list[int]:
        """Where the best value stands. Nowhere, unless it beats another."""
        ranks = {
            n: self.sense * value
            for n, value in enumerate(values)
            if value is not None and not math.isnan(value)
        }
        if len(set(ranks.values())) < 2:
            return []
        return [n for n, rank in ranks.items() if rank == max(ranks.values())]


MEASURES = {
    "psnr": Measure("PSNR", "Peak signal-to-noise ratio. Higher is better.", "dB", ".2f"),
    "ssim": Measure("SSIM", "Structural similarity, up to 1. Higher is better.", style=".4f"),
    "edge_f1": Measure("Edge F1", "The balance of EPI and edge precision.", "%", ".1f"),
    "epi": Measure("EPI", "True edges that are kept. Noise alone scores near 100.", "%", ".1f"),
    "edge_precision": Measure("Edge precision", "Edges found that are true.", "%", ".1f"),
    "snr": Measure("SNR", "Signal-to-noise ratio. Higher is better.", "dB", ".2f"),
    "mse": Measure("MSE", "Mean squared error. Lower is better.", sense=-1),
    "estimated_mse": Measure(
        "Estimated MSE",
        "SURE, from the noisy image alone. Lower is better; trust the order more than the values.",
        sense=-1,
    ),
    "noise": Measure(
        "Flat deviation",
        "The standard deviation in the flatter parts of the image or the region: the noise that is "
        "left, and any texture. Blur lowers it too.",
        style=".3g",
        sense=0,
    ),
    "residual_structure": Measure(
        "Residual structure",
        "Neighbour correlation in what was removed. Above 0, detail went with the noise.",
        style="+.3f",
        sense=0,
    ),
    "enl": Measure("ENL", "Equivalent number of looks in the region. Higher is smoother."),
    "cnr": Measure("CNR", "Contrast-to-noise, region against background.", style=".2f"),
}


def compare(
    reference: ArrayLike | None,
    image: ArrayLike,
    *,
    noisy: ArrayLike | None = None,
    data_range: float | None = None,
    axes: str | None = None,
    region: ArrayLike | None = None,
    background: ArrayLike | None = None,
    fit: bool = False,
) -> Scores:
    """Every measure that the arguments allow, by name.

    Parameters
    ----------
    reference : array_like or None
        The clean image, or one frame that serves all of the image's. `None` if there is none.
    image : array_like
        The image to judge.
    noisy : array_like, optional
        The input that `image` was made from. With no reference, it adds residual_structure.
    data_range : float, optional
        The span of intensities. Unset: the reference's maximum minus its minimum.
    axes : str, optional
        One letter for each axis, as in `denoise`.
    region : array_like, optional
        A mask of the pixels to measure. With no reference, it adds enl, unless the image has
        negative values, as one in Hounsfield units has.
    background : array_like, optional
        A second mask. With a region and no reference, it adds cnr.
    fit : bool, default False
        First fit a gain and an offset from each channel to the reference.

    Returns
    -------
    dict of str to float
        With a reference: psnr, ssim, edge_f1, epi, edge_precision, snr, mse, and the data_range
        used. Without: noise, which is the standard deviation in flat parts, and those of
        residual_structure, enl and cnr that the arguments allow.

    Examples
    --------
    >>> import napari_pde_denoise as pde
    >>> scores = pde.metrics.compare([[0, 100], [50, 50]], [[1, 99], [51, 49]])
    >>> scores["psnr"], scores["data_range"]
    (40.0, 100.0)
    """
    if reference is not None:
        return against_reference(Pair.of(reference, image, axes, region, data_range, fit))
    scores = {"noise": flat_deviation(image, axes, region)}
    if noisy is not None:
        scores["residual_structure"] = residual_structure(noisy, image, axes=axes, region=region)
    if region is not None:
        if has_true_zero(image, axes):
            scores["enl"] = enl(image, region, axes=axes)
        if background is not None:
            scores["cnr"] = cnr(image, region, background, axes=axes)
    return scores


def against_reference(pair: Pair) -> Scores:
    error, edges = squared_error(pair), agreement(pair)
    return {
        "psnr": decibels(pair.data_range**2, error),
        "ssim": mean_similarity(pair),
        "edge_f1": edges.f1,
        "epi": edges.recall,
        "edge_precision": edges.precision,
        "snr": decibels(signal_power(pair), error),
        "mse": error,
        "data_range": pair.data_range,
    }
