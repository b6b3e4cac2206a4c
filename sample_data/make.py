"""Writes the files in this folder: `python sample_data/make.py`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from napari_pde_denoise.files import ImageFile, write
from napari_pde_denoise.samples import pairs

SMALL_PAIRS = {
    "cells": partial(pairs.cells, 256),
    "nuclei": partial(pairs.nuclei, (16, 80, 80)),
    "ultrasound": partial(pairs.ultrasound, 256),
}


def images() -> Iterator[tuple[str, ImageFile]]:
    for name, make in SMALL_PAIRS.items():
        pair = make()
        for kind, data in (("noisy", pair.noisy), ("clean", pair.clean)):
            unit = "µm" if pair.spacing else None
            yield f"{name}_{kind}.tif", ImageFile(data, pair.axes, pair.spacing, unit)


if __name__ == "__main__":
    for name, image in images():
        write(Path(__file__).with_name(name), image, overwrite=True)
        print(name)
