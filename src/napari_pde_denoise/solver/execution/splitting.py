"""Cuts an image into tiles that waste the least on their margins."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

NARROW = 48  # columns that a row costs beside its own: short rows are slow
TILE_COST = 1 << 14  # pixels that a tile costs beside its own


@dataclass(frozen=True)
class Split:
    """Tiles of one shape, but for the last along each axis."""

    lengths: tuple[int, ...]  # of the whole
    margins: tuple[int, ...]
    shape: tuple[int, ...]  # of a tile, without its margins

    @classmethod
    def of(
        cls,
        lengths: Sequence[int],
        margins: Sequence[int],
        limit: float,
        size: Callable[["Split"], float] = lambda split: math.prod(split.padded),
    ) -> "Split":
        """The best whose `size` is within the limit, or else the smallest."""
        split = cls(tuple(lengths), tuple(margins), tuple(lengths))
        while size(split) > limit and (finer := split.finer(size)):
            split = finer
        return split

    def finer(self, size: Callable[["Split"], float]) -> "Split | None":
        """With smaller tiles along the axis where that adds the least work for what it saves."""
        now = size(self)
        options = [
            (math.log(split.cost / self.cost) / math.log(now / size(split)), axis, split)
            for axis in range(len(self.shape))
            if (split := self._finer_along(axis, size, now))
        ]
        return min(options)[-1] if options else None

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """Of tiles, along each axis."""
        return tuple(-(-n // side) for n, side in zip(self.lengths, self.shape, strict=True))

    @cached_property
    def padded(self) -> tuple[int, ...]:
        """The shape of the largest tile, with its margins."""
        sides = zip(self.lengths, self.margins, self.shape, self.counts, strict=True)
        return tuple(min(n, side + margin * min(2, count - 1)) for n, margin, side, count in sides)

    @cached_property
    def cost(self) -> float:
        """The work on all tiles, as a multiple of the work on the whole."""
        cuts = [count - 1 for count in self.counts]
        waste = math.prod(
            1 + n * min(2 * margin, length) / length
            for length, margin, n in zip(self.lengths, self.margins, cuts, strict=True)
        )
        calls = TILE_COST * math.prod(self.counts) / math.prod(self.lengths)
        return waste * (1 + cuts[-1] * NARROW / (self.lengths[-1] + NARROW)) + calls

    def _finer_along(
        self, axis: int, size: Callable[["Split"], float], now: float
    ) -> "Split | None":
        """With the next count of tiles along an axis that makes them smaller."""
        length, side = self.lengths[axis], self.shape[axis]
        least = max(self.margins[axis] // 2, 1)
        while side > least:
            side = _round(side - 1, math.floor)
            even = _round(-(-length // -(-length // side)), math.ceil)
            finer = replace(self, shape=(*self.shape[:axis], even, *self.shape[axis + 1 :]))
            if size(finer) < now:
                return finer
        return None


def _round(side: int, rounding: Callable[[float], int]) -> int:
    """To four binary digits. Such a side has divisors of every size, for an output's chunks."""
    unit = 1 << max(side.bit_length() - 4, 0)
    return rounding(side / unit) * unit
