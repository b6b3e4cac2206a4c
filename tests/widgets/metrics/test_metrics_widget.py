import csv

import dask.array as da
import numpy as np
import pytest
from matplotlib.colors import to_hex
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog
from skimage import data

import napari_pde_denoise as pde
from napari_pde_denoise.widgets.layers.lineage import KEY, RESULT
from napari_pde_denoise.widgets.layers.overlay import to_world
from napari_pde_denoise.widgets.metrics import widget as module

CLEAN = data.camera()[80:144, 180:260]
NOISY = pde.noise.gaussian(CLEAN, 20)
PLACE = {"scale": (2, 0.5), "translate": (7, -3), "rotate": 20}


@pytest.fixture
def settle(qtbot, finish):
    """Waits out the widget's pauses too."""

    def wait(panel):
        while True:
            finish(panel)
            if not (panel._timer.isActive() or panel.profile._timer.isActive()):
                return
            qtbot.wait(20)

    return wait


@pytest.fixture
def result():
    return pde.denoise(NOISY, pde.PeronaMalik(contrast=20, time=2))


@pytest.fixture
def panel(viewer, dock, settle, result):
    viewer.add_image(CLEAN, name="cat (clean)", **PLACE)
    viewer.add_image(NOISY, name="noisy", **PLACE)
    account = {"role": RESULT, "source": "noisy", "recipe": result.recipe.to_dict()}
    viewer.add_image(result.image, name="result", metadata={KEY: account}, **PLACE)
    panel = dock("Metrics")
    settle(panel)
    return panel


def shown(panel, column):
    model = panel.table.model
    return [model.item(row, column).text() for row in range(model.rowCount())]


def scores(panel):
    return {entry.name: entry.scores for entry in panel.comparison.entries}


def test_the_table_fills_itself_and_marks_the_best(panel, result):
    assert scores(panel)["result"] == pde.metrics.compare(CLEAN, result.image)
    assert shown(panel, 0) == ["result", "noisy"]
    assert shown(panel, 1)[1] == f"{pde.metrics.psnr(CLEAN, NOISY):.2f}"
    assert [panel.table.model.item(row, 1).font().bold() for row in (0, 1)] == [True, False]
    assert shown(panel, 8)[0].startswith("Perona-Malik (time 2")
    assert f"Data range {np.ptp(CLEAN)}" in panel.caption.value


def test_rows_sort_by_number_and_selecting_one_shows_its_layer(panel, viewer):
    panel.table.view.sortByColumn(7, Qt.SortOrder.DescendingOrder)
    assert shown(panel, 0) == ["noisy", "result"]
    panel.table.view.selectRow(0)
    assert [layer.visible for layer in viewer.layers] == [True, True, False]
    assert viewer.layers.selection.active.name == "noisy"
    panel.table.view.selectRow(1)
    assert viewer.layers["result"].visible


def test_the_table_follows_layers_and_options(panel, viewer, settle):
    viewer.add_image([da.from_array(NOISY + 5), NOISY[::2, ::2]], name="levels", multiscale=True)
    viewer.layers["noisy"].data = CLEAN + 1.0
    viewer.layers["result"].name = "renamed"
    panel.choices.data_range.entry.value = "4095"
    settle(panel)
    assert list(scores(panel)) == ["levels", "renamed", "noisy"]
    assert scores(panel)["noisy"]["psnr"] == pytest.approx(20 * np.log10(4095))
    assert scores(panel)["levels"]["mse"] == pytest.approx(pde.metrics.mse(CLEAN, NOISY + 5))
    panel.choices.fit.value = True
    panel.choices.layers.tick(viewer.layers["levels"], False)
    viewer.layers.remove("renamed")
    settle(panel)
    assert list(scores(panel)) == ["noisy"]
    assert scores(panel)["noisy"]["mse"] == pytest.approx(0)


def test_another_shape_is_told_with_both_shapes(panel, viewer, settle):
    small = viewer.add_image(CLEAN[:20], name="<b>a</b>")
    assert small not in panel.choices.layers.ticked
    panel.choices.layers.tick(small)
    settle(panel)
    assert "<b>a</b>: The images differ in shape: (64, 80) and (20, 80)" in panel.status.value
    assert list(scores(panel)) == ["result", "noisy"]


def test_a_reference_replaces_blind_scores(panel, viewer, settle):
    for reference in (None, viewer.layers["cat (clean)"]):
        panel.choices.reference.value = reference
        settle(panel)
        assert ("psnr" in scores(panel)["result"]) == (reference is not None)


def test_without_a_reference_in_regions(panel, viewer, settle, result):
    top = np.indices(CLEAN.shape)[0] < 20
    panel.choices.reference.native.setCurrentIndex(0)
    settle(panel)
    assert set(scores(panel)["result"]) == {"estimated_mse", "noise", "residual_structure"}
    marks = panel.choices.region.value = viewer.add_labels(top.astype("u1"), **PLACE)
    panel.choices.background.value = viewer.add_labels((~top).astype("u1"), **PLACE)
    settle(panel)
    expected = pde.metrics.compare(None, result.image, noisy=NOISY, region=top, background=~top)
    assert scores(panel)["result"] == expected
    marks.paint((40, 40), 1)
    settle(panel)
    assert scores(panel)["result"]["enl"] == pde.metrics.enl(result.image, marks.data)


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("difference", pde.metrics.difference_map),
        ("SSIM", pde.metrics.ssim_map),
        ("edge agreement", pde.metrics.edge_map),
    ],
)
def test_maps_lie_over_their_layers_and_are_not_measured(panel, viewer, settle, kind, make):
    panel.maps[kind].native.click()
    settle(panel)
    made = viewer.layers[f"noisy {kind}"]
    assert np.array_equal(made.data, make(CLEAN, NOISY))
    assert np.allclose(to_world(made), to_world(viewer.layers["noisy"]))
    assert list(scores(panel)) == ["result", "noisy"]


def test_colour_layers_get_one_map(viewer, dock, settle):
    clean = data.astronaut()[100:140, 200:240]
    viewer.add_image(clean, name="face (clean)")
    viewer.add_image(clean // 2, name="dim")
    panel = dock("Metrics")
    settle(panel)
    panel.add_maps("SSIM")
    settle(panel)
    assert scores(panel)["dim"] == pde.metrics.compare(clean, clean // 2)
    assert viewer.layers["dim SSIM"].data.shape == (40, 40)


def test_side_by_side_is_undone_on_closing(panel, viewer):
    viewer.layers["cat (clean)"].visible = False
    panel.choices.layers.tick(viewer.layers["noisy"], False)
    panel.side_by_side.value = True
    assert viewer.canvas.grid.enabled
    assert [layer.visible for layer in viewer.layers] == [True, False, True]
    viewer.window.remove_dock_widget("all")
    assert not viewer.canvas.grid.enabled
    assert [layer.visible for layer in viewer.layers] == [False, True, True]


def test_side_by_side_is_not_dwarfed_by_a_hidden_layer(panel, viewer, qtbot):
    viewer.add_image(CLEAN[:9, :9], scale=(100, 100))
    panel.side_by_side.value = True
    middle = viewer.layers["noisy"].extent.world.mean(axis=0)
    camera = getattr(viewer, "scene", viewer).camera
    qtbot.waitUntil(lambda: np.allclose(camera.center[1:], middle, atol=1))


def test_the_profile_follows_the_line_and_the_theme(panel, viewer, settle):
    def row(y):
        return [viewer.layers["noisy"].data_to_world((y, x)) for x in (4, 30)]

    panel.tabs.turn_to(panel.profile)
    lines = viewer.add_shapes([row(10)], shape_type="line")
    for y in (10, 25):
        lines.data = [(np.array(row(y)), "line")]
        settle(panel)
        series = {each.label: each for each in panel.profile.plot.plots[0].series}
        assert list(series) == ["cat (clean)", "result", "noisy"]
        np.testing.assert_allclose(series["noisy"].y, NOISY[y, 4:31], atol=0.01)
        assert series["noisy"].x[-1] == pytest.approx(13)
    for theme in ("light", "dark"):
        viewer.theme = theme
        expected = to_hex(get_theme(theme).background.as_hex())
        assert to_hex(panel.profile.plot.figure.get_facecolor()) == expected


def test_a_drawn_line_follows_the_slider(viewer, dock, settle):
    viewer.add_image(np.arange(5.0)[:, None, None] * np.ones((5, 20, 20)))
    panel = dock("Metrics")
    panel.tabs.turn_to(panel.profile)
    panel.profile.draw.native.click()
    viewer.layers["Profile line"].add_lines([[2, 2], [9, 15]])
    for plane in (1, 4):
        viewer.dims.set_point(0, plane)
        settle(panel)
        assert panel.profile.plot.plots[0].series[0].y == pytest.approx(plane)


def test_the_diffusivity_is_the_results_own(panel, settle, result):
    panel.tabs.turn_to(panel.diffusivity)
    settle(panel)
    expected = pde.metrics.diffusivity_analysis(result)
    assert f"{expected.edge_share:.1f}% edge" in panel.diffusivity.note.value
    assert len(panel.diffusivity.plot.plots) == 2


def test_exports_keep_names_as_text(panel, viewer, settle, tmp_path, monkeypatch):
    viewer.layers["result"].name, viewer.layers["noisy"].name = "=1+1", "<b>a</b>"
    for name, kind in (("t", "Table (*.csv)"), ("t", "Report (*.html)")):
        answer = (str(tmp_path / name), kind)
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, answer=answer: answer)
        settle(panel)
        panel.export.native.click()
        settle(panel)
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [row["layer"] for row in rows] == ["'=1+1", "<b>a</b>"]
    assert float(rows[1]["psnr"]) == pde.metrics.psnr(CLEAN, NOISY)
    assert "<b>" not in (tmp_path / "t.html").read_text("utf-8")


def test_a_large_layer_waits_for_the_button(panel, viewer, settle, monkeypatch):
    monkeypatch.setattr(module, "UNASKED_PIXELS", 100)
    viewer.add_image(NOISY, name="large")
    settle(panel)
    assert "large" not in scores(panel)
    assert "press Measure" in panel.status.value
    panel.measure_button.native.click()
    settle(panel)
    assert "large" in scores(panel)


def test_cancel_holds(panel, settle):
    panel.measure()
    panel.measuring.cancel()
    settle(panel)
    assert not scores(panel)


def test_deleting_everything_mid_run_is_quiet(panel, viewer, settle, notifications):
    panel.add_maps("SSIM")
    panel.measure()
    viewer.layers.clear()
    settle(panel)
    assert (len(viewer.layers), scores(panel), notifications) == (0, {}, [])
    assert not panel.measure_button.enabled


def test_a_profile_across_layers_in_different_units(viewer, dock, settle):
    viewer.add_image(NOISY, name="µm", scale=(0.5, 0.5), units=("um", "um"))
    viewer.add_image(NOISY, name="nm", scale=(500, 500), units=("nm", "nm"))
    if not getattr(viewer.dims, "units", None):
        pytest.skip("this napari does not convert units")
    viewer.add_shapes([[5, 1], [5, 21]], shape_type="line", units=("um", "um"))
    panel = dock("Metrics")
    panel.tabs.turn_to(panel.profile)
    settle(panel)
    (plot,) = panel.profile.plot.plots
    assert len(plot.series) == 2
    for series in plot.series:
        np.testing.assert_allclose(series.y, NOISY[10, 2:43], rtol=1e-5)
        np.testing.assert_allclose(series.x, np.arange(41) * 500)


@pytest.mark.parametrize(
    ("reference", "image", "labels"),
    [
        (CLEAN[None, None], NOISY, None),
        (CLEAN, NOISY[None], None),
        (CLEAN, np.stack([NOISY] * 3), None),
        (CLEAN[None], np.stack([NOISY] * 3), "tyx"),
    ],
    ids=["longer reference", "longer image", "unnamed frames", "named frames"],
)
def test_singleton_axes_and_one_reference_for_all_frames(
    viewer, dock, settle, reference, image, labels
):
    viewer.add_image(reference, name="cat (clean)")
    viewer.add_image(image, name="noisy", axis_labels=labels)
    panel = dock("Metrics")
    settle(panel)
    assert scores(panel)["noisy"]["ssim"] == pytest.approx(pde.metrics.ssim(CLEAN, NOISY))
    panel.maps[module.work.DIFFERENCE].native.click()
    settle(panel)
    assert viewer.layers["noisy difference"].data.shape == image.shape
