"""ImageJ's hyperstacks."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import RESUNIT

from ... import palettes
from ...image import Header, ImageFile, positive, window_from
from ...lazy_arrays import rescaled
from ...units import converted, symbol
from . import plain

PLACES = {
    *("spacing", "interval", "origin", "window", "channel_colours", "channel_windows"),
    *("channel_names", "tiff.curve", "tiff.tables"),
}
# Info is left behind, as are Labels that name no channels: ImageJ keeps whole DICOM headers there.
KEPT = ("mode", "LUTs", "fps", "loop")
CURVE = r"cf|c\d|vunit|zeroclip"  # the keys of a calibration of the values
NO_NAME = r"\n|^c:\d+/\d+"  # a header, or the counter that Bio-Formats puts in a label
COLOUR_MAP_TAG = 320  # where ImageJ looks for the lookup table of a single channel
STRAIGHT_LINE = 0
SIGNED_SHIFT = 32768  # ImageJ holds signed 16-bit values as unsigned ones


def header(metadata: dict[str, Any], page: Any) -> Header:
    unit = symbol(_unescaped(metadata.get("unit", "")))
    if not unit and page.resolutionunit != RESUNIT.NONE:
        tagged = plain.header(page)
        sizes, unit = tagged.get("sizes", {}), tagged.get("unit")
    else:
        sizes = plain.tagged_sizes(page, unit)
    sizes |= {"Z": positive(metadata.get("spacing")) or 1.0}
    for axis in set("YZ") & set(sizes):
        own = symbol(_unescaped(metadata.get(f"{axis.lower()}unit", "")))
        sizes[axis] = converted(sizes[axis], own, unit)
    ranges = np.reshape(metadata.get("Ranges", ()), (-1, 2))
    if "LUTs" not in metadata and page.bitspersample > 8 and np.size(page.colormap) == 3 * 256:
        metadata = metadata | {"LUTs": [palettes.eight_bit(page.colormap)]}
    tables = np.reshape(metadata.get("LUTs", ()), (-1, 3, 256))
    names = _channel_names(metadata)
    unread = {"selection": "ROI" in metadata, "overlay": "Overlays" in metadata}
    unread |= {"slice labels": "Labels" in metadata and not names, "Info text": "Info" in metadata}
    return {
        "sizes": sizes if unit or set(sizes.values()) != {1.0} else {},
        "unit": unit,
        "position": {a: -metadata.get(f"{a.lower()}origin", 0) * sizes.get(a, 1) for a in "ZYX"},
        "interval": metadata.get("finterval"),
        "time_unit": symbol(_unescaped(metadata.get("tunit", "s"))),
        "window": window_from(metadata.get("min"), metadata.get("max")),
        "channel_windows": [window_from(*ends) for ends in ranges],
        "channel_colours": [_colour(table) for table in tables],
        "channel_names": names,
        "unread": tuple(f"its {name}" for name, held in unread.items() if held),
        "kept": {
            "imagej": {key: metadata[key] for key in KEPT if key in metadata},
            "tables": not all(map(_is_ramp, tables)),  # which a channel's colour would describe
            "curve": {k: v for k, v in metadata.items() if re.fullmatch(CURVE, k)}
            if "cf" in metadata
            else {},
        },
    }


def _channel_names(metadata: dict[str, Any]) -> list[str]:
    """Each plane has a label. They are names if they differ between channels, and only so."""
    labels = np.ravel(metadata.get("Labels", ())).tolist()
    names = labels[: metadata.get("channels", 1)]
    if len(set(names)) < 2 or labels not in (names, names * (len(labels) // len(names))):
        return []
    return [] if any(re.search(NO_NAME, name) for name in names) else names


def with_real_values(image: ImageFile) -> ImageFile:
    """Applies a linear calibration, as signed CT has. A bent one is kept, to be written back."""
    kept = image.extras["tiff"]
    curve, stored = kept.get("curve", {}), image.data.dtype
    shift = SIGNED_SHIFT * (stored == np.int16)
    slope, intercept = 1.0, -shift
    if curve.get("cf") == STRAIGHT_LINE and stored.kind != "f" and "S" not in image.axes:
        slope, intercept = float(curve.get("c1", 1)), float(curve.get("c0", 0))
        dtype = np.int16 if (slope, intercept) == (1, -SIGNED_SHIFT) else None
        image = replace(
            image,
            data=rescaled(image.data, slope, intercept + shift * slope, dtype),
            remarks=(
                *image.remarks,
                f"Took ImageJ's calibrated values, {intercept:g} + {slope:g} x.",
            ),
            extras={"tiff": kept | {"curve": {}}},
        )

    def real(window: Any) -> Any:
        return window and window_from(*sorted(end * slope + intercept for end in window))

    windows = tuple(map(real, image.channel_windows))
    return replace(image, window=real(image.window), channel_windows=windows)


def holds(image: ImageFile, dtype: np.dtype[Any]) -> bool:
    native = "imagej" in image.extras.get("tiff", {})
    return bool(
        re.fullmatch("T?Z?C?YXS?", image.axes)
        and (dtype.name in ("uint8", "uint16", "float32") or (dtype == np.int16 and native))
        and ("S" not in image.axes or (dtype == np.uint8 and image.shape[-1] == 3))
    )


def options(image: ImageFile) -> dict[str, Any]:
    kept = image.extras.get("tiff", {})
    metadata = kept.get("imagej", {}) | kept.get("curve", {}) | {"axes": image.axes}
    options = {} if image.spacing else plain.resolution(image)
    if image.spacing:
        options["resolution"] = [1 / image.sizes[axis] for axis in "XY"]
        metadata["unit"] = _escaped(image.unit or "pixel")
    if "Z" in image.sizes:
        metadata["spacing"] = image.sizes["Z"]
    if image.interval:
        metadata["finterval"] = image.interval
        metadata["tunit"] = _escaped(image.time_unit or "pixel")
    for axis, place in image.position.items():  # the pixel at which the coordinates are zero
        metadata[f"{axis.lower()}origin"] = -place / image.sizes.get(axis, 1.0)
    if len(set(image.channel_names)) > 1:
        planes = math.prod(image.shape[: image.axes.index("C")])
        metadata["Labels"] = list(image.channel_names) * planes
    tables = np.reshape(metadata.pop("LUTs", ()), (-1, 3, 256))
    metadata |= _display(image, tables)
    if len(metadata.get("LUTs", ())) == 1 and image.data.dtype.itemsize > 1:
        table = palettes.sixteen_bit(np.reshape(metadata["LUTs"], (3, 256))).ravel()
        options["extratags"] = [(COLOUR_MAP_TAG, "H", table.size, table, False)]
    return options | {"imagej": True, "metadata": metadata}


def _display(image: ImageFile, tables: Any) -> dict[str, Any]:
    display: dict[str, Any] = {}
    shift = SIGNED_SHIFT * (image.data.dtype.name == "int16")
    windows = [window or image.window for window in image.channel_windows or [None]]
    ends = [end + shift for window in windows for end in window or ()]
    if windows[0]:
        display["min"], display["max"] = ends[:2]
    if image.channel_count > 1 and all(windows):
        display["Ranges"] = tuple(np.resize(ends, 2 * image.channel_count).tolist())
    if tuple(map(_colour, tables)) == image.channel_colours and len(tables):
        display["LUTs"] = list(tables)
    elif image.channel_colours:
        display["LUTs"] = [_ramp(colour or "FFFFFF") for colour in image.channel_colours]
        display |= {"mode": "composite"} if image.channel_count > 1 else {}
    return display


def _colour(table: Any) -> str:
    return bytes(table[:, -1].tolist()).hex().upper()


def _ramp(colour: str) -> Any:
    return np.outer(list(bytes.fromhex(colour)), np.arange(256) / 255).round().astype(np.uint8)


def _is_ramp(table: Any) -> bool:
    return bool(np.abs(table.astype(int) - _ramp(_colour(table))).max() <= 1)


def _escaped(unit: str) -> str:
    spelt = {"µm": "micron", "s": "sec", "in": "inch"}.get(unit, unit)
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in spelt)


def _unescaped(unit: Any) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(unit))
