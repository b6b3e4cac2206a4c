"""How good a denoised image is: against a reference, or judged alone.

Every measure returns a plain number, but for `lost_structure` and `regions`, which check a result
place by place. All take these options where they apply.

axes
    As in `denoise`. Windows span Z, Y and X; frames and channels are pooled; alpha is ignored.
region
    A mask of the pixels to measure. It has the image's shape, or leaves out the channel axes, or
    all axes but the spatial ones, or all but Y and X.
data_range
    The span of intensities. Unset, it is the reference's maximum minus its minimum.
fit
    First fit a gain and an offset from each channel of the image to the reference, for a
    reference taken at another exposure.

Shapes may differ by axes of length one. A reference with the shape of one frame serves every
frame. A pixel that is NaN, infinite or masked in either image is left out.
"""

from .blind import cnr, enl, noise_level, residual_structure
from .diffusivity import diffusivity_analysis
from .edges import edge_f1, edge_map, edge_precision, epi
from .error import difference_map, mse, psnr, snr
from .labelled import regions
from .line import profile
from .lost import lost_structure
from .scores import compare
from .similarity import ssim, ssim_map

__all__ = [
    "cnr",
    "compare",
    "difference_map",
    "diffusivity_analysis",
    "edge_f1",
    "edge_map",
    "edge_precision",
    "enl",
    "epi",
    "lost_structure",
    "mse",
    "noise_level",
    "profile",
    "psnr",
    "regions",
    "residual_structure",
    "snr",
    "ssim",
    "ssim_map",
]
