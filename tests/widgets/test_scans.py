"""A CT or MRI: the standard views, the marks of the patient's sides, and the windows."""

import numpy as np
import pytest
from files.examples import noisy, write_slices

from napari_pde_denoise.files import ImageFile, write
from napari_pde_denoise.widgets.layers.compass import Compass
from napari_pde_denoise.widgets.parts.panel import PLUGIN

RAS = {"R": (1, 0, 0), "A": (0, 1, 0), "S": (0, 0, 1)}
RAS |= {other: -np.array(RAS[side]) for side, other in zip("RAS", "LPI", strict=True)}
AROUND = {"Axial": "APRL", "Coronal": "SIRL", "Sagittal": "SIAP"}  # top, bottom, left, right


@pytest.fixture
def marks(viewer):
    def read():
        compass = viewer.window.main_menu.window().findChild(Compass)
        compass.refresh()
        return "".join(mark.text() for mark in compass.marks.values())

    return read


def scan(viewer, path, sides):
    """A volume whose indices along X, Y and Z increase towards these sides."""
    affine = np.eye(4)
    affine[:3, :3] = np.transpose([RAS[side] for side in sides])
    write(path, ImageFile(np.ones((4, 5, 6), np.int16), "ZYX", (1, 1, 1), "mm", affine=affine))
    return viewer.open(path, plugin=PLUGIN)[0], affine


@pytest.mark.parametrize(("sides", "stored"), [("RAS", "Axial"), ("SPL", "Sagittal")])
def test_each_view_is_the_right_way_up(viewer, dock, marks, tmp_path, sides, stored):
    widget, camera = dock("Linear filters"), viewer.scene.camera
    usual = camera.orientation
    layer, affine = scan(viewer, tmp_path / "a.nii", sides)
    assert marks() == AROUND[stored]
    for name, around in AROUND.items():
        widget.image.scan.views[name].native.click()
        assert marks() == around
        signs = [1 if way in ("down", "right") else -1 for way in camera.orientation2d]
        down, right = affine[:3, 2 - np.array(viewer.dims.displayed)].T * np.c_[signs]
        assert np.array_equal([down, right], [RAS[around[1]], RAS[around[3]]])

    viewer.dims.transpose()  # the marks stay true whatever the user does
    assert sorted(marks()[:2]) == ["A", "P"]
    assert list(layer.scale) == [1, 1, 1]
    viewer.add_image(np.ones((4, 5, 6)), units=layer.units)
    assert (marks(), camera.orientation, viewer.dims.order) == ("", usual, (0, 1, 2))
    assert widget.image.scan.native.isHidden()


def test_a_ct_has_windows_and_keeps_its_remarks_in_sight(viewer, dock, tmp_path):
    write_slices(tmp_path, noisy((5, 8, 9)), depths=(0, 4, 8, 15, 22), Modality="CT")
    (layer,) = viewer.open(tmp_path, plugin=PLUGIN)
    box = dock("Linear filters").image.scan
    assert "4 to 7 mm apart" in box.remarks.value
    box.window.value = "Lung"
    assert layer.contrast_limits == [-1350, 150]
    layer.contrast_limits = (0, 80)
    assert box.window.value == "Brain"
    layer.contrast_limits = (0, 81)
    assert box.window.value is None
