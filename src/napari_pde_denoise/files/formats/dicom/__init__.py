"""DICOM: a file, a multi-frame file, a folder of slices, or a scanner's export."""

from . import jpeg
from .series import files_by_series
from .volume import open_image
from .writing import axis_order, caveats, create, is_own_output, places

__all__ = [
    "axis_order",
    "caveats",
    "create",
    "files_by_series",
    "is_own_output",
    "open_image",
    "places",
]

jpeg.register()
