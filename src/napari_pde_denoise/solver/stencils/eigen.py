"""Eigenvalues and eigenvectors of a field of symmetric 2x2 or 3x3 matrices.

Jacobi rotations have no branches, so they vectorise across pixels. They work on a short run of
pixels in one work array, in which the entries lie a constant distance apart.
"""

import numpy as np

from ..grid import Array, Field
from .differences import ONE, TINY, TWO, ZERO
from .jit import inline

RUN = 128
WORK_SHAPE = (18 * RUN,)  # the matrix, then the eigenvectors as columns; each 3 x 3, by rows
SWEEPS = 4  # enough for float32's precision

Tensor = tuple[Field, ...]  # the entries (m, n) with n <= m, in the order of `entry`


@inline
def entry(m: int, n: int) -> int:
    """Where a `Tensor` keeps entry (m, n)."""
    return max(m, n) * (max(m, n) + 1) // 2 + min(m, n)


@inline
def dimensions(tensor: Tensor) -> int:
    return 3 if len(tensor) == 6 else 2


@inline
def _matrix(m: int, n: int, i: int) -> int:
    return np.uintp((3 * max(m, n) + min(m, n)) * RUN + i)  # type: ignore[return-value]


@inline
def _vector(component: int, n: int, i: int) -> int:
    return np.uintp((9 + 3 * component + n) * RUN + i)  # type: ignore[return-value]


@inline
def value(n: int, i: int) -> int:
    """Where the work array has eigenvalue n of the run's pixel i. They are in no order."""
    return _matrix(n, n, i)


@inline
def _turn(work: Array, a: int, b: int, cos: float, sin: float) -> None:
    work[a], work[b] = cos * work[a] - sin * work[b], sin * work[a] + cos * work[b]


@inline
def _rotate(work: Array, count: int, p: int, q: int, is_3d: bool) -> None:
    """Make entry (p, q) zero."""
    for i in range(count):
        off, gap = work[_matrix(p, q, i)], work[value(q, i)] - work[value(p, i)]
        tan = TWO * off / (abs(gap) + np.sqrt(gap * gap + TWO * TWO * off * off) + TINY)
        tan = min(max(tan if gap >= ZERO else -tan, -ONE), ONE)  # the squares may have underflowed
        cos = ONE / np.sqrt(ONE + tan * tan)
        work[value(p, i)] -= tan * off
        work[value(q, i)] += tan * off
        work[_matrix(p, q, i)] = ZERO
        _turn(work, _vector(0, p, i), _vector(0, q, i), cos, tan * cos)
        _turn(work, _vector(1, p, i), _vector(1, q, i), cos, tan * cos)
        if is_3d:
            _turn(work, _vector(2, p, i), _vector(2, q, i), cos, tan * cos)
            _turn(work, _matrix(3 - p - q, p, i), _matrix(3 - p - q, q, i), cos, tan * cos)


@inline
def decompose(tensor: Tensor, row: int, start: int, work: Array) -> int:
    """Diagonalise the run of a row that begins at column `start`, and give its length."""
    size, count = dimensions(tensor), min(RUN, tensor[0].shape[1] - start)
    for m in range(size):
        for n in range(size):
            vector = work[_vector(m, n, 0) :]
            for i in range(count):
                vector[i] = ONE if m == n else ZERO
        for n in range(m + 1):
            source, target = tensor[entry(m, n)][row, start:], work[_matrix(m, n, 0) :]
            for i in range(count):
                target[i] = source[i]
    if size == 2:
        _rotate(work, count, 0, 1, False)
        return count
    for _ in range(SWEEPS):
        _rotate(work, count, 0, 1, True)
        _rotate(work, count, 0, 2, True)
        _rotate(work, count, 1, 2, True)
    return count


@inline
def recompose(tensor: Tensor, row: int, start: int, work: Array) -> None:
    """Write the run back, with the eigenvalues that the work array has now."""
    size = dimensions(tensor)
    for m in range(size):
        for n in range(m + 1):
            target = tensor[entry(m, n)][row, start:]
            for i in range(min(RUN, len(target))):
                total = ZERO
                for k in range(size):
                    total += work[value(k, i)] * work[_vector(m, k, i)] * work[_vector(n, k, i)]
                target[i] = total
