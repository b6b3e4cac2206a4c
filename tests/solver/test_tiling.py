"""Tiled equals whole."""

from typing import ClassVar

import dask.array as da
import numpy as np
import pytest
import zarr
from phantoms import METHODS, noisy_for, shapes, with_gaussian, with_salt

import napari_pde_denoise as pde
from napari_pde_denoise.api import execute, program_for
from napari_pde_denoise.solver.execution.lazy import Tiling
from napari_pde_denoise.solver.execution.operations import margins_of
from napari_pde_denoise.solver.flow import Flow
from napari_pde_denoise.solver.image.boxes import inside
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.method import Evolution
from napari_pde_denoise.solver.plan import Plan
from napari_pde_denoise.solver.settings import PIXELS

# The largest difference, as a share of the range. docs/limits.md states these.
SMOOTH = 1e-4
LOOSER = {pde.ROF: 2e-3, pde.TGV: 2e-3, pde.SaltPepperTV: 2e-3, pde.RandomImpulseTV: 2e-3}
MAPS = dict(LOOSER)
FAR_REACHING = (pde.LearnedDiffusion, pde.LowPass, pde.Wavelet)


def tiled(image, method, pixels, **layout):
    source = Source.of(image, **layout)
    return execute(source, Plan.of(source, method), tiling=Tiling(pixels))


def assert_same(result, whole, share=SMOOTH):
    assert result.method == whole.method
    assert result.image.dtype == whole.image.dtype
    np.testing.assert_allclose(result.image.compute(), whole.image, rtol=0, atol=share * 255)


@pytest.mark.parametrize("kind", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize(
    ("shape", "chunks", "pixels"),
    [((200, 230), ((3, 90, 1, 106), (200, 30)), 80 * 80), ((50, 60, 64), (1, 60, 25), 32**3)],
    ids=["2d", "3d"],
)
def test_every_method(kind, shape, chunks, pixels):
    image = noisy_for(kind, shapes(shape))
    whole = pde.denoise(image, kind())
    result = tiled(da.from_array(image, chunks), whole.method, pixels)
    assert result.image.npartitions >= (2 if kind in FAR_REACHING else 4)
    assert_same(result, whole, LOOSER.get(kind, SMOOTH))
    if len(shape) == 2:
        for name, values in zip(result.maps, da.compute(*result.maps.values()), strict=True):
            assert values.dtype == whole.maps[name].dtype
            if name == "lost" and kind in LOOSER:  # in deviations, which magnify the difference
                np.testing.assert_allclose(values, whole.maps[name], rtol=0, atol=0.1)
            else:
                assert_same_map(kind, values, whole.maps[name])


def assert_same_map(kind, values, expected):
    error = np.abs(values - expected.astype(float)).max()
    assert error <= MAPS.get(kind, SMOOTH) * max(expected.max(), 1)


def variants(method):
    """The method, and each change of one setting that can change how far it reads."""
    yield method
    for each in method.settings():
        value = getattr(method, each.name)
        if each.kind is bool:
            values = [not value]
        elif each.unit == PIXELS and each.kind in (int, float):
            values = [(value or 0) + 2]
        else:
            values = [choice for choice in each.choices if choice != value]
        unset = {"step": None} if isinstance(method, Flow) else {}
        yield from (method.replace(**{each.name: value}, **unset) for value in values)


# ROF, TGV and LowPass reach without end, and the impulse flows nearly so.
@pytest.mark.parametrize(
    "kind",
    [kind for kind in METHODS.values() if kind not in (pde.Auto, pde.LowPass, *LOOSER)],
    ids=lambda k: k.name,
)
def test_a_margin_covers_what_every_setting_reads(kind):
    """After a single step, the furthest pixels still weigh enough to show."""
    image = noisy_for(kind, shapes((24, 300)))
    source, window = Source.of(image), np.s_[0:24, 144:152]
    for method in variants(pde.denoise(image, kind()).method):
        if isinstance(method, Flow):
            method = method.replace(time=method.largest_step((1, 1)))
        plan = Plan.of(source, method)
        (method,) = plan.methods
        program, own = program_for(source, plan), [*plan.maps, "edges"]
        margins = margins_of(program.pipelines(own)[0], aligned=False)
        whole = execute(source, plan)
        for box, names in (
            (program.surroundings(window), ()),
            (source.layout.around(window, margins, method.alignment), own),
        ):
            part = execute(Source.of(image[box]), plan)
            for values, expected in [
                (part.image, whole.image),
                *((part.maps[n], whole.maps[n]) for n in names),
            ]:
                np.testing.assert_array_equal(
                    values[inside(window, box)], expected[window], str(method)
                )


@pytest.mark.parametrize(
    "method", [pde.SaltPepperTV.preset("Deng"), pde.RandomImpulseTV.preset("Deng")], ids=str
)
def test_dengs_flows_differ_only_by_their_oscillation(method):
    image = with_salt(with_gaussian(shapes((200, 230)), 3), 0.4)
    difference = tiled(image, method, 80 * 80).image.compute() - pde.denoise(image, method).image
    assert np.abs(difference).max() < 0.02 * 255


def test_rounds_carry_fidelity_decay_and_holes():
    image = with_gaussian(shapes((150, 150)))
    image[60:75, 40:90] = image[49, 99] = np.nan
    image[:, :12] = 0
    for method in (pde.Heat(time=16, fidelity=0.2), pde.SRAD(q0=0.2, time=8)):
        result = tiled(image, method, 50 * 50)
        assert_same(result, pde.denoise(image, method), 1e-6)
        assert sum(name.startswith("denoise") for name in result.image.dask.layers) > 1


def test_channels_frames_alpha_chains_and_types():
    image = np.stack(
        [with_salt(with_gaussian(shapes((70, 90)), 5 + n, n), seed=n) for n in range(8)], -1
    )
    image = image.reshape(70, 90, 2, 4).astype(np.uint8)
    method = pde.Chain(pde.TrimmedMedian(), pde.PeronaMalik())
    whole = pde.denoise(image, method, axes="YXTS")
    assert isinstance(whole.method, pde.PerChannel)
    result = tiled(zarr.array(image, chunks=(16, 16, 1, 3)), method, 40 * 40, axes="YXTS")
    assert_same(result, whole, 1e-6)
    np.testing.assert_array_equal(result.maps["detection"].compute(), whole.maps["detection"])
    rounded = pde.denoise(da.from_array(image, 33), method, axes="YXTS", dtype="uint8").image
    assert rounded.dtype == np.uint8
    np.testing.assert_array_equal(rounded.compute(), np.rint(whole.image))


class Counting:
    """An endless-looking store that counts the pixels read from it."""

    shape, dtype, chunks, read = (50, 4000, 4000), np.dtype("f4"), (1, 500, 500), 0

    def __getitem__(self, index):
        shape = [part.stop - part.start for part in index]
        self.read += np.prod(shape)
        return np.random.default_rng(0).normal(100, 5, shape).astype("f4")


def test_a_lazy_image_is_sampled_once_and_read_on_demand():
    store = Counting()
    pde.denoise(store, pde.Gaussian(sigma=1), axes="TYX")
    assert store.read == 0
    result = pde.denoise(store, pde.PeronaMalik(time=0.4), axes="TYX")
    assert 0 < store.read <= 1 << 20
    assert result.info["noise"] == pytest.approx(5, rel=0.1)
    assert isinstance(result.image, da.Array)


def test_estimates_do_not_depend_on_chunks():
    image = with_gaussian(shapes((900, 1100)))
    methods = [
        pde.denoise(array, pde.Wiener()).method
        for array in (image, da.from_array(image, 97), zarr.array(image, chunks=(900, 50)))
    ]
    assert methods[0] == methods[1] == methods[2]


class Pooling(pde.Method):
    """The mean of the real pixels in each square of eight, as a network's coarse level has."""

    alignment: ClassVar[int] = 8
    handles_holes: ClassVar[bool] = True

    def reach(self, spacing, steps):
        return (0, 7, 7)[-len(spacing) :]

    def start(self, u, grid):
        planes, rows, columns = grid.shape
        real = np.ones(grid.shape) if grid.holes is None else ~grid.missing
        squares = np.arange(rows)[:, None] // 8 * columns + np.arange(columns) // 8
        labels = np.arange(planes)[:, None, None] * rows * columns + squares
        sums, counts = (np.bincount(labels.ravel(), a.ravel()) for a in (grid.pixels(u), real))
        return Evolution.finished(grid.pack(sums[labels] / np.maximum(counts[labels], 1)))


def test_tiles_and_crops_start_on_a_methods_alignment():
    image = with_gaussian(shapes((3, 101, 117)))
    image[:, 2:5, 3:20] = np.nan
    whole = pde.denoise(image, Pooling())
    assert whole.image[1, 0, 0] == pytest.approx(np.nanmean(image[1, :8, :8]))
    assert_same(tiled(da.from_array(image, 23), Pooling(), 3 * 30 * 30), whole, 1e-6)
    source = Source.of(image)
    crop = program_for(source, Plan.of(source, Pooling())).surroundings(np.s_[2:3, 30:40, 5:50])
    assert crop == np.s_[2:3, 16:47, 0:57]
