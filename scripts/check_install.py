"""Installs the project into a fresh environment outside the checkout, and uses it there.

python scripts/check_install.py wheel|sdist|git [REQUIREMENT ...]

The requirements choose Qt and pin others, as in `wheel PySide6 napari==0.9.0`. By default, PyQt6.
"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from environment import ROOT, install, prepare, program, run_on_a_screen

if len(sys.argv) < 2 or sys.argv[1] not in ("wheel", "sdist", "git"):
    sys.exit(__doc__)
form, *requirements = sys.argv[1:]
prepare()
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    if form == "git":
        source = f"git+{ROOT.as_uri()}"
    else:
        build = [program("python"), "-m", "uv", "build", "--quiet", f"--{form}", "--out-dir", name]
        subprocess.run([*build, str(ROOT)], check=True)
        source = next(folder.glob("napari_pde_denoise-*")).as_uri()
    home = folder / "environment"
    venv.create(home, symlinks=sys.platform != "win32")
    install(f"napari-pde-denoise @ {source}", *(requirements or ["PyQt6"]), home=home)
    trial = [program("python", home), str(ROOT / "scripts" / "try_installed.py")]
    status = run_on_a_screen(trial, folder, NAPARI_CONFIG="", PYTHONDONTWRITEBYTECODE="")
sys.exit(status)
