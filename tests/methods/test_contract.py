"""What holds for every registered method. A new one is tested here by being registered.

The stages, which have no family, leave a plain image as it is. test_stages.py gives each of them
an image on which it has work to do.
"""

import inspect
import pydoc
import re
import threading

import numpy as np
import pytest
from phantoms import EVERY_METHOD, noisy_for, psnr, shapes, with_gaussian

import napari_pde_denoise as pde
from napari_pde_denoise.solver.flow import Flow
from napari_pde_denoise.solver.method import Family

pytestmark = pytest.mark.parametrize("kind", EVERY_METHOD.values(), ids=EVERY_METHOD)

# A rounding error flips signs or thresholds in these, so they compare on average.
TOUCHY = (pde.TVFlow, pde.SelectiveDiffusion)


def estimating(kind):
    """Rounding sways the risk of TV flow by 1%, which can tip its search to the next time."""
    return kind(time=20) if kind is pde.TVFlow else kind()


def assert_alike(kind, image, expected):
    error = np.abs(image - expected)
    assert error.mean() < 0.25 if issubclass(kind, TOUCHY) else error.max() < 0.05


def test_it_is_declared_in_full(kind):
    assert kind.family is None or getattr(pde, kind.__name__) is kind
    assert kind.title
    assert "map" in kind.description
    assert all(setting.help.endswith(".") for setting in kind.settings())
    assert kind.strength is None or kind.strength in kind.model_fields
    assert all(isinstance(kind.preset(name), kind) for name in kind.presets)


def test_it_cites_its_source_with_year_and_venue(kind):
    dated = r".+ \((accepted )?\d{4}\)\. .+\. .+\.( doi:10\.\d+/\S+)?"
    if kind.family or kind.references:
        assert re.fullmatch(dated, kind.references[0])


def test_its_signature_and_help_tell_the_settings(kind):
    declared = [(setting.name, setting.default) for setting in kind.settings()]
    kind.model_rebuild(force=True)  # as at first use, when pydantic writes a signature of its own
    parameters = inspect.signature(kind).parameters.values()
    assert [(each.name, each.default) for each in parameters] == declared
    assert all(each.kind is each.KEYWORD_ONLY for each in parameters)
    assert "Annotated" not in str(inspect.signature(kind))
    shown = " ".join(pydoc.plain(pydoc.render_doc(kind)).replace(" | ", " ").split())
    for setting in kind.settings():
        assert re.search(rf"{setting.name} : .*{re.escape(setting.help)}", shown)
    assert all(reference in shown for reference in kind.references)


@pytest.mark.parametrize(
    ("shape", "spacing"), [((96, 112), None), ((12, 40, 48), (1.3, 1, 1))], ids=["2d", "3d"]
)
def test_defaults_improve_the_image_and_replay(kind, shape, spacing):
    clean = shapes(shape)
    image = noisy_for(kind, clean) if kind.family is not Family.LINEAR else with_gaussian(clean, 30)
    image.flags.writeable = False
    result = pde.denoise(image, kind(), spacing=spacing)
    assert result.image.dtype == np.float32
    if kind is not pde.RicianFloor:  # it corrects a bias that this noise does not have
        assert psnr(clean, result.image) > psnr(clean, image) + (1.5 if kind.family else -0.1)
    for values in result.maps.values():
        assert values.shape == shape
        assert np.isfinite(values).all()
    assert 0 <= result.diffusivity.min() <= result.diffusivity.max() <= 1 + 1e-5
    assert result.diffusivity.max() > 0 or kind.family is None
    recipe = pde.Recipe.from_json(result.recipe.to_json())
    assert recipe == result.recipe
    np.testing.assert_array_equal(pde.denoise(image, recipe).image, result.image)


def test_type_and_memory_layout_change_nothing(kind, tmp_path):
    image = noisy_for(kind, shapes((48, 64)))
    expected = pde.denoise(image, kind()).image
    np.save(tmp_path / "image.npy", image)
    twins = [image.astype(dtype) for dtype in ("u1", "u2", "i2", ">u2", "f2", ">f4", "i8", "f8")]
    twins += [
        np.asfortranarray(image),
        np.repeat(image, 2, axis=1)[:, ::2],
        np.load(tmp_path / "image.npy", mmap_mode="r"),
        np.ma.masked_array(image),
    ]
    for twin in twins:
        np.testing.assert_array_equal(pde.denoise(twin, kind()).image, expected)
    np.testing.assert_array_equal(pde.denoise(image.T, kind(), axes="XY").image.T, expected)
    np.testing.assert_array_equal(
        pde.denoise(image[None, :, None], kind(), axes="ZYTX").image[0, :, 0], expected
    )


@pytest.mark.parametrize("factor", [4000, 1 / 255])
def test_the_unit_of_intensity_changes_nothing(kind, factor):
    image = noisy_for(kind, shapes())
    scaled = pde.denoise(image * np.float32(factor), estimating(kind)).image / factor
    assert_alike(kind, scaled, pde.denoise(image, estimating(kind)).image)


def test_negative_values(kind):
    image = noisy_for(kind, shapes())
    if kind is pde.SRAD:
        with pytest.raises(ValueError, match="negative"):
            pde.denoise(image - 1024, kind(q0=0.1))
    elif kind is pde.RicianFloor:
        with pytest.raises(ValueError, match="negative"):
            pde.denoise(image - 1024, kind())
    else:
        lowered = pde.denoise(image - 1024, estimating(kind)).image + 1024
        assert_alike(kind, lowered, pde.denoise(image, estimating(kind)).image)


@pytest.mark.parametrize("value", [0, 7.3])
def test_constants_stay(kind, value):
    image = np.full((40, 40), value, np.float32)
    resolved = pde.denoise(noisy_for(kind, shapes((48, 64))), kind()).method
    for method in (kind(),) if kind is pde.RicianFloor else (kind(), resolved):
        result = pde.denoise(image, method)
        np.testing.assert_array_equal(result.image, image)
        assert all(np.isfinite(values).all() for values in result.maps.values())


def test_a_flat_patch_stays_flat_and_the_border_gets_no_frame(kind):
    image = noisy_for(kind, np.full((128, 128), 200, np.float32))
    image[32:96, 32:96] = 200
    result = pde.denoise(image, kind()).image
    np.testing.assert_allclose(result[56:72, 56:72], 200, atol=0.5)
    border = np.concatenate([result[0], result[-1], result[:, 0], result[:, -1]])
    assert abs(np.median(border) - 200) < 2


def test_holes_stay_and_spread_to_nothing(kind):
    frame = noisy_for(kind, shapes())
    method = pde.denoise(frame, kind()).method
    image = np.stack([frame, frame, np.full_like(frame, np.nan)])
    image[0, 5, 5], image[0, 9, 30], image[0, 50, 0] = np.nan, np.inf, -np.inf
    image[0, 80:, :20] = np.nan
    result = pde.denoise(image, method, axes="TYX")
    holes = ~np.isfinite(image)
    np.testing.assert_array_equal(result.image[holes], image[holes])
    assert np.isfinite(result.image[~holes]).all()
    assert all(np.isfinite(values).all() for values in result.maps.values())
    assert abs(np.median(result.image[0, 79, :20] - result.image[1, 79, :20])) < 4
    assert np.median(np.abs(result.image[0] - result.image[1])[~holes[0]]) < 0.2
    estimated = pde.denoise(np.ma.masked_invalid(image), kind(), axes="TYX").image
    np.testing.assert_array_equal(np.isnan(estimated), holes)


def test_colours_stay_apart_and_alpha_is_untouched(kind):
    image = np.zeros((48, 64, 4), np.float32)
    image[..., 0] = image[..., 3] = noisy_for(kind, shapes((48, 64)))
    result = pde.denoise(image, kind()).image
    np.testing.assert_array_equal(result[..., 0], pde.denoise(image[..., 0], kind()).image)
    np.testing.assert_array_equal(result[..., 1:], image[..., 1:])


def test_frames_stay_apart(kind):
    frames = np.stack([noisy_for(kind, shapes((40, 48)) * share) for share in (1, 0.3, 0.7)])
    result = pde.denoise(frames, kind(), axes="TYX")
    if result.method.frame_reach:
        pytest.skip("it is made to draw on other frames")
    for frame, denoised in zip(frames, result.image, strict=True):
        assert_alike(kind, denoised, pde.denoise(frame, result.method).image)


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 50), (50, 1), (2, 2), (2, 20, 20), (20, 1, 20), (9,)], ids=str
)
def test_tiny_shapes(kind, shape):
    image = np.random.default_rng(0).integers(1, 255, shape)
    result = pde.denoise(image.astype(np.uint8), kind())
    assert all(
        np.isfinite(v).all() and v.shape == shape for v in (result.image, *result.maps.values())
    )


def test_threads_change_no_bit(kind, monkeypatch):
    monkeypatch.setattr("napari_pde_denoise.solver.passes.THREAD_PIXELS", 1)
    monkeypatch.setattr("napari_pde_denoise.solver.passes.BLOCK_PIXELS", 700)
    for image in (noisy_for(kind, shapes((200, 40))), noisy_for(kind, shapes((30, 12, 16)))):
        monkeypatch.setenv("PDE_DENOISE_THREADS", "3")
        method = kind(time=1) if issubclass(kind, Flow) else kind()
        result = pde.denoise(image, method)
        monkeypatch.setenv("PDE_DENOISE_THREADS", "1")
        with monkeypatch.context() as plain:
            plain.setattr("napari_pde_denoise.solver.passes.MOST_FUSED", 1)
            np.testing.assert_array_equal(pde.denoise(image, result.method).image, result.image)


def test_it_reports_progress_and_can_be_cancelled(kind):
    frames = np.stack([noisy_for(kind, shapes((48, 64)))] * 2)
    shares = []
    method = pde.denoise(frames, kind(), axes="CYX", progress=shares.append).method
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] == 1
    cancel = threading.Event()
    with pytest.raises(pde.Cancelled):
        pde.denoise(
            np.tile(frames, (8, 1, 1)),
            method,
            axes="CYX",
            cancel=cancel,
            progress=lambda _: cancel.set(),
        )


def test_suggest_keeps_the_kind_and_loses_nothing(kind):
    clean = shapes()
    image = noisy_for(kind, clean)
    suggested = pde.suggest(image, kind())
    assert isinstance(suggested, kind) or kind is pde.Auto
    default = psnr(clean, pde.denoise(image, kind()).image)
    assert psnr(clean, pde.denoise(image, suggested).image) > default - 0.7
