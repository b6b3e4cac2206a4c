"""Help, `methods`, `view`, and the command as a process."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from files.examples import names_in, noisy

from napari_pde_denoise.files import ImageFile, read, write
from napari_pde_denoise.solver.method import registered

REPORT_IMPORTS = "import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules))"
# Sends itself a signal once the pixels are in the draft.
SIGNAL_IN_MID_WRITE = """
import os, signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
from napari_pde_denoise.files.lazy_arrays import Raw
assign = Raw.__setitem__
Raw.__setitem__ = lambda *arguments: (assign(*arguments), os.kill(os.getpid(), signal.{}))
"""
RUN = ["run", "a.tif", "-o", "out", "-m", "gaussian", "-s", "sigma=1"]


def process(preamble, words, folder):
    write(folder / "a.tif", ImageFile(noisy((20, 30)), "YX"))
    code = f"{preamble}\nfrom napari_pde_denoise.cli import main\nmain()"
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    return subprocess.run(
        [sys.executable, "-c", code, *words],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [(["--help"], {"numba", "numpy", "napari"}), (RUN, {"napari", "qtpy", "magicgui", "dask"})],
)
def test_only_what_is_needed_is_imported(tmp_path, words, unwanted):
    done = process(REPORT_IMPORTS, words, tmp_path)
    modules = set(done.stdout.splitlines()[-1].split())
    assert (done.returncode, "typer" in modules, unwanted & modules) == (0, True, set())


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("name", "drafts"), [("SIGKILL", 1), ("SIGTERM", 0), ("SIGINT", 0)])
def test_a_killed_run_leaves_no_output_and_can_be_resumed(tmp_path, command, name, drafts):
    done = process(SIGNAL_IN_MID_WRITE.format(name), RUN, tmp_path)
    assert done.returncode != 0
    assert "Traceback" not in done.stderr
    assert [Path(name).suffix for name in names_in(tmp_path / "out")] == [".partial"] * drafts
    resumed = command(" ".join([*RUN, "--skip-existing"]))
    assert (resumed.out.count("may be deleted"), read("out/a.tif").shape) == (drafts, (20, 30))


@pytest.mark.parametrize("line", ["", "--help"])
def test_help_lists_the_commands(command, line):
    done = command(line)
    assert done.status == 0
    assert {
        "run",
        "check",
        "methods-text",
        "compare",
        "sweep",
        "reproduce",
        "methods",
        "view",
    } <= set(done.out.split())


@pytest.mark.parametrize("line", ["methods", "run --help"])
def test_every_method_is_listed(command, line):
    assert set(registered()) <= {word.strip(",.") for word in command(line).out.split()}


@pytest.mark.parametrize("kind", registered().values())
def test_a_method_is_explained(command, kind):
    done = command(f"methods {kind.name}")
    assert done.status == 0
    assert all(name in done.out for name in (kind.title, *kind.model_fields, *kind.presets))


def test_view_with_no_display_draws_a_picture(command, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    Path("before-and-after.png").write_text("the user's own")
    done = command("view")
    assert (done.status, "no display" in done.out) == (0, True)
    assert read("before-and-after-2.png").data.std() > 20
    assert Path("before-and-after.png").read_text() == "the user's own"
    assert "pde-denoise run" in command("view before-and-after-2.png").err


def test_view_opens_the_file(command, monkeypatch):
    opened = []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.delenv("QT_QPA_PLATFORM", raising=False)
    monkeypatch.setattr("napari_pde_denoise.widgets.launch.open_viewer", opened.append)
    Path("a.tif").touch()
    assert (command("view a.tif").status, opened) == (0, [Path("a.tif")])
    assert "no such file" in command("view b.tif").err
