"""DICOM, read only: a file, a multi-frame file, or a folder of slices."""

from . import jpeg
from .frames import series_in
from .volume import open_image

__all__ = ["open_image", "series_in"]

jpeg.register()
