"""Preconditioned conjugate gradients for a symmetric positive definite system."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, dot, norm
from deconvcli.operators.stages import combine

Map = Callable[[Array], Array]

_MOST_STEPS = 5000
_CLOSELY_SOLVED_SIZE = 30_000


class Solved(NamedTuple):
    x: Array
    steps: int = 0
    converged: bool = True
    residual: Array | None = None
    """Of the data, where it came with the solution at little cost."""


def tolerance_for(x: Array) -> float:
    """Small systems are solved to round-off, and large ones to far below any noise."""
    tolerance = 1e-11 if x.size <= _CLOSELY_SOLVED_SIZE else 1e-6
    return max(tolerance, 100 * float(np.finfo(x.dtype).eps))


def tolerance_when_chosen(samples: int) -> float | None:
    """An automatic run on a large problem can stop sooner, still well below the noise."""
    return 2e-5 if samples > _CLOSELY_SOLVED_SIZE else None


def conjugate_gradients(
    apply: Map,
    right: Array,
    precondition: Map,
    start: Array,
    tolerance: float,
    most_steps: int = _MOST_STEPS,
) -> Solved:
    """Solve apply(x) = right, until the preconditioned residual, near the error, is small to x."""
    x = start.copy()
    residual = right - apply(x) if x.any() else right.copy()
    direction, previous = np.zeros_like(x), np.inf
    for steps in range(most_steps):
        correction = precondition(residual)
        energy = dot(residual, correction)
        if energy <= 0 or norm(correction) <= tolerance * norm(x):
            return Solved(x, steps)
        combine(direction, energy / previous, 1, correction)
        product, previous = apply(direction), energy
        curvature = dot(direction, product)
        if curvature <= 0:  # round-off has the last word in a singular system
            return Solved(x, steps)
        combine(x, 1, energy / curvature, direction)
        combine(residual, 1, -energy / curvature, product)
    return Solved(x, most_steps, False)
