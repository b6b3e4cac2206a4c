"""A before-and-after picture, for machines with no display."""

import os

from matplotlib.figure import Figure

from ..api import denoise
from ..metrics import psnr
from ..solver.result import Result
from .pairs import cells


def before_and_after(path: str | os.PathLike[str]) -> Result:
    """Denoise the cells sample automatically, and draw it beside its input and the truth."""
    pair = cells()
    result = denoise(pair.noisy)
    panels = {
        f"Noisy, {psnr(pair.clean, pair.noisy):.1f} dB": pair.noisy,
        f"Denoised, {psnr(pair.clean, result.image):.1f} dB": result.image,
        "Truth": pair.clean,
    }
    figure = Figure(figsize=(15, 5.6), layout="constrained")
    for axes, (title, image) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axes.imshow(image, cmap="gray", vmin=pair.clean.min(), vmax=pair.clean.max())
        axes.set_title(title)
        axes.set_axis_off()
    figure.supxlabel(result.info["explanation"], wrap=True)
    figure.savefig(path, dpi=110)
    return result
