import shlex
from typing import NamedTuple

import pytest

import napari_pde_denoise as pde
from napari_pde_denoise.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(line))
        return Outcome(ended.value.code, *capsys.readouterr())

    yield run
    pde.set_threads(None)
