"""A convolution layer on (rows, columns, channels) arrays of float32.

It keeps six pixels of sixteen output channels in vector registers, as a BLAS micro-kernel does.
Unlike BLAS it needs no copy of the windows, and gives the same bits on any number of threads.

A 3 x 3 layer can make two rows of output from four products of a row with weights, in place of six.
That is F(2, 3) of Lavin and Gray, "Fast algorithms for convolutional neural networks", applied
along Y alone. Each output still depends only on its own window, even in its rounding.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from ....solver.grid import Array, Grid, Mesh
from ....solver.passes import Pass, run_passes
from ....solver.stencils.jit import kernel

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_NO_FLOOR = np.float32(-np.inf)

# How F(2, 3) combines the rows of a window's weights, and the products for each row of output.
# `_convolve` has the matching combinations of the rows of input.
_PAIRED_WEIGHTS = np.array([[1, 0, 0], [0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0, 0, -1]])
_PAIRED_OUTPUTS = np.array([[1, 1, 1, 0], [0, 1, -1, 1]], np.float32)
_PLAIN_OUTPUTS = np.ones((1, 1), np.float32)


@dataclass(frozen=True)
class Convolution:
    weights: Array  # (outputs / LANES, window rows, window columns * inputs, LANES)
    bias: Array
    in_pairs: bool  # whether it makes two rows at a time, of which it then needs an even number

    @classmethod
    def of(cls, weights: Array, bias: Array, in_pairs: bool = False) -> "Convolution":
        """From weights of (outputs, inputs, rows, columns). Outputs are padded with zeros."""
        if in_pairs:
            weights = _PAIRED_WEIGHTS @ weights
        spare = (0, -len(bias) % LANES)
        grouped = np.pad(weights, (spare, *[(0, 0)] * 3)).reshape(-1, LANES, *weights.shape[1:])
        packed = grouped.transpose(0, 3, 4, 2, 1).reshape(len(grouped), weights.shape[2], -1, LANES)
        bias = np.pad(bias, spare).astype(np.float32)
        return cls(np.ascontiguousarray(packed, np.float32), bias, in_pairs)

    def __call__(
        self, source: Array, into: Array | None = None, *, relu: bool = False, stride: int = 1
    ) -> Array:
        """Add the layer's output to `into`, or to zeros. Both arrays have a border of zeros."""
        if into is None:
            rows, columns = ((n - 2) // stride for n in source.shape[:2])
            into = activations(rows, columns, len(self.bias))
        self.add_to(source, into[1:-1, 1:-1], relu, stride)
        return into

    def add_to(self, source: Array, target: Array, relu: bool = False, stride: int = 1) -> None:
        """The same for a view with no border."""
        corner = int(self.weights.shape[1] < 3)  # only a 3 x 3 window reads the border
        least = np.float32(0) if relu else _NO_FLOOR
        lines, channels = source.reshape(len(source), -1), source.shape[2]
        outputs = _PAIRED_OUTPUTS if self.in_pairs else _PLAIN_OUTPUTS
        biases = np.zeros((outputs.shape[1], len(self.bias)), np.float32)
        biases[int(self.in_pairs)] = self.bias  # with the product that every row of output takes
        arguments = (lines, channels, corner, stride, self.weights, biases, outputs, least, target)
        grid = Grid((1, len(target) // len(outputs), target.shape[1]), (1.0, 1.0), target.dtype)
        scratch = (4, lines.shape[1] if self.in_pairs else 1)
        run_passes([Pass(_convolve, arguments, 0, scratch, self.weights.size // 256)], grid)


def activations(rows: int, columns: int, channels: int) -> Array:
    """Zeros, with room for a border."""
    return np.zeros((rows + 2, columns + 2, channels), np.float32)


class _Lanes(types.Type):
    """Sixteen floats, which LLVM spreads over whatever vector registers the processor has."""


_lanes = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _lanes_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature.args[0], *arguments[:2])
    return builder.bitcast(address, _VECTOR.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _load(_context: Any, array: Any, _index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_lanes_at(context, builder, signature, arguments), align=4)

    return _lanes(array, types.intp), generate


def _add_at_least(
    _context: Any, array: Any, _index: Any, _values: Any, _least: Any, _sign: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, least = (
            _lanes_at(context, builder, signature, arguments),
            _spread(builder, arguments[3]),
        )
        signed = builder.fmul(arguments[2], _spread(builder, arguments[4]))
        values = builder.fadd(signed, builder.load(address, align=4))
        kept = builder.select(builder.fcmp_ordered(">", values, least), values, least)
        builder.store(kept, address, align=4)

    return types.void(array, types.intp, _lanes, types.float32, types.float32), generate


def _add_product(
    _context: Any, _total: Any, _values: Any, array: Any, _start: Any, _index: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        line = _address(context, builder, array, *arguments[2:4])
        factor = builder.load(builder.gep(line, [arguments[4]]))
        product = builder.fmul(arguments[1], _spread(builder, factor), flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return _lanes(_lanes, _lanes, array, types.intp, types.uintp), generate


load: Any = intrinsic(_load)
add_at_least: Any = intrinsic(_add_at_least)
add_product: Any = intrinsic(_add_product)


@kernel
def _convolve(
    first: int,
    end: int,
    mesh: Mesh,
    source: Array,
    channels: int,
    corner: int,
    stride: int,
    weights: Array,
    biases: Array,
    outputs: Array,
    least: float,
    target: Array,
    combined: Array,
) -> None:
    """Arrays are addressed by their strides, as slices are slow to compile."""
    last, step = target.shape[1] - 1, stride * channels
    rows, taps, products = weights.shape[1], weights.shape[2], outputs.shape[1]
    in_pairs = products > 1
    lines, width = combined if in_pairs else source, source.shape[1]
    for row in range(first, end):
        for i in range(np.uintp(width * in_pairs)):
            second, third = source[2 * row + 1, i], source[2 * row + 2, i]
            combined[0, i], combined[1, i] = source[2 * row, i] - third, second + third
            combined[2, i], combined[3, i] = third - second, second - source[2 * row + 3, i]
        top = 0 if in_pairs else stride * row + corner
        for x in range(0, last + 1, 6):
            # Beyond the last pixel, the first repeats.
            left = last - x
            x1, x2, x3 = step * (left > 0), 2 * step * (left > 1), 3 * step * (left > 2)
            x4, x5 = 4 * step * (left > 3), 5 * step * (left > 4)
            for part in range(len(weights) * products):
                group, product = (part >> 2, part & 3) if in_pairs else (part, 0)
                a = b = c = d = e = f = load(biases, product * biases.shape[1] + LANES * group)
                for dy in range(product, product + 1 if in_pairs else rows):
                    at = (top + dy) * width + corner * channels + step * x
                    tap = (group * rows + dy) * taps
                    u1, u2, u3, u4, u5 = at + x1, at + x2, at + x3, at + x4, at + x5
                    for k in range(np.uintp(taps)):  # a window's row is one run in memory
                        w = load(weights, LANES * (tap + np.intp(k)))
                        a, b = add_product(a, w, lines, at, k), add_product(b, w, lines, u1, k)
                        c, d = add_product(c, w, lines, u2, k), add_product(d, w, lines, u3, k)
                        e, f = add_product(e, w, lines, u4, k), add_product(f, w, lines, u5, k)
                totals = (a, b, c, d, e, f)
                for y in range(len(outputs)):
                    sign, is_last = outputs[y, product], product - y == products - len(outputs)
                    floor = least if is_last else _NO_FLOOR
                    start = (row * len(outputs) + y) * target.strides[0] + x * target.strides[1]
                    for n in range((6 if left > 5 else left + 1) * (sign != 0)):
                        pixel = (start + n * target.strides[1]) >> 2
                        add_at_least(target, pixel + LANES * group, totals[n], floor, sign)
