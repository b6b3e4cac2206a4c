"""The header of a derived image: its source's, with a new identity and an account of its origin."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
from pydicom import DataElement, Dataset, uid
from pydicom.valuerep import format_number_as_ds

from ...metadata import FIELDS, Metadata, encoded
from . import file
from .source import Plane

PACKAGE = "napari-pde-denoise"
SERIES_NUMBER_SHIFT = 1000  # so that the derived series is listed after the scanner's own
SUFFIX = "denoised"
LONG_STRING, SHORT_TEXT = 64, 1024  # the most characters in DICOM's LO and ST
# They describe the source's pixels, its encoding or its creation.
OUTDATED = (
    *("IconImageSequence", "ModalityLUTSequence", "PlanarConfiguration"),
    *("SmallestImagePixelValue", "LargestImagePixelValue"),
    *("SmallestPixelValueInSeries", "LargestPixelValueInSeries"),
    *("ExtendedOffsetTable", "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength"),
    *("InstanceCreatorUID", "MACParametersSequence", "DigitalSignaturesSequence"),
    *("SourceImageSequence", "DerivationDescription", "DerivationCodeSequence"),
    "FrameExtractionSequence",
)
# Validators allow these in an enhanced MR image only if it is original.
OF_ORIGINAL_MR = (
    *("PulseSequenceName", "MRAcquisitionType", "EchoPulseSequence", "MultipleSpinEcho"),
    *("MultiPlanarExcitation", "PhaseContrast", "VelocityEncodingAcquisitionSequence"),
    *("TimeOfFlightContrast", "ArterialSpinLabelingContrast", "SteadyStatePulseSequence"),
    *("EchoPlanarPulseSequence", "SaturationRecovery", "SpectrallySelectedSuppression"),
    *("OversamplingPhase", "GeometryOfKSpaceTraversal", "RectilinearPhaseEncodeReordering"),
    *("SegmentedKSpaceTraversal", "CoverageOfKSpace", "NumberOfKSpaceTrajectories"),
    *("BulkMotionCompensationTechnique", "BulkMotionSignalSource"),
)
# Other private tags may hold copies of the pixels, or facts that are no longer true.
KEPT_PRIVATE = (
    *(*file.PRIVATE_B_VALUES, *file.PRIVATE_CONTRASTS, file.GE_COMPONENT),
    *(0x200510B0, 0x200510B1, 0x200510B2),  # Philips's gradient direction
)
LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless)
# Codes of DICOM's own terminology.
SMOOTHING = ("113087", "Smoothing")
SOURCE_IMAGE = ("121322", "Source image for image processing operation")
PROCESSING_EQUIPMENT = ("109102", "Processing Equipment")


@dataclass
class Derivation:
    """What the files of one derived series share."""

    metadata: Metadata
    window: tuple[float, float] | None  # if it is not the source's
    started: datetime = field(default_factory=datetime.now)
    _uids: dict[str, uid.UID] = field(default_factory=dict)

    def header(self, dataset: Dataset, planes: Sequence[Plane]) -> Dataset:
        """Turn a source's header into that of the file that holds these of its planes."""
        dataset.setdefault("SOPClassUID", dataset.file_meta.get("MediaStorageSOPClassUID"))
        reference = _item(
            ReferencedSOPClassUID=dataset.SOPClassUID,
            ReferencedSOPInstanceUID=dataset.get("SOPInstanceUID"),
        )
        _remove_outdated(dataset)
        if "PerFrameFunctionalGroupsSequence" in dataset:
            self._derive_frames(dataset, planes, reference)
        else:
            dataset.ImageType = _derived(dataset.get("ImageType"), "SECONDARY")
            dataset.update(self._account(reference))
            if "NumberOfFrames" in dataset:
                dataset.NumberOfFrames = len(planes)
        if planes[0].in_mosaic:
            _place_slice_of_mosaic(dataset, planes[0])
        if self.window:
            _set_window(dataset, self.window)
        self._identify(dataset)
        return dataset

    def _new_uid(self, name: str) -> uid.UID:
        """The same for one name throughout the series. It comes from a UUID, so needs no root."""
        return self._uids.setdefault(name, uid.generate_uid(None))

    def _identify(self, dataset: Dataset) -> None:
        dataset.SOPInstanceUID = uid.generate_uid(None)
        dataset.SeriesInstanceUID = self._new_uid("series")
        if not dataset.get("StudyInstanceUID"):
            dataset.StudyInstanceUID = self._new_uid("study")
        for keyword in ("ConcatenationUID", "SOPInstanceUIDOfConcatenationSource"):
            if keyword in dataset:
                dataset[keyword].value = self._new_uid(f"{keyword} {dataset[keyword].value}")
        number = int(dataset.get("SeriesNumber") or 0)
        dataset.SeriesNumber = (number + SERIES_NUMBER_SHIFT) % 2**31
        description = str(dataset.get("SeriesDescription") or "")[: LONG_STRING - len(SUFFIX) - 1]
        dataset.SeriesDescription = f"{description} {SUFFIX}".strip()
        dataset.SeriesDate = dataset.InstanceCreationDate = f"{self.started:%Y%m%d}"
        dataset.SeriesTime = dataset.InstanceCreationTime = f"{self.started:%H%M%S}"
        this_package = _item(
            Manufacturer=PACKAGE,
            SoftwareVersions=self._version,
            PurposeOfReferenceCodeSequence=_code(PROCESSING_EQUIPMENT),
        )
        earlier = dataset.get("ContributingEquipmentSequence") or ()
        dataset.ContributingEquipmentSequence = [*earlier, this_package]
        own = {key: value for key, value in self.metadata.items() if key not in FIELDS}
        block = dataset.private_block(file.METADATA_TAG >> 16, PACKAGE, create=True)
        block.add_new(file.METADATA_TAG & 0xFF, "UT", encoded(own))

    @cached_property
    def _version(self) -> str:
        return version(PACKAGE)

    def _account(self, reference: Dataset, frame: int | None = None) -> Dataset:
        """How an image or a frame was made. The recipe is spelt out if there is room."""
        description = f"Denoised with {PACKAGE} {self._version}."
        recipe = json.dumps(self.metadata.get("recipe"), separators=(",", ":"))
        if frame is None and "recipe" in self.metadata:
            spelt_out = f"{description} Recipe: {recipe}"
            fits = len(spelt_out) <= SHORT_TEXT
            description = spelt_out if fits else f"{description} The recipe is in a private tag."
        source = _item(
            PurposeOfReferenceCodeSequence=_code(SOURCE_IMAGE), SpatialLocationsPreserved="YES"
        )
        source.update(reference)
        if frame is not None:
            source.ReferencedFrameNumber = frame + 1
        return _item(
            DerivationDescription=description,
            DerivationCodeSequence=_code(SMOOTHING),
            SourceImageSequence=[source],
        )

    def _derive_frames(self, dataset: Dataset, planes: Sequence[Plane], reference: Dataset) -> None:
        """An enhanced file describes each frame apart, and must call itself PRIMARY."""
        every = dataset.PerFrameFunctionalGroupsSequence
        frames = [every[plane.number] for plane in planes]
        if len(frames) < len(every):  # as one echo of several is
            _renumber_dimensions(frames)
        dataset.PerFrameFunctionalGroupsSequence, dataset.NumberOfFrames = frames, len(frames)
        for shared in dataset.get("SharedFunctionalGroupsSequence", ()):
            shared.pop("DerivationImageSequence", None)
        for frame, plane in zip(frames, planes, strict=True):
            frame.DerivationImageSequence = [self._account(reference, plane.number)]
        dataset.DerivationDescription = self._account(reference).DerivationDescription
        dataset.ImageType = _derived(dataset.get("ImageType"), "PRIMARY")
        for element in dataset.iterall():
            if element.keyword == "FrameType":
                element.value = _derived(element.value, "PRIMARY")
        series = _item(
            SeriesInstanceUID=dataset.get("SeriesInstanceUID"), ReferencedSOPSequence=[reference]
        )
        study = dataset.get("StudyInstanceUID") or self._new_uid("study")
        dataset.SourceImageEvidenceSequence = [
            _item(StudyInstanceUID=study, ReferencedSeriesSequence=[series])
        ]


def _item(**tags: Any) -> Dataset:
    dataset: Any = Dataset()
    dataset.update(tags)
    return dataset


def _code(code: tuple[str, str]) -> list[Dataset]:
    return [_item(CodeValue=code[0], CodingSchemeDesignator="DCM", CodeMeaning=code[1])]


def _derived(image_type: Any, second: str) -> list[str]:
    words = [image_type] if isinstance(image_type, str) else list(image_type or ())
    return ["DERIVED", second, *(word for word in words[2:] if word != "MOSAIC")]


def _remove_outdated(dataset: Dataset) -> None:
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in LOSSY:  # the loss stays, although the new pixels are stored without any
        dataset.LossyImageCompression = "01"
    creators = {tag & 0xFFFF0000 | (tag & 0xFF00) >> 8 for tag in KEPT_PRIVATE if tag in dataset}

    def clean(holder: Dataset) -> None:
        for tag in list(holder.keys()):
            if tag.is_private and not (holder is dataset and tag in (*KEPT_PRIVATE, *creators)):
                del holder[tag]
                continue
            element: DataElement = holder[tag]
            if "PaletteColorLookupTable" in element.keyword:
                del holder[tag]
            elif element.VR == "SQ":
                for item in element.value:
                    clean(item)
            elif element.VR == "OW" and element.value and not syntax.is_little_endian:
                element.value = np.frombuffer(element.value, ">u2").astype("<u2").tobytes()

    is_enhanced_mr = dataset.SOPClassUID == uid.EnhancedMRImageStorage
    for keyword in OUTDATED + OF_ORIGINAL_MR * is_enhanced_mr:
        dataset.pop(keyword, None)
    clean(dataset)


def _renumber_dimensions(frames: Sequence[Dataset]) -> None:
    """The indices along each dimension must count from 1."""
    contents = [item for frame in frames for item in frame.get("FrameContentSequence", ())]
    if contents and all("DimensionIndexValues" in item for item in contents):
        columns = np.transpose([np.ravel(item.DimensionIndexValues) for item in contents])
        ranks = [np.unique(column, return_inverse=True)[1] + 1 for column in columns]
        for item, indices in zip(contents, np.transpose(ranks).tolist(), strict=True):
            item.DimensionIndexValues = indices


def _place_slice_of_mosaic(dataset: Dataset, plane: Plane) -> None:
    dataset.pop("SliceLocation", None)
    if plane.position is not None:
        dataset.ImagePositionPatient = [format_number_as_ds(n) for n in plane.position.tolist()]


def _set_window(dataset: Dataset, window: tuple[float, float]) -> None:
    low, high = map(float, window)
    tags = _item(
        WindowCenter=format_number_as_ds((low + high) / 2),
        WindowWidth=format_number_as_ds(max(high - low, 1.0)),  # the least that DICOM allows
    )
    for keyword in ("VOILUTSequence", "VOILUTFunction", "WindowCenterWidthExplanation"):
        dataset.pop(keyword, None)
    if frames := dataset.get("PerFrameFunctionalGroupsSequence"):
        for shared in dataset.get("SharedFunctionalGroupsSequence", ()):
            shared.pop("FrameVOILUTSequence", None)
        for frame in frames:
            frame.FrameVOILUTSequence = [tags]
    else:
        dataset.update(tags)
