"""Installs what is missing, then opens napari on a sample or on a file.

python scripts/start.py [FILE]

With no display it denoises the sample, and writes before-and-after.png.
"""

import subprocess
import sys

from environment import LIBRARIES, has_display, prepare, program, system_packages

prepare()
if has_display():
    system_packages(LIBRARIES)
sys.exit(subprocess.run([program("pde-denoise"), "view", *sys.argv[1:]]).returncode)
