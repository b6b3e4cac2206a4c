"""How channels look on screen, for the file that they are saved to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from napari.layers import Image

from ...files.image import ImageFile, window_from, with_fitting_channels

WHITE = "FFFFFF"
RAMP_TOLERANCE = 0.02


def as_on_screen(image: ImageFile, layers: Sequence[Image]) -> ImageFile:
    """With each layer's colour; and, if there are several, with their contrast limits too."""
    if image.channel_count != len(layers) or "S" in image.axes:
        return image
    own = image.channel_colours or ("",) * len(layers)
    colours = tuple(_colour(layer) or given for layer, given in zip(layers, own, strict=True))
    if len(layers) > 1:
        windows = tuple(window_from(*layer.contrast_limits) for layer in layers)
        image = replace(image, channel_windows=windows)
    elif colours == (WHITE,):  # napari's default, which is no choice of the user's
        return image
    return with_fitting_channels(replace(image, channel_colours=colours))


def _colour(layer: Image) -> str:
    """As RRGGBB, if its colour map is a ramp from black. A map such as viridis is no one colour."""
    shares = np.linspace(0, 1, 5)
    ramp = layer.colormap.map(shares)[:, :3]
    if not np.allclose(ramp, np.outer(shares, ramp[-1]), atol=RAMP_TOLERANCE):
        return ""
    return "".join(f"{round(255 * float(part)):02X}" for part in ramp[-1])
