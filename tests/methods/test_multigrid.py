"""Multigrid, against a direct solution of the same semi-implicit step."""

import numpy as np
import pytest
from phantoms import psnr, shapes, with_gaussian
from reference.differences import CONDUCTANCES, gaussian, slope
from scipy import sparse
from scipy.sparse.linalg import spsolve

import napari_pde_denoise as pde


def direct_step(u, h, time, contrast, conductance="rational", presmooth=0):
    """Solves v - time div(g grad v) = u by sparse elimination."""
    guide = gaussian(u, presmooth, h) if presmooth else u
    g = CONDUCTANCES[conductance](slope(guide, h) / contrast).ravel()
    numbers, pixels = np.arange(u.size).reshape(u.shape), sparse.identity(u.size, format="csr")
    matrix = pixels
    for axis, length in enumerate(h):
        here, there = (np.delete(numbers, end, axis).ravel() for end in (-1, 0))
        rise = (pixels[there] - pixels[here]) / length
        matrix = matrix + time * rise.T @ sparse.diags((g[here] + g[there]) / 2) @ rise
    return spsolve(matrix.tocsc(), u.ravel()).reshape(u.shape)


def noisy(shape, sigma=12):
    """In float64, whose rounding does not hide the convergence."""
    return with_gaussian(shapes(shape), sigma) + np.float64(0.1)


def errors(image, counts, **settings):
    exact = direct_step(image, (1,) * image.ndim, **settings)
    methods = (pde.Multigrid(step=settings["time"], cycles=n, **settings) for n in counts)
    return [np.std(pde.denoise(image, method).image - exact) for method in methods]


@pytest.mark.parametrize(
    ("shape", "h"),
    [((21, 150), (1, 1)), ((19, 23), (1, 3)), ((7, 12, 19), (2, 1, 1.25))],
    ids=["2d", "2d-spaced", "3d"],
)
@pytest.mark.parametrize("more", [{}, {"conductance": "exponential", "presmooth": 0.8}], ids=str)
def test_its_steps_converge_to_the_direct_solution(shape, h, more):
    image = expected = noisy(shape)
    for _ in range(2):
        expected = direct_step(expected, h, 8, 20, **more)
    method = pde.Multigrid(time=16, step=8, contrast=20, cycles=25, **more)
    result = pde.denoise(image, method, spacing=h)
    assert result.info["steps"] == 2
    np.testing.assert_allclose(result.image, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("grows", [False, True], ids=["one step", "a step that spans the image"])
def test_the_rate_does_not_depend_on_the_size(grows):
    """Without the coarse grids, the second case's rate would approach one."""
    rates = []
    for side in (32, 63, 128, 250):
        time = side**2 / 16 if grows else 20
        early, late = errors(noisy((side, side)), (2, 6), time=time, contrast=60)
        rates.append((late / early) ** (1 / 4))
    assert max(rates) < 0.45
    assert rates[-1] < rates[0] + 0.12


@pytest.mark.parametrize("conductance", ["rational", "exponential", "tukey"])
def test_it_stays_stable_beside_edges_that_conduct_nothing(conductance):
    blocks = np.kron(np.random.default_rng(0).random((4, 4)) * 255, np.ones((16, 16)))
    image = with_gaussian(blocks, 3) + np.float64(0.1)
    found = errors(image, (1, 3, 10, 30), time=1e4, contrast=12, conductance=conductance)
    assert found == sorted(found, reverse=True)


def test_it_follows_the_explicit_flow_and_keeps_the_mean():
    image, settings = noisy((96, 112)), {"time": 40, "contrast": 4, "presmooth": 1}
    explicit = pde.denoise(image, pde.PeronaMalik(**settings)).image
    usual, finer = (pde.denoise(image, pde.Multigrid(step=s, **settings)).image for s in (None, 1))
    assert psnr(explicit, finer) > psnr(explicit, usual) + 6 > 40 + 6
    assert usual.mean() == pytest.approx(image.mean(), abs=0.01)


def test_nothing_flows_through_a_hole():
    image = np.zeros((40, 41))
    image[:, 20], image[:, 21:] = np.nan, 100
    result = pde.denoise(image, pde.Multigrid(time=50, contrast=1e6, cycles=10)).image
    np.testing.assert_allclose(result, image, rtol=0, atol=1e-3)


def test_long_steps_in_tiles_equal_the_whole(tmp_path):
    image = noisy((96, 1500)).astype(np.float32)
    method = pde.Multigrid(time=60, contrast=5, presmooth=1)
    path = tmp_path / "tiled.npy"
    pde.files.denoise_to_file(pde.files.ImageFile(image, "YX"), path, method, memory="5MB")
    np.testing.assert_allclose(np.load(path), pde.denoise(image, method).image, atol=255e-4)
