"""Edge-enhancing diffusion."""

from typing import ClassVar

import numpy as np

from ..solver.grid import Array, Mesh
from ..solver.passes import Pass
from ..solver.stencils.differences import ONE, ZERO
from ..solver.stencils.eigen import RUN, WORK_SHAPE, Tensor, decompose, dimensions, recompose, value
from ..solver.stencils.jit import kernel
from .common.tensor import TensorFlow


class EdgeEnhancing(TensorFlow):
    """`u_t = div(D grad u)`: smooths along edges and fibres, and hardly across them.

    The diffusion tensor D has the eigenvectors of the structure tensor. An eigenvalue m of the
    structure tensor gives D the eigenvalue `(1 + m / contrast²)^-0.75`.

    Unlike Perona-Malik, this method also removes the noise on the edges themselves. It
    conserves the mean. A long run draws faint strokes out of noise, and edges may overshoot a
    little. The diffusivity map is the mean of D's eigenvalues.

    The discretisation is Weickert's standard one. Each step is a `cycle` of n Euler steps that
    share one D, and may be (n² + n) / 3 times as long as a step of the heat equation.
    """

    name: ClassVar[str] = "edge-enhancing"
    title: ClassVar[str] = "Edge-enhancing"
    references: ClassVar[tuple[str, ...]] = (
        "Weickert (1998). Anisotropic diffusion in image processing. Teubner, Stuttgart.",
    )
    contrast_in_deviations: ClassVar[float] = 0.1

    def steering(self, tensor: Tensor) -> Pass:
        return Pass(_steer, (tensor,), reach=0, scratch=WORK_SHAPE, cost=2)


@kernel
def _steer(first: int, end: int, mesh: Mesh, tensor: Tensor, work: Array) -> None:
    for row in range(first, end):
        for start in range(0, tensor[0].shape[1], RUN):
            count = decompose(tensor, row, start, work)
            for n in range(dimensions(tensor)):
                for i in range(count):
                    root = ONE / np.sqrt(ONE + max(work[value(n, i)], ZERO))
                    work[value(n, i)] = root * np.sqrt(root)
            recompose(tensor, row, start, work)
