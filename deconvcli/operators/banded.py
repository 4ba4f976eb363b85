"""The banded Toeplitz form on BLAS, and its Kronecker product for separable responses.

Along an axis, every block of outputs is the same small Toeplitz matrix times a span of inputs,
so one batched matrix product does them all. A separable response is one such pass an axis
(Hansen, eq. 33). Each output is accurate relative to itself, not merely to the largest one.
"""

import math
from typing import Any

import numpy as np

from deconvcli.arrays import Array, along, region
from deconvcli.operators.blocks import Blocking
from deconvcli.operators.slabs import copy_into, in_parallel, slabs_of
from deconvcli.operators.window import Window, separate

# A block fills one vector register: longer ones multiply more zeros, and shorter ones idle lanes.
_BLOCK_BYTES = 64


def factors_of(window: Window, dtype: np.dtype[Any]) -> list[Array]:
    factors = separate(window.kernel, dtype)
    if factors is None:
        raise ValueError("the banded form needs a separable response")
    return factors


def blockings(window: Window, dtype: np.dtype[Any]) -> list[Blocking]:
    each = []
    for taps, offset, inputs, outputs in zip(
        window.kernel.shape, window.offset, window.input_shape, window.output_shape, strict=True
    ):
        block = min(_BLOCK_BYTES // dtype.itemsize, outputs)
        turns = _turns(block + taps - 1, block) if window.kernel.ndim == 1 else 1
        count = turns * math.ceil(outputs / (block * turns))
        each.append(Blocking(taps, offset, inputs, block, count))
    return each


def _turns(span: int, block: int) -> int:
    """Every so-manieth span of a line is clear of the last, as the rows given to BLAS must be."""
    return math.ceil(span / block)


def cost(window: Window, dtype: np.dtype[Any]) -> float:
    """About how many nanoseconds a product takes."""
    shape, total = list(window.input_shape), 0.0
    for axis, blocking in enumerate(blockings(window, dtype)):
        shape[axis] = blocking.block * blocking.count
        total += 2_000 + math.prod(shape) * dtype.itemsize * (0.05 + 0.0045 * blocking.span)
        shape[axis] = window.output_shape[axis]
    return total


class BandedProduct:
    """The product with a separable window. Each pass writes into the next one's padded input."""

    def __init__(self, window: Window, dtype: np.dtype[Any]) -> None:
        factors, axes = factors_of(window, dtype), blockings(window, dtype)

        def buffer(axis: int) -> tuple[Array, Array]:
            """The input of the pass along `axis`, and the part that the pass before it fills."""
            shape = [*window.output_shape[:axis], *window.input_shape[axis:]]
            if axis > 0:
                shape[axis - 1] = axes[axis - 1].block * axes[axis - 1].count
            if axis == len(shape):
                result = np.zeros(shape, dtype)
                return result[region(window.output_shape)], result
            shape[axis] = axes[axis].padded
            padded = np.zeros(shape, dtype)
            filled = padded[along(axis, axes[axis].interior)]
            return padded[region(window.output_shape[:axis])], filled

        source, self._input = buffer(0)
        self._passes = []
        for axis, (factor, blocking) in enumerate(zip(factors, axes, strict=True)):
            following, target = buffer(axis + 1)
            matrix = toeplitz_block(factor, blocking.block).astype(dtype)
            left, right, out = _operands(matrix, blocking, source, target, axis)
            cuts = slabs_of(out) if out.ndim > 2 and len(axes) > 1 else [slice(None)]
            self._passes.append(
                [(_cut(left, cut, out), _cut(right, cut, out), out[cut]) for cut in cuts]
            )
            source = following
        self._output = source

    def __call__(self, x: Array) -> Array:
        if x.ndim == 1:  # one short product, beside which sharing out work would take long
            self._input[...] = x
            np.matmul(*self._passes[0][0])
            return self._output
        copy_into(self._input, x)
        for products in self._passes:
            in_parallel(_multiply, products)
        return self._output


def _cut(operand: Array, cut: slice, out: Array) -> Array:
    """The Toeplitz block serves every slab."""
    return operand[cut] if operand.ndim == out.ndim else operand


def _multiply(operands: tuple[Array, Array, Array]) -> None:
    np.matmul(*operands)


def toeplitz_block(taps: Array, block: int) -> Array:
    """The matrix that takes a span of inputs to a block of outputs."""
    matrix = np.zeros((block, block + len(taps) - 1))
    for row in range(block):
        matrix[row, row : row + len(taps)] = taps[::-1]
    return matrix


def _operands(
    matrix: Array, blocking: Blocking, source: Array, target: Array, axis: int
) -> tuple[Array, Array, Array]:
    """The arguments of one pass's `matmul`, as views laid out so that BLAS takes them uncopied."""
    spans = blocking.spans(source, axis)
    blocks = target.reshape(*target.shape[:axis], -1, blocking.block, *target.shape[axis + 1 :])
    if axis < source.ndim - 1:
        return matrix, spans.swapaxes(-1, -2), np.moveaxis(blocks, axis + 1, -2)
    if source.ndim == 1:
        turns = _turns(blocking.span, blocking.block)
        spans = spans.reshape(-1, turns, blocking.span)
        blocks = blocks.reshape(-1, turns, blocking.block)
    return spans.swapaxes(-2, -3), np.ascontiguousarray(matrix.T), blocks.swapaxes(-2, -3)
