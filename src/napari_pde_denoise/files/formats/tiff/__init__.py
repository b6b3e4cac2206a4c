"""TIFF: plain, ImageJ, OME, and as instruments write it.

Each dialect has a `header`, which gives arguments for `image.described`. Those that are written
have `options` for tifffile too, and list the `PLACES` that they have.
"""

from .reading import coarser_levels, has_description, open_image, parts_of
from .writing import axis_order, create, places

__all__ = [
    "axis_order",
    "coarser_levels",
    "create",
    "has_description",
    "open_image",
    "parts_of",
    "places",
]
