"""The data in a basis that diagonalises the blur, where every filter is a product."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deconvcli.algebra.conjugate import Solved
from deconvcli.algebra.penalties import Grid, stiffness
from deconvcli.arrays import Array
from deconvcli.operators.mirror import Mirror
from deconvcli.operators.slabs import slabwise
from deconvcli.operators.torus import Torus, squared
from deconvcli.problem import Problem

# Singular values below this share of the largest are round-off, and are never divided by.
NEGLIGIBLE = 1e-14


@dataclass(frozen=True, eq=False)
class Expansion:
    """A v = σ u for each component, and the data are Σ β u (Hansen, §3.2)."""

    values: Array
    """σ. Where they are eigenvalues, they keep their sign or phase."""
    coefficients: Array
    """β = u'b, times `spread` ** 0.5."""
    to_unknown: Callable[[Array], Array]
    """Σ c v, for coefficients on the scale of `coefficients`."""
    to_residual: Callable[[Array], Array]
    """The data less Σ c u."""
    stiffness: Callable[[], Array]
    """How wavy each component is: the squared norm of its first differences."""
    samples: float
    count: Array | float = 1.0
    """How many of the data's degrees of freedom each component stands for."""
    spread: float = 1.0
    """The variance that noise of unit variance gives a coefficient."""
    outside: float = 0.0
    """The squared norm of the data that no component holds."""
    grid: Grid | None = None
    """Where the components are waves, their grid."""

    @cached_property
    def gain(self) -> Array:
        return squared(self.values)

    @cached_property
    def power(self) -> Array:
        return squared(self.coefficients) / self.spread

    @cached_property
    def least_gain(self) -> float:
        return NEGLIGIBLE**2 * float(self.gain.max())

    def without(self, ignored: Array | None) -> "Expansion":
        """The same, with some components left out of every sum."""
        if ignored is None:
            return self
        count = np.where(ignored, 0, self.count)
        return replace(self, count=count, samples=self.samples - float((self.count - count).sum()))

    def filtered(self, factors: Array) -> Array:
        """Σ f β / σ · v, for filter factors f."""
        return self._divided(factors, self.gain)

    def damped(self, damping: Array | float) -> Array:
        """Σ σ̄ β / (|σ|² + damping) · v."""
        return self._divided(1.0, self.gain + damping)

    def _divided(self, numerator: Array | float, denominator: Array) -> Array:
        ratio = np.zeros(self.gain.shape)
        np.divide(numerator, denominator, out=ratio, where=denominator > self.least_gain)
        scaled = self.coefficients * ratio
        scaled *= self.values.conj()
        return self.to_unknown(scaled)


def fourier_expansion(torus: Torus, complete: Array, samples: int) -> Expansion:
    """Of data that cover the torus, though only `samples` of them were measured."""
    return Expansion(
        torus.transfer,
        torus.forward(complete),
        lambda coefficients: torus.inverse(coefficients)[torus.unknown_region],
        lambda coefficients: (complete - torus.inverse(coefficients))[torus.data_region],
        lambda: stiffness(torus),
        samples,
        np.broadcast_to(torus.multiplicity * (samples / torus.size), torus.transfer.shape),
        spread=samples,
        grid=torus,
    )


def solve_periodic(torus: Torus, data: Array, weight: float, roughness: Array) -> Solved:
    """`Expansion.damped` for periodic data, with its residual, in one pass over the spectrum."""
    least_gain = (NEGLIGIBLE * np.abs(torus.blur.kernel).sum()) ** 2

    def divide(spectrum: Array, left: Array, transfer: Array, roughness: Array) -> None:
        gain = squared(transfer)
        total = gain + weight * roughness
        if total.min() <= least_gain:
            total[total <= least_gain] = np.inf
        inverse = np.divide(1, total, out=total)
        gain *= inverse
        np.multiply(spectrum, np.subtract(1, gain, out=gain), out=left)
        spectrum *= transfer.conj()
        spectrum *= inverse

    spectrum = torus.forward(data)
    left = np.empty_like(spectrum)
    slabwise(divide, spectrum, left, torus.transfer, roughness)
    return Solved(
        torus.inverse(spectrum, overwrite=True), residual=torus.inverse(left, overwrite=True)
    )


def has_cosine_expansion(problem: Problem) -> bool:
    blur = problem.blur
    return blur.boundary == "reflect" and problem.weights is None and blur.is_symmetric


def cosine_expansion(problem: Problem) -> Expansion:
    data, mirror = problem.net_data(), Mirror(problem.data.shape, problem.threads)
    return Expansion(
        mirror.eigenvalues(problem.blur.kernel, problem.blur.origin),
        mirror.forward(data),
        mirror.inverse,
        lambda coefficients: data - mirror.inverse(coefficients),
        lambda: stiffness(mirror),
        data.size,
        grid=mirror,
    )
