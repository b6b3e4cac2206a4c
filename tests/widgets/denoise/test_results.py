"""What is on screen is what is acted on: selection, Update, maps and composites."""

import gc
import tracemalloc

import numpy as np
import pytest
from napari.layers._layer_actions import _duplicate_layer
from numpy.testing import assert_array_equal

import napari_pde_denoise as pde
from napari_pde_denoise.solver.image.boxes import shape_of
from napari_pde_denoise.widgets.denoise import maps


def recipe_of(layer):
    return pde.Recipe.from_dict(layer.metadata["pde_denoise"]["recipe"])


def supplied(widget, fixed=True):
    recipes = []
    widget.supply_recipe(fixed, recipes.append)
    return recipes[0]


def in_sight(viewer):
    return [layer for layer in viewer.layers if layer.visible]


def test_the_result_is_selected_and_all_versions_look_alike(viewer, widget, run, noisy, finish):
    source = viewer.add_image(noisy(3, 20, 24), projection_mode="max", name="a")
    first, second = run(widget)["result"], run(widget)["result"]
    assert viewer.layers.selection.active is second
    assert (widget.image.layer, widget.image.result) == (source, second)
    assert second.projection_mode == "max"
    widget.preview.switch.value = True
    finish(widget)
    other = viewer.layers["edges of a Perona-Malik 2"]
    source.name = "renamed"
    second.contrast_limits, first.gamma, source.colormap = (900, 1200), 0.5, "red"
    for layer in (source, first, second, widget.preview.layer):
        assert (layer.contrast_limits, layer.gamma, layer.colormap.name) == (
            [900, 1200],
            0.5,
            "red",
        )
    assert (other.gamma, other.colormap.name) == (1, "magma")


def test_a_result_brings_back_its_source_and_settings(viewer, widget, run, noisy, quick):
    source = viewer.add_image(noisy(3, 20, 24))
    asked = quick.replace(contrast=None)
    widget.picker.put(asked)
    widget.image.axes.reading.value = "TYX"
    widget.output.put_dtype("uint16")
    result = run(widget)["result"]
    viewer.layers.selection.active = source
    widget.image.axes.reading.value = "ZYX"
    viewer.add_image(noisy(8, 8))
    widget.picker.put(pde.Heat(time=1))
    widget.output.put_dtype(None)

    viewer.layers.selection.active = result
    assert (widget.image.layer, widget.picker.method) == (source, asked)
    assert supplied(widget) == recipe_of(result)
    assert supplied(widget, fixed=False).method == asked
    assert_array_equal(run(widget)["result"].data, result.data)
    widget.picker.put(quick)
    assert supplied(widget, fixed=False).method == quick


def test_another_widget_keeps_its_form_and_offers_the_results(
    viewer, widget, dock, run, noisy, quick
):
    source = viewer.add_image(noisy(20, 24))
    result = run(widget)["result"]
    viewer.window.remove_dock_widget(widget.native)
    other = dock("Linear filters")
    assert (other.image.layer, other.picker.method) == (source, pde.Gaussian())
    assert supplied(other) == recipe_of(result)
    other.made_by.native.click()
    (opened,) = (each for each in viewer.window.dock_widgets.values() if each is not other)
    assert (opened.picker.method, opened.image.result) == (quick, result)


def test_update_replaces_the_selected_result(viewer, widget, run, noisy, quick, finish):
    source = viewer.add_image(noisy(20, 24), name="a")
    assert not widget.update_button.enabled
    first, second = run(widget)["result"], run(widget)["result"]
    viewer.layers.selection.active = first
    widget.picker.put(stronger := quick.replace(time=2))
    widget.update_button.native.click()
    finish(widget)

    expected = pde.denoise(source.data, stronger)
    assert_array_equal(first.data, expected.image)
    assert_array_equal(viewer.layers["edges of a Perona-Malik 1"].data, expected.edges)
    assert (first.name, recipe_of(first)) == ("a Perona-Malik 1", expected.recipe)
    assert recipe_of(second).method == quick
    assert (len(viewer.layers), in_sight(viewer)[-1]) == (5, first)


def test_denoising_further_is_a_choice(viewer, widget, run, noisy, quick):
    source = viewer.add_image(noisy(20, 24))
    once = run(widget)["result"]
    widget.image.further.native.click()
    twice = run(widget)["result"]
    assert_array_equal(twice.data, pde.denoise(once.data, quick).image)
    assert widget.image.layer is once
    viewer.layers.selection.active = once
    assert widget.image.layer is source

    viewer.layers.remove(source)
    assert not widget.run_button.enabled
    assert "source has been deleted" in widget.status.value
    widget.image.further.native.click()
    assert_array_equal(run(widget)["result"].data, twice.data)


def test_a_copy_of_a_result_and_a_map_lead_to_the_source(viewer, widget, run, noisy):
    source = viewer.add_image(noisy(20, 24))
    made = run(widget)
    source.name = "renamed"
    _duplicate_layer(viewer.layers)
    viewer.add_image(noisy(8, 8))
    for layer in (viewer.layers[made["result"].name + " copy"], made["edges"]):
        viewer.layers.selection.active = layer
        assert widget.image.layer is source


def test_edits_during_a_run_stay_and_so_does_a_new_selection(viewer, widget, noisy, quick, finish):
    viewer.add_image(noisy(20, 24))
    widget.run()
    widget.picker.put(later := quick.replace(time=2))
    finish(widget)
    assert widget.picker.method == supplied(widget, fixed=False).method == later
    widget.run()
    other = viewer.add_image(noisy(8, 8))
    finish(widget)
    assert viewer.layers.selection.active is other


def test_a_maps_eye_shows_it(viewer, widget, run, noisy):
    viewer.add_image(noisy(20, 24))
    first = run(widget)
    for name in ("edges", "diffusivity", "edges"):
        first[name].visible = True
        assert in_sight(viewer)[-1] is first[name]
    top = np.percentile(np.asarray(first["edges"].data), 99.5)
    assert first["edges"].contrast_limits == pytest.approx([0, top])

    second = run(widget)
    assert in_sight(viewer)[-1] is second["result"]
    first["edges"].visible = True
    assert in_sight(viewer)[-1] is first["edges"]


def test_a_map_is_computed_for_the_frame_looked_at(viewer, widget, run, noisy, quick, monkeypatch):
    computed, derive = [], maps.derive_in_memory

    def counted(program, pipelines, outputs, frames):
        computed.append((pipelines[0][0].gives[0].name, shape_of(frames)))
        return derive(program, pipelines, outputs, frames)

    monkeypatch.setattr(maps, "derive_in_memory", counted)
    source = viewer.add_image(noisy(5, 20, 24), axis_labels="tyx")
    edges = run(widget)["edges"]
    assert computed == []
    edges.visible = True
    assert computed == [("edges", (1, 20, 24))]
    assert_array_equal(edges.data, pde.denoise(source.data, quick, axes="TYX").edges)


def test_six_runs_leave_a_short_list_and_little_memory(viewer, widget, run, noisy, qtbot):
    source = viewer.add_image(noisy(32, 128, 128), name="a_long_name_of_a_file", axis_labels="tyx")
    widget.output.switches["residual"].value = True
    results = [run(widget)["result"] for _ in range(5)]
    tracemalloc.start()
    results.append(run(widget)["result"])
    gc.collect()
    arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
    textures = tracemalloc.Filter(False, "*vispy*")  # of one slice, waiting for a hidden window
    traces = tracemalloc.take_snapshot().filter_traces([arrays, textures]).traces
    held = sum(trace.size for trace in traces)
    tracemalloc.stop()
    assert 1 <= held / results[-1].data.nbytes < 1.3
    assert len(viewer.layers) == 1 + 6 + 3
    assert len({(layer.name[:6], layer.name[-6:]) for layer in viewer.layers}) == 10
    assert viewer.layers[-4] is results[-1]

    viewer.layers.remove(results[-1])  # its maps follow it
    qtbot.waitUntil(lambda: len(viewer.layers) == 1 + 5)
    assert widget.image.layer is source


def test_a_composite_stays_one(viewer, widget, run, noisy, finish):
    red, green, blue = channels = viewer.add_image(noisy(3, 20, 24), channel_axis=0)

    def composite():
        """The layers that add up to the picture."""
        shown = in_sight(viewer)
        return shown[max(n for n, each in enumerate(shown) if each.blending != "additive") :]

    widget.preview.switch.value = True
    for channel in channels:
        viewer.layers.selection.active = channel
        finish(widget)
        preview = widget.preview.layer
        assert composite() == [preview if each is channel else each for each in channels]
        assert preview.colormap.name == channel.colormap.name
    widget.preview.switch.value = False
    assert in_sight(viewer) == channels

    results = {}
    for channel in (green, red, blue, green):
        earlier, viewer.layers.selection.active = results.get(channel), channel
        results[channel] = run(widget)["result"]
        assert composite() == [results.get(each, each) for each in channels]
    assert len({result.name[-8:] for result in results.values()}) == 3
    widget.preview.before.native.pressed.emit()
    assert composite() == channels
    widget.preview.before.native.released.emit()
    viewer.layers.remove(results[green])
    assert composite() == [results[red], earlier, results[blue]]


def test_before_shows_a_source_that_the_user_has_hidden(viewer, widget, run, noisy):
    source = viewer.add_image(noisy(20, 24))
    result, source.visible = run(widget)["result"], False
    widget.preview.before.native.pressed.emit()
    assert in_sight(viewer) == [source]
    widget.preview.before.native.released.emit()
    assert in_sight(viewer) == [result]
