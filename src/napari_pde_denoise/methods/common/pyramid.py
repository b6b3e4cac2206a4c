"""Which axes each level of a pyramid halves, when the pixels are not square."""

from collections.abc import Iterator

from ...solver.grid import Spacing

NEARLY_AS_FINE = 1.5


def halvings(spacing: Spacing) -> Iterator[tuple[tuple[int, ...], float]]:
    """For each level in turn, the axes that it halves, and its finest spacing before it does.

    A coarse axis waits until the others have caught up, so the cells become as square as they can.
    Axes are counted in (planes, rows, columns).
    """
    lengths = dict(zip(range(3 - len(spacing), 3), spacing, strict=True))
    while True:
        finest = min(lengths.values())
        axes = tuple(axis for axis, length in lengths.items() if length < NEARLY_AS_FINE * finest)
        yield axes, finest
        for axis in axes:
            lengths[axis] *= 2
