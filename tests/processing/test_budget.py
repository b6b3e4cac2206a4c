"""The memory model, against the peaks that runs really have."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
import zarr
from phantoms import EVERY_METHOD, noisy_for, shapes, with_gaussian

import napari_pde_denoise as pde
from napari_pde_denoise.api import execute
from napari_pde_denoise.files import ImageFile, denoise_to_file
from napari_pde_denoise.files.denoising.budget import run_bytes, sample_bytes
from napari_pde_denoise.processing.warm_up import warm_up
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.plan import Plan

FLOW = pde.PeronaMalik(contrast=10, time=0.4)
TIMED = pde.AcrossTime(frames=2, noise=(12, 0, 0, 0))


@pytest.fixture(autouse=True)
def in_proportion(monkeypatch):
    """Parts as small beside these images as they are beside large ones."""
    for module in ("solver.execution.block", "files.denoising.budget"):
        monkeypatch.setattr(f"napari_pde_denoise.{module}.PART_PIXELS", 1 << 11)
    pde.set_threads(2)
    yield
    pde.set_threads(None)


@contextmanager
def tracing():
    """Gives a function for the peak so far. Imports and compiling count, so do them first."""
    tracemalloc.start()
    try:
        yield lambda: tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def holed(image, share=0.7):
    """Scattered holes are the worst: each lies on a rim."""
    return np.where(np.random.default_rng(0).random(image.shape) < share, np.nan, image)


def assert_modelled(source, plan):
    """Never below the peak, nor far above: the model has all threads at their worst at once."""
    derived = {*plan.maps, "edges"} - set(plan.recorded)  # the others begin with an estimate
    warm = execute(source, plan).maps
    [warm[name] for name in derived]
    with tracing() as peak:
        result = execute(source, plan)
        alone = peak() + source.data.nbytes
        [result.maps[name] for name in derived]
        with_maps = peak() + source.data.nbytes
    assert alone <= run_bytes(source, plan) <= 3 * alone
    assert with_maps <= run_bytes(source, plan, maps=len(derived))


@pytest.mark.parametrize("kind", EVERY_METHOD.values(), ids=EVERY_METHOD)
@pytest.mark.parametrize("shape", [(256, 256), (16, 64, 64)], ids=["2d", "3d"])
def test_every_method_keeps_to_the_model(kind, shape):
    image = noisy_for(kind, shapes(shape))
    brief = {"time": 0.1, "iterations": 2, "size": 5}
    method = kind(**{name: value for name, value in brief.items() if name in kind.model_fields})
    source = Source.of(image)
    plan = Plan.of(source, method)
    assert_modelled(source, plan)
    assert_modelled(Source.of(holed(image)), plan)
    assert run_bytes(source, plan) <= run_bytes(source, method)


@pytest.mark.parametrize(
    ("method", "axes", "dtype"),
    [
        (FLOW, "ZYX", "uint8"),
        (FLOW, "TYX", "uint16"),
        (FLOW.replace(presmooth=1), "ZYX", "float64"),
        (pde.Median(size=9), "TYX", "uint8"),
        (pde.Mean(size=101), "ZYX", "uint8"),
        (pde.Heat(time=0.2, fidelity=0.1), "ZYX", "float32"),
        (pde.Chain(pde.LeaveOut(values=(60,)), pde.HotPixels(), FLOW), "ZYX", "uint16"),
        (pde.Chain(pde.LeaveOut(values=(60,), area=9), FLOW), "CYX", "uint16"),
        (pde.Chain(TIMED, FLOW), "TYX", "uint16"),
        (pde.AcrossChannels(FLOW), "CYX", "uint16"),
        (
            pde.AcrossChannels(pde.Chain(pde.EdgeEnhancing(time=1), pde.KeepFaint())),
            "CYX",
            "uint16",
        ),
        (pde.AcrossChannels(pde.TGV(weight=5, iterations=2)), "CYX", "float32"),
        (pde.Chain(pde.LeaveOut(values=(60,)), TIMED, pde.LearnedDiffusion()), "TYX", "uint16"),
    ],
)
def test_types_frames_and_chains_keep_to_the_model(method, axes, dtype):
    image = (with_gaussian(shapes((6, 160, 160))) + np.float64(0.1)).astype(dtype)
    source = Source.of(image, axes)
    assert_modelled(source, Plan.of(source, method))


@pytest.mark.parametrize(
    ("shape", "method"),
    [
        ((256, 256), pde.EdgeEnhancing()),
        ((1536, 1536), pde.Auto(learned=False)),
        ((24, 256, 256), pde.Auto()),
    ],
)
def test_estimates_keep_to_the_model(shape, method):
    source = Source.of(with_gaussian(shapes(shape)))
    warm_up(method, len(shape))
    with tracing() as peak:
        Plan.of(source, method)
        assert peak() <= sample_bytes(source) <= 5 * peak()  # it adds up the steps' peaks


@pytest.mark.parametrize(
    ("method", "holes", "maps", "name"),
    [
        (FLOW, 0, (), "b.zarr"),
        (FLOW, 0.9, (), "b.zarr"),
        (FLOW.replace(time=1), 0, ["diffusivity", "edges"], "b.tif"),
        (
            pde.Chain(pde.LeaveOut(values=(60,)), pde.Gaussian(sigma=1), FLOW),
            0,
            ["edges", "left_out"],
            "b.npy",
        ),
    ],
)
def test_a_tiled_run_keeps_to_its_budget(tmp_path, method, holes, maps, name):
    data = with_gaussian(shapes((40, 128, 128)))
    data = holed(data, holes) if holes else data.astype("uint16")
    image = ImageFile(zarr.create_array(tmp_path / "a.zarr", data=data, chunks=(24, 32, 32)), "ZYX")
    small = ImageFile(data[:20, :48, :64], "ZYX")
    denoise_to_file(small, tmp_path / "first" / name, method, maps=maps, memory=2_000_000)
    with tracing() as peak:
        denoise_to_file(image, tmp_path / name, method, maps=maps, memory=6_000_000)
        assert 1e6 < peak() < 6e6
