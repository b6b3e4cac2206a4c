"""One DICOM file: its header, which is parsed once, and its stored pixels frame by frame."""

import os
import struct
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import uid
from pydicom.datadict import keyword_for_tag
from pydicom.encaps import parse_basic_offsets, parse_fragments
from pydicom.pixels import apply_color_lut, apply_modality_lut, as_pixel_options, get_decoder

from ...palettes import eight_bit
from . import mosaic

COLOURS = ("Red", "Green", "Blue")
PRIVATE_B_VALUES = (0x0019100C, 0x20011003, 0x00431039)  # of Siemens, Philips and GE
# Their gradient directions, and Philips's label or control in arterial spin labelling.
PRIVATE_CONTRASTS = (0x0019100E, 0x20051413, 0x001910BB, 0x001910BC, 0x001910BD, 0x20051429)
# Reading looks at no tag but these.
TAGS: list[Any] = [
    *("SOPClassUID", "SOPInstanceUID", "SeriesInstanceUID", "ConcatenationUID", "InstanceNumber"),
    *("ImageType", "ComplexImageComponent", "EchoNumbers", "EchoTime", "BurnedInAnnotation"),
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PhotometricInterpretation"),
    *("BitsAllocated", "BitsStored", "PixelRepresentation", "PlanarConfiguration"),
    *("ExtendedOffsetTable", "ExtendedOffsetTableLengths"),
    *("Modality", "WindowCenter", "WindowWidth", "PixelPaddingValue"),
    *("RescaleSlope", "RescaleIntercept", "DoseGridScaling", "ModalityLUTSequence"),
    *("PixelSpacing", "ImagerPixelSpacing", "PixelAspectRatio", "SequenceOfUltrasoundRegions"),
    *("ImagePositionPatient", "ImageOrientationPatient", "GridFrameOffsetVector"),
    *("SliceThickness", "SpacingBetweenSlices", "FrameTime", "FrameTimeVector"),
    *("RepetitionTime", "TriggerTime", "AcquisitionTime", "TemporalPositionIdentifier"),
    *("AcquisitionNumber", "FrameReferenceTime", "DetectorInformationSequence", "SliceVector"),
    *("DiffusionBValue", "DiffusionGradientOrientation", "InversionTime", "FlipAngle"),
    *PRIVATE_B_VALUES,
    *PRIVATE_CONTRASTS,
    *("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"),
    *(
        f"{prefix}{colour}PaletteColorLookupTable{part}"
        for colour in COLOURS
        for prefix, part in (("", "Descriptor"), ("", "Data"), ("Segmented", "Data"))
    ),
    *mosaic.TAGS,
    *(0x00430010, GE_COMPONENT := 0x0043102F),
    *(0x00990010, METADATA_TAG := 0x00991001),  # this package's own
]
# For a file that names none, by whether it is implicit and little-endian.
SYNTAXES: dict[Any, uid.UID] = {
    (True, True): uid.ImplicitVRLittleEndian,
    (False, True): uid.ExplicitVRLittleEndian,
    (False, False): uid.ExplicitVRBigEndian,
}
RLE_RATIO = 64  # the most by which it can compress
DECODING_ERRORS = (ValueError, AttributeError, EOFError, RuntimeError, StopIteration, struct.error)


def read_header(file: Path | BinaryIO, tags: list[Any] | None = None) -> Any:
    """These tags, or all but the pixels. Its file meta always names a transfer syntax."""
    header = pydicom.dcmread(file, stop_before_pixels=True, specific_tags=tags, force=True)
    if not header.file_meta.get("TransferSyntaxUID"):
        header.file_meta.TransferSyntaxUID = SYNTAXES[header.original_encoding]
    return header


class File:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            header = read_header(file, TAGS)
            self._element = file.tell()  # of the pixels
            self._pixel_bytes = file.seek(0, os.SEEK_END) - self._element
        self.path, self.header, self.syntax = path, header, header.file_meta.TransferSyntaxUID

    @property
    def sop_class(self) -> uid.UID:
        """The kind of object; empty if the file is cut off before it says so."""
        stated = self.header.file_meta.get("MediaStorageSOPClassUID")
        return uid.UID(self.header.get("SOPClassUID") or stated or "")

    @property
    def frame_count(self) -> int:
        return int(self.header.get("NumberOfFrames") or 1)

    @property
    def indexed(self) -> bool:
        return self.header.get("PhotometricInterpretation") == "PALETTE COLOR"

    @property
    def has_pixels(self) -> bool:
        return "Rows" in self.header and (self.syntax.is_deflated or self._pixel_bytes > 0)

    def check_size(self) -> None:
        """Refuse a header that claims more pixels than the file has room for."""
        header, count = self.header, self.frame_count
        halved = str(header.get("PhotometricInterpretation")).endswith("422")
        samples = 2 if halved else header.get("SamplesPerPixel") or 1
        frame_bits = header.Rows * header.Columns * samples * header.BitsAllocated
        size = self._pixel_bytes
        if self.syntax.is_deflated:
            size = len(_inflated(self).get("PixelData", b""))
        if self.syntax == uid.RLELossless:
            size *= RLE_RATIO
        room = 8 * size // max(frame_bits, 1)
        if self.syntax.is_encapsulated and size:
            fragments = len(self._fragments[0])  # a frame takes one or more
            room = min(room, fragments) if self.syntax == uid.RLELossless else fragments
        if not 0 < count <= room:
            raise ValueError(
                f"{self.path.name} is truncated or damaged: it claims {count} frame(s) of "
                f"{header.Rows} x {header.Columns} pixels, and has room for {room}. Copy it again."
            )

    def values(self, number: int) -> NDArray[Any]:
        """One frame, after any lookup table but before any rescaling."""
        try:
            values = self._decoded(number)
        except NotImplementedError:
            raise ValueError(
                f"{self.path.name} is compressed as {self.syntax.name}, which cannot be read. "
                "Export it uncompressed."
            ) from None
        except DECODING_ERRORS as error:
            raise ValueError(f"{self.path.name} is truncated or damaged ({error}).") from None
        if self.indexed:
            return self._palette[values]
        if "ModalityLUTSequence" in self.header:
            return apply_modality_lut(values, self.header)
        return values.astype(values.dtype.name, copy=False)

    def _decoded(self, number: int) -> NDArray[Any]:
        """pydicom's `pixel_array` would parse the whole header again for every frame."""
        decoder, options = get_decoder(self.syntax), as_pixel_options(self.header)
        if self.syntax.is_deflated:
            return decoder.as_array(_inflated(self), index=number, **options)[0]
        if self.syntax.is_encapsulated and self.frame_count > 1:
            offsets, lengths = self._fragments
            if len(offsets) == self.frame_count:  # else pydicom searches for each frame anew
                options.setdefault("extended_offsets", (offsets, lengths))
        with self.path.open("rb") as file:
            return decoder.as_array(file, index=number, **options, **self._seek_pixels(file))[0]

    def _seek_pixels(self, file: BinaryIO) -> dict[str, Any]:
        """Go to the value of the pixel element, and give the decoder's options that describe it."""
        file.seek(self._element)
        *tag, kind = struct.unpack("><"[self.syntax.is_little_endian] + "HH2s2x", file.read(8))
        options = {"pixel_keyword": keyword_for_tag(tag[0] << 16 | tag[1])}
        if kind in (b"OB", b"OW", b"OF", b"OD", b"UN"):
            options["pixel_vr"] = kind.decode()
            file.seek(4, os.SEEK_CUR)
        return options

    @cached_property
    def _fragments(self) -> tuple[list[int], list[int]]:
        """The offset and the length of each piece of compressed pixels."""
        with self.path.open("rb") as file:
            self._seek_pixels(file)
            parse_basic_offsets(file)
            offsets, lengths = parse_fragments(file)[1], []
            for offset in offsets:
                file.seek(offset + 4)
                lengths.append(int.from_bytes(file.read(4), "little"))
        return [offset - offsets[0] for offset in offsets], lengths

    @cached_property
    def _palette(self) -> NDArray[np.uint8]:
        """The colour of every stored value; those of negative ones come last."""
        bits, signed = self.header.BitsAllocated, self.header.get("PixelRepresentation")
        if bits > 16:
            raise ValueError(f"{self.path.name} is damaged: a palette cannot have {bits} bits.")
        indices = np.arange(2**bits).astype(f"{'int' if signed else 'uint'}{bits}")
        colours = apply_color_lut(indices, self.header)
        if not self.syntax.is_little_endian and "RedPaletteColorLookupTableData" in self.header:
            colours = colours.byteswap()  # pydicom takes a plain table for little-endian
        return eight_bit(colours)


@lru_cache(maxsize=1)
def _inflated(file: File) -> Any:
    return pydicom.dcmread(file.path)
