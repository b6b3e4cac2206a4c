"""Zarr arrays and groups, and OME-Zarr."""

from .reading import coarser_levels, has_description, open_image
from .writing import axis_order, chunks_within, create, places

__all__ = [
    "axis_order",
    "chunks_within",
    "coarser_levels",
    "create",
    "has_description",
    "open_image",
    "places",
]
