"""TIFF: plain, ImageJ, OME and BigTIFF."""

from .reading import open_image
from .writing import axis_order, create

__all__ = ["axis_order", "create", "open_image"]
