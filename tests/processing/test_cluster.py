"""Two worker processes on the loopback interface."""

import threading
from contextlib import contextmanager

import dask.array as da
import psutil
import pytest
import zarr
from files.examples import names_in, noisy
from numpy.testing import assert_allclose

import napari_pde_denoise as pde
from napari_pde_denoise.cli import main
from napari_pde_denoise.files import ImageFile, computing, denoise_to_file, read, write

distributed = pytest.importorskip("distributed")

VOLUME = noisy((40, 60, 70), "float32")
FLOW = pde.PeronaMalik(contrast=10, time=0.4)


@pytest.fixture(scope="module")
def whole():
    return pde.denoise(VOLUME, FLOW).image


@contextmanager
def two_workers():
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": "2GB"}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client(whole):  # after the kernels are compiled, so that the workers find them cached
    with two_workers() as client:
        yield client


@pytest.fixture
def doomed(whole):
    """A cluster of its own, for a test that kills workers."""
    with two_workers() as client:
        yield client


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


@pytest.mark.parametrize("suffix", [".zarr", ".tif", ".nii.gz"])
def test_the_command_runs_on_a_cluster(tmp_path, client, whole, suffix):
    source, output = tmp_path / f"a{suffix}", tmp_path / f"b{suffix}"
    write(source, ImageFile(VOLUME, "ZYX"))
    before = tasks_done(client)
    words = ["--recipe", pde.Recipe(FLOW).to_json(), "--scheduler", client.scheduler.address]
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["run", str(source), "-o", str(output), *words, "--memory", "3MB"])
    assert_allclose(read(output).data, whole, atol=1e-3)
    assert all(count > before[worker] for worker, count in tasks_done(client).items())
    assert names_in(tmp_path) == [source.name, output.name]


def test_rounds_channels_and_maps_equal_the_whole(tmp_path, client):
    image = ImageFile(VOLUME.reshape(2, 20, 60, 70).copy(), "CZYX")
    image.data[0, :, :9] = 0
    method = pde.AcrossChannels(FLOW.replace(time=2))
    options = {"padding": 0, "maps": ["edges", "left_out"], "memory": "2MB", "scheduler": client}
    result = denoise_to_file(image, tmp_path / "a.zarr", method, **options)
    whole = pde.denoise(image.data, method, axes="CZYX", padding=0)
    assert_allclose(result.image, whole.image, atol=1e-3)
    for name, values in result.maps.items():
        assert_allclose(values, whole.maps[name], atol=1e-3)


def test_a_workers_error_comes_back(tmp_path, client):
    holed = VOLUME.copy()
    holed[0, 0, 0] = float("nan")
    with pytest.raises(ValueError, match="NaN"):
        denoise_to_file(
            ImageFile(holed, "ZYX"), tmp_path / "a.zarr", FLOW, dtype="uint8", scheduler=client
        )
    assert names_in(tmp_path) == []


def test_a_run_on_a_cluster_can_be_cancelled(tmp_path, client):
    cancel = threading.Event()
    options = {"progress": lambda share: share > 0.3 and cancel.set(), "cancel": cancel}
    with pytest.raises(pde.Cancelled):
        denoise_to_file(
            ImageFile(VOLUME, "ZYX"),
            tmp_path / "a.zarr",
            FLOW,
            memory="1MB",
            scheduler=client,
            **options,
        )
    assert not (tmp_path / "a.zarr").exists()


def test_a_worker_may_die_midway(tmp_path, doomed, whole):
    victim = psutil.Process(next(iter(doomed.cluster.workers.values())).pid)
    killed_at = []

    def progress(share):
        if share > 0.35 and not killed_at:
            victim.kill()
            killed_at.append(share)

    options = {"memory": "1MB", "scheduler": doomed, "progress": progress}
    result = denoise_to_file(ImageFile(VOLUME, "ZYX"), tmp_path / "a.zarr", FLOW, **options)
    assert killed_at[0] < 1
    assert_allclose(result.image, whole, atol=1e-3)


def test_workers_may_die_just_after_storing_their_tiles(tmp_path, doomed, monkeypatch):
    def get_then_kill(*arguments, get=doomed.get, **options):
        futures = get(*arguments, **options)
        doomed.gather(futures)  # waits for them
        for worker in doomed.cluster.workers.values():
            psutil.Process(worker.pid).kill()
        return futures

    monkeypatch.setattr(doomed, "get", get_then_kill)
    monkeypatch.setattr(computing, "POLL_SECONDS", 0)  # so the deaths are not yet known
    target = zarr.create_array(tmp_path / "a", shape=VOLUME.shape, dtype="f4", chunks=(7, 60, 70))
    stored = []
    computing.Workers(doomed).store([(da.from_array(VOLUME, target.chunks), target)], stored.append)
    assert sum(stored) == VOLUME.size
    assert_allclose(target[:], VOLUME)
