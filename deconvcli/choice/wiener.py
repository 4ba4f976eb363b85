"""Wiener's estimate for any problem, with its unmeasured samples estimated."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deconvcli.algebra.expansion import (
    Expansion,
    cosine_expansion,
    fourier_expansion,
    has_cosine_expansion,
)
from deconvcli.algebra.margins import Margins
from deconvcli.algebra.penalties import Grid, stiffness
from deconvcli.algebra.svd import dense_expansion, is_small
from deconvcli.arrays import Array, norm
from deconvcli.choice.power import PowerSplit, Spectra, split_power
from deconvcli.filling import bridged_over
from deconvcli.operators import Blur
from deconvcli.operators.torus import Torus
from deconvcli.operators.window import outer
from deconvcli.problem import Problem

_MOST_ROUNDS = 8
# The rounds end once Wiener's filter passes this nearly the same number of components.
_SETTLED = 0.03
# A taper takes this share of each axis at each end.
_TAPERED = 0.2


@dataclass(frozen=True, eq=False)
class WienerFit:
    """An expansion of the data, and how its power divides into signal and noise."""

    expansion: Expansion
    power: PowerSplit
    complete: Array | None = None
    """If the expansion is on a torus, the data over all of it."""

    def is_rough_for(self, problem: Problem) -> bool:
        """Whether it rests on a convolution with white noise that the problem is not."""
        if self.complete is None and may_absorb_known_noise(problem):
            return False
        return problem.is_weighted or (
            self.complete is not None and not problem.blur.is_convolution
        )

    def signal_threshold(self) -> float:
        """The least singular value, over the largest, down to which the data are 99% signal."""
        gain = self.expansion.gain
        least = gain.max(where=self.power.signal < 99 * self.power.noise, initial=gain.min())
        return math.sqrt(least / gain.max()) or 1.0

    @cached_property
    def estimate(self) -> Array:
        """Wiener's estimate of x."""
        return self.expansion.filtered(self.power.share)


def may_absorb_known_noise(problem: Problem) -> bool:
    """If so, no component holds only noise, as cross-validation needs; the level must serve."""
    return problem.blur.passes_all and not isinstance(problem.noise, str)


def wiener_fit_in(expansion: Expansion, problem: Problem) -> WienerFit:
    power = split_power(expansion, problem)
    if may_absorb_known_noise(problem):  # uneven bins give the components no smooth spectrum
        is_clear = (expansion.power > 4 * power.noise) & (
            expansion.gain > 1e-4 * expansion.gain.max()
        )
        seen = np.where(is_clear, 3 * expansion.power, 0)
        power = replace(power, signal=np.maximum(power.signal, seen))
    return WienerFit(expansion, power)


def wiener_fit(problem: Problem, torus: Torus) -> WienerFit:
    """The most exact fit that is quick."""
    blur = problem.blur
    if has_cosine_expansion(problem):
        return wiener_fit_in(cosine_expansion(problem), problem)
    # On a torus the boundary counts for nothing, which is a loss when the response is long.
    suits_torus = blur.is_convolution and blur.boundary in ("open", "periodic")
    is_dense = not suits_torus and is_small(blur) and not problem.is_weighted
    if is_dense or may_absorb_known_noise(problem):
        return wiener_fit_in(dense_expansion(problem)[0], problem)
    return wiener_fit_on_torus(problem, torus)


def wiener_fit_of_waves(
    problem: Problem, torus: Torus, ignored: Callable[[Grid], Array | None]
) -> WienerFit:
    """A fit whose components are waves, without the frequencies that hold interference."""
    if not has_cosine_expansion(problem):
        return wiener_fit_on_torus(problem, torus, ignored(torus))
    expansion = cosine_expansion(problem)
    assert expansion.grid is not None
    return wiener_fit_in(expansion.without(ignored(expansion.grid)), problem)


def wiener_fit_on_torus(problem: Problem, torus: Torus, ignored: Array | None = None) -> WienerFit:
    """Alternately estimate the missing samples under a spectrum, and the spectrum from them all.

    Left as a jump, the window's edges would pass for fine detail at every frequency. Weights are
    taken as a mask. `ignored` marks frequencies that are known to hold interference.
    """
    if problem.is_weighted:
        assert problem.used is not None
        problem = replace(problem, weights=problem.used.astype(problem.dtype), noise="auto")
    # The middle of a wide gap converges slowly, so it must start near its level.
    bridged = bridged_over(problem.net_data().astype(np.float64, copy=False), problem.used)
    complete = torus.holding_data(bridged)
    roughness = 0.01 * float(torus.gain.max()) * stiffness(torus)
    residual_filter, tolerance = roughness / (torus.gain + roughness), 1e-3
    size, passed = norm(complete) / math.sqrt(problem.samples), 0.0
    is_whole = torus.is_exact and problem.weights is None
    for _ in range(_MOST_ROUNDS):
        if not is_whole:
            complete = Margins(torus, residual_filter, problem.used).completed(complete, tolerance)
        expansion = fourier_expansion(torus, complete, problem.samples).without(ignored)
        power = split_power(expansion, problem)
        share = power.signal / (power.signal + power.noise)
        previous, passed = passed, float((share * expansion.count).sum())
        if is_whole or abs(passed - previous) <= _SETTLED * passed:
            break
        residual_filter = power.noise / (power.signal + power.noise)
        tolerance = min(0.3 * math.sqrt(float(np.min(power.noise))) / size, 1e-2)
    return WienerFit(expansion, power, complete)


def tapered_spectra(problem: Problem, data: Array) -> Spectra:
    """From one transform of net `data` that have no gaps, with their edges faded out."""
    if problem.is_weighted or problem.noise == "poisson":
        problem = replace(problem, noise="auto")
    blur = problem.blur
    if blur.boundary not in ("periodic", "full"):
        ends = [np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5 for n in data.shape]
        ramps = [
            np.sin(np.pi / 2 * np.minimum(end / (_TAPERED * len(end)), 1)) ** 2 for end in ends
        ]
        taper = outer([(ramp / np.sqrt(np.mean(ramp**2))).astype(data.dtype) for ramp in ramps])
        level = float(np.average(data, weights=taper))
        data = level + (data - level) * taper
    torus = Torus(Blur(blur.kernel, blur.origin, data.shape, "periodic"), problem.threads)
    expansion = fourier_expansion(torus, data.astype(np.float64), problem.samples)
    return split_power(expansion, problem).spectra
