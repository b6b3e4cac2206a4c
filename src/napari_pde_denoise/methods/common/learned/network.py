"""The U-Net that turns a slice's features into conductances, at 1/2, 1/4 and 1/8 resolution."""

from dataclasses import replace
from functools import cache
from importlib import resources

import numpy as np

from ....solver.grid import Array, Field, Grid, Mesh
from ....solver.passes import Pass, run_passes
from ....solver.stencils.jit import kernel
from .convolution import Convolution
from .exchanges import ACROSS_SLICES, WITHIN_SLICES

COARSEST = 8  # pixels of the image to one of the last level


class Network:
    def __init__(self, version: str, for_volumes: bool) -> None:
        stored = stored_weights(version, for_volumes)
        self._hints = stored["hints.weight"].astype(np.float32)
        self._layers: dict[str, list[Convolution]] = {}
        for name in (key.removesuffix(".bias") for key in stored if key.endswith(".bias")):
            weights, bias = stored[f"{name}.weight"], stored[f"{name}.bias"]
            if name.startswith("from_"):  # transposed: one 1 x 1 layer for each of four pixels
                parts = [(weights[..., y, x].T[..., None, None], bias) for y, x in np.ndindex(2, 2)]
            else:
                count = len(WITHIN_SLICES) if name == "exit" else 1
                parts = list(zip(np.split(weights, count), np.split(bias, count), strict=True))
            # Version 1 keeps its rounding, and the last level may have an odd number of rows.
            in_pairs = weights.shape[2] == 3 and version != "1" and not name.startswith("eighth")
            self._layers[name] = [Convolution.of(*part, in_pairs) for part in parts]

    def encoded(self, features: Array, slices: Array | None, hints: tuple[float, ...]) -> Array:
        """All but the last block. `slices` are the features of the neighbouring slices, if any."""

        def of_slices(name: str, into: Array | None = None, stride: int = 1) -> Array | None:
            return None if slices is None else self._layers[name][0](slices, into, stride=stride)

        (entry,) = self._layers["entry"]
        shift = 2 * (self._hints * np.array(hints, np.float32)).sum(axis=1)
        entry = replace(entry, bias=entry.bias + shift)
        half = entry(features, of_slices("slices_entry"), relu=True)
        del features
        half = self._layers["half_1"][0](half)
        quarter = self._layers["to_quarter"][0](np.maximum(half, 0), stride=2)
        of_slices("slices_quarter", quarter, stride=2)
        self._refine("quarter", quarter)
        eighth = self._layers["to_eighth"][0](quarter, stride=2)
        self._refine("eighth", eighth)
        self._enlarge("from_eighth", eighth, quarter)
        self._refine("quarter_up", quarter)
        self._enlarge("from_quarter", quarter, half)
        del quarter, eighth
        of_slices("slices_half", half)
        return half

    def hidden(self, encoded: Array, below: Array | None, above: Array | None) -> Array:
        """The last hidden layer, from what was `encoded` for a slice and for those beside it."""
        half = encoded if below is None and above is None else encoded.copy()  # they need it too
        for name, other in (("slices_below", below), ("slices_above", above)):
            if other is not None:
                self._layers[name][0](other, into=half)
        self._refine("half_up", half)
        return half

    def within_slices(self, number: int, hidden: Array, bias: float, grid: Grid) -> list[Field]:
        """For that round, the logit of each exchange plus `bias`, and last the stopping."""
        return _maps(self._layers["exit"][number], hidden, len(WITHIN_SLICES[number]), bias, grid)

    def across_slices(self, hidden: Array, bias: float, grid: Grid) -> list[Field]:
        """The same for the round between slices."""
        (across,), (layer,) = self._layers["across"], self._layers["across_exit"]
        return _maps(layer, across(hidden, relu=True), len(ACROSS_SLICES), bias, grid)

    def log_noise(self, hidden: Array, grid: Grid) -> Array:
        """The logarithm of the noise's deviation at each pixel, in the features' unit."""
        cells = self._layers["noise"][0](hidden)[1:, 1:, 0]
        pixels = np.clip(cells, -20, 5).repeat(2, axis=0).repeat(2, axis=1)
        return pixels[: grid.shape[1], : grid.shape[2]]

    def _refine(self, name: str, x: Array) -> None:
        """A residual block, in place."""
        (first,), (second,) = self._layers[f"{name}_1"], self._layers[f"{name}_2"]
        second(first(x, relu=True), into=x)

    def _enlarge(self, name: str, coarse: Array, fine: Array) -> None:
        for layer, (y, x) in zip(self._layers[name], np.ndindex(2, 2), strict=True):
            layer.add_to(coarse, fine[1 + y : -1 : 2, 1 + x : -1 : 2])


def _maps(layer: Convolution, hidden: Array, logits: int, bias: float, grid: Grid) -> list[Field]:
    is_logit = np.arange(len(layer.bias)) < 4 * logits
    cells = replace(layer, bias=layer.bias + np.float32(bias) * is_logit)(hidden)
    maps = [np.empty(grid.field_shape, grid.dtype) for _ in range(logits + 1)]
    run_passes([Pass(_unpack, (cells, n, out), 0, cost=8) for n, out in enumerate(maps)], grid)
    return maps


@kernel
def _unpack(first: int, end: int, mesh: Mesh, cells: Array, number: int, out: Field) -> None:
    """One map at full resolution. A cell has the value of a pixel in channel 4 map + 2 y + x."""
    one = np.uintp(1)
    for row in range(first, end):
        here, half = np.uintp(row), np.uintp(1 + row // 2)
        channel = np.uintp(4 * number + 2 * (row % 2))
        for cell in range(one, np.uintp((out.shape[1] + 1) // 2)):
            out[here, cell + cell - one] = cells[half, cell, channel]
            out[here, cell + cell] = cells[half, cell, channel + one]


def stored_weights(version: str, for_volumes: bool = False) -> dict[str, Array]:
    """By layer. From version 2 on, planes and volumes each have a set, named before a slash."""
    other = "planes/" if for_volumes else "volumes/"
    path = resources.files(__package__) / f"weights-{version}.npz"
    with path.open("rb") as file, np.load(file) as arrays:
        return {key.split("/")[-1]: arrays[key] for key in arrays if not key.startswith(other)}


network = cache(Network)
