"""Where plain, ImageJ and OME TIFFs keep their calibration."""

from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from tifffile import RESUNIT

from ...image import ImageFile, positive
from ...units import UNITS, converted, symbol

NOTE_TAG = 65123  # in the range that TIFF leaves for private use
# Info and Labels are left behind: ImageJ keeps whole DICOM headers there.
IMAGEJ_DISPLAY = ("mode", "LUTs", "Ranges", "min", "max")
IMAGEJ_OTHER = ("fps", "loop", "xorigin", "yorigin", "zorigin")
OME_CHANNEL = ("Name", "Color")


@dataclass(frozen=True)
class Calibration:
    sizes: dict[str, float] = field(default_factory=dict)
    unit: str | None = None
    interval: float | None = None
    time_unit: str | None = None
    kept: dict[str, Any] = field(default_factory=dict)


def _resolved_sizes(page: Any) -> dict[str, float]:
    counts = zip("XY", page.resolution, strict=True)
    return {axis: 1 / count for axis, count in counts if positive(count)}


def read_plain(page: Any) -> Calibration:
    sizes = _resolved_sizes(page)
    if page.resolutionunit == RESUNIT.CENTIMETER and set(sizes.values()) - {1.0}:
        return Calibration(
            {axis: converted(size, "cm", "µm") for axis, size in sizes.items()}, "µm"
        )
    # Dots per inch are for print, but their ratio is real.
    return Calibration(sizes if len(set(sizes.values())) > 1 else {})


def read_imagej(metadata: dict[str, Any], page: Any) -> Calibration:
    unit = symbol(metadata.get("unit"))
    for_print = not unit and page.resolutionunit == RESUNIT.INCH
    sizes = read_plain(page).sizes if for_print else _resolved_sizes(page)
    sizes |= {"Z": positive(metadata.get("spacing")) or 1.0}
    for axis in set("YZ") & set(sizes):
        sizes[axis] = converted(sizes[axis], symbol(metadata.get(f"{axis.lower()}unit")), unit)
    calibrated = unit or set(sizes.values()) != {1.0}
    interval = positive(metadata.get("finterval"))
    time_unit = symbol(metadata.get("tunit", "s")) if interval else None
    kept = {key: metadata[key] for key in IMAGEJ_DISPLAY + IMAGEJ_OTHER if key in metadata}
    return Calibration(sizes if calibrated else {}, unit, interval, time_unit, {"imagej": kept})


def read_ome(xml: str, series: int) -> Calibration:
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[series]
    given = {
        axis: (size, symbol(pixels.get(f"PhysicalSize{axis}Unit", "µm")))
        for axis in "XYZ"
        if (size := positive(pixels.get(f"PhysicalSize{axis}")))
    }
    unit = next((own for _, own in given.values()), None)
    sizes = {axis: converted(size, own, unit) for axis, (size, own) in given.items()}
    interval = positive(pixels.get("TimeIncrement"))
    time_unit = symbol(pixels.get("TimeIncrementUnit", "s"))
    if interval is None:
        interval, time_unit = _interval_between_planes(pixels)
    channels = [
        {key: channel.get(key) for key in OME_CHANNEL if channel.get(key)}
        for channel in pixels.findall("{*}Channel")
    ]
    return Calibration(sizes, unit, interval, time_unit if interval else None, {"ome": channels})


def _interval_between_planes(pixels: Any) -> tuple[float | None, str | None]:
    stamped = {
        int(plane.get("TheT", 0)): plane
        for plane in pixels.findall("{*}Plane")
        if plane.get("DeltaT") and plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    }
    if len(stamped) < 2:
        return None, None
    first, last = min(stamped), max(stamped)
    span = float(stamped[last].get("DeltaT")) - float(stamped[first].get("DeltaT"))
    return positive(span / (last - first)), symbol(stamped[first].get("DeltaTUnit", "s"))


def plain_options(image: ImageFile) -> dict[str, Any]:
    """The resolution tags, which every reader knows."""
    if not set("XY") <= set(image.sizes):
        return image.extras.get("tiff", {}).get("resolution", {})
    counts = [1 / converted(image.sizes[axis], image.unit, "cm") for axis in "XY"]
    if max(counts) >= 2**32:  # beyond a TIFF fraction
        return {}
    return {"resolution": counts, "resolutionunit": "centimeter" if image.unit in UNITS else "none"}


def imagej_options(image: ImageFile) -> dict[str, Any]:
    metadata = dict(image.extras.get("tiff", {}).get("imagej", {}), axes=image.axes)
    options = {} if image.spacing else plain_options(image)
    if image.spacing:
        options["resolution"] = [1 / image.sizes[axis] for axis in "XY"]
        metadata["unit"] = _imagej_unit(image.unit or "pixel")
    if "Z" in image.sizes:
        metadata["spacing"] = image.sizes["Z"]
    if image.interval:
        metadata["finterval"] = image.interval
        metadata["tunit"] = _imagej_unit(image.time_unit or "pixel")
    return options | {"imagej": True, "metadata": metadata}


def _imagej_unit(unit: str) -> str:
    spelt = {"µm": "micron", "s": "sec", "in": "inch"}.get(unit, unit)
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in spelt)


def ome_options(image: ImageFile) -> dict[str, Any]:
    metadata: dict[str, Any] = {"axes": image.axes}
    for axis, size in image.sizes.items():
        metadata[f"PhysicalSize{axis}"] = size
        metadata[f"PhysicalSize{axis}Unit"] = image.unit if image.unit in UNITS else "pixel"
    if image.interval:
        metadata["TimeIncrement"] = image.interval
        metadata["TimeIncrementUnit"] = image.time_unit if image.time_unit in UNITS else "s"
    channels = image.extras.get("tiff", {}).get("ome", [])
    if len(channels) == dict(zip(image.axes, image.shape, strict=True)).get("C", 1):
        metadata["Channel"] = {
            key: [channel[key] for channel in channels]
            for key in OME_CHANNEL
            if all(key in channel for channel in channels)
        }
    return plain_options(image) | {"ome": True, "metadata": metadata}
