"""What an image remembers of its DICOM files, so that a series can be derived from them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from pydicom.uid import UID

from ...image import ImageFile
from .frames import Frame


class Plane(NamedTuple):
    """Where one plane of the image came from."""

    path: Path
    number: int  # of its frame in that file, from 0
    in_mosaic: bool
    position: Any
    rescaling: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Source:
    """It holds paths and geometry. Whatever names the patient stays in the files."""

    planes: dict[tuple[int, ...], Plane]  # by index along the image's leading axes
    sop_class: UID
    shape: tuple[int, ...]
    sizes: dict[str, float]
    affine: Any
    window: tuple[float, float] | None

    @classmethod
    def of(cls, frames: Any, image: ImageFile) -> Self:
        first: Frame = frames.flat[0]
        planes = {
            index: Plane(
                each.file.path, each.number, bool(each.tile), each.position, each.rescaling
            )
            for index, each in np.ndenumerate(frames)
        }
        kind = first.file.sop_class
        return cls(planes, kind, image.shape, image.sizes, image.affine, image.window)

    def by_instance(self) -> list[list[tuple[int, ...]]]:
        """The planes of each derived file, in the order of the frames in its source.

        Each slice of a mosaic gets a file of its own, since few viewers can unpack one.
        """
        instances: dict[Any, list[tuple[int, ...]]] = {}
        for index, plane in self.planes.items():
            instances.setdefault(index if plane.in_mosaic else plane.path, []).append(index)
        return [sorted(each, key=lambda i: self.planes[i].number) for each in instances.values()]

    def has_geometry_of(self, image: ImageFile) -> bool:
        sizes = [[each.sizes.get(axis, 1.0) for axis in "YX"] for each in (image, self)]
        if not np.allclose(sizes[0], sizes[1], 1e-3):
            return False
        return self.affine is None or (
            image.affine is not None and np.allclose(image.affine, self.affine, 1e-4, 1e-3)
        )
