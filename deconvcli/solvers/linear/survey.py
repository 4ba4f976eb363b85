"""A look at any problem through the Fourier transform, with its unmeasured samples estimated."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deconvcli.arrays import Array, norm
from deconvcli.operators.torus import Torus
from deconvcli.solvers.linear.expansion import (
    Expansion,
    cosine_expansion,
    fourier_expansion,
    has_cosine_expansion,
)
from deconvcli.solvers.linear.margins import Margins
from deconvcli.solvers.linear.penalties import stiffness
from deconvcli.solvers.linear.spectrum import Spectrum, fit_spectrum
from deconvcli.solvers.linear.svd import dense_expansion, is_small
from deconvcli.solvers.problem import Problem

_MOST_ROUNDS = 8
# The rounds end once Wiener's filter passes this nearly the same number of components.
_SETTLED = 0.03


@dataclass(frozen=True, eq=False)
class Survey:
    """An expansion of the data, and how its power divides into signal and noise."""

    expansion: Expansion
    spectrum: Spectrum
    complete: Array | None = None
    """If the expansion is on a torus, the data over all of it."""

    def is_rough_for(self, problem: Problem) -> bool:
        """Whether it rests on a convolution with white noise that the problem is not."""
        return problem.is_weighted or (
            self.complete is not None and not problem.blur.is_convolution
        )

    @cached_property
    def pilot(self) -> Array:
        """Wiener's estimate of x."""
        return self.expansion.filtered(self.spectrum.wiener)


def survey_of(expansion: Expansion, problem: Problem) -> Survey:
    return Survey(expansion, fit_spectrum(expansion, problem))


def survey(problem: Problem, torus: Torus) -> Survey:
    """The most exact survey that is quick."""
    blur = problem.blur
    if has_cosine_expansion(problem):
        return survey_of(cosine_expansion(problem), problem)
    # On a torus the boundary counts for nothing, which is a loss when the response is long.
    suits_torus = blur.is_convolution and blur.boundary in ("open", "periodic")
    if not suits_torus and is_small(blur) and not problem.is_weighted:
        return survey_of(dense_expansion(problem)[0], problem)
    return survey_on_torus(problem, torus)


def survey_on_torus(problem: Problem, torus: Torus, ignored: Array | None = None) -> Survey:
    """Alternately estimate the missing samples under a spectrum, and the spectrum from them all.

    Left as a jump, the window's edges would pass for fine detail at every frequency. Weights are
    taken as a mask. `ignored` marks frequencies that are known to hold interference.
    """
    if problem.is_weighted:
        assert problem.used is not None
        problem = replace(problem, weights=problem.used.astype(problem.dtype), noise="auto")
    complete = torus.holding_data(problem.net_data().astype(np.float64, copy=False))
    roughness = 0.01 * float(torus.gain.max()) * stiffness(torus)
    residual_filter, tolerance = roughness / (torus.gain + roughness), 1e-3
    size, passed = norm(complete) / math.sqrt(problem.samples), 0.0
    is_whole = torus.is_exact and problem.weights is None
    for _ in range(_MOST_ROUNDS):
        if not is_whole:
            complete = Margins(torus, residual_filter, problem.used).completed(complete, tolerance)
        expansion = fourier_expansion(torus, complete, problem.samples).without(ignored)
        spectrum = fit_spectrum(expansion, problem)
        previous, passed = passed, float((spectrum.wiener * expansion.count).sum())
        if is_whole or abs(passed - previous) <= _SETTLED * passed:
            break
        residual_filter = spectrum.noise / (spectrum.signal + spectrum.noise)
        tolerance = min(0.3 * math.sqrt(spectrum.noise) / size, 1e-2)
    return Survey(expansion, spectrum, complete)
