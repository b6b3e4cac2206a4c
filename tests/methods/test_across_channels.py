"""Channels that are denoised together share their conductance, and nothing else."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from phantoms import shapes, with_gaussian
from scipy.ndimage import gaussian_filter

import napari_pde_denoise as pde
from napari_pde_denoise.api import execute
from napari_pde_denoise.files import ImageFile, denoise_to_file
from napari_pde_denoise.methods.across_channels import channel_by_channel, using_channels
from napari_pde_denoise.methods.common.channel_weights import share_structure
from napari_pde_denoise.solver.execution.lazy import Tiling
from napari_pde_denoise.solver.image.sample import Sample
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.plan import Plan

FLOW = pde.PeronaMalik(contrast=8, time=2)
TENSOR = {"contrast": 2, "time": 2, "noise_growth": 0}
EXACT = [  # with one guide, the scheme is the method's own
    FLOW,
    FLOW.replace(scheme="four_neighbour", presmooth=1, conductance="tukey"),
    pde.EdgeEnhancing(**TENSOR),
    pde.CoherenceEnhancing(**TENSOR),
    pde.ROF(weight=10),
    pde.TGV(weight=10, iterations=40),
]
CAPPED = [pde.TVFlow(contrast=1, time=4, fidelity=0.01), pde.IsotropicTV(contrast=1, time=2)]


def names(method):
    return method.name


def run(image, method, **options):
    return pde.denoise(image, method, axes="CZYX" if image.ndim == 4 else "CYX", **options)


def two_stains(shape=(64, 80)):
    clean = np.stack([shapes(shape), 0.5 * shapes(shape)[..., ::-1, ::-1]])
    return with_gaussian(clean), clean


def vesicles(radius, seed=0):
    """A bright and a dim channel on a background of 10; and the vesicles' pixels."""
    pitch = max(20, round(5 * radius))
    inside = np.hypot(*(np.indices((240, 240)) % pitch - pitch // 2)) <= radius
    shape = gaussian_filter(1.0 * inside, 1)
    counts = np.random.default_rng(seed).poisson([10 + 200 * shape, 10 + 8 * shape])
    return counts.astype(np.uint16), inside


def ratio(image, inside):
    return (image[1][inside].mean() - 10) / (image[0][inside].mean() - 10) / (8 / 200)


@pytest.mark.parametrize("method", EXACT, ids=names)
def test_the_guide_comes_out_as_it_would_alone(method):
    image, _ = two_stains()
    together = run(image, pde.AcrossChannels(method, guide=1))
    alone = pde.denoise(image[1], method)
    assert_allclose(together.image[1], alone.image, atol=2e-3)
    assert_allclose(together.diffusivity[0], alone.diffusivity, atol=2e-3)


@pytest.mark.parametrize("method", [*EXACT, *CAPPED, pde.LearnedDiffusion()], ids=names)
def test_every_channel_is_the_same_linear_function_of_itself(method):
    (a, b), clean = two_stains()
    image = np.stack([a, b, 3 * a - 2 * b, np.full_like(a, 7)])
    result = run(image, pde.AcrossChannels(method))
    first, second, mixed, flat = result.image
    assert_allclose(mixed, 3 * first - 2 * second, atol=0.02)
    assert_allclose(flat, 7, atol=1e-4)
    assert_allclose(result.image.mean(axis=(1, 2)), image.mean(axis=(1, 2)), rtol=1e-4)
    assert np.mean((result.image[:2] - clean) ** 2) < 0.7 * np.mean((image[:2] - clean) ** 2)
    again = run(image, pde.Recipe.from_json(result.recipe.to_json()))
    assert_array_equal(again.image, result.image)


@pytest.mark.parametrize("radius", [1.5, 4])
@pytest.mark.parametrize("kind", [pde.Auto, pde.PeronaMalik, pde.Gaussian])
def test_small_objects_keep_their_ratio(kind, radius):
    image, inside = vesicles(radius)
    together = run(image, pde.AcrossChannels(kind())).image
    assert ratio(together, inside) == pytest.approx(1, abs=0.1)
    assert together[1][~inside].std() < 0.7 * image[1][~inside].std()


def test_apart_they_do_not():
    image, inside = vesicles(1.5)
    assert ratio(run(image, pde.PeronaMalik()).image, inside) < 0.7


def test_channels_count_by_their_signal_over_their_noise():
    clean = shapes((128, 128))
    noise = np.random.default_rng(0).normal(size=(4, *clean.shape))
    image = np.stack([clean + 20 * noise[0], clean + 40 * noise[1], 500 * noise[2], 0 * clean])
    (weights,) = run(image, pde.AcrossChannels(FLOW)).method.weights
    assert weights[0] / weights[1] == pytest.approx(4, rel=0.25)
    assert weights[2:] == (0, 0)


def test_many_noisy_copies_do_better_together_than_apart():
    """Their sum is clean, and what suits it would leave each of them noisy."""
    clean = shapes((96, 96))
    image = with_gaussian(np.stack([clean] * 12), 40)
    for method in (pde.LearnedDiffusion(), pde.PeronaMalik()):
        apart, together = (
            run(image, m).image - clean for m in (method, pde.AcrossChannels(method))
        )
        assert np.mean(together**2) < 0.9 * np.mean(apart**2)


def test_a_faint_spot_is_kept_in_a_channel_that_hardly_counts():
    noise = np.random.default_rng(0).normal(0, 10, (2, 192, 192))
    image = noise + np.stack([shapes((192, 192)), np.full((192, 192), 50)])
    spots = np.exp(-(np.hypot(*(np.indices((192, 192)) % 64 - 32)) ** 2) / (2 * 1.5**2))
    spots *= 7 * 10 / np.sqrt(np.sum(spots**2) / 9)  # each stands seven deviations out
    with_spots = run(image + np.stack([0 * spots, spots]), pde.Auto(across_channels=True))
    change = with_spots.image[1] - run(image, with_spots.recipe).image[1]
    assert np.sum(change * spots) / np.sum(spots**2) > 0.6


def test_the_unit_of_one_channel_changes_no_other():
    image, _ = two_stains()
    method = pde.AcrossChannels(pde.PeronaMalik(time=2))
    scaled = run(image * np.float32([1, 4000])[:, None, None], method).image
    assert_allclose(scaled / [[[1]], [[4000]]], run(image, method).image, atol=0.05)


def test_an_edge_that_the_sum_cannot_see_stays_sharp():
    """One channel rises where the other falls, as with FRET."""
    step = np.broadcast_to(60.0 * (np.arange(64) >= 32), (64, 64))
    image = with_gaussian(np.stack([100 + step, 160 - step]), 6)
    first = run(image, pde.AcrossChannels(pde.PeronaMalik(contrast=6, time=4))).image[0]
    assert np.mean(first[:, 32] - first[:, 31]) > 45


def test_a_hole_in_one_channel_harms_no_other():
    image, clean = two_stains()
    image[1, :, :40] = image[:, 5, 50] = np.nan
    result = run(image, pde.AcrossChannels(FLOW)).image
    assert_array_equal(np.isnan(result), np.isnan(image))
    assert np.std((result - clean)[0, :, :38]) < 0.7 * np.std((image - clean)[0, :, :38])


@pytest.mark.parametrize(
    ("method", "axes", "shape", "memory"),
    [
        (FLOW.replace(time=8), "ZCYX", (24, 40, 50), "3MB"),
        (pde.Chain(pde.AcrossTime(frames=1), FLOW, pde.KeepFaint()), "TCYX", (5, 40, 700), "9MB"),
    ],
)
def test_tiled_equals_whole(tmp_path, method, axes, shape, memory):
    image = np.moveaxis(two_stains(shape)[0], 0, 1)
    image[:, 1, 3:30, 10:33] = -1000
    whole = pde.denoise(image, pde.AcrossChannels(method), axes=axes, padding=-1000)
    assert whole.method.joins_channels
    assert_array_equal(whole.maps["left_out"], image == -1000)
    source = Source.of(da.from_array(image, 19), axes)
    lazy = execute(source, Plan.of(source, whole.method), tiling=Tiling(image.size // 6))
    path, maps = tmp_path / "a.zarr", ["diffusivity"]
    stored = denoise_to_file(ImageFile(image, axes), path, whole.recipe, maps=maps, memory=memory)
    for result in (lazy, stored):
        assert result.image.npartitions > 2
        assert_allclose(result.image, whole.image, atol=1e-3)
    assert_allclose(stored.diffusivity, whole.diffusivity, atol=1e-4)


def test_alpha_is_untouched():
    image = np.moveaxis(with_gaussian(shapes((4, 40, 50))), 0, -1)
    result = pde.denoise(image, pde.AcrossChannels(FLOW))
    assert_array_equal(result.image[..., 3], image[..., 3])
    assert len(result.method.weights[0]) == 3


def test_what_shares_nothing_runs_as_it_is():
    image, _ = two_stains()
    median = pde.Median()
    assert_array_equal(run(image, pde.AcrossChannels(median)).image, run(image, median).image)
    assert (
        pde.denoise(image[0], pde.AcrossChannels(FLOW)).method == pde.denoise(image[0], FLOW).method
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pde.AcrossChannels(pde.SRAD()), "SRAD has no conductance"),
        (lambda: pde.AcrossChannels(pde.PeronaMalik), "needs a method"),
        (lambda: pde.AcrossChannels(pde.PerChannel(FLOW, FLOW)), "one method for all"),
        (lambda: pde.AcrossChannels(FLOW, guide=2), "has 2 channel"),
        (lambda: pde.AcrossChannels(FLOW, weights=[[1, 1, 1]]), "weights for 3 channels"),
        (lambda: pde.AcrossChannels(FLOW, weights=[[0, 0]]), "above zero"),
        (lambda: pde.PerChannel(pde.AcrossChannels(FLOW), FLOW), "in every channel"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        run(two_stains()[0], make())


def test_it_can_be_switched_on_and_off():
    chain = pde.Chain(pde.HotPixels(), FLOW)
    assert (
        using_channels(chain) == using_channels(using_channels(chain)) == pde.AcrossChannels(chain)
    )
    assert channel_by_channel(using_channels(chain)) == chain


def test_shared_structure_is_told_from_unrelated_stains():
    def shared(image):
        source = Source.of(image, "CYX")
        return share_structure([Sample.of(source, each) for each in source.layout.channels])

    image, _ = vesicles(1.5)
    assert shared(image)
    assert not shared(np.stack([image[0], np.roll(image[0], (7, 9), (0, 1))]))
    assert not shared(np.stack([image[0], np.random.default_rng(1).poisson(10, image[0].shape)]))
