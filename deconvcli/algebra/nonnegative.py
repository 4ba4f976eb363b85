"""A penalised least-squares fit with x ≥ 0."""

import math

import numpy as np

from deconvcli.algebra.conjugate import Map, Solved
from deconvcli.arrays import Array, dot, norm

_MOST_STEPS = 50_000
_CLOSELY_SOLVED_SIZE = 1_000


def nonnegative_minimum(product: Map, right: Array, start: Array) -> Solved:
    """Minimise x'Nx / 2 - x'right by projected gradients with momentum and restarts (FISTA)."""
    step_size = 1 / (1.1 * _largest_eigenvalue(product, start))
    tolerance = 1e-11 if start.size <= _CLOSELY_SOLVED_SIZE else 1e-7
    tolerance = max(tolerance, 10 * float(np.finfo(start.dtype).eps))
    x = np.maximum(start, 0)
    ahead, momentum = x.copy(), 1.0
    for steps in range(1, _MOST_STEPS + 1):
        following = np.maximum(ahead - step_size * (product(ahead) - right), 0)
        correction, move, x = following - ahead, following - x, following
        if norm(correction) <= tolerance * norm(x):
            return Solved(x, steps)
        previous = 1.0 if dot(correction, move) < 0 else momentum
        momentum = (1 + math.sqrt(1 + 4 * previous**2)) / 2
        ahead = x + (previous - 1) / momentum * move
    return Solved(x, _MOST_STEPS, False)


def _largest_eigenvalue(product: Map, like: Array) -> float:
    """By power iteration, which falls short by a few percent at most."""
    vector = np.random.default_rng(0).uniform(-0.5, 1, like.shape).astype(like.dtype)
    for _ in range(40):
        vector = product(vector / norm(vector))
    return norm(vector)
