"""Advice, neighbouring frames, ultrasound and learned diffusion, as the widgets offer them."""

import numpy as np
import pytest
from files.examples import write_dicom
from numpy.testing import assert_allclose, assert_array_equal

import napari_pde_denoise as pde
from napari_pde_denoise.methods.auto import ADVICE, OFFERS
from napari_pde_denoise.methods.keep_faint import KeepFaint
from napari_pde_denoise.widgets.denoise.findings import Findings
from napari_pde_denoise.widgets.denoise.frames_box import frame_by_frame, uses_frames
from napari_pde_denoise.widgets.parts.panel import PLUGIN


def offered(findings):
    return {n: each[0].value for n, each in findings.offers.items() if not each.native.isHidden()}


def recipe_of(layer):
    return pde.Recipe.from_dict(layer.metadata["pde_denoise"]["recipe"])


def test_channels_are_named_and_what_they_share_is_said_once(qapp):
    findings = Findings()
    texts = [
        f"Found noise of 1.5. It is `shared`. {ADVICE['across_time']} Chose Heat(time=0.5).",
        f"Found noise of 2.5. It is `shared`. {ADVICE['ultrasound']} Chose Heat(time=0.5).",
    ]
    advice = [{"across_time": ADVICE["across_time"]}, {"ultrasound": ADVICE["ultrasound"]}]
    findings.put({"explanation": texts, "advice": advice}, ("DAPI", ""))
    assert findings.found.value == "Found noise of 1.5 to 2.5."
    assert findings.details.value.split("\n\n") == [
        "DAPI: Found noise of 1.5.",
        "Channel 2: Found noise of 2.5.",
        'It is "shared".',
        "Chose Heat(time=0.5).",
    ]
    assert findings.more.content.native.isHidden()
    for name, reason in offered(findings).items():
        (whole,) = (each[name] for each in advice if name in each)
        assert whole.startswith(reason.removesuffix("."))
        assert " set " not in reason.lower()
    assert len(offered(findings)) == 2
    findings.put({"noise": [2.0, None]})
    assert (findings.found.value, offered(findings)) == ("Noise level: 2.", {})


def test_auto_offers_the_neighbouring_frames(viewer, dock, run, noisy, finish):
    source = viewer.add_image(noisy(8, 48, 48), axis_labels="tyx")
    auto = dock("Auto denoise")
    finish(auto)
    assert not auto.frames.switch.value
    assert list(offered(auto.findings)) == ["across_time"]
    auto.findings.offers["across_time"][1].native.click()
    assert auto.frames.switch.value
    made = run(auto)
    expected = pde.denoise(source.data, pde.Auto(across_time=True), axes="TYX")
    assert_array_equal(made["result"].data, expected.image)
    assert_array_equal(made["frames"].data, expected.maps["frames"])
    assert offered(auto.findings) == {}
    auto.frames.switch.value = False
    assert auto.picker.method == pde.Auto()


def test_any_method_can_follow_the_neighbouring_frames(viewer, widget, run, noisy, quick, finish):
    source = viewer.add_image(noisy(6, 32, 40), name="a")
    assert widget.frames.native.isHidden()
    widget.image.axes.reading.value = "TYX"
    assert not widget.frames.native.isHidden()
    widget.frames.switch.value = widget.preview.switch.value = True
    finish(widget)
    expected = pde.denoise(source.data, pde.Chain(pde.AcrossTime(), quick), axes="TYX").image
    frame = viewer.dims.current_step[0]
    assert_allclose(widget.preview.layer.data[0], expected[frame], rtol=1e-5)
    result = run(widget)["result"]
    assert result.name == "a Perona-Malik 1"
    assert_array_equal(pde.denoise(source.data, recipe_of(result)).image, expected)

    viewer.layers.selection.active = source
    widget.frames.switch.value = False
    assert widget.picker.method == quick
    viewer.layers.selection.active = result
    assert widget.frames.switch.value


@pytest.mark.parametrize(
    ("method", "without"),
    [
        (pde.Auto(across_time=True, smoothing=1), pde.Auto(smoothing=1)),
        (
            pde.PerChannel(pde.Chain(pde.Median(), pde.AcrossTime(), pde.Heat()), pde.Heat()),
            pde.PerChannel(pde.Chain(pde.Median(), pde.Heat()), pde.Heat()),
        ),
        (
            pde.Chain(pde.PerChannel(pde.Chain(pde.AcrossTime(), pde.Heat()))),
            pde.PerChannel(pde.Heat()),
        ),
    ],
)
def test_the_box_is_unticked_in_any_composite(method, without):
    assert (uses_frames(method), uses_frames(without)) == (True, False)
    assert frame_by_frame(method) == without


def test_ultrasound_is_one_click_and_holds_for_that_image(viewer, dock, run, noisy, finish):
    source = viewer.add_image(noisy(48, 48))
    auto = dock("Auto denoise")
    finish(auto)
    auto.findings.put({"explanation": "Found.", "advice": {"ultrasound": ADVICE["ultrasound"]}})
    auto.findings.offers["ultrasound"][1].native.click()
    result = run(auto)["result"]
    assert isinstance(recipe_of(result).method, pde.SRAD)
    assert_array_equal(result.data, pde.denoise(source.data, pde.Auto(ultrasound=True)).image)
    viewer.add_image(noisy(8, 8))
    assert auto.picker.method == pde.Auto()


def test_a_dicoms_modality_reaches_auto_unless_the_form_denies_it(
    viewer, dock, noisy, finish, tmp_path
):
    viewer.open(write_dicom(tmp_path / "a.dcm", noisy(48, 48), Modality="US"), plugin=PLUGIN)
    auto = dock("Auto denoise")
    for answer, speckle in ((None, True), (False, False)):
        auto.picker.form.fields["ultrasound"].choice.value = answer
        finish(auto)
        assert isinstance(auto.estimates.plan.method, pde.SRAD) == speckle


def test_learned_diffusion_has_one_setting_in_front_and_previews(
    viewer, widget, run, noisy, finish
):
    source = viewer.add_image(noisy(48, 56))
    widget.picker.choice.value = "Learned diffusion"
    form = widget.picker.form
    assert [name for name, field in form.fields.items() if field in list(form)] == ["smoothing"]
    form.fields["smoothing"].entry.value = "3"
    widget.preview.switch.value = True
    finish(widget)
    expected = pde.denoise(source.data, pde.LearnedDiffusion(smoothing=3))
    assert_array_equal(widget.preview.layer.data, expected.image)
    made = run(widget)
    assert set(made) == {"result", "diffusivity", "edges"}
    assert_array_equal(np.asarray(made["diffusivity"].data), expected.diffusivity)


def test_any_method_can_keep_faint_things(viewer, widget, run, noisy, quick):
    source = viewer.add_image(noisy(4, 32, 40), axis_labels="tyx")
    widget.faint.switch.value = True
    assert (widget.picker.method, widget.picker.form.method) == (
        pde.Chain(quick, KeepFaint()),
        quick,
    )
    result = run(widget)["result"]
    assert result.name.endswith("Perona-Malik 1")
    assert_array_equal(
        result.data, pde.denoise(source.data, widget.picker.method, axes="TYX").image
    )
    widget.frames.switch.value = True
    in_time = (pde.AcrossTime(), KeepFaint(in_time=True))
    assert widget.picker.method == pde.Chain(*in_time, quick, KeepFaint())
    widget.faint.switch.value = widget.frames.switch.value = False
    assert widget.picker.method == quick


@pytest.mark.parametrize("setting", sorted(set(OFFERS) - {"ultrasound"}))
def test_each_offer_is_a_button_that_holds_for_one_image(viewer, dock, noisy, setting):
    viewer.add_image(noisy(2, 2, 20, 24), axis_labels="tcyx")
    auto = dock("Auto denoise")
    auto.findings.put({"explanation": "Found.", "advice": {setting: ADVICE[setting]}})
    auto.findings.enabled = True
    assert "`" not in offered(auto.findings)[setting]
    assert setting not in offered(auto.findings)[setting].split('"')
    auto.findings.offers[setting][1].native.click()
    assert auto.picker.method == pde.Auto(**{setting: True})
    assert auto.channels.switch.value == (setting == "across_channels")
    viewer.add_image(noisy(8, 8))
    assert auto.picker.method == pde.Auto()
