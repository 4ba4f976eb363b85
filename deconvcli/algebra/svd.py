"""Expansions in the whole matrix's singular vectors, or each axis's (Hansen, §3.2 and §6.5)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from deconvcli.algebra.expansion import NEGLIGIBLE, Expansion
from deconvcli.algebra.penalties import Differences
from deconvcli.arrays import Array, dot
from deconvcli.operators import Blur
from deconvcli.operators.matrices import axis_blurs, sparse_matrix
from deconvcli.operators.threads import blas_threads
from deconvcli.operators.window import outer
from deconvcli.problem import Problem

# Beyond this size the vectors come from A A', several times as fast. That resolves σ only down to
# the share of the largest below, which is far under the noise of any measured data.
_MOST_FULL_SVD = 600
_LEAST_FROM_GRAM = 1e-7


def _threads(problem: Problem) -> int:
    """On a busy machine BLAS's threads wait for each other, which only large matrices repay."""
    return problem.threads if max(problem.data.shape) > _MOST_FULL_SVD * 2 else 1


def is_small(blur: Blur) -> bool:
    """Whether the whole matrix can be decomposed in a fraction of a second."""
    return max(math.prod(blur.data_shape), math.prod(blur.unknown_shape)) <= _MOST_FULL_SVD


@dataclass(frozen=True, eq=False)
class Factor:
    """One matrix's U and σ, and the product with its V."""

    left: Array
    values: Array
    right_times: Callable[[Array], Array]


def decompose(matrix: Any) -> Factor:
    """The SVD of a sparse matrix. A symmetric one keeps its eigenvalues' signs (Hansen, eq. 6)."""
    if matrix.shape[0] == matrix.shape[1] and _equal(matrix, matrix.T):
        values, vectors = _eigen(matrix)
        return Factor(vectors, values, partial(np.matmul, vectors))
    if min(matrix.shape) <= _MOST_FULL_SVD:
        left, values, right = np.linalg.svd(matrix.toarray(), full_matrices=False)
        return Factor(left, values, partial(np.matmul, right.T))
    gains, left = _eigen(matrix @ matrix.T)
    values = np.sqrt(np.where(gains > _LEAST_FROM_GRAM**2 * gains.max(), gains, 0))
    inverse = np.divide(1, values, out=np.zeros_like(values), where=values > 0)
    return Factor(left, values, lambda c: matrix.T @ (left @ (inverse[:, None] * c)))


def _equal(a: Any, b: Any) -> bool:
    return bool(abs(a - b).max() <= 1e-13 * abs(a).max())


def _eigen(matrix: Any) -> tuple[Array, Array]:
    """A symmetric Toeplitz matrix's vectors are even or odd (§5.1), which halves the problem."""
    size, half = matrix.shape[0], matrix.shape[0] // 2
    if size < 2 or not _equal(matrix, matrix[::-1, ::-1]):
        return np.linalg.eigh(matrix.toarray())
    values, vectors = np.empty(size), np.zeros((size, size))
    for sign, part in ((1, slice(size - half)), (-1, slice(size - half, size))):
        count = part.stop - (part.start or 0)
        # The middle sample of an odd size is its own mirror image, and would be counted twice.
        weight = np.where(np.arange(count) < half, 1, math.sqrt(0.5))
        folded = (matrix[:count, :count] + sign * matrix[:count, ::-1][:, :count]).toarray()
        values[part], halves = np.linalg.eigh(folded * weight * weight[:, None])
        halves *= weight[:, None] * math.sqrt(0.5)
        vectors[:count, part] += halves
        vectors[::-1][:count, part] += sign * halves
    return values, vectors


def _generalised(matrix: Array, penalty: Array) -> tuple[Factor, Array]:
    """Unit vectors v whose A v are orthogonal, as are their L v; and each ‖L v‖²."""
    balance = np.linalg.norm(matrix, 1)
    both, sizes, back = np.linalg.svd(np.vstack([matrix, balance * penalty]), full_matrices=False)
    rank = np.count_nonzero(sizes > NEGLIGIBLE * sizes[0])
    left, cosines, turn = np.linalg.svd(both[: len(matrix), :rank], full_matrices=False)
    right = (back[:rank].T / sizes[:rank]) @ turn.T
    lengths = np.linalg.norm(right, axis=0)
    right /= lengths
    roughness = ((penalty @ right) ** 2).sum(axis=0)
    return Factor(left, cosines / lengths, partial(np.matmul, right)), roughness


def dense_expansion(problem: Problem, order: int = 0) -> tuple[Expansion, Array]:
    """The expansion of the weighted problem, and |L|² in it for differences of `order`."""
    if order == 0 and problem.weights is None and problem.data.ndim == 1:
        return kronecker_expansion(problem)[0], np.ones(())
    blur, matrix, data = problem.blur, sparse_matrix(problem.blur), problem.net_data()
    if problem.weights is not None:
        root = np.sqrt(problem.weights)
        matrix, data = matrix.multiply(root.reshape(-1, 1)).tocsr(), data * root
    with blas_threads(_threads(problem)):
        if order == 0:
            factor, roughness = decompose(matrix), np.ones(())
        else:
            size = matrix.shape[1]
            units = np.eye(size).reshape(*blur.unknown_shape, size)
            rows = [Differences(order).along(units, a, blur.boundary) for a in range(data.ndim)]
            penalty = np.vstack([part.reshape(-1, size) for part in rows])
            factor, roughness = _generalised(matrix.toarray(), penalty)

    def stiffness() -> Array:
        images = factor.left.reshape(*data.shape, -1)
        return np.asarray(sum(_difference_norms(images, axis) for axis in range(data.ndim)))

    return _expansion(problem, data, [factor], stiffness), roughness


def kronecker_expansion(problem: Problem) -> tuple[Expansion, list[Array]]:
    """The expansion of a separable problem (eqs. 42 and 44), and each axis's own σ."""
    with blas_threads(_threads(problem)):
        factors = _axis_factors(problem.blur)

    def stiffness() -> Array:
        return reduce(np.add.outer, [_difference_norms(factor.left, 0) for factor in factors])

    expansion = _expansion(problem, problem.net_data(), factors, stiffness)
    return expansion, list(np.ix_(*[factor.values for factor in factors]))


# The spectra of a table, or the planes of a stack, share a blur and so its decomposition.
_FACTORS: WeakKeyDictionary[Blur, list[Factor]] = WeakKeyDictionary()


def _axis_factors(blur: Blur) -> list[Factor]:
    if blur not in _FACTORS:
        parts, factors = axis_blurs(blur) or [], list[Factor]()
        for axis, part in enumerate(parts):
            twins = [
                f for f, other in zip(factors, parts[:axis], strict=True) if _same(part, other)
            ]
            factors.append(twins[0] if twins else decompose(sparse_matrix(part)))
        _FACTORS[blur] = factors
    return _FACTORS[blur]


def _same(a: Blur, b: Blur) -> bool:
    alike = (a.origin, a.data_shape, a.kernel.shape) == (b.origin, b.data_shape, b.kernel.shape)
    return alike and a.is_convolution and np.allclose(a.kernel, b.kernel, rtol=1e-13, atol=0)


def _difference_norms(vectors: Array, axis: int) -> Array:
    """The squared norm of the differences along `axis`, for each index of the last axis."""
    differences = np.diff(vectors, axis=axis).reshape(-1, vectors.shape[-1])
    return np.asarray(np.einsum("ij,ij->j", differences, differences))


def _expansion(
    problem: Problem, data: Array, factors: Sequence[Factor], stiffness: Callable[[], Array]
) -> Expansion:
    def on_each_axis(maps: Sequence[Callable[[Array], Array]], values: Array) -> Array:
        with blas_threads(_threads(problem)):
            for apply in maps:  # each acts on the first axis, and leaves it last
                values = apply(values.reshape(len(values), -1)).T.reshape(*values.shape[1:], -1)
        return values

    def residual(coefficients: Array) -> Array:
        lefts = [partial(np.matmul, factor.left) for factor in factors]
        return data - on_each_axis(lefts, coefficients).reshape(data.shape)

    def unknown(coefficients: Array) -> Array:
        rights = [factor.right_times for factor in factors]
        return on_each_axis(rights, coefficients).reshape(problem.blur.unknown_shape)

    arranged = data.reshape([len(factor.left) for factor in factors])
    coefficients = on_each_axis([partial(np.matmul, f.left.T) for f in factors], arranged)
    values = outer([factor.values for factor in factors])
    count = np.ones(values.size)
    if problem.samples < count.size:  # masked rows leave components with neither signal nor noise
        count[np.argsort(-np.abs(values), axis=None)[problem.samples :]] = 0
    left_over = residual(coefficients) if coefficients.size < data.size else np.zeros(1)
    return Expansion(
        values,
        coefficients,
        unknown,
        residual,
        stiffness,
        problem.samples,
        count.reshape(values.shape),
        outside=dot(left_over, left_over),
    )
