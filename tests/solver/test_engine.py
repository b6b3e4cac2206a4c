"""What the engine gives a stage, on every way of running it."""

import pickle
from typing import ClassVar

import dask.array as da
import numpy as np
from numpy.testing import assert_array_equal
from phantoms import shapes, with_gaussian

import napari_pde_denoise as pde
from napari_pde_denoise.api import execute
from napari_pde_denoise.solver.execution.lazy import Tiling
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.map import Map
from napari_pde_denoise.solver.method import Evolution
from napari_pde_denoise.solver.plan import Plan

VOLUME = with_gaussian(shapes((21, 40, 50)))
FIRST, SECOND = pde.Gaussian(sigma=0.6), pde.Heat(time=1)


class Pairs(pde.Method):
    """Records an earlier input, with each even slice's copied to the slice after it."""

    maps: ClassVar = (Map("paired", "For the test.", recorded=True),)
    alignment: ClassVar = (2, 1, 1)
    handles_holes: ClassVar = True

    back: int

    @property
    def looks_back(self):
        return self.back

    def reach(self, spacing, steps):
        return 1, 0, 0

    def start(self, u, grid):
        even = np.arange(grid.shape[0]) // 2 * 2
        return Evolution.finished(u, paired=grid.pack(grid.pixels(grid.earlier)[even]))


def test_a_stage_reads_an_earlier_input_aligned_along_z():
    inputs = {1: pde.denoise(VOLUME, FIRST).image, 2: VOLUME}
    smoothed = pde.denoise(VOLUME, pde.Chain(FIRST, SECOND))
    for back, earlier in inputs.items():
        method, source = pde.Chain(FIRST, SECOND, Pairs(back=back)), Source.of(VOLUME)
        lazy = execute(source, Plan.of(source, method), tiling=Tiling(7 * 14 * 25))
        assert lazy.image.numblocks[0] > 1
        for result in (pde.denoise(VOLUME, method), lazy):
            assert_array_equal(result.image, smoothed.image)
            assert_array_equal(result.maps["paired"], earlier[np.arange(21) // 2 * 2])
            assert_array_equal(result.diffusivity, smoothed.diffusivity)


def test_one_frame_of_a_movie_is_that_of_the_whole():
    source = Source.of(VOLUME, "TYX")
    plan = Plan.of(source, pde.Auto(across_time=True))
    frame = np.s_[9:10, 0:40, 0:50]
    assert_array_equal(execute(source, plan, window=frame).image[9], execute(source, plan).image[9])


def test_a_method_that_declares_no_reach_runs_in_one_piece():
    class Centre(pde.Method):
        def start(self, u, grid):
            return Evolution.finished(u - grid.pixels(u).mean())

    whole = pde.denoise(VOLUME, Centre()).image
    assert abs(whole.mean()) < 1e-3
    assert_array_equal(pde.denoise(da.from_array(VOLUME, 10), Centre()).image, whole)


def test_a_result_can_be_pickled_before_its_maps_are_derived():
    result = pde.denoise(VOLUME, SECOND)
    assert_array_equal(pickle.loads(pickle.dumps(result)).edges, result.edges)
