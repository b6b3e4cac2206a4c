"""How time grows with size and threads, what each method holds in memory, and start-up times.

python benchmarks/scaling.py
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from measuring import best_time, in_words, noisy, peak_copies

import napari_pde_denoise as pde
from napari_pde_denoise.solver.method import Family, registered

METHOD = pde.PeronaMalik(contrast=20, time=4)
FIRST_RESULT = """
import numpy as np, napari_pde_denoise as pde
pde.denoise(np.load({image!r}), pde.{name}())
"""


def seconds(image: np.ndarray, **layout: str) -> float:
    return best_time(lambda: pde.denoise(image, METHOD, **layout), seconds=8)[0]


def growth() -> None:
    print("| Perona-Malik to time 4 | Ratio of times |\n|---|---|")
    for small, large in (
        ((1024, 1024), (3238, 3238)),
        ((2048, 2048), (6476, 6476)),
        ((64, 256, 256), (138, 551, 552)),
    ):
        ratio = seconds(noisy(large)) / seconds(noisy(small))
        print(f"| Ten times the pixels: {in_words(large)} to {in_words(small)} | {ratio:.1f} |")
    frames = noisy((2000, 64, 64))
    together = seconds(frames, axes="TYX")
    ratio = together / seconds(frames.reshape(4000, 2048))
    print(f"| 2,000 frames of 64 x 64 to one image of as many pixels | {ratio:.2f} |")
    pde.set_threads(1)
    ratio = seconds(frames, axes="TYX") / together
    print(f"| Those frames on one thread to all threads | {ratio:.2f} |\n")
    pde.set_threads(None)


def new_process(name: str, cache: str) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-c", FIRST_RESULT.format(name=name, image=f"{cache}/image.npy")]
    subprocess.run(command, check=True, env={**os.environ, "NUMBA_CACHE_DIR": cache})
    return time.perf_counter() - began


def memory_and_start() -> None:
    print(
        "| Method | Peak copies, 2-D | 3-D | First 512 x 512 result, s: compiling | cached |\n"
        + "|---" * 5
        + "|"
    )
    for kind in registered().values():
        peaks = []
        for shape in ((2048, 2048), (64, 256, 256)):
            image = np.abs(noisy(shape))
            if kind.family is Family.IMPULSE:
                image = pde.noise.salt_and_pepper(image, 0.1)
            method = pde.denoise(image[..., :64, :64], kind()).method
            peaks.append(
                peak_copies(lambda image=image, method=method: pde.denoise(image, method), image)
            )
        with tempfile.TemporaryDirectory() as cache:
            np.save(f"{cache}/image.npy", np.abs(noisy((512, 512))))
            cold, warm = new_process(kind.__name__, cache), new_process(kind.__name__, cache)
        print(
            f"| `{kind.__name__}` | {peaks[0]:.1f} | {peaks[1]:.1f} | {cold:.1f} | {warm:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    growth()
    memory_and_start()
