"""Installs what is missing, then runs the tests.

python scripts/test.py [PYTEST ARGUMENT ...]
python scripts/test.py --bounds        the solver's tests, with Numba checking every index
"""

import sys
import tempfile

from environment import prepare, program, run_on_a_screen

prepare("test")
pytest = [program("python"), "-m", "pytest", "--quiet", "--numprocesses=auto", "--maxprocesses=4"]
pytest.append("--dist=worksteal")
if sys.argv[1:] == ["--bounds"]:
    with tempfile.TemporaryDirectory() as cache:  # the usual cache holds unchecked kernels
        tests = ["tests/solver/test_anything_goes.py", "tests/methods/test_references.py"]
        status = run_on_a_screen([*pytest, *tests], NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=cache)
    sys.exit(status)
sys.exit(run_on_a_screen([*pytest, *sys.argv[1:]]))
