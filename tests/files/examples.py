"""Small images, and files written by each format's own library."""

import numpy as np
import pydicom
import tifffile
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid

PATIENT = "Example^Patient"
AXIAL = {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]}
RAMP = np.arange(256)
GREEN = np.array([0 * RAMP, 257 * RAMP, 0 * RAMP], np.uint16)


def noisy(shape, dtype="uint16", seed=0):
    """A step from 60 to 110 along the last axis, in noise of 5."""
    step = np.where(np.arange(shape[-1]) < shape[-1] // 2, 60, 110)
    return np.random.default_rng(seed).normal(step, 5, shape).clip(0, 127).astype(dtype)


def item(**tags):
    dataset = Dataset()
    dataset.update(tags)
    return dataset


def write_dicom(path, pixels, photometric="MONOCHROME2", **tags):
    dataset = item(
        SOPClassUID=CTImageStorage,
        SOPInstanceUID=generate_uid(),
        SeriesInstanceUID="1.2.3",
        PatientName=PATIENT,
        SeriesDescription=PATIENT,
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.set_pixel_data(pixels, photometric, 8 * pixels.itemsize)
    dataset.update(tags)
    path.parent.mkdir(exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)
    return path


def write_slices(folder, volume, depths=None, prefix="IM", **tags):
    """Axial slices 2.5 mm apart. Their names, numbers and thickness all mislead."""
    depths = 2.5 * np.arange(len(volume)) if depths is None else depths
    numbers = np.random.default_rng(1).permutation(len(volume))
    return [
        write_dicom(
            folder / f"{prefix}{number}",
            plane,
            **{
                "InstanceNumber": int(number),
                "ImagePositionPatient": [10, 20, float(depth)],
                "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
                "PixelSpacing": [0.5, 0.75],
                "SliceThickness": 5,
            }
            | tags,
        )
        for plane, depth, number in zip(volume, depths, numbers, strict=True)
    ]


def write_ome_set(folder, volume, holder="each"):
    """A file for each slice. The XML is in "each", in the "first", or in a "companion"."""
    paths = [folder / f"slice{z}.ome.tif" for z in range(len(volume))]
    sizes = "".join(f'Size{a}="{n}" ' for a, n in zip("TCZYX", (1, 1, *volume.shape), strict=True))
    image = (
        f'<Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint16" {sizes}'
        'PhysicalSizeX="0.5" PhysicalSizeY="0.5" PhysicalSizeZ="2">'
    )
    for z, path in enumerate(paths):
        image += (
            f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{path.name}">u{z}</UUID></TiffData>'
        )
    image += "</Pixels></Image>"

    def xml(name, body):
        space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        return f'<?xml version="1.0"?><OME xmlns="{space}" UUID="{name}">{body}</OME>'

    folder.mkdir(exist_ok=True)
    master = folder / "a.companion.ome" if holder == "companion" else paths[0]
    master.write_text(xml("companion", image))
    for z, path in enumerate(paths):
        whole = holder == "each" or path == master
        body = image if whole else f'<BinaryOnly MetadataFile="{master.name}" UUID="u0"/>'
        tifffile.imwrite(path, volume[z], description=xml(f"u{z}", body), metadata=None)
    return paths


def truncate(path, share=0.6):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    return path


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def write_enhanced(path, frames, groups, **tags):
    """`groups` gives each frame's depth, and its further functional groups."""
    own = [
        item(PlanePositionSequence=[item(ImagePositionPatient=[0, 0, depth])], **more)
        for depth, more in groups
    ]
    timing = [item(RepetitionTime=800)]
    shared = item(
        PlaneOrientationSequence=[item(**AXIAL)], MRTimingAndRelatedParametersSequence=timing
    )
    tags |= {"PerFrameFunctionalGroupsSequence": own, "SharedFunctionalGroupsSequence": [shared]}
    return write_dicom(path, frames, **tags)


def write_mosaic(path, volume, counted=True, **tags):
    """Three by three tiles of 2 x 1 mm pixels. The first slice's corner is at the origin."""
    height, width = volume.shape[1:]
    tiles = np.pad(volume, ((0, 9 - len(volume)), (0, 0), (0, 0))).reshape(3, 3, height, width)
    tags |= {"ImageType": ["ORIGINAL", "PRIMARY", "M", "MOSAIC"], "SpacingBetweenSlices": 4}
    tags |= {"ImagePositionPatient": [-width, -2 * height, 0], "PixelSpacing": [2, 1], **AXIAL}
    dataset = pydicom.dcmread(write_dicom(path, np.block(list(map(list, tiles))), **tags))
    if counted:
        dataset.private_block(0x19, "SIEMENS MR HEADER", create=True).add_new(10, "US", len(volume))
    dataset.save_as(path)
    return path
