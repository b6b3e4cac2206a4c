"""What napari finds in the plugin."""

import npe2
import numpy as np
import pytest
from napari.layers import Image

from napari_pde_denoise.files import ImageFile, write
from napari_pde_denoise.files.formats import MODULES, WRITABLE_SUFFIXES
from napari_pde_denoise.samples import PAIRS
from napari_pde_denoise.solver.method import Family
from napari_pde_denoise.widgets.launch import prepared_viewer
from napari_pde_denoise.widgets.parts.panel import PLUGIN, open_panel
from napari_pde_denoise.widgets.saving.dialog import FORMATS

CONTRIBUTIONS = npe2.PluginManifest.from_distribution(PLUGIN).contributions
MEASURING = ["Check", "Metrics", "Experiments"]


def test_widgets_and_menus():
    names = {widget.command: widget.display_name for widget in CONTRIBUTIONS.widgets}
    assert list(names.values()) == [*Family, "Batch", *MEASURING]
    menus = {key: [names[i.command] for i in items] for key, items in CONTRIBUTIONS.menus.items()}
    assert menus == {"napari/layers/filter": [*Family, "Batch"], "napari/layers/measure": MEASURING}


def test_endings_are_those_of_the_formats():
    (writer,) = CONTRIBUTIONS.writers
    offered = [suffix for suffixes in FORMATS.values() for suffix in suffixes]
    assert set(writer.filename_extensions) == set(offered) == set(WRITABLE_SUFFIXES)
    patterns = {pattern for reader in CONTRIBUTIONS.readers for pattern in reader.filename_patterns}
    ours = ("nifti", "dicom", "mrc", "nrrd", "bioio", "tiff")
    assert patterns == {
        f"*{suffix.removeprefix('.ome')}" for suffix, kind in MODULES.items() if kind in ours
    }


def test_every_command_can_be_imported():
    for command in CONTRIBUTIONS.commands:
        assert callable(npe2.manifest.utils.import_python_name(command.python_name))


def test_a_widget_from_the_menu_is_neither_opened_twice_nor_hidden(viewer):
    menus = [action.menu() for action in viewer.window.plugins_menu.actions() if action.menu()]
    actions = [action for menu in menus for action in menu.actions()]
    action = next(action for action in actions if action.text().startswith(Family.LINEAR))
    action.trigger()
    (from_menu,) = viewer.window.dock_widgets.values()
    assert open_panel(viewer, Family.LINEAR) is from_menu
    dock = from_menu.native.parent()
    dock.isVisible = lambda: True  # as in a window that is shown
    action.trigger()
    assert not dock.isHidden()


@pytest.mark.parametrize("key", PAIRS)
def test_samples_open(viewer, key):
    clean, noisy = viewer.open_sample(PLUGIN, key)
    assert isinstance(noisy, Image)
    assert (clean.visible, noisy.visible) == (False, True)
    assert viewer.layers.selection.active is noisy
    assert list(clean.scale) == list(noisy.scale)


def test_a_nifti_file_opens_ready_to_denoise(tmp_path, finish):
    path = tmp_path / "head.nii.gz"
    write(path, ImageFile(np.ones((4, 5, 6), np.int16), "ZYX", (3, 1, 1), "mm"))
    viewer = prepared_viewer(path)
    try:
        (widget,) = viewer.window.dock_widgets.values()
        assert widget.family is Family.AUTO
        assert widget.image.axes.details.title.startswith("Across ZYX, spacing 3")
        assert widget.run_button.enabled
        finish(widget)
    finally:
        viewer.close()


def test_a_tiff_opens_with_its_calibration(tmp_path, finish):
    path = tmp_path / "movie.tif"
    write(path, ImageFile(np.ones((5, 6, 7), np.int16), "TYX", (2, 2), "µm", 30, "s"))
    viewer = prepared_viewer(path)
    try:
        assert (list(viewer.layers[0].scale), viewer.dims.axis_labels) == ([30, 2, 2], tuple("TYX"))
        finish(*viewer.window.dock_widgets.values())
    finally:
        viewer.close()
