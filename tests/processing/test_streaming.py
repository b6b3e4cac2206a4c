"""From file to file under a memory budget."""

import re
import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from files.examples import names_in, noisy
from numpy.testing import assert_allclose, assert_array_equal

import napari_pde_denoise as pde
from napari_pde_denoise.api import program_for
from napari_pde_denoise.files import (
    ImageFile,
    denoise_to_file,
    lazy_arrays,
    read,
    read_recipe,
    write,
)
from napari_pde_denoise.files.denoising.scratch import needs_staging
from napari_pde_denoise.files.denoising.tiled import scheduled
from napari_pde_denoise.solver.execution.splitting import Split
from napari_pde_denoise.solver.image.source import Source
from napari_pde_denoise.solver.plan import Plan

VOLUME = noisy((24, 50, 60))
FLOW = pde.PeronaMalik(contrast=10, time=0.4)
PADDING, TIMED = pde.LeaveOut(values=(0,)), pde.AcrossTime(frames=2)
SMALL = "1MB"


@pytest.fixture(autouse=True)
def two_threads():
    pde.set_threads(2)
    yield
    pde.set_threads(None)


def tiled(image, path, method=FLOW, **options):
    result = denoise_to_file(image, path, method, dtype="float32", memory=SMALL, **options)
    assert isinstance(result.image, da.Array), "the budget was meant to force tiles"
    return result


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".nii", ".nii.gz", ".npy", ".zarr"])
def test_every_format_streams(tmp_path, suffix):
    write(tmp_path / f"a{suffix}", ImageFile(VOLUME, "ZYX", (2, 1, 1), "mm"))
    shares = []
    result = tiled(
        read(tmp_path / f"a{suffix}", lazy=True), tmp_path / f"b{suffix}", progress=shares.append
    )
    whole, back = pde.denoise(VOLUME, FLOW, spacing=(2, 1, 1)), read(tmp_path / f"b{suffix}")
    assert_allclose(back.data, whole.image, atol=1e-3)
    assert_array_equal(result.image, back.data)
    assert (back.axes, back.spacing, back.unit) == ("ZYX", (2, 1, 1), "mm")
    assert read_recipe(tmp_path / f"b{suffix}") == whole.recipe
    assert shares == sorted(shares)
    assert (shares[0] < 0.5, shares[-2] < 1, shares[-1]) == (True, True, 1)
    assert not [name for name in names_in(tmp_path) if name.startswith(".")]


def test_a_compressed_tiff_streams(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, compression="lzw")
    tiled(read(tmp_path / "a.tif", lazy=True), tmp_path / "b.tif")
    assert_allclose(tifffile.imread(tmp_path / "b.tif"), pde.denoise(VOLUME, FLOW).image, atol=1e-3)


def test_pages_are_decoded_once(tmp_path):
    reads = np.zeros(len(VOLUME), int)

    def decode(box):
        reads[box[0]] += 1
        return VOLUME[box]

    pages = lazy_arrays.Decoded(VOLUME.shape, VOLUME.dtype, (1, *VOLUME.shape[1:]), decode)
    shares = []
    resolved = pde.denoise(VOLUME, FLOW).method
    denoise_to_file(
        ImageFile(pages, "ZYX"),
        tmp_path / "a.zarr",
        resolved,
        memory="500kB",
        progress=shares.append,
    )
    assert len(shares) > 20
    assert_array_equal(reads, 1)


@pytest.mark.parametrize("suffix", [".tif", ".nii", ".zarr"])
def test_channels_maps_and_axis_order(tmp_path, suffix):
    data = noisy((12, 2, 60, 100)) * np.array([1, 9], "uint16")[:, None, None]
    image = ImageFile(da.from_array(data, (5, 1, 33, 41)), "ZCYX")
    method = pde.PeronaMalik(time=0.3)
    result = tiled(image, tmp_path / f"a{suffix}", method, maps=["all"])
    whole = pde.denoise(data, method, axes="ZCYX")
    assert result.method == whole.method
    assert_allclose(result.image, whole.image, atol=1e-2)
    assert_allclose(result.edges, whole.edges, atol=1e-2)
    assert names_in(tmp_path) == [
        f"a{end}{suffix}" for end in [*sorted(f"-{name}" for name in ("diffusivity", "edges")), ""]
    ]


def test_a_mask_counts_as_nan(tmp_path):
    masked = np.ma.masked_greater(VOLUME, 122)
    result = tiled(ImageFile(da.from_array(masked, 20), "ZYX"), tmp_path / "a.zarr")
    assert_array_equal(np.isnan(result.image), masked.mask)


@pytest.mark.parametrize(
    ("method", "axes", "shape", "memory", "on_disk"),
    [
        (FLOW, "YX", (400, 500), "3MB", False),
        (pde.Heat(time=4, fidelity=0.1), "ZYX", (30, 40, 60), "2MB", True),
        (
            pde.Chain(PADDING, pde.HotPixels(), FLOW.replace(time=3)),
            "ZYX",
            (24, 50, 60),
            "2MB",
            True,
        ),
        (pde.Chain(PADDING, TIMED, FLOW), "TYX", (30, 60, 70), "5MB", True),
        (pde.Chain(TIMED, FLOW.replace(time=2)), "ZTYX", (20, 6, 40, 50), "3MB", True),
        (
            pde.PerChannel(FLOW, pde.Chain(PADDING, pde.Median()), FLOW),
            "YXS",
            (200, 150, 4),
            "1MB",
            True,
        ),
        (pde.LearnedDiffusion(noise=10), "YX", (60, 1100), "8MB", True),
    ],
)
def test_tiled_equals_whole(tmp_path, method, axes, shape, memory, on_disk):
    data, scratch = noisy(shape), set()
    data[..., 3:9, :2] = 0
    result = denoise_to_file(
        ImageFile(data, axes),
        tmp_path / ("a.zarr" if "S" in axes or "T" in axes else "a.npy"),
        method,
        maps="all",
        memory=memory,
        progress=lambda _: scratch.update(tmp_path.glob(".*/round-*")),
    )
    whole = pde.denoise(data, method, axes=axes, dtype=data.dtype)
    assert isinstance(result.image, da.Array)
    assert bool(scratch) == on_disk
    assert_array_equal(result.image, whole.image)
    assert list(result.maps) == [name for name in whole.maps if name not in ("noise", "lost")]
    for name, values in result.maps.items():
        assert_array_equal(values, whole.maps[name], name)


def test_the_costly_maps_are_written_by_name(tmp_path):
    data, names = noisy((60, 2000)), ["noise", "lost"]
    image, path = ImageFile(data, "YX"), tmp_path / "a.npy"
    result = denoise_to_file(image, path, FLOW, dtype="float32", maps=names, memory="12MB")
    assert isinstance(result.image, da.Array)
    whole = pde.denoise(data, FLOW)
    for name in names:
        assert_allclose(np.load(tmp_path / f"a-{name}.npy"), whole.maps[name], atol=1e-3)


@pytest.mark.parametrize(("memory", "most"), [(300e6, 2), (50e6, 3), (10e6, 6)])
def test_a_tight_budget_adds_little_work(memory, most):
    source = Source.of(np.broadcast_to(np.uint16(0), (192, 1024, 1024)))
    method = pde.PeronaMalik(contrast=10, time=2, step=0.1334)
    program = program_for(source, Plan.of(source, method))
    roomy, tight = (scheduled(program, (), int(each), threads=1) for each in (1e10, memory))
    assert len(roomy) == 1
    assert max(each.size for each in tight) <= memory
    assert sum(each.work for each in tight) < most * roomy[0].work


def test_the_least_budget_that_is_named_will_do(tmp_path):
    image = ImageFile(VOLUME[:, :30, :30], "ZYX")
    with pytest.raises(ValueError, match="need at least") as refusal:
        denoise_to_file(image, tmp_path / "a.npy", pde.Gaussian(sigma=2), memory="10kB")
    least = re.search(r"at least (.*?),", str(refusal.value))[1]
    denoise_to_file(image, tmp_path / "a.npy", pde.Gaussian(sigma=2), memory=least)
    whole = pde.denoise(image.data, pde.Gaussian(sigma=2), dtype="uint16")
    assert_array_equal(np.load(tmp_path / "a.npy"), whole.image)


def test_rounds_do_not_pile_up_on_disk(tmp_path):
    counts = set()

    def count(_):
        counts.add(sum(path.is_file() for path in tmp_path.glob(".*/*")))

    tiled(ImageFile(VOLUME, "ZYX"), tmp_path / "a.zarr", FLOW.replace(time=2), progress=count)
    assert max(counts) == 2


def test_cancelling_leaves_nothing(tmp_path):
    cancel, shares = threading.Event(), []

    def progress(share):
        shares.append(share)
        if share > 0.8:
            cancel.set()

    with pytest.raises(pde.Cancelled):
        tiled(ImageFile(VOLUME, "ZYX"), tmp_path / "a.zarr", progress=progress, cancel=cancel)
    assert shares[-1] < 1
    assert names_in(tmp_path) == []


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.tif", {"memory": "10kB"}, "need at least"),
        ("a.tif", {"memory": "10"}, "with a unit"),
        ("a.tif", {"memory": SMALL, "maps": ["weight"]}, "no map 'weight'"),
        ("a.tif", {"maps": ["weight"]}, "no map 'weight'"),
        ("a.png", {}, "Write a .tif"),
    ],
)
def test_mistakes_are_refused_before_the_work(tmp_path, name, options, message):
    shares = []
    with pytest.raises(ValueError, match=message):
        denoise_to_file(
            ImageFile(VOLUME, "ZYX"), tmp_path / name, FLOW, progress=shares.append, **options
        )
    assert (shares, names_in(tmp_path)) == ([], [])


@pytest.mark.parametrize(
    ("chunks", "rounds", "copied"),
    [((8, 8, 8), 1, False), ((8, 8, 8), 2, True), ((1, 64, 64), 1, True)],
)
def test_a_zarr_is_copied_if_its_chunks_would_be_decoded_often(chunks, rounds, copied):
    data = zarr.create_array({}, shape=(64, 64, 64), chunks=chunks, dtype="uint8")
    assert needs_staging(data, [Split(data.shape, (2, 2, 2), (32, 32, 32))] * rounds) == copied


@pytest.mark.parametrize(("side", "padded"), [(60, 60), (30, 34), (20, 28)])
def test_a_tile_has_a_margin_towards_each_neighbour(side, padded):
    assert Split((60,), (4,), (side,)).padded == (padded,)
