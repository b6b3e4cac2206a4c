"""Takes the slices of a block through the network and the exchanges, from first to last.

A volume goes through a pipeline of generators. Each step that needs the next slices follows a slice
or two behind the step before it, so only a few slices' activations are held at a time.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from ....solver.execution.threads import for_each, in_parallel, thread_count
from ....solver.grid import Array, Field, Grid
from ....solver.passes import run_passes
from .exchanges import (
    ACROSS_SLICES,
    WITHIN_SLICES,
    Image,
    Steering,
    Step,
    blur_passes,
    conductance_pass,
    exchange_pass,
    flux_pass,
    round_passes,
)
from .features import NEIGHBOURS, Variance, features, slice_features
from .network import Network

SLICES_A_THREAD = 8  # with so many, each thread can afford work arrays for a slice of its own
# Work arrays, in fields the size of a slice: while the network runs on a plane, and on a slice of a
# volume; and for each slice that waits for its exchanges with the next ones.
PLANE_FIELDS, SLICE_FIELDS, WAITING_FIELDS = 31, 50, 17
WAITING_SLICES = sum(dz for dz, _, _ in ACROSS_SLICES)


Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Seen(NamedTuple):
    """What the network has made of a slice."""

    z: int
    activations: Array
    unit: Field  # of its features


class Slice(NamedTuple):
    """A slice that waits for its exchanges with the next ones."""

    seen: Seen
    images: list[Image]
    steering: Steering


@dataclass(frozen=True)
class Sweep:
    """The network at work on one block, which it reads and does not change."""

    network: Network
    image: Image
    grid: Grid
    is_volume: bool  # otherwise its planes are taken one by one
    variance: Variance
    correlation: tuple[float, ...]  # of the noise, along Z, Y and X

    def diffuse(self, blocks: Sequence[Image], smoothing: float, blur: Field) -> None:
        """Make all exchanges in place. The first image, a copy of the one seen, steers them all."""
        bias, plane = math.log(smoothing), self._slice_grid(0)

        def steered(seen: Seen, maps: list[Field]) -> tuple[list[Image], Steering]:
            steering = Steering(maps[:-1], maps[-1], seen.unit, self._slice(blur, seen.z))
            return [self._image(block, seen.z) for block in blocks], steering

        def within(seen: Seen, rounds: Iterable[int]) -> None:
            flux = plane.field()
            for n in rounds:
                images, steering = steered(
                    seen, self.network.within_slices(n, seen.activations, bias, plane)
                )
                run_passes(round_passes(images, WITHIN_SLICES[n], steering, flux), plane)

        def begin(seen: Seen) -> Slice:
            within(seen, first)
            maps = self.network.across_slices(seen.activations, bias, plane)
            return Slice(seen, *steered(seen, maps))

        first, later = range(1), range(1, len(WITHIN_SLICES))
        if not self.is_volume:
            self._for_each_plane(lambda seen: within(seen, [*first, *later]))
            return
        slices = self._for_each_slice(begin)
        for step in ACROSS_SLICES:
            slices = _exchanged(slices, step, plane)
        _run_out(self._in_batches(lambda each: within(each.seen, later), slices))

    def noise(self, denoised: Field) -> Field:
        """The noise's deviation at each pixel.

        The model gives it from the denoised brightness, sharply. The network's own judgement is
        rough, so it only corrects the model, by their ratio over a few pixels.
        """
        out, plane = self.grid.field(), self._slice_grid(0)

        def judge(seen: Seen) -> None:
            u, measured = self._image(self.image, seen.z)
            image, flux = Image(u.copy(), measured), plane.field()
            values = plane.pixels(image.u)
            run_passes(blur_passes(image, flux, 1, 2), plane)  # the brightness that it was told
            judged = np.log(plane.pixels(seen.unit)) + self.network.log_noise(
                seen.activations, plane
            )
            values[...] = judged - self._log_modelled(values)
            run_passes(blur_passes(image, flux, 1, 2, 4), plane)
            modelled = self._log_modelled(self.grid.pixels(denoised)[seen.z])
            self.grid.pixels(out)[seen.z] = np.exp(np.minimum(values[0] + modelled, highest))

        highest = np.log(np.finfo(out.dtype).max) - 1
        if self.is_volume:
            _run_out(self._for_each_slice(judge))
        else:
            self._for_each_plane(judge)
        return out

    def _log_modelled(self, brightness: Array) -> Array:
        """The logarithm of the modelled deviation. It is constant if there is no model."""
        floor, gain, speckle, dark = self.variance
        above = np.maximum(brightness.astype(np.float64) - dark, 0)
        return np.log(floor**2 + (gain + speckle**2 * above) * above + (floor == 0)) / 2

    def _for_each_plane(self, work: Callable[[Seen], None]) -> None:
        def on_plane(z: int) -> None:
            work(self._with_last_block(None, self._encoded(z), None))

        for_each(on_plane, range(self.grid.shape[0]), side_by_side=self._at_once > 1)

    def _for_each_slice(self, work: Callable[[Seen], Outcome]) -> Iterator[Outcome]:
        encoded = self._in_batches(self._encoded, iter(range(self.grid.shape[0])))
        return self._in_batches(lambda three: work(self._with_last_block(*three)), _threes(encoded))

    def _in_batches(
        self, work: Callable[[Item], Outcome], items: Iterator[Item]
    ) -> Iterator[Outcome]:
        while outcomes := in_parallel(work, list(islice(items, self._at_once))):
            while outcomes:
                yield outcomes.pop(0)

    @property
    def _at_once(self) -> int:
        return slices_at_once(self.grid.shape[0], thread_count())

    def _encoded(self, z: int) -> Seen:
        grid, image = self._slice_grid(z), self._image(self.image, z)
        unit, slices = grid.field(), None
        own = [features(image, self.variance, unit, grid)]
        if self.is_volume:
            others, count = (z + dz for dz in NEIGHBOURS), self.grid.shape[0]
            neighbours = [self._image(self.image, n) if 0 <= n < count else None for n in others]
            slices = slice_features(image, neighbours, self.correlation[0], unit, grid)
        hints = (float(any(self.variance[:3])), *self.correlation[1:])
        # Popped, so that the network holds the only reference and can free the features early.
        return Seen(z, self.network.encoded(own.pop(), slices, hints), unit)

    def _with_last_block(self, below: Seen | None, seen: Seen, above: Seen | None) -> Seen:
        beside = (None if each is None else each.activations for each in (below, above))
        return seen._replace(activations=self.network.hidden(seen.activations, *beside))

    def _slice(self, field: Field, z: int) -> Field:
        rows = self.grid.shape[1]
        return field[z * rows : (z + 1) * rows]

    def _image(self, block: Image, z: int) -> Image:
        return Image(self._slice(block.u, z), self._slice(block.measured, z))

    def _slice_grid(self, z: int) -> Grid:
        share = None if self.grid.noise_share is None else self._slice(self.grid.noise_share, z)
        return Grid((1, *self.grid.shape[1:]), (1.0, 1.0), self.grid.dtype, noise_share=share)


def _threes(slices: Iterator[Seen]) -> Iterator[tuple[Seen | None, Seen, Seen | None]]:
    """Each slice between those below and above it."""
    below, here = None, next(slices, None)
    while here is not None:
        above = next(slices, None)
        yield below, here, above
        below, here = here, above


def _run_out(steps: Iterator[None]) -> None:
    for _ in steps:
        pass


def _exchanged(slices: Iterator[Slice], step: Step, grid: Grid) -> Iterator[Slice]:
    """Each slice after one exchange with the slice `step[0]` places further on."""
    waiting: deque[Slice] = deque()
    owed: deque[Sequence[Field]] = deque()  # for each of them, the fluxes that it has to give

    def settle(here: Slice, gained: Sequence[Field]) -> Slice:
        parts = zip(here.images, gained, owed.popleft(), strict=True)
        run_passes([exchange_pass(image, step, *fluxes) for image, *fluxes in parts], grid)
        return here

    def exchange(here: Slice, there: Slice) -> Slice:
        fluxes = grid.fields(len(here.images))
        conductance, g = conductance_pass(here.images[0], there.images[0], step, here.steering)
        pairs = zip(here.images, there.images, fluxes, strict=True)
        run_passes([conductance, *(flux_pass(a, b, step, g, flux) for a, b, flux in pairs)], grid)
        owed.append(fluxes)
        return settle(here, fluxes)

    for there in slices:
        waiting.append(there)
        if len(waiting) > step[0]:
            yield exchange(waiting.popleft(), there)
        else:  # one of the first slices, which are nobody's partner
            owed.append([grid.field()] * len(there.images))
    for last in waiting:  # these have no partner
        last.steering.logits.pop(0)
        yield settle(last, [grid.field()] * len(last.images))


def slices_at_once(slices: int, threads: int) -> int:
    """On a thread each, if there are enough of them; otherwise one, on all threads."""
    return threads if slices >= SLICES_A_THREAD * threads else 1


def work_fields(slices: int, threads: int, is_volume: bool) -> int:
    """The most fields the size of a slice that a sweep holds at once."""
    if not is_volume:
        return slices_at_once(slices, threads) * PLANE_FIELDS
    waiting = min(slices, WAITING_SLICES + 2 * slices_at_once(slices, threads))
    return slices_at_once(slices, threads) * SLICE_FIELDS + waiting * WAITING_FIELDS
