"""Runs tests with the newest or the oldest releases that pyproject.toml allows.

python scripts/try_versions.py newest [PYTEST ARGUMENT ...]     on a newer Python
python scripts/try_versions.py oldest [PYTEST ARGUMENT ...]     on the oldest Python

Each has its own environment within .venv. A Python that is not on the PATH is fetched by
micromamba if that is installed, and otherwise by uv.
"""

import shutil
import subprocess
import sys
from pathlib import Path

from environment import HOME, ROOT, prepare, program, run_on_a_screen

PYTHONS = {"newest": "3.14", "oldest": "3.11"}  # the newest for which every dependency has wheels
RESOLUTIONS = {"newest": "highest", "oldest": "lowest-direct"}


def uv(*words: str | Path) -> None:
    subprocess.run([program("python"), "-m", "uv", "--quiet", *words], check=True)


def create_environment(home: Path, version: str) -> None:
    create = ["venv", "--clear", "--no-project", home, "--python"]
    if shutil.which("micromamba") and not is_installed(version):
        prefix = home.with_name(f"python-{version}")
        if not (prefix / "conda-meta").exists():
            options = ["--quiet", "--yes", "--prefix", prefix, "--channel", "conda-forge"]
            subprocess.run(["micromamba", "create", *options, f"python={version}"], check=True)
        uv(*create, prefix)
    else:
        uv(*create, version)


def is_installed(version: str) -> bool:
    search = [program("python"), "-m", "uv", "python", "find", "--no-project", version]
    return not subprocess.run(search, capture_output=True).returncode


if len(sys.argv) < 2 or sys.argv[1] not in PYTHONS:
    sys.exit(__doc__)
which, *arguments = sys.argv[1:]
prepare()
home = HOME / "versions" / which
home.parent.mkdir(exist_ok=True)
create_environment(home, PYTHONS[which])
python, project = program("python", home), f"{ROOT}[qt,test]"
uv("pip", "install", "--python", python, "--resolution", RESOLUTIONS[which], "--editable", project)
# Numba would throw away the kernels that another of its releases has cached.
kernels = str(home.with_name(f"kernels-{which}"))
pytest = [python, "-m", "pytest", "--quiet", "-p", "no:cacheprovider", *arguments]
sys.exit(run_on_a_screen(pytest, NUMBA_CACHE_DIR=kernels))
