"""Sets up .venv with this checkout in it, or the system libraries that napari needs.

python scripts/environment.py [EXTRA ...]
python scripts/environment.py --system     only the system packages, for a run with no display
python scripts/environment.py --system PACKAGE ...     these system packages
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv"

# Debian's names for a virtual screen, software OpenGL, and what Qt loads.
VIRTUAL_SCREEN = ["xvfb", "xauth"]
LIBRARIES = [
    *("libegl1", "libgl1", "libgl1-mesa-dri", "libglx-mesa0", "libdbus-1-3", "libfontconfig1"),
    *("libxkbcommon-x11-0", "fonts-dejavu-core", "libxcb-cursor0", "libxcb-icccm4"),
    *("libxcb-image0", "libxcb-keysyms1", "libxcb-randr0", "libxcb-render-util0"),
    *("libxcb-shape0", "libxcb-xfixes0", "libxcb-xinerama0"),
]


def program(name: str, home: Path = HOME) -> str:
    return str(home / ("Scripts" if os.name == "nt" else "bin") / name)


def has_display() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def install(*requirements: str, home: Path = HOME) -> None:
    """With uv, which is quick. If that fails, with pip, which knows the machine's configuration."""
    python = program("python", home)
    quick = [program("python"), "-m", "uv", "pip", "install", "--quiet", "--python", python]
    if subprocess.run(
        [*quick, *(["--compile-bytecode"] * (home == HOME)), *requirements]
    ).returncode:
        subprocess.run([python, "-m", "ensurepip"], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True)


def prepare(*extras: str) -> None:
    """Install the project with Qt and these extras, unless that is done already."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"Python 3.11 or later is needed, and this is {sys.version.split()[0]}.")
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()[:12]
    stamps = [HOME / f"installed-{extra}-{digest}" for extra in ("qt", *extras)]
    if all(stamp.exists() for stamp in stamps):
        return
    print(f"Installing into {HOME}. The first time takes a minute or two.", flush=True)
    venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    subprocess.run(
        [program("python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "uv"]
    )
    install("--editable", f"{ROOT}[{','.join(('qt', *extras))}]")
    for stamp in stamps:
        stamp.touch()


def system_packages(names: list[str]) -> None:
    """On Debian and its kin: install what is missing as root, else say how."""
    if not (shutil.which("dpkg-query") and shutil.which("apt-get")):
        return
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package}\n", *names]
    present = subprocess.run(query, capture_output=True, text=True).stdout.splitlines()
    if not (missing := [name for name in names if f"installed {name}" not in present]):
        return
    if os.geteuid() != 0:
        line = f"sudo apt-get update && sudo apt-get install -y {' '.join(missing)}"
        sys.exit(f"Some system packages are missing. Run this, then try again:\n\n{line}\n")
    quiet = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    for words in (["update"], ["install", "--yes", "--no-install-recommends", *missing]):
        subprocess.run(["apt-get", "-qq", *words], check=True, env=quiet, stdout=subprocess.DEVNULL)


def run_on_a_screen(command: list[str], folder: Path = ROOT, **variables: str) -> int:
    """Run under Xvfb if there is no display: napari needs OpenGL, which Qt's offscreen lacks."""
    system_packages(LIBRARIES if has_display() else LIBRARIES + VIRTUAL_SCREEN)
    if not has_display():
        if not shutil.which("xvfb-run"):
            sys.exit("There is no display. Install Xvfb and Mesa with your package manager.")
        command = ["xvfb-run", "--auto-servernum", "-s", "-screen 0 1366x768x24", *command]
    inherited = {key: value for key, value in os.environ.items() if value != "offscreen"}
    return subprocess.run(command, cwd=folder, env=inherited | variables).returncode


if __name__ == "__main__":
    if sys.argv[1:2] == ["--system"]:
        system_packages(sys.argv[2:] or LIBRARIES + VIRTUAL_SCREEN)
    else:
        prepare(*sys.argv[1:])
