"""Solves `m v - div(w grad v) = f` by V-cycles, on a hierarchy of ever coarser grids.

A coarse cell joins two fine ones along each halved axis. Its mass m and its right side f are the
sums of theirs, and its correction is added to them all. w lives on the face after each cell.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...solver.grid import Field, Grid, Mesh
from ...solver.passes import Pass, run_passes
from ...solver.stencils.differences import (
    HALF,
    ONE,
    TINY,
    ZERO,
    Axes,
    after,
    at,
    axes_at,
    before,
    columns,
    mirror_ends,
)
from ...solver.stencils.jit import inline, kernel

Triple = tuple[int, ...]  # for planes, rows and columns

# The weights of two Jacobi sweeps. As the roots of a Chebyshev polynomial, they damp the errors
# that are too fine for the next grid by a factor of at least three.
SWEEP_WEIGHTS = (0.566, 1.577)


@dataclass(frozen=True)
class Level:
    """The equation on one grid, and the coarser levels below it."""

    grid: Grid
    v: Field
    f: Field
    mass: Field
    faces: tuple[Field, ...]  # w for each axis, with the time step and the spacing in it
    spare: Field
    halved: Triple = (0, 0, 0)  # 1 for each axis that the next level halves
    coarser: "Level | None" = None

    @classmethod
    def of(cls, v: Field, mass: Field, grid: Grid, halvings: list[tuple[int, ...]]) -> "Level":
        """The hierarchy for the unknown `v`. Each of the `halvings` names the axes of a level."""
        level = cls(grid, v, grid.field(), mass, grid.fields(grid.ndim), grid.field())
        if not halvings:
            return level
        halved = tuple(int(axis in halvings[0]) for axis in range(3))
        shape = tuple((n + half) >> half for n, half in zip(grid.shape, halved, strict=True))
        coarse = Grid(shape, grid.spacing, grid.dtype)
        coarser = cls.of(coarse.field(), coarse.field(), coarse, halvings[1:])
        level = replace(level, halved=halved, coarser=coarser)
        level._coarsen_masses()
        return level

    def _coarsen_masses(self) -> None:
        if self.coarser:
            self._restrict(self.mass, self.coarser.mass)
            self.coarser._coarsen_masses()

    def coarsen_faces(self) -> None:
        """Derive the faces of all coarser levels, after this level's have changed."""
        if not self.coarser:
            return
        for n, (fine, coarse) in enumerate(zip(self.faces, self.coarser.faces, strict=True)):
            axis = n + 3 - self.grid.ndim
            if self.halved[axis]:
                run_passes([Pass(_across_two_cells, (fine, self.spare, n))], self.grid)
                self._restrict(self.spare, coarse, last_along=axis)
            else:
                self._restrict(fine, coarse)
        self.coarser.coarsen_faces()

    def cycle(self) -> None:
        """Improve `v`: smooth its error, remove the coarse part of that, and smooth again."""
        equation = (self.f, self.mass, self.faces)
        sweeps = [
            Pass(_relax, (self.v, self.spare, *equation, SWEEP_WEIGHTS[0])),
            Pass(_relax, (self.spare, self.v, *equation, SWEEP_WEIGHTS[1])),
        ]
        if not (coarser := self.coarser):
            run_passes(2 * sweeps, self.grid)
            return
        run_passes([*sweeps, Pass(_residual, (self.v, self.spare, *equation))], self.grid)
        self._restrict(self.spare, coarser.f)
        coarser.v.fill(0)
        coarser.cycle()
        correction = Pass(_correct, (self.v, coarser.v, coarser.grid.shape, self.halved))
        run_passes([correction, *sweeps], self.grid)

    def _restrict(self, fine: Field, coarse: Field, last_along: int | None = None) -> None:
        """Sum over each coarse cell. Along one axis, only the last fine cell may be wanted."""
        assert self.coarser
        skipped = tuple(int(axis == last_along) for axis in range(3))
        arguments = (fine, coarse, self.grid.shape, self.halved, skipped)
        run_passes([Pass(_sum_cells, arguments, 0, cost=4)], self.coarser.grid)


@inline
def _imbalance(
    v: Field, f: Field, mass: Field, faces: tuple[Field, ...], row: int, x: int, axes: Axes
) -> tuple[float, float]:
    """A cell's residual, and the diagonal of its equation."""
    here, diagonal = at(v, row, x), at(mass, row, x)
    residual = at(f, row, x) - diagonal * here
    for n, axis in enumerate(axes):
        ahead, behind = at(faces[n], row, x), before(faces[n], row, x, axis)
        residual += ahead * (after(v, row, x, axis) - here)
        residual += behind * (before(v, row, x, axis) - here)
        diagonal += ahead + behind
    return residual, diagonal


@kernel
def _relax(
    first: int,
    end: int,
    mesh: Mesh,
    v: Field,
    out: Field,
    f: Field,
    mass: Field,
    faces: tuple[Field, ...],
    weight: float,
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(v):
            residual, diagonal = _imbalance(v, f, mass, faces, row, x, axes)
            out[row, x] = at(v, row, x) + weight * residual / diagonal
        mirror_ends(out, row)


@kernel
def _residual(
    first: int,
    end: int,
    mesh: Mesh,
    v: Field,
    out: Field,
    f: Field,
    mass: Field,
    faces: tuple[Field, ...],
) -> None:
    for row in range(first, end):
        axes = axes_at(mesh, row)
        for x in columns(v):
            out[row, x] = _imbalance(v, f, mass, faces, row, x, axes)[0]


@kernel
def _across_two_cells(first: int, end: int, mesh: Mesh, w: Field, out: Field, n: int) -> None:
    """What each face along axis n would conduct between cells of twice the length.

    It is in series with half of the face before it and half of the one after it. The result is
    never less than half of its own w: with less, cycles diverge beside sharp edges.
    """
    for row in range(first, end):
        axis = axes_at(mesh, row)[n]
        for x in columns(w):
            own = at(w, row, x)
            beside = own / (before(w, row, x, axis) + TINY) + own / (after(w, row, x, axis) + TINY)
            out[row, x] = own * max(ONE / (ONE + HALF * beside), HALF)


@kernel
def _sum_cells(
    first: int,
    end: int,
    mesh: Mesh,
    fine: Field,
    coarse: Field,
    shape: Triple,
    halved: Triple,
    skipped: Triple,
) -> None:
    for row in range(first, end):
        z, y, total = row // mesh[1] << halved[0], row % mesh[1] << halved[1], coarse[row, 1:]
        for x in range(len(total)):
            total[x] = ZERO
        for plane in range(z + skipped[0], min(z + 1 + halved[0], shape[0])):
            for line in range(y + skipped[1], min(y + 1 + halved[1], shape[1])):
                for start in range(skipped[2], 1 + halved[2]):
                    source = fine[plane * shape[1] + line, 1 + start :]
                    for x in range((shape[2] - start + halved[2]) >> halved[2]):
                        total[x] += source[np.uintp(x << halved[2])]
        mirror_ends(coarse, row)


@kernel
def _correct(
    first: int, end: int, mesh: Mesh, v: Field, coarse: Field, shape: Triple, halved: Triple
) -> None:
    for row in range(first, end):
        z, y = row // mesh[1] >> halved[0], row % mesh[1] >> halved[1]
        target, source = v[row, 1:], coarse[z * shape[1] + y, 1:]
        for x in range(v.shape[1] - 2):
            target[x] += source[np.uintp(x >> halved[2])]
        mirror_ends(v, row)
