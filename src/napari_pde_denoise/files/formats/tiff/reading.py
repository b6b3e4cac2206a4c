"""Reads one image of a TIFF, or of a set of TIFFs that belong together."""

import re
import weakref
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from ... import palettes
from ...image import Header, ImageFile, described
from ...inputs import inputs_at
from ...lazy_arrays import Raw, looked_up
from ...metadata import Metadata, decoded, image_from, supplemented
from ...units import symbol
from .. import checked_series
from . import claims, imagej, instruments, micromanager, ome, plain, scanimage
from .pages import Pages

COLOUR = (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
# An output is compressed as its input was, or else with zlib, which loses nothing.
COMPRESSIONS = {COMPRESSION.NONE: None, COMPRESSION.LZW: "lzw", COMPRESSION.ZSTD: "zstd"}


def open_image(path: Path, series: int | None) -> tuple[ImageFile, Metadata]:
    return _open_level(path, series, 0)[:2]


def coarser_levels(path: Path, series: int | None) -> list[Any]:
    count = _open_level(path, series, 0)[2]
    return [_open_level(path, series, level)[0].data for level in range(1, count)]


def has_description(path: Path) -> bool:
    """Only the first page is parsed, and the pyramid if it is tiled."""
    with tifffile.TiffFile(path) as tiff:
        page: Any = tiff.pages.first
        if plain.METADATA_TAG in page.tags:
            return True
        if tiff.is_imagej:
            return bool({"unit", "channels", "frames"} & set(tiff.imagej_metadata or ()))
        if page.is_ome or page.is_micromanager or page.is_scanimage or page.is_lsm:
            return True
        named = re.search(r'"axes": *"[A-Z]*[TZC]', page.shaped_description or "")
        calibrated = plain.header(page).get("unit") or instruments.header(tiff)
        return bool(named or calibrated or (page.is_tiled and tiff.series[0].is_pyramidal))


def _open_level(path: Path, series: int | None, level: int) -> tuple[ImageFile, Metadata, int]:
    """One level of an image's pyramid, the file's metadata, and the number of levels."""
    with ExitStack() as closing:
        with claims.refusing_damage():
            tiff, xml, holder = _opened(path, closing)
            images = _images(tiff)
            own = (n for n, each in enumerate(images) if any(map(path.samefile, each.files)))
            series = checked_series(next(own, 0) if series is None else series, len(images))
            root = ElementTree.fromstring(xml) if xml and _is_ome(images[series]) else None
            pages, header = _described(tiff, images[series], _pixels_of(root, images, series))
            if root is not None:
                header["unread"] = (*header.get("unread", ()), *ome.unread_in(root))
            metadata = decoded(tiff.pages.first.tags.valueof(plain.METADATA_TAG))
            holders = [*pages.files, holder or path]
            levels = pages.series.levels
            pages = Pages(levels[level]) if level else pages
            data = pages.pixels()
        page, kept = pages.keyframe, header.pop("kept", {}) | {"big": tiff.is_bigtiff}
        if pages.series.kind == "shaped" and metadata:
            image = image_from(data, metadata)
        else:
            image = described(data, _named_axes(pages.series), **header)
        if all(page.resolution):
            kept["resolution"] = {
                "resolution": page.resolution,
                "resolutionunit": page.resolutionunit,
            }
        image = replace(
            image,
            series=series,
            series_count=len(images),
            inverted=page.photometric == PHOTOMETRIC.MINISWHITE,
            compression=COMPRESSIONS.get(page.compression, "zlib"),
            extras={"tiff": kept | {"origin": image.origin}},
            inputs=inputs_at(holders),
        )
        if page.photometric == PHOTOMETRIC.PALETTE:
            if page.colormap is None:
                raise ValueError("Its colour table is lost, so it is truncated. Copy it again.")
            surely = tiff.is_imagej or tiff.is_lsm or tiff.is_stk or "palette" in metadata
            image = _with_palette(image, page.colormap, surely)
        if not isinstance(data, Raw):  # it reads through the open file
            weakref.finalize(data, closing.pop_all().close)
        return supplemented(imagej.with_real_values(image), metadata), metadata, len(levels)


def parts_of(path: Path) -> dict[Path, Path]:
    with tifffile.TiffFile(path) as tiff:
        if not (tiff.is_ome or tiff.is_micromanager):
            return {}
    with ExitStack() as closing, claims.refusing_damage():
        parts: dict[Path, Path] = {}
        for image in _images(_opened(path, closing)[0]):
            files = [file.resolve() for file in image.files]
            first = next((file for file in files if file not in parts), None)
            parts = {file: first for file in files if first} | parts
        return parts


def _opened(path: Path, closing: ExitStack) -> tuple[Any, str | None, Path | None]:
    """The file, its OME-XML, and the other file of a set in which that may lie."""
    tiff = closing.enter_context(tifffile.TiffFile(path))
    xml = tiff.ome_metadata
    claims.check_ome(tiff, xml)
    if holder := _holder_of_xml(path, tiff):
        if not holder.is_file():
            raise ValueError(f"It is one file of a set, and needs {holder.name} beside it.")
        if holder.suffix.lower() in (".ome", ".xml"):
            xml = holder.read_text("utf-8-sig")
            claims.check_ome(tiff, xml)
            return closing.enter_context(_with_companion(path, xml)), xml, holder
        tiff = closing.enter_context(tifffile.TiffFile(holder))
        claims.check_ome(tiff, tiff.ome_metadata)
        return tiff, tiff.ome_metadata, holder
    if tiff.is_scanimage and not tiff.is_bigtiff and tiff.filehandle.size < 2**31:
        # tifffile works out where these pages lie, as it must in larger files, and misses the last.
        tiff = closing.enter_context(tifffile.TiffFile(path, is_scanimage=False))
    if _is_stack_written_by_page(tiff.series):
        tiff = closing.enter_context(tifffile.TiffFile(path, is_shaped=False))
    return tiff, xml, None


def _holder_of_xml(path: Path, tiff: Any) -> Path | None:
    """The other file in which one of a set says that its OME-XML lies."""
    xml = tiff.ome_metadata
    if not xml or "BinaryOnly" not in xml or tiff.is_mmstack:
        return None
    if (pointer := ElementTree.fromstring(xml).find("{*}BinaryOnly")) is None:
        return None
    return path.with_name(Path(pointer.get("MetadataFile", "")).name or path.name)


def _with_companion(path: Path, xml: str) -> Any:
    """tifffile takes the XML's own UUID for that of the open file."""
    root = ElementTree.fromstring(xml)
    root.attrib.pop("UUID", None)
    return tifffile.TiffFile(path, omexml=ElementTree.tostring(root, "unicode"))


def _is_stack_written_by_page(series: list[Any]) -> bool:
    """tifffile makes a series of each page that is appended in a loop."""
    forms = {(each.kind, each.shape, each.dtype, len(each)) for each in series}
    return len(series) > 1 and forms == {("shaped", series[0].shape, series[0].dtype, 1)}


def _images(tiff: Any) -> list[Pages]:
    """Each stage position is an image, and a thumbnail is none."""
    if not tiff.series:
        raise ValueError("It holds no image, and may be truncated. Copy it again.")
    claims.check_imagej(tiff)
    series = tiff.series[:1] if tiff.is_lsm else tiff.series
    return [image for each in series for image in Pages(each).by_position()]


def _is_ome(pages: Pages) -> bool:
    return pages.series.kind in ("ome", "mmstack")


def _pixels_of(root: Any, images: list[Pages], number: int) -> Any:
    """An image's element in the OME-XML, which may also list images whose files are absent."""
    if root is None:
        return None
    listed = ome.images_in(root)
    if len(listed) != len(images):
        names = {file.name for image in images for file in image.files}
        listed = [
            pixels
            for pixels in listed
            for files in [{uuid.get("FileName") for uuid in pixels.iterfind(".//{*}UUID")}]
            if files & names or (not files and pixels.find("{*}TiffData") is not None)
        ] or listed
    return listed[min(number, len(listed) - 1)] if listed else None


def _described(tiff: Any, pages: Pages, pixels: Any) -> tuple[Pages, Header]:
    """What the file's dialect says, and what the instrument's own header adds or corrects."""
    page = pages.keyframe
    if pixels is not None:
        header = ome.header(pixels)
        header["kept"]["ome"] = True
    elif tiff.is_imagej:
        header = imagej.header(tiff.imagej_metadata, page)
    else:
        header = plain.header(page)
    converted = pixels is not None or tiff.is_imagej  # an instrument's header may be left over
    if tiff.is_micromanager:
        pages, own = micromanager.arranged(tiff, pages, pixels)
    elif page.is_scanimage and not converted:
        pages, own = scanimage.arranged(pages)
    else:
        own = {} if converted and header.get("unit") else instruments.header(tiff)
    if header.get("unit") == own.get("unit") and own.get("sizes"):
        own["sizes"] = header.get("sizes", {}) | own["sizes"]
    header |= {key: value for key, value in own.items() if value}
    return pages, header | {"time_unit": symbol(header.get("time_unit"))}


def _named_axes(series: Any) -> str:
    axes = series.axes.upper().replace("Q", "?").replace("I", "?")
    if series.keyframe.photometric not in COLOUR and "C" not in axes:
        axes = axes.replace("S", "C")  # so that a fourth sample is not taken for alpha
    return axes


def _with_palette(image: ImageFile, table: Any, surely_intensities: bool) -> ImageFile:
    colours = palettes.eight_bit(table)
    if surely_intensities or palettes.is_lookup_table(palettes.without_padding(colours)):
        return replace(image, palette=table, remarks=(*image.remarks, palettes.KEPT))
    data = looked_up(image.data, colours.T)
    remarks = (*image.remarks, palettes.EXPANDED)
    return replace(image, data=data, axes=image.axes + "S", remarks=remarks)
