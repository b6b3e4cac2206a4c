"""Saves a figure as PNG, SVG or PDF."""

from importlib.metadata import version
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ...files.drafts import drafted
from ...files.guard import Inputs

DESCRIPTION_KEYS = {".png": "Description", ".svg": "Description", ".pdf": "Subject"}


def save_figure(
    figure: Figure, path: Path, description: str, overwrite: bool, inputs: Inputs = ()
) -> None:
    """The description goes into the file's metadata. Text stays text, so that it can be edited."""
    suffix = path.suffix.lower()
    if suffix not in DESCRIPTION_KEYS:
        raise ValueError(f"A figure is saved as .png, .svg or .pdf, not as {path.name}.")
    maker = f"napari-pde-denoise {version('napari-pde-denoise')}"
    metadata = {DESCRIPTION_KEYS[suffix]: description, "Creator": maker}
    with (
        drafted(path, overwrite, inputs) as draft,
        matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}),
    ):
        figure.savefig(draft, dpi="figure", metadata=metadata)
