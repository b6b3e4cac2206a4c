"""Writes a result as a derived series of the DICOM files that it was read from.

Unlike every other output, it carries the patient's identity: viewers need that to file it.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import Dataset, FileMetaDataset, uid

from ....solver.execution.threads import check_cancelled
from ...image import ImageFile
from ...inputs import check_unchanged
from ...lazy_arrays import Raw
from ...metadata import FIELDS, Metadata
from .derivation import Derivation
from .encoding import Encoding
from .file import METADATA_TAG, read_header
from .source import Source

ULTRASOUND = (uid.UltrasoundImageStorage, uid.UltrasoundMultiFrameImageStorage)
CLASSES = (
    *(uid.CTImageStorage, uid.EnhancedCTImageStorage, uid.LegacyConvertedEnhancedCTImageStorage),
    *(uid.MRImageStorage, uid.EnhancedMRImageStorage, uid.LegacyConvertedEnhancedMRImageStorage),
    *ULTRASOUND,
)
MODALITIES = (None, "CT", "MR", "US", "IVUS")
MOST_PIXEL_BYTES = 2**32 - 2  # of one uncompressed file
OTHER_FORMATS = "End it in .tif or .nii.gz instead."


def axis_order(image: ImageFile, dtype: Any, name: str) -> tuple[int, ...]:
    if (source := image.extras.get("dicom", {}).get("source")) is None:
        raise ValueError(
            "DICOM is written only from a whole image that was read from DICOM, since it needs the "
            f"source's patient and study. {OTHER_FORMATS}"
        )
    if source.sop_class not in CLASSES or image.modality not in MODALITIES:
        kind = source.sop_class.name.removesuffix(" Storage") or "no stated kind"
        raise ValueError(
            "DICOM is written only for CT, MR and 2-D ultrasound, and this is "
            f"{kind}{f' (modality {image.modality})' if image.modality else ''}. {OTHER_FORMATS}"
        )
    if image.shape != source.shape:
        raise ValueError(
            f"A derived DICOM series has every pixel of its source, {source.shape}, and this image "
            f"has the shape {image.shape}. "
            "Denoise the whole image, or write a .nii.gz or a .tif."
        )
    if not source.has_geometry_of(image):
        raise ValueError(
            "A derived DICOM series lies exactly on its source, and this image was moved or given "
            "another spacing. Undo that, or write a .nii.gz or a .tif."
        )
    plane_bytes = math.prod(image.shape) // len(source.planes)
    plane_bytes *= 1 if source.sop_class in ULTRASOUND else 2
    if max(map(len, source.by_instance())) * plane_bytes > MOST_PIXEL_BYTES:
        raise ValueError(
            f"One DICOM file holds at most 4 GB of uncompressed pixels. {OTHER_FORMATS}"
        )
    return tuple(range(len(image.axes)))


def places(image: ImageFile, dtype: Any, name: str) -> set[str]:
    return {*FIELDS, "unread"}


def caveats(image: ImageFile, dtype: Any) -> Iterator[str]:
    yield (
        "This DICOM output carries the patient's identity, as its source does. "
        "Of the vendor's private tags, it keeps only those on diffusion and image type."
    )
    if np.dtype(dtype).kind == "f":
        yield "DICOM stores integers, so the values were rounded to the source's own steps."


def is_own_output(path: Path) -> bool:
    """A scanner may number its files as `create` does, and those must never be replaced."""
    try:
        return METADATA_TAG in read_header(path, [METADATA_TAG])
    except Exception:  # pydicom has many errors for a file of another kind
        return False


@contextmanager
def create(path: Path, image: ImageFile, metadata: Metadata) -> Iterator[Raw]:
    """One file for each of the source's. Several go into a folder of the output's name."""
    source: Source = image.extras["dicom"]["source"]
    values = Raw(path.with_name("values.raw"), image.shape, np.dtype(image.data.dtype.name))
    yield values.allocated()
    check_unchanged(image.inputs)
    instances = source.by_instance()
    if len(instances) > 1:
        path.mkdir()
    # pydicom's warnings on a faulty tag would quote it, and it may name the patient.
    with pydicom.config.disable_value_validation():
        pixels = _Pixels(values, source, image.padding)
        derivation = Derivation(metadata, None if image.window == source.window else image.window)
        for number, indices in enumerate(instances, 1):
            planes = [source.planes[index] for index in indices]
            dataset = derivation.header(read_header(planes[0].path), planes)
            if planes[0].in_mosaic:
                dataset.InstanceNumber = number
            pixels.save(dataset, indices, path / f"{number:05}.dcm" if path.is_dir() else path)
    values.path.unlink()


class _Pixels:
    """The result's planes, in an encoding that holds them all."""

    def __init__(self, values: Raw, source: Source, padding: float | None) -> None:
        self._values, self._planes, self._padding = values, source.planes, padding
        index, first = next(iter(source.planes.items()))
        self._plane_shape, header = values.shape[len(index) :], read_header(first.path)
        in_colour = len(self._plane_shape) == 3
        if (in_colour or source.sop_class in ULTRASOUND) and (
            header.BitsAllocated == 8 or header.PhotometricInterpretation == "PALETTE COLOR"
        ):  # DICOM has no other type for these
            self._encoding = Encoding(np.dtype("u1"), 8)
        else:
            self._encoding = Encoding.holding(map(self._range, source.planes), header)

    def _real(self, index: tuple[int, ...]) -> NDArray[Any]:
        """Integers cannot be NaN or infinite. Such pixels become padding, or else the lowest."""
        check_cancelled()
        plane = self._values[index]
        if (finite := np.isfinite(plane)).all():
            return plane
        lowest = plane[finite].min() if finite.any() else 0
        return np.where(finite, plane, lowest if self._padding is None else self._padding)

    def _range(self, index: tuple[int, ...]) -> tuple[float, float, tuple[float, float]]:
        plane = self._real(index)
        ends = [float(plane.min()), float(plane.max())]
        ends += [] if self._padding is None else [self._padding]
        return min(ends), max(ends), self._planes[index].rescaling

    def save(self, dataset: Dataset, indices: list[tuple[int, ...]], path: Path) -> None:
        """The frames pass through a file, since a cine loop may not fit in memory."""
        encoding, buffer = self._encoding, self._values.path.with_name("frames.raw")
        encoding.describe(dataset, self._plane_shape, self._planes[indices[0]].rescaling)
        with buffer.open("w+b") as frames:
            for index in indices:
                frames.write(encoding.stored(self._real(index), self._planes[index].rescaling).data)
            frames.write(bytes(frames.tell() % 2))  # every value has an even length
            frames.seek(0)
            derived = Dataset(dict(dataset.items()))  # which forgets the source's byte order
            derived.add_new("PixelData", "OB" if encoding.dtype.itemsize == 1 else "OW", frames)
            derived.file_meta = FileMetaDataset()
            derived.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
            derived.save_as(path, enforce_file_format=True)
        buffer.unlink()
