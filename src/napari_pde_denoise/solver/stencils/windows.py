"""Neighbourhoods wider than one pixel, with the image mirrored at its borders."""

from ..grid import Field, Mesh
from .differences import at
from .jit import inline

Radii = tuple[int, int, int]  # along Z, Y and X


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
def gather(u: Field, mesh: Mesh, row: int, x: int, radii: Radii, values: Field) -> int:
    """Copy the window around a pixel into `values`, in raster order, and count it."""
    planes, rows, _ = mesh
    z, y, width = row // rows, row % rows, u.shape[1] - 2
    count = 0
    for dz in range(-radii[0], radii[0] + 1):
        for dy in range(-radii[1], radii[1] + 1):
            source = reflect(z + dz, planes) * rows + reflect(y + dy, rows)
            for dx in range(-radii[2], radii[2] + 1):
                values[count] = at(u, source, reflect(x - 1 + dx, width) + 1)
                count += 1
    return count


@inline
def select(values: Field, count: int, rank: int) -> float:
    """The value of that rank among the first `count`, which end up partitioned around it."""
    low, high = 0, count - 1
    while low < high:
        pivot = values[(low + high) // 2]
        # Partition without branches: on noise, every other branch would be mispredicted.
        below = low
        for i in range(low, high + 1):
            value = values[i]
            values[i] = values[below]
            values[below] = value
            below += value < pivot
        if rank < below:
            high = below - 1
            continue
        equal = below
        for i in range(below, high + 1):
            value = values[i]
            values[i] = values[equal]
            values[equal] = value
            equal += value <= pivot
        if rank < equal:
            break
        low = equal
    return values[rank]
