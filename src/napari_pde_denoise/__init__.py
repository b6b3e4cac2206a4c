"""Denoise microscopy and medical images with diffusion equations.

Names are imported when first used, so that napari and the command start at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
