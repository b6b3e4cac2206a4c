"""What bioio lacks for Leica's files, from the liffile that it is built on."""

from pathlib import Path
from typing import Any

import liffile
import numpy as np

from ....solver.image.boxes import Index, shape_of
from ...image import Header
from ...lazy_arrays import Decoded
from ...units import converted

COLOURS = {  # by the name of a channel's lookup table
    **{"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF", "Gray": "FFFFFF"},
    **{"Cyan": "00FFFF", "Magenta": "FF00FF", "Yellow": "FFFF00"},
}


def tile_counts(path: Path) -> list[int]:
    """Of each scene. bioio would build every scene's dask graph to tell."""
    with liffile.LifFile(path) as file:
        return [image.sizes.get("M", 1) for image in file.images]


def stage_and_colours(path: Path, scene: int, tile: int) -> Header:
    with liffile.LifFile(path) as file:
        image = file.images[scene]
        channels = image.xml_element.findall("Data/Image/ImageDescription/Channels/*")
        names = [channel.get("LUTName", "") for channel in channels]
        header: Header = {"channel_colours": [COLOURS.get(name, "") for name in names]}
        if image.tilescan is not None and len(image.tilescan.tiles) == image.sizes.get("M", 1):
            place = image.tilescan.tiles[tile]
            header["position"] = {a: converted(place[f"pos_{a.lower()}"], "m", "µm") for a in "YX"}
    return header


def unusual_scan(path: Path, scene: int) -> tuple[Decoded, tuple[str, ...], Header] | None:
    """An XZ, line, spectral or colour scan, on which bioio fails; None for any other scene."""
    with liffile.LifFile(path) as file:
        image = file.images[scene]
        if set("YX") <= set(image.dims) <= set("MTCZYX"):
            return None
        dims, shape, dtype, plane = image.dims, image.shape, image.dtype, image.frames.frame_shape
        steps = {a: np.diff(image.coords[a]).mean() for a in set("TZYX") & set(image.coords)}
    outer = len(shape) - len(plane)

    def decode(box: Index) -> Any:
        out = np.empty(shape_of(box), dtype)
        with liffile.LifFile(path) as file:
            image: Any = file.images[scene]
            for place in np.ndindex(out.shape[:outer]):
                index = {a: part.start + n for a, part, n in zip(dims, box, place, strict=False)}
                out[place] = image.frame(**index)[box[outer:]]
        return out

    header = {"interval": steps.pop("T", None), "time_unit": "s", "unit": "µm"}
    header["sizes"] = {axis: converted(step, "m", "µm") for axis, step in steps.items()}
    return Decoded(shape, dtype, (1,) * outer + plane, decode), dims, header
