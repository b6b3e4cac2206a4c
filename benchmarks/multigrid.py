"""Multigrid against the explicit Perona-Malik flow, from short times to long ones.

python benchmarks/multigrid.py

Both run on one thread. The difference is the root mean square between their results, in grey
levels of 255, on a photograph whose noise is 20.
"""

import time

import numpy as np
from measuring import in_words, noisy, row, table

import napari_pde_denoise as pde

TIMES = (2, 10, 50, 250, 1000)
CASES = (((512, 512), 0), ((512, 512), 1), ((32, 96, 96), 1))  # the shape, and presmooth


def timed(image: np.ndarray, method: pde.Method) -> tuple[float, np.ndarray]:
    """The processor's time in milliseconds, at its best of three."""
    times = []
    for _ in range(3):
        began = time.process_time()
        result = pde.denoise(image, method).image
        times.append(1000 * (time.process_time() - began))
    return min(times), result


if __name__ == "__main__":
    pde.set_threads(1)
    for shape, presmooth in CASES:
        image = noisy(shape)
        title = f"{in_words(shape)}, presmooth {presmooth}"
        table(title, "Explicit (ms)", "Multigrid (ms)", "Speed-up", "Difference", "Mean's drift")
        for length in TIMES:
            settings = {"time": length, "contrast": 5, "presmooth": presmooth}
            explicit, exact = timed(image, pde.PeronaMalik(**settings))
            implicit, result = timed(image, pde.Multigrid(**settings))
            error = (result - exact).astype(float)
            difference = np.sqrt(np.mean(error**2))
            row(f"time {length}", explicit, implicit, explicit / implicit, difference, error.mean())
