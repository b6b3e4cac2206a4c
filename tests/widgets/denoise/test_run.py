"""Run, on every kind of layer."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from matplotlib.colors import to_hex
from napari.layers import Labels
from napari.utils.colormaps import CyclicLabelColormap
from numpy.testing import assert_allclose, assert_array_equal

import napari_pde_denoise as pde
from napari_pde_denoise.solver.method import Family, registered


def recipe_of(layer):
    return pde.Recipe.from_dict(layer.metadata["pde_denoise"]["recipe"])


def test_one_click_on_a_stack(viewer, dock, run, overlays):
    clean, source = viewer.open_sample("napari-pde-denoise", "nuclei")
    source.colormap = "green"
    before = source.data.copy()
    made = run(dock("Heat and Perona-Malik"))

    result = made["result"]
    assert set(made) == {"result", "diffusivity", "edges"}
    assert pde.metrics.psnr(clean.data, result.data) > pde.metrics.psnr(clean.data, before) + 8
    assert recipe_of(result).spacing == (0.6, 0.2, 0.2)
    again = pde.denoise(before, recipe_of(result))
    assert_array_equal(result.data, again.image)
    assert_array_equal(made["diffusivity"].data, again.diffusivity)
    assert_array_equal(made["edges"].data, again.edges)
    assert all(overlays(layer, source) for layer in made.values())
    assert [layer for layer in viewer.layers if layer.visible] == [source, result]
    assert viewer.layers.selection.active is result
    assert (result.colormap.name, result.contrast_limits) == ("green", source.contrast_limits)
    assert_array_equal(source.data, before)


@pytest.mark.parametrize("family", Family, ids=lambda family: family.name)
def test_every_method_runs_from_its_widget(viewer, dock, run, noisy, family):
    source = viewer.add_image(noisy(32, 40))
    widget = dock(family.value)
    widget.output.switches["diffusivity"].value = widget.output.switches["edges"].value = False
    for kind in registered(family).values():
        widget.picker.choice.value = kind.title
        assert widget.picker.method == kind()
        assert_array_equal(run(widget)["result"].data, pde.denoise(source.data, kind()).image)


def test_outputs_keep_every_transform(viewer, widget, run, noisy, quick, overlays):
    source = viewer.add_image(
        noisy(6, 20, 24),
        scale=(2, -0.5, 0.5),
        translate=(1, 20, -3),
        rotate=[[1, 0, 0], [0, 0.8, -0.6], [0, 0.6, 0.8]],
        shear=(0, 0, 0.3),
        affine=[[1, 0, 0, 4], [0, 0, 1, 5], [0, 1, 0, 6], [0, 0, 0, 1]],
        units=("um", "um", "um"),
        axis_labels=("z", "y", "x"),
    )
    widget.output.switches["residual"].value = True
    made = run(widget)

    assert len(made) == 4
    for layer in made.values():
        assert overlays(layer, source)
        for name in ("scale", "translate", "rotate", "shear"):
            assert_allclose(getattr(layer, name), getattr(source, name))
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)
    expected = pde.denoise(source.data, quick, spacing=(4, 1, 1)).image
    assert_array_equal(made["result"].data, expected)
    assert_array_equal(made["residual"].data, source.data - expected)


def test_three_columns_are_not_taken_for_colour(viewer, widget, run, noisy):
    viewer.add_image(noisy(2, 128, 128, 3), rgb=False)
    made = run(widget)
    assert {(layer.rgb, layer.ndim) for layer in made.values()} == {(False, 4)}
    assert recipe_of(made["result"]).axes == "TZYX"


def test_colour_stays_colour(viewer, widget, run, quick):
    image = np.random.default_rng(0).integers(0, 256, (40, 40, 4), np.uint8)
    viewer.add_image(image, rgb=True)
    widget.output.switches["residual"].value = True
    made = run(widget)
    assert made["result"].rgb
    assert_array_equal(made["result"].data, pde.denoise(image, quick, dtype=np.uint8).image)
    assert made["edges"].data.shape == (40, 40)
    assert_array_equal(made["residual"].data, (image - 1.0 * made["result"].data)[..., :3])


def test_multiscale_runs_at_full_resolution_or_a_chosen_level(viewer, widget, run, noisy, quick):
    levels = [noisy(64, 64), noisy(16, 16)]
    source = viewer.add_image(levels, multiscale=True, scale=(0.5, 0.5), translate=(10, 0))
    assert_array_equal(run(widget)["result"].data, pde.denoise(levels[0], quick).image)

    widget.image.axes.levels.value = 1
    coarse = run(widget)["result"]
    assert_array_equal(coarse.data, pde.denoise(levels[1], quick).image)
    for edge, full_edge in ((-0.5, -0.5), (15.5, 63.5)):
        assert_allclose(coarse.data_to_world([edge] * 2), source.data_to_world([full_edge] * 2))


@pytest.mark.parametrize(
    ("wrap", "axes"),
    [
        (lambda data: da.from_array(data, (2, 7, 9)), "ZYX"),
        (lambda data: zarr.array(data, chunks=(2, 8, 8)), "ZYX"),
        (lambda data: xr.DataArray(data, dims=("time", "y", "x")), "TYX"),
    ],
    ids=["dask", "zarr", "xarray"],
)
def test_other_arrays(viewer, widget, run, noisy, quick, wrap, axes):
    data = noisy(5, 20, 24)
    viewer.add_image(wrap(data))
    widget.output.switches["residual"].value = True
    made = run(widget)
    expected = pde.denoise(data, quick, axes=axes).image
    assert_array_equal(made["result"].data, expected)
    assert_array_equal(made["residual"].data, data - expected)


def test_holes_and_constants(viewer, widget, run, notifications):
    image = np.full((20, 20), 5, np.float32)
    image[3, 4] = np.nan
    viewer.add_image(image)
    widget.output.switches["residual"].value = True
    assert_array_equal(run(widget)["result"].data, image)
    assert not notifications


def test_runs_are_named_apart_and_start_from_the_source(viewer, widget, run, noisy):
    source = viewer.add_image(noisy(20, 20), name="cells")
    widget.output.switches["diffusivity"].value = False
    first, second = run(widget), run(widget)
    assert [layer.name for layer in viewer.layers[1:]] == [
        "cells Perona-Malik 1",
        "cells Perona-Malik 2",
        "edges of cells Perona-Malik 2",
    ]
    assert_array_equal(first["result"].data, second["result"].data)
    assert widget.image.layer is source


def test_detection_is_a_labels_layer(viewer, dock, run, noisy, overlays):
    image = pde.noise.salt_and_pepper(noisy(48, 48), 0.2, value_range=(0, 4095))
    source = viewer.add_image(image, scale=(2, 2))
    widget = dock("Impulse noise")
    made = run(widget)
    detection = made["detection"]
    assert isinstance(detection, Labels)
    assert overlays(detection, source)
    assert isinstance(detection.colormap, CyclicLabelColormap)  # a direct one freezes the viewer
    colours = [to_hex(detection.get_color(label)) for label in (1, 2)]
    assert colours == ["#f0e442", "#d55e00"]
    assert_array_equal(detection.data == 2, np.isin(image, (0, 4095)))
    assert_array_equal(made["result"].data[detection.data == 0], image[detection.data == 0])
    assert (
        f"Corrupted pixels: {100 * np.mean(detection.data == 2):.3g}%"
        in widget.findings.found.value
    )


def test_weight_is_a_layer(viewer, dock, run, noisy):
    source = viewer.add_image(noisy(20, 20))
    widget, method = dock("Total variation"), pde.IsotropicTV(contrast=50, time=1)
    widget.picker.put(method)
    assert_array_equal(run(widget)["weight"].data, pde.denoise(source.data, method).maps["weight"])


def test_all_selected_channels(viewer, widget, run, noisy, quick):
    data = noisy(2, 20, 24)
    channels = viewer.add_image(data, channel_axis=0)
    viewer.add_image(noisy(8, 8), name="unselected", visible=False)
    viewer.layers.selection.clear()
    viewer.layers.selection.update(channels)
    widget.scope.switch.value = True
    run(widget)

    assert len(viewer.layers) == 3 + 2 * 3
    results = [layer for layer in viewer.layers if layer in viewer.layers.selection]
    for result, channel in zip(results, channels, strict=True):
        assert_array_equal(result.data, pde.denoise(channel.data, quick).image)
        assert result.colormap.name == channel.colormap.name
    # The first hides the noisy composite, and the second adds to the first.
    assert [layer.blending for layer in results] == ["translucent_no_depth", "additive"]
    assert list(widget.image.inputs.items()) == list(zip(channels, results, strict=True))


def test_output_type(viewer, widget, run, noisy, quick):
    source = viewer.add_image(noisy(20, 20))
    widget.output.dtype.native.setCurrentText("As the source")
    result = run(widget)["result"].data
    assert result.dtype == np.uint16
    assert_array_equal(result, np.rint(pde.denoise(source.data, quick).image))


def test_pixels_changed_in_place_are_estimated_anew(viewer, widget, run, noisy):
    source = viewer.add_image(noisy(32, 32))
    widget.picker.form.fields["contrast"].entry.value = ""
    run(widget)
    source.data[...] //= 10
    expected = pde.denoise(source.data, widget.picker.method).image
    assert_array_equal(run(widget)["result"].data, expected)
