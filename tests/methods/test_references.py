"""Every kernel against its slow transcription, in 2-D and 3-D, with unequal spacing."""

import numpy as np
import pytest
from phantoms import METHODS, shapes, with_gaussian, with_random, with_salt
from reference import differences, filters, flows, impulses, minimisers

import napari_pde_denoise as pde
from napari_pde_denoise.methods import tgv

GRIDS = pytest.mark.parametrize(
    ("shape", "h"),
    [((21, 150), (1, 1)), ((19, 23), (1, 1.4)), ((7, 12, 19), (2, 1, 1.25))],
    ids=["2d", "2d-spaced", "3d"],
)
RUN = {"time": 0.5, "step": 0.1}
TENSOR = {**RUN, "presmooth": 0.8, "scale": 1.5, "noise_growth": 0.004, "brightness": 100}
CONDUCTANCES = [*differences.CONDUCTANCES, "forward_backward"]

SMOOTHERS = [
    (pde.Gaussian, lambda u, h, sigma: differences.gaussian(u, sigma, h), {"sigma": 1.3}),
    (pde.Gaussian, lambda u, h, sigma: differences.gaussian(u, sigma, h), {"sigma": 9}),
    (pde.Mean, filters.mean, {"size": 5}),
    (pde.Mean, filters.mean, {"size": 3, "centre_weight": 4}),
    (pde.Wiener, filters.wiener, {"size": 5, "noise": 12}),
    (pde.LowPass, filters.butterworth, {"period": 6, "order": 2}),
    (pde.LowPass, filters.butterworth, {"period": 2.5, "order": 7}),
    (pde.Bilateral, filters.bilateral, {"sigma": 1.3, "contrast": 25}),
    (
        pde.NonLocalMeans,
        filters.non_local_means,
        {"sigma": 1.7, "contrast": 14, "patch": 5, "noise": 10},
    ),
    (pde.Heat, flows.heat, {"time": 0.75, "step": 0.1, "diffusivity": 1.5, "fidelity": 0.7}),
    *(
        (
            pde.PeronaMalik,
            flows.perona_malik,
            {
                **RUN,
                "contrast": 14,
                "backward_contrast": 60,
                "conductance": conductance,
                "scheme": scheme,
                "presmooth": presmooth,
            },
        )
        for scheme in ("half_grid", "four_neighbour", "nondivergence")
        for conductance, presmooth in [*((name, 0) for name in CONDUCTANCES), ("rational", 0.7)]
    ),
    (pde.EdgeEnhancing, flows.edge_enhancing, {**TENSOR, "contrast": 3}),
    (pde.EdgeEnhancing, flows.edge_enhancing, {**TENSOR, "contrast": 3, "cycle": 7}),
    (pde.CoherenceEnhancing, flows.coherence_enhancing, {**TENSOR, "contrast": 2, "alpha": 0.1}),
    (pde.TVFlow, flows.tv_flow, {**RUN, "contrast": 1, "fidelity": 0.3}),
    (pde.IsotropicTV, flows.isotropic_tv, {**RUN, "contrast": 2, "fidelity": 0.3}),
    (pde.MeanCurvature, flows.mean_curvature, {**RUN, "contrast": 15}),
    *(
        (pde.FourthOrder, flows.fourth_order, {"time": 0.1, "step": 0.02, "contrast": 30, **more})
        for more in ({}, {"scheme": "axial"}, {"conductance": "exponential"}, {"despeckle": True})
    ),
    (pde.SRAD, flows.srad, {**RUN, "q0": 0.15, "decay": 0.5}),
    (pde.SRAD, flows.srad, {**RUN, "q0": 0.15, "decay": 0, "conductance": "exponential"}),
    (pde.SRAD, flows.srad, {**RUN, "q0": 14, "decay": 0.5, "log_compressed": True}),
    (
        pde.TGV,
        lambda u, h, **s: minimisers.tgv(u, h, **s, tau=tgv.PRIMAL_STEP),
        {"weight": 9, "stiffness": 0.7, "iterations": 40},
    ),
]
MEDIANS = [
    (pde.Median, filters.median, {"size": 3}),
    (pde.Median, filters.median, {"size": 7}),
    (pde.WeightedMedian, filters.weighted_median, {}),
    (pde.SwitchingMedian, filters.switching_median, {"size": 7, "threshold": 70}),
    (pde.AdaptiveMedian, filters.adaptive_median, {"size": 7}),
    (pde.TrimmedMedian, filters.trimmed_median, {"adaptive": False}),
    (pde.TrimmedMedian, filters.trimmed_median, {"adaptive": True}),
    (pde.HotPixels, filters.hot_pixels, {"margin": 5.5, "tolerance": 0.51}),
    (pde.SelectiveDiffusion, filters.selective_diffusion, {"iterations": 1, "threshold": 20}),
]


def cases(table):
    names = ["-".join(map(str, [kind.name, *settings.values()])) for kind, _, settings in table]
    return pytest.mark.parametrize(("kind", "slow", "settings"), table, ids=names)


def assert_agrees(result, expected, levels=1e-3):
    np.testing.assert_allclose(result.image, expected, rtol=0, atol=levels)


def test_every_method_has_a_reference():
    tested_below = {pde.ROF, pde.SaltPepperTV, pde.RandomImpulseTV}
    tested = {kind for kind, _, _ in SMOOTHERS + MEDIANS} | tested_below
    tested.add(pde.LearnedDiffusion)  # in test_learned.py
    tested |= {pde.Wavelet, pde.Multigrid}  # in test_wavelet.py and test_multigrid.py
    assert tested == set(METHODS.values()) - {pde.Auto}


@GRIDS
@cases(SMOOTHERS)
def test_smoothers(kind, slow, settings, shape, h):
    noise = np.random.default_rng(1).random(shape, np.float32)  # so that no two pixels tie
    image = with_gaussian(shapes(shape)) + noise
    expected = slow(image.astype(float), h, **settings)
    assert np.abs(expected - image).max() > 0.5
    assert_agrees(pde.denoise(image, kind(**settings), spacing=h), expected)


@pytest.mark.parametrize("conductance", ["rational", "exponential"])
def test_float64_keeps_its_digits(conductance):
    image = shapes((20, 30)) + np.random.default_rng(0).normal(0, 10, (20, 30))
    settings = {**RUN, "contrast": 14, "conductance": conductance}
    result = pde.denoise(image, pde.PeronaMalik(**settings))
    assert_agrees(result, flows.perona_malik(image, (1, 1), **settings), levels=1e-10)


@GRIDS
@cases(MEDIANS)
def test_impulse_baselines(kind, slow, settings, shape, h):
    image = with_salt(with_gaussian(shapes(shape)), 0.7)
    assert_agrees(
        pde.denoise(image, kind(**settings), spacing=h), slow(image.astype(float), h, **settings)
    )


@GRIDS
def test_rof_is_the_minimiser(shape, h):
    image = with_gaussian(shapes(shape))
    result = pde.denoise(image, pde.ROF(weight=8, tolerance=1e-6), spacing=h)
    assert_agrees(result, minimisers.rof(image.astype(float), h, 8, 3000), levels=0.05)


@GRIDS
@pytest.mark.parametrize("accelerate", [True, False])
def test_dengs_salt_and_pepper(shape, h, accelerate):
    image = with_salt(with_gaussian(shapes(shape)), 0.2)
    method = pde.SaltPepperTV(
        detector="deng", fill="tv", iterations=5, accelerate=accelerate, density=0.2
    )
    expected, flagged = impulses.deng_salt_pepper(image, h, 5, radius=2 * accelerate)
    result = pde.denoise(image, method, spacing=h)
    np.testing.assert_array_equal(result.maps["detection"], 2 * flagged)
    assert_agrees(result, expected)


@GRIDS
def test_biharmonic_inpainting_reaches_the_exact_solution(shape, h):
    image = with_salt(with_gaussian(shapes(shape)) / 2 + 60, 0.5)
    expected = impulses.biharmonic_solution(image, (image == 0) | (image == 255), h)
    assert_agrees(pde.denoise(image, pde.SaltPepperTV(), spacing=h), expected, levels=0.25)


@GRIDS
def test_dengs_random_impulses(shape, h):
    image = with_random(with_gaussian(shapes(shape)))
    expected, mask = impulses.deng_random(image, h, 5)
    method = pde.RandomImpulseTV(detector="deng", iterations=5, value_range=(0, 255))
    result = pde.denoise(image, method, spacing=h)
    np.testing.assert_array_equal(result.maps["detection"], (mask > 0) * 1 + (mask == 1))
    assert_agrees(result, expected)


@GRIDS
def test_adaptive_random_impulses(shape, h):
    image = with_random(with_gaussian(shapes(shape), 4))
    method = pde.RandomImpulseTV(density=0.2, iterations=30, value_range=(0, 255))
    expected = impulses.adaptive_random(image, h, 0.2, 30)
    assert_agrees(pde.denoise(image, method, spacing=h), expected, levels=0.01)
