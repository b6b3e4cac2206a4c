from types import SimpleNamespace

import numpy as np
import pytest
from qtpy.QtCore import Qt
from skimage import data

import napari_pde_denoise as pde
from napari_pde_denoise.experiments.report.parts import Figure, Picture
from napari_pde_denoise.widgets.experiments.noise_page import KINDS
from napari_pde_denoise.widgets.layers.lineage import KEY
from napari_pde_denoise.widgets.layers.overlay import to_world
from napari_pde_denoise.widgets.parts.panel import open_panel

CLEAN = data.camera()[80:144, 180:260]
NOISY = pde.noise.gaussian(CLEAN, 20)
PLACE = {"scale": (2, -2), "translate": (7, -3), "rotate": 20, "shear": [0.2], "units": ("um",) * 2}


@pytest.fixture
def panel(dock):
    return dock("Experiments")


@pytest.fixture
def press(panel, finish):
    def run(page):
        panel.tabs.turn_to(page)
        panel.run_button.native.click()
        finish(panel)

    return run


@pytest.fixture
def swept(viewer, panel, press):
    clean = viewer.add_image(CLEAN, **PLACE)
    viewer.add_image(NOISY, name="noisy", **PLACE)
    panel.sweep.reference.value = clean
    panel.sweep.picker.put(pde.Gaussian())
    panel.sweep.values.value = "0.3, 1, 4"
    press(panel.sweep)
    return panel.sweep.result


def test_with_no_image_it_says_why_but_papers_can_run(panel):
    assert (panel.run_button.enabled, "Open an image" in panel.status.value) == (False, True)
    panel.tabs.turn_to(panel.papers)
    assert panel.run_button.enabled


def test_each_kind_of_noise_is_the_librarys(viewer, panel, press):
    clean = viewer.add_image(CLEAN, **PLACE)
    values = {"sigma": 40000, "gain": 0.0002, "density": 0.3, "variance": 0.05, "looks": 2}
    for name, value in (values | {"seed": 7}).items():
        panel.noise.fields[name].entry.value = str(value)
    for title, kind in KINDS.items():
        viewer.layers.selection.active = clean
        panel.noise.kind.value = title
        press(panel.noise)
        expected = kind.add(CLEAN, **{name: values[name] for name in kind.settings}, seed=7)
        assert np.array_equal(viewer.layers[-1].data, expected)
    assert np.allclose(to_world(viewer.layers[-1]), to_world(clean))
    assert (panel.image.layer, panel.sweep.reference.value) == (viewer.layers[-1], clean)


def test_unset_noise_suits_the_image_and_spares_alpha(viewer, panel, press):
    image = np.dstack([CLEAN / 255] * 3 + [np.ones(CLEAN.shape)])
    viewer.add_image(image, rgb=True, contrast_limits=(0, 1))
    press(panel.noise)
    added = viewer.layers[-1].data - image
    assert added[..., :3].std() == pytest.approx(0.05, rel=0.05)
    assert not added[..., 3].any()


def test_a_sweep_is_a_stack_over_its_image_with_the_best_in_view(viewer, swept):
    stack, source = viewer.layers[-1], viewer.layers["noisy"]
    assert np.array_equal(stack.data[2], pde.denoise(NOISY, pde.Gaussian(sigma=4)).image)
    assert stack.data_to_world((2, 5, 9)) == pytest.approx((2, *source.data_to_world((5, 9))))
    assert stack.units[1:] == source.units
    assert viewer.dims.point[0] == 1
    assert swept.verdict.value.startswith("Best sigma: 1 (PSNR")


def test_curve_and_slider_follow_each_other(viewer, swept):
    viewer.dims.set_point(0, 2)
    assert swept.plot.plots[0].mark == 4
    axes = swept.plot.figure.axes[0]
    swept._clicked(SimpleNamespace(inaxes=axes, x=axes.transData.transform((0.35, 0))[0]))
    assert viewer.dims.point[0] == 0
    swept.measure.value = "ssim"
    assert swept.plot.plots[0].series[0].y == swept.sweep.scores["ssim"]
    assert "SSIM" in swept.verdict.value


def test_the_best_value_is_applied_or_opened(viewer, panel, swept, finish):
    swept.apply.native.click()
    finish(panel)
    best = pde.denoise(NOISY, pde.Gaussian(sigma=1), spacing=(2, 2))
    assert np.array_equal(viewer.layers[-1].data, best.image)
    assert viewer.layers[-1].metadata[KEY]["recipe"] == best.recipe.to_dict()
    assert panel.sweep.picker.method == best.method
    swept.adjust.native.click()
    assert open_panel(viewer, "Linear filters").picker.method == best.method


def test_a_blind_sweep_of_the_slice_in_view_applies_to_the_volume(viewer, panel, press, finish):
    volume = viewer.add_image(np.stack([NOISY, NOISY + 50, NOISY]), translate=(10, 0, 0))
    viewer.dims.set_point(0, 11)
    panel.sweep.in_view.value = True
    press(panel.sweep)
    stack = viewer.layers[-1]
    assert stack.data.shape[:2] == (9, 1)
    assert stack.translate[1] == volume.translate[0] + 1
    assert "Estimated MSE" in panel.sweep.result.verdict.value
    panel.sweep.result.apply.native.click()
    finish(panel)
    assert viewer.layers[-1].data.shape == volume.data.shape


def test_bad_values_are_a_notification(viewer, panel, press, notifications):
    viewer.add_image(NOISY)
    panel.sweep.values.value = "1, soon"
    press(panel.sweep)
    assert "'soon'" in notifications[-1].message
    assert (len(viewer.layers), panel.run_button.enabled) == (1, True)


def test_deleting_the_image_mid_run_adds_nothing(viewer, panel, finish, notifications):
    viewer.add_image(NOISY)
    panel.tabs.turn_to(panel.sweep)
    panel.run()
    viewer.layers.clear()
    finish(panel)
    assert (len(viewer.layers), notifications) == (0, [])


def test_deleting_the_stack_ends_the_sweep(viewer, swept):
    viewer.layers.pop()
    assert (swept.sweep, swept.native.isHidden()) == (None, True)


def test_a_papers_figures_arrive_as_layers_and_leave_again(viewer, panel, press):
    own = viewer.add_image(CLEAN, **PLACE)
    panel.papers.paper.value = "spatial-report"
    press(panel.papers)
    assert [layer.name for layer in viewer.layers[2:5]] == ["Noisy", "sigma 0.5", "sigma 2"]
    assert (viewer.canvas.grid.enabled, own.visible) == (True, False)
    assert viewer.layers[-1].units == own.units
    assert "Stand-in" in panel.papers.summary.value
    assert panel.papers.export.enabled
    panel.papers.figure.value = ""
    assert (list(viewer.layers), viewer.canvas.grid.enabled, own.visible) == ([own], False, True)


@pytest.mark.parametrize("way", ["another page", "out of sight", "another image", "deleted"])
def test_the_papers_grid_ends_when_the_user_moves_on(viewer, panel, qtbot, way):
    own = viewer.add_image(CLEAN)
    panel.tabs.turn_to(panel.papers)
    panel.papers._figures = {"one": Figure("", pictures=[Picture("A", NOISY, (0, 255))] * 2)}
    panel.papers._show_figure("one")
    shown = list(viewer.layers)[1:]
    assert (viewer.canvas.grid.enabled, own.visible, shown[0].visible) == (True, False, True)
    {
        "another page": lambda: panel.tabs.turn_to(panel.sweep),
        "out of sight": lambda: panel.sight_changed(False),
        "another image": lambda: viewer.add_image(NOISY),
        "deleted": lambda: [viewer.layers.remove(layer) for layer in shown],
    }[way]()
    qtbot.waitUntil(lambda: not viewer.canvas.grid.enabled)
    assert (own.visible, any(layer.visible for layer in shown)) == (True, False)


@pytest.fixture
def compared(viewer, panel, press):
    clean = viewer.add_image(CLEAN, name="clean", **PLACE)
    viewer.add_image(NOISY, name="noisy", **PLACE)
    page = panel.compare
    for row in range(page.methods.view.count()):
        page.methods.view.item(row).setCheckState(Qt.CheckState.Unchecked)
    for sigma in (1, 3):
        page.picker.put(pde.Gaussian(sigma=sigma))
        page.add_button.native.click()
    page.reference.value = clean
    press(page)
    return page


def test_compared_methods_are_results_side_by_side(viewer, panel, compared):
    assert [layer.name for layer in compared.grid.layers] == ["noisy", "Gaussian 3", "Gaussian 2"]
    layer, expected = viewer.layers["Gaussian 2"], pde.denoise(NOISY, pde.Gaussian(sigma=1)).image
    assert np.array_equal(layer.data, expected)
    assert np.allclose(to_world(layer), to_world(viewer.layers["noisy"]))
    assert (viewer.canvas.grid.enabled, viewer.layers["clean"].visible) == (True, False)
    assert compared.comparison.scores["Gaussian 2"]["psnr"] == pde.metrics.psnr(CLEAN, expected)
    assert "Y 0 to 63, X 0 to 79 of noisy" in compared.remarks.value
    compared.table.view.selectRow(1)
    assert "sigma 1" in compared.settings.value
    panel.tabs.turn_to(panel.noise)
    assert (viewer.canvas.grid.enabled, viewer.layers["clean"].visible) == (False, True)


def test_the_next_comparison_replaces_all_but_the_renamed_results(viewer, compared, press):
    viewer.layers["Gaussian 2"].name = "mine"
    press(compared)
    names = {layer.name for layer in viewer.layers}
    assert names == {"clean", "noisy", "mine", "Gaussian 2", "Gaussian 3"}
    viewer.layers.clear()
    assert (compared.comparison, compared.outcome.native.isHidden()) == (None, True)
