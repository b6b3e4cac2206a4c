"""Neighbourhoods wider than one pixel, with the image mirrored at its borders."""

from ..grid import Array, Field, Mesh
from .jit import expand, inline

Radii = tuple[int, int, int]  # along Z, Y and X

RUN = 64  # pixels whose windows are worked on side by side


@inline
def reflect(index: int, length: int) -> int:
    """Fold an index into 0 .. length - 1, repeating the edge pixel."""
    if 0 <= index < length:
        return index
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@inline
def row_beside(mesh: Mesh, row: int, dz: int, dy: int) -> int:
    planes, rows, _ = mesh
    return reflect(row // rows + dz, planes) * rows + reflect(row % rows + dy, rows)


@inline
def rows_around(mesh: Mesh, row: int) -> tuple[int, int]:
    """The rows above and below. At a border the other counts twice, so none vouches for itself."""
    north, south = row_beside(mesh, row, 0, -1), row_beside(mesh, row, 0, 1)
    return south if north == row else north, north if south == row else south


@inline
def copy_line(source: Array, target: Array, count: int) -> None:
    for x in range(count):
        target[x] = source[x]


@inline
def mirror_line(line: Array, room: int, width: int) -> None:
    """Fill the `room` on either side of `width` pixels."""
    for n in range(1, room + 1):
        line[room - n] = line[room + reflect(-n, width)]
        line[room + width - 1 + n] = line[room + reflect(width - 1 + n, width)]


@inline
def runs(u: Field) -> range:
    """The first column of each run of a row's pixels."""
    return range(1, u.shape[1] - 1, RUN)


@expand
def run_of(u: Field, row: int, start: int) -> Array:
    """That run's pixels, as a view."""
    return u[row, start : min(start + RUN, u.shape[1] - 1)]


@inline
def gather(u: Field, mesh: Mesh, row: int, start: int, radii: Radii, values: Array) -> int:
    """Copy the window of a run's pixel i into `values[:, i]`, and count a window's pixels."""
    width, length = u.shape[1] - 2, len(run_of(u, row, start))
    count = 0
    for dz in range(-radii[0], radii[0] + 1):
        for dy in range(-radii[1], radii[1] + 1):
            source = u[row_beside(mesh, row, dz, dy), 1:]
            for left in range(start - 1 - radii[2], start + radii[2]):
                if 0 <= left <= width - length:
                    copy_line(source[left:], values[count], length)
                else:
                    for i in range(length):
                        values[count, i] = source[reflect(left + i, width)]
                count += 1
    return count


@inline
def count_unlike(
    u: Field, mesh: Mesh, row: int, start: int, radii: Radii, threshold: float, values: Array
) -> int:
    """`gather`, and put in `values[-1]` how many of each window differ by over `threshold`."""
    count, here, unlike = (
        gather(u, mesh, row, start, radii, values),
        run_of(u, row, start),
        values[-1],
    )
    for i in range(len(here)):
        unlike[i] = 0
    for k in range(count):
        for i in range(len(here)):
            unlike[i] += abs(values[k, i] - here[i]) > threshold
    return count


@inline
def sort(values: Array, count: int) -> None:
    """Sort each column's first `count` values.

    Batcher's merge exchange makes the same comparisons for every pixel, so it vectorises.
    """
    top = 1
    while 2 * top < count:
        top *= 2
    part = top
    while part > 0:
        stride, side, distance = top, 0, part
        while distance > 0:
            # Each k with k & part == side. In a plain loop over k, the compiler would test all
            # rows for overlap at once, find some, and fall back to scalar code.
            k = side
            while k < count - distance:
                low, high = values[k], values[k + distance]
                for i in range(len(low)):
                    low[i], high[i] = min(low[i], high[i]), max(low[i], high[i])
                k += 1 if (k + 1) & part == side else 1 + part
            stride, side, distance = stride // 2, part, stride - part
        part //= 2
