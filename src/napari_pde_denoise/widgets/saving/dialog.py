"""Asks where to save."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from napari.layers import Image
from napari.utils.history import get_save_history
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from ...files.formats import WRITABLE_SUFFIXES, kind_of, names_a_file, stem_of, suffix_of
from ...files.guard import check_not_an_input
from ...files.writing import DICOM_SUFFIXES
from ..layers.lineage import account_of, is_map
from ..layers.record import origin_of
from .guard import files_of, open_inputs

TYPES = ("float32", "float64", "uint8", "uint16", "int16")
ZARR = {"OME-Zarr": (".ome.zarr", ".zarr")}
DICOM = "DICOM, with the patient's identity"
FORMATS = {
    "TIFF": (".tif", ".tiff", ".btf"),
    "OME-TIFF": (".ome.tif", ".ome.tiff", ".ome.btf"),
    **ZARR,
    "NIfTI": (".nii.gz", ".nii"),
    "PNG": (".png",),
    "NumPy": (".npy",),
    DICOM: DICOM_SUFFIXES,
}


def ask_path(
    parent: QWidget, layers: Sequence[Image], formats: Mapping[str, Sequence[str]] = FORMATS
) -> Path | None:
    """A name that the user has agreed to, also if it replaces a file. Refuses an input's."""
    origin = origin_of(layers[0])
    from_dicom = origin is not None and "dicom" in origin.image.extras
    filters = {
        f"{name} (*{' *'.join(ends)})": ends
        for name, ends in formats.items()
        if from_dicom or name != DICOM
    }
    folder, stem, suffix = _suggestion(layers)
    first = next((text for text, ends in filters.items() if suffix in ends), next(iter(filters)))
    suffix = suffix if suffix in filters[first] else filters[first][0]
    name, chosen = QFileDialog.getSaveFileName(
        parent, "Save", str(folder / f"{stem}{suffix}"), ";;".join(filters), first
    )
    if not name:
        return None
    path, ends = Path(name), filters.get(chosen, filters[first])
    typed = suffix_of(path).lower()
    # An ending that was typed is kept. If it cannot be written, the writer says why.
    usable = formats is FORMATS or any(typed in each for each in filters.values())
    if typed not in ends and not (typed and typed != suffix and usable):
        # There is no ending, or the user has picked another format and left the suggested ending.
        path = path.with_name((stem_of(path) if typed == suffix else path.name) + ends[0])
    check_not_an_input(path, [*files_of(layers), *open_inputs()])
    if path == Path(name) or not path.exists():  # the dialog has asked about the name as typed
        return path
    answer = QMessageBox.question(parent, "Save", f"{path.name} exists. Replace it?")
    return path if answer == QMessageBox.StandardButton.Yes else None


def with_ending(path: Path, layers: Sequence[Image]) -> Path:
    """napari's own dialog suggests the layer's name, and adds no ending to it."""
    if names_a_file(path):
        return path
    path = path.with_name(path.name + _suggestion(layers)[2])
    if path.exists():  # the dialog has not asked about this name
        raise ValueError(f"{path} exists. To replace it, give its whole name.")
    return path


def _suggestion(layers: Sequence[Image]) -> tuple[Path, str, str]:
    """Beside the source's file, and in its format if that can be written."""
    layer, origin = layers[0], origin_of(layers[0])
    name = account_of(layer).get("source", layer.name)
    ending = "-" + (account_of(layer)["role"] if is_map(layer) else "denoised")
    if not (origin and origin.path):
        return Path(get_save_history()[0]), _plain(name + ending), ".tif"
    path, image = origin.path, origin.image
    if len(layers) > 1 or (origin.channel is None and image.series_count == 1):
        name = stem_of(path)
    suffix = suffix_of(path).lower()
    if kind_of(path) == "dicom":  # which is written only on request, since it names the patient
        suffix = ".nii.gz" if "Z" in image.axes and "S" not in image.axes else ".tif"
    elif suffix not in WRITABLE_SUFFIXES or (
        suffix == ".png" and (len(layers) > 1 or is_map(layer) or layer.ndim > 2)
    ):
        suffix = ".tif"
    return path.parent, _plain(name + ending), suffix


def _plain(name: str) -> str:
    return re.sub(r"[^\w.]+", "-", name).strip("-.")
