"""Whatever way a file is written, inputs stay, and outputs appear whole or not at all."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest
import zarr
from files.examples import names_in, noisy
from numpy.testing import assert_array_equal

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, denoise_to_file, describe, drafts, read, write
from napari_pde_denoise.files.drafts import drafted, write_text

BLUR = pde.Gaussian(sigma=1)
MOVIE = noisy((24, 128, 128))
IN_TILES, IN_MEMORY = "2MB", "1GB"


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sources():
    group = zarr.create_group("g.zarr")
    for name in ("raw", "labels"):
        group.create_array(name, data=noisy((8, 9)))
    for number in range(3):
        write(f"planes/z{number}.tif", ImageFile(noisy((8, 9)), "YX"))
    write("a.npy", ImageFile(noisy((8, 9)), "YX"))
    nibabel.save(nibabel.Nifti1Pair(noisy((8, 9)), np.eye(4)), "pair.hdr")
    Path("link.tif").symlink_to("planes/z1.tif")
    Path("other.zarr").symlink_to("g.zarr")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def disturbed(source, output, disturb, memory=IN_TILES, **options):
    pending = [disturb]

    def progress(share):
        if share > 0.3 and pending:
            pending.pop()()

    denoise_to_file(describe(source), output, BLUR, memory=memory, progress=progress, **options)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("source", "stack", "output"),
    [
        ("g.zarr/raw", None, "g.zarr"),
        ("g.zarr/raw", None, "other.zarr"),
        ("other.zarr/raw", None, "planes/../g.zarr"),
        ("g.zarr", None, "g.zarr/raw/a.tif"),
        ("planes", "Z", "planes/z2.tif"),
        ("planes/z*.tif", "Z", "link.tif"),
        ("link.tif", None, "planes/z1.tif"),
        ("a.npy", None, "a.npy"),
    ],
)
def test_python_never_replaces_an_input(sources, source, stack, output, lazy):
    before, image = contents(), read(source, stack=stack, lazy=lazy)
    with pytest.raises(ValueError, match="an input"):
        denoise_to_file(image, output, BLUR, overwrite=True)
    with pytest.raises(ValueError, match="an input"):
        write(output, image, pde.Recipe(BLUR), overwrite=True)
    assert contents() == before


@pytest.mark.parametrize(
    ("source", "output"),
    [("a.npy", "a.npy.json"), ("pair.hdr", "pair.img"), ("g.zarr/raw", "g.zarr/zarr.json")],
)
def test_no_text_replaces_a_part_of_an_input(sources, source, output):
    before = contents()
    with pytest.raises(ValueError, match="an input"):
        write_text(Path(output), "text", True, describe(source).inputs)
    assert contents() == before


def test_an_output_may_join_the_group_of_its_input(sources):
    denoise_to_file(describe("g.zarr/raw"), "g.zarr/denoised.zarr", BLUR)
    assert names_in(Path("g.zarr")) == ["denoised.zarr", "labels", "raw", "zarr.json"]


def test_only_a_whole_loaded_image_is_written_back(sources):
    write("a.npy", replace(read("a.npy"), spacing=(2, 2)), overwrite=True)
    assert describe("a.npy").spacing == (2, 2)
    refused = {
        "a.npy": describe("a.npy"),
        "g.zarr": read("g.zarr", series=0),
        "planes/z0.tif": read("planes", stack="Z"),
    }
    for path, image in refused.items():
        with pytest.raises(ValueError, match="an input"):
            write(path, image, overwrite=True)


def moved(path):
    path.rename("elsewhere")


def moved_and_back(path):
    path.rename("elsewhere").rename(path)


def replaced(path):
    write(path, ImageFile(MOVIE + 1, "TYX"), overwrite=True)


def stripped_of_a_chunk(path):
    max(each for each in path.glob("0/c/**/*") if each.is_file()).unlink()


@pytest.mark.parametrize(
    ("name", "disturb", "memory"),
    [
        ("a.zarr", moved, IN_TILES),
        ("a.zarr", moved_and_back, IN_TILES),
        ("a.zarr", shutil.rmtree, IN_TILES),
        ("a.zarr", stripped_of_a_chunk, IN_TILES),
        ("a.tif", moved, IN_TILES),
        ("a.tif", replaced, IN_TILES),
        ("a.tif", replaced, IN_MEMORY),
        ("a.nii.gz", replaced, IN_TILES),
    ],
)
def test_a_run_whose_input_changes_fails_and_writes_nothing(name, disturb, memory):
    write(name, ImageFile(MOVIE, "TYX"))
    with pytest.raises(ValueError, match=rf"{name}.* changed"):
        disturbed(name, "out/b.tif", lambda: disturb(Path(name)), memory, maps=["edges"])
    assert list(Path().glob("out/*")) == []


def test_pixels_in_memory_outlive_their_file(sources):
    image = read("a.npy")
    Path("a.npy").unlink()
    result = denoise_to_file(image, "b.tif", BLUR)
    assert_array_equal(read("b.tif").data, result.image)


@pytest.mark.parametrize("memory", [IN_TILES, IN_MEMORY])
@pytest.mark.parametrize("output", ["b.tif", "b.npy", "b.zarr"])
def test_an_output_that_appears_during_a_run_stays(output, memory):
    write("a.tif", ImageFile(MOVIE, "TYX"))
    theirs = {}

    def other_run():
        write(f"out/{output}", ImageFile(noisy((8, 9)), "YX", (3, 3)))
        theirs.update(dict.fromkeys(n for n in names_in(Path("out")) if n[0] != "."))

    with pytest.raises(ValueError, match="exists"):
        disturbed("a.tif", f"out/{output}", other_run, memory, maps=["edges"])
    assert (names_in(Path("out")), describe(f"out/{output}").spacing) == (list(theirs), (3, 3))


@pytest.mark.parametrize("has_links", [True, False])
def test_of_two_runs_that_end_together_one_succeeds(monkeypatch, has_links):
    link = os.link

    def overtaken(draft, path):
        if path.name == "b.npy":
            path.write_text("the other run's")
        if not has_links:
            raise OSError(errno.EPERM, "Operation not permitted")
        link(draft, path)

    monkeypatch.setattr(os, "link", overtaken)
    image = ImageFile(noisy((8, 9)), "YX")
    with pytest.raises(ValueError, match="something else wrote it"):
        denoise_to_file(image, "b.npy", BLUR, maps=["edges"])
    assert contents() == {Path("b.npy"): b"the other run's"}
    write("c.tif", image)
    assert_array_equal(read("c.tif").data, image.data)


def test_a_second_interrupt_does_not_stop_the_tidying(monkeypatch):
    remove, interrupts = shutil.rmtree, []

    def interrupted(*arguments, **options):
        if interrupts:
            raise interrupts.pop()
        remove(*arguments, **options)

    def write_until_interrupted():
        with drafted(Path("a.csv"), False) as draft:
            draft.write_text("half")
            interrupts.append(KeyboardInterrupt())
            raise KeyboardInterrupt

    monkeypatch.setattr(drafts.shutil, "rmtree", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_until_interrupted()
    assert names_in(Path()) == []


SIGNALLED = """
import os, signal, sys
from pathlib import Path
from napari_pde_denoise.files.drafts import drafted

signal.signal(signal.SIGUSR2, signal.SIG_IGN)
for name in sys.argv[1:]:
    if name != "SIGUSR2":
        signal.signal(getattr(signal, name), signal.SIG_DFL)  # whatever started the tests
    try:
        with drafted(Path(name), False) as draft:
            draft.write_text("half")
            os.kill(os.getpid(), getattr(signal, name))
    except SystemExit as stop:
        print(stop.code)
print(signal.getsignal(signal.SIGTERM) is signal.SIG_DFL)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_signals_leave_no_draft_and_an_ignored_one_stays_ignored():
    fatal = ["SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGXCPU"]
    words = [sys.executable, "-c", SIGNALLED, *fatal, "SIGUSR2"]
    printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()
    assert printed == [*(str(128 + getattr(signal, name)) for name in fatal), "True"]
    assert names_in(Path()) == ["SIGUSR2"]
