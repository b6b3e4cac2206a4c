"""Times whole commands, start-up included, against another checkout in the same run.

    git worktree add ../other COMMIT
    python benchmarks/commands.py ../other [--only stream budgets] [--repeats 3]

The two take turns, and each figure is that of the quickest turn. It needs 4 GB of free disk space.
"""

import argparse
import json
import math
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from large_volume import SETTINGS, Cost, measured, write_volume

from napari_pde_denoise.samples import pairs

FRAMES = """
import sys, time, dask.array as da, numpy as np, napari_pde_denoise as pde

frames = np.random.default_rng(0).normal(100, 10, (2000, 64, 64)).astype("float32")
method = pde.PeronaMalik(contrast=20, time=4)

def best(image):
    times = []
    for _ in range(4):
        began = time.perf_counter()
        np.asarray(pde.denoise(image, method, axes="TYX").image)
        times.append(time.perf_counter() - began)
    return min(times)

ratio = best(da.from_array(frames, (1, 64, 64))) / best(frames)
open(sys.argv[1], "w").write(f"{ratio:.1f}")
"""

WARM = """
import json, sys, time, numpy as np, napari_pde_denoise as pde
from napari_pde_denoise.samples import pairs

stack = np.tile(pairs.nuclei((32, 256, 256)).clean, (1, 2, 2))
stack = 40 * np.random.default_rng(0).poisson(stack / 40).astype("uint16")

def best(image, turns, **layout):
    times = []
    for _ in range(turns):
        began = time.perf_counter()
        pde.denoise(image, **layout)
        times.append(time.perf_counter() - began)
    return min(times)

seconds = {
    "512 x 512": best(pairs.cells().noisy, 12),
    "32 x 512 x 512": best(stack, 2),
    "32 x 512 x 512, slices three pixels apart": best(stack, 2, spacing=(3, 1, 1)),
}
json.dump(seconds, open(sys.argv[1], "w"))
"""


@dataclass(frozen=True)
class Work:
    name: str
    arguments: list[str]  # of `pde-denoise run`, which works in the inputs' folder
    cold: bool = False  # with an empty kernel cache


def auto(folder: Path) -> Iterator[Work]:
    tifffile.imwrite(folder / "plane.tif", pairs.cells().noisy)
    stack = np.tile(pairs.nuclei((32, 256, 256)).clean, (1, 2, 2))
    noisy = 40 * np.random.default_rng(0).poisson(stack / 40).astype("uint16")
    options = {"imagej": True, "resolution": (5, 5)}
    metadata = {"axes": "ZYX", "spacing": 0.6, "unit": "um"}
    tifffile.imwrite(folder / "stack.tif", noisy, metadata=metadata, **options)
    yield Work("Auto, 512 x 512", ["plane.tif", "-o", "out/a.tif"])
    yield Work("Auto, 32 x 512 x 512", ["stack.tif", "-o", "out/a.tif"])


def cold(folder: Path) -> Iterator[Work]:
    tifffile.imwrite(folder / "plane.tif", pairs.cells().noisy)
    yield Work(
        "Auto, 512 x 512, with an empty kernel cache", ["plane.tif", "-o", "out/a.tif"], True
    )


def stream(folder: Path) -> Iterator[Work]:
    yield from _volumes(folder, 0.27, ["300MB"])


def budgets(folder: Path) -> Iterator[Work]:
    yield from _volumes(folder, 0.403, ["2.6GB", "200MB", "50MB"])


def _volumes(folder: Path, gigabytes: float, memories: list[str]) -> Iterator[Work]:
    size = write_volume(folder / "volume.zarr", gigabytes)
    for memory in memories:
        arguments = ["volume.zarr", "-o", "out/a.ome.zarr", *SETTINGS, "--memory", memory]
        yield Work(f"Zarr to OME-Zarr, {size / 1e6:.0f} MB, `--memory {memory}`", arguments)


GROUPS: dict[str, Callable[[Path], Iterator[Work]]] = {
    make.__name__: make for make in (auto, cold, stream, budgets)
}


@dataclass(frozen=True)
class Checkout:
    root: Path
    cache: Path
    limit: float  # seconds, after which a command is stopped

    def python(self, arguments: list[str], folder: Path, cold: bool = False) -> Cost:
        shutil.rmtree(folder / "out", ignore_errors=True)
        with tempfile.TemporaryDirectory() as empty:
            variables = os.environ | {
                "PYTHONPATH": str(self.root / "src"),
                "NUMBA_CACHE_DIR": empty if cold else str(self.cache),
            }
            return measured([sys.executable, *arguments], self.limit, cwd=folder, env=variables)

    def run(self, work: Work, folder: Path) -> Cost:
        command = ["-m", "napari_pde_denoise.cli", "run", *work.arguments]
        return self.python(command, folder, work.cold)


def compare(work: Work, folder: Path, checkouts: list[Checkout], repeats: int) -> None:
    """The first turn may compile, so it takes two to count."""
    best = [Cost(math.inf, math.inf, 0, False)] * len(checkouts)
    for _ in range(max(repeats, 2)):
        for n, checkout in enumerate(checkouts):
            if not best[n].stopped:
                best[n] = min(best[n], checkout.run(work, folder))
    cells = [
        f"{'over ' * cost.stopped}{cost.seconds:.1f} s, {cost.cpu_seconds:.1f} s of CPU, "
        f"{cost.peak / 1e6:.0f} MB"
        for cost in best
    ]
    ratio = f"{'over ' * best[0].stopped}{best[0].seconds / best[1].seconds:.1f}"
    print(f"| {work.name} | {' | '.join(cells)} | {ratio} |", flush=True)


def frames(folder: Path, checkouts: list[Checkout]) -> None:
    ratios = []
    for checkout in checkouts:
        checkout.python(["-c", FRAMES, "ratio"], folder)
        ratios.append(f"{(folder / 'ratio').read_text()} times")
    print(f"| 2,000 frames of 64 x 64, a dask chunk each, against NumPy | {' | '.join(ratios)} | |")


def warm(folder: Path, checkouts: list[Checkout]) -> None:
    """Auto in a process that has run it before. The first turn may compile."""
    best: list[dict[str, float]] = [{}, {}]
    for _ in range(2):
        for times, checkout in zip(best, checkouts, strict=True):
            checkout.python(["-c", WARM, "seconds"], folder)
            for name, seconds in json.loads((folder / "seconds").read_text()).items():
                times[name] = min(seconds, times.get(name, math.inf))
    for name, other in best[0].items():
        ours = best[1][name]
        print(f"| Auto, warm, {name} | {other:.3g} s | {ours:.3g} s | {other / ours:.2f} |")


IN_PYTHON = {"warm": warm, "frames": frames}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument("--only", nargs="+", choices=[*GROUPS, *IN_PYTHON])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--limit", type=float, default=120, help="seconds for one command")
    parser.add_argument("--folder", help="on a disk, not in memory; by default the temporary one")
    options = parser.parse_args()
    roots = [options.other.resolve(), Path(__file__).resolve().parents[1]]
    if not (roots[0] / "src" / "napari_pde_denoise").is_dir():
        parser.error(f"{options.other} is not a checkout of napari-pde-denoise.")

    print("| Work | The other checkout | This one | Times as fast |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as caches:
        checkouts = [
            Checkout(root, Path(caches, str(n)), options.limit) for n, root in enumerate(roots)
        ]
        for name in options.only or [*GROUPS, *IN_PYTHON]:
            with tempfile.TemporaryDirectory(dir=options.folder) as folder:
                if name in IN_PYTHON:
                    IN_PYTHON[name](Path(folder), checkouts)
                    continue
                for work in GROUPS[name](Path(folder)):
                    compare(work, Path(folder), checkouts, options.repeats)


if __name__ == "__main__":
    main()
