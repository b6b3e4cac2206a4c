"""Names what an output cannot keep of its input."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .formats import writer_for
from .image import ImageFile, directions_in
from .metadata import is_given

FIELD_NAMES = {
    "spacing": "the spacing",
    "interval": "the frame interval",
    "origin": "the origin",
    "affine": "the orientation",
    "channel_names": "the channel names",
    "channel_colours": "the channel colours",
    "channel_windows": "the channels' display ranges",
    "emission_wavelengths": "the emission wavelengths",
    "excitation_wavelengths": "the excitation wavelengths",
    "window": "the display range",
    "palette": "the lookup table",
    "inverted": "the inverted grey scale (it will show as a negative)",
    "padding": "the padding value",
}
EXTRA_NAMES = {  # by format and key in `ImageFile.extras`
    "nifti.timed": "its slice timing",
    "tiff.curve": "ImageJ's calibration of the values",
    "tiff.tables": "ImageJ's lookup table",
    "tiff.planes": "each plane's time, exposure and stage position",
}


def losses(path: Path, image: ImageFile, dtype: Any) -> Iterator[str]:
    """Sentences on what is missing from the image once it is written to `path` in that type."""
    writer, image, dtype = writer_for(path), image.as_volume(), np.dtype(np.dtype(dtype).name)
    places = writer.places(image, dtype, path.name)
    yield from writer.caveats(image, dtype, path.name)
    if hidden := [FIELD_NAMES[name] for name in _given(image) if name not in places]:
        yield f"Only this package will find {_listed(hidden)}: the format has no place for that."
    held = {
        f"{kind}.{key}"
        for kind, kept in image.extras.items()
        for key, value in kept.items()
        if is_given(value)
    }
    if lost := [
        *(text for key, text in EXTRA_NAMES.items() if key in held - places),
        *(() if "unread" in places else image.unread),
    ]:
        yield f"Not copied from the input: {_listed(lost)}."


def _given(image: ImageFile) -> list[str]:
    turned = image.affine is not None and not np.allclose(directions_in(image.affine), np.eye(3))
    applies = {"affine": turned, "interval": "T" in image.axes}
    return [
        name for name in FIELD_NAMES if is_given(getattr(image, name)) and applies.get(name, True)
    ]


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
