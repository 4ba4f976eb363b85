"""How the data's power divides into signal and noise.

Each coefficient is taken to have the variance |σ|² S + noise, where the scene's spectrum S falls
smoothly with frequency. Fitting that by maximum likelihood gives the noise, and Wiener's filter for
this very scene, which stands in for the unknown truth when a parameter is chosen.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deconvcli.algebra.expansion import Expansion
from deconvcli.arrays import Array
from deconvcli.choice.noise import local_variance
from deconvcli.choice.trust.restraint import doubted_gain
from deconvcli.problem import Problem

# log S is piecewise linear in the logarithm of the frequency, with a knot at each half octave.
_KNOT_SPACING = math.log(2) / 2
# How much its slope, the exponent of a power law, is expected to change from knot to knot.
_EXPECTED_BEND = 1.0
# Components of nearly one frequency and gain are fitted together, in cells of this size.
_CELLS_PER_KNOT, _CELLS_PER_E_OF_GAIN = 8, 6
_CELLS_PER_E_OF_NOISE = 2
# A colour is not measured well enough to say that less than this share of the noise is white.
_LEAST_WHITE = 3e-3
_LEAST_NOISE = 1e-24
# A response that all but stops this share of the components shows the noise bare in them.
_STOPPED_GAIN, _ENOUGH_STOPPED = 1e-4, 0.1
# Otherwise the local estimate is preferred while it costs less deviance a sample than this. Detail
# in the scene can only raise it, so it gets less benefit of the doubt where the spectrum shows a
# lower noise.
_DOUBT, _DOUBT_IF_HIGHER = 0.1, 0.02
# The local estimate's own relative error, times the root of the number of samples.
_LOCAL_SCATTER = 3.5


@dataclass(frozen=True, eq=False)
class Spectra:
    """The scene's and the noise's, as functions of frequency, which hold on any grid."""

    knots: Array
    """log S at each."""
    lowest: float
    """The stiffness of the longest wave that was fitted."""
    white: float
    """The variance of the noise's white part."""
    coloured: float = 0.0
    """What multiplies the rest of its colour."""

    def log_scene(self, stiffness: Array) -> Array:
        position = _position(stiffness, self.lowest)
        return np.asarray(np.interp(position, np.arange(len(self.knots)), self.knots))


def _position(stiffness: Array, lowest: float) -> Array:
    """In knots, from an octave below the lowest frequency, where a constant is placed."""
    return np.asarray(np.log(np.maximum(stiffness * (4 / lowest), 1)) * (0.5 / _KNOT_SPACING))


@dataclass(frozen=True, eq=False)
class PowerSplit:
    signal: Array
    """|σ|² S for each component."""
    noise: Array | float
    """The noise's variance in each."""
    variance: float
    """That of a sample."""
    spectra: Spectra
    trust: Array | float = 1.0
    """What is left of each component once the doubt about the response is allowed for."""

    @property
    def share(self) -> Array:
        """The share of each coefficient that is to be believed, which is Wiener's filter."""
        return self.trust * self.signal / (self.signal + self.noise)


def split_power(expansion: Expansion, problem: Problem) -> PowerSplit:
    """Under a mild blur, sharp lines are as white as noise, and only their sparseness in the data
    tells them from it. There the noise is taken from the data's local differences instead."""
    noise = None if isinstance(problem.noise, str) else problem.noise**2
    gain = np.maximum(expansion.gain, expansion.least_gain)
    count = np.broadcast_to(expansion.count, gain.shape)
    total = float((count * expansion.power).sum()) + expansion.outside
    if total == 0:
        noise = noise or _LEAST_NOISE
        return PowerSplit(np.zeros(gain.shape), noise, noise, Spectra(np.log([noise]), 1, noise))
    stiffness = np.broadcast_to(expansion.stiffness(), gain.shape)
    lowest = stiffness.min(where=stiffness > 1e-12, initial=4.0)
    position = _position(stiffness, lowest)
    gain, trust = doubted_gain(expansion.grid, gain, expansion.least_gain, problem)
    log_gain = np.log(gain)

    rows = ((log_gain - log_gain.min()) * _CELLS_PER_E_OF_GAIN).astype(np.intp)
    cell = (position * _CELLS_PER_KNOT).astype(np.intp) * (rows.max() + 1) + rows
    correlated, coloured_variance, variance = np.zeros(()), 0.0, 0.0
    least = _LEAST_NOISE * total / expansion.samples
    if colour := problem.colour:
        variance = noise or float(local_variance(problem).mean())
        correlated = variance * colour.correlated(_frequencies(expansion, problem.data.ndim))
        coloured_variance, noise = variance * (1 - colour.white), None
        least = max(least, _LEAST_WHITE * variance)
        levels = (np.log1p(correlated / least) * _CELLS_PER_E_OF_NOISE).astype(np.intp)
        cell = cell * (levels.max() + 1) + levels
    counts = np.bincount(cell.ravel(), count.ravel())
    filled = counts > 0
    means = [
        np.bincount(cell.ravel(), (count * values).ravel())[filled] / counts[filled]
        for values in (position, gain, expansion.power, correlated)
    ]
    cells = _Cells(counts[filled], *means)
    if (more := expansion.samples - counts.sum()) > 0.5:  # what no component holds is pure noise
        cells = cells.with_noise(more, expansion.outside / more)

    fit = _maximum_likelihood(cells, noise and max(noise, least), least)
    stopped = cells.count[cells.gain < _STOPPED_GAIN * gain.max()].sum()
    if noise is None and not colour and stopped < _ENOUGH_STOPPED * expansion.samples:
        fit = _likelier(fit, cells, max(float(local_variance(problem).mean()), least), least)
    log_spectrum = np.interp(position, np.arange(len(fit.knots)), fit.knots)
    return PowerSplit(
        np.exp(log_spectrum + log_gain),
        fit.noise + correlated,
        fit.noise + coloured_variance,
        Spectra(fit.knots, float(lowest), fit.noise, variance),
        trust,
    )


def _frequencies(expansion: Expansion, ndim: int) -> list[Array]:
    """Of each component. One that is no wave is taken to be as wavy along every axis."""
    if expansion.grid:
        return expansion.grid.frequencies
    return [np.arccos(np.clip(1 - expansion.stiffness() / (2 * ndim), -1, 1))] * ndim


def _likelier(fit: "_Fit", cells: "_Cells", local_noise: float, least: float) -> "_Fit":
    """`fit`, or the one with the noise that local differences show."""
    local, samples = _maximum_likelihood(cells, local_noise, least), cells.count.sum()
    signal = cells.gain * np.exp(np.interp(cells.position, np.arange(len(fit.knots)), fit.knots))
    is_seen = (signal < fit.noise).any()
    doubt = _DOUBT_IF_HIGHER if is_seen and local.noise > fit.noise else _DOUBT
    differs = abs(math.log(local.noise / fit.noise)) > 3 * _LOCAL_SCATTER / samples**0.5
    return local if differs and local.deviance - fit.deviance < doubt * samples else fit


class _Fit(NamedTuple):
    knots: Array
    """log S at each."""
    noise: float
    deviance: float


@dataclass(frozen=True, eq=False)
class _Cells:
    count: Array
    position: Array
    gain: Array
    power: Array
    correlated: Array
    """The variance of the noise that is not white, which is known beforehand."""

    def with_noise(self, count: float, power: float) -> "_Cells":
        columns = (self.count, self.position, self.gain, self.power, self.correlated)
        return _Cells(*map(np.append, columns, (count, 0, 0, power, 0)))


def _maximum_likelihood(cells: _Cells, noise: float | None, least: float) -> _Fit:
    """Fisher's scoring.

    The parameters are log noise, log S at the first knot, and how far it falls to each next one.
    S may not rise, or noise that the response cannot have passed would be taken for fine detail.
    """
    from scipy.optimize import lsq_linear

    knots = max(math.ceil(cells.position.max()), 2) + 1
    falls = np.clip(cells.position[:, None] - np.arange(knots - 1), 0, 1)
    design = np.column_stack([np.ones(len(falls)), -falls])
    bends = np.diff(np.eye(knots + 1)[2:], axis=0) / (_EXPECTED_BEND * _KNOT_SPACING)
    power, weight = np.maximum(cells.power, least), np.sqrt(cells.count / 2)

    def variances(theta: Array) -> tuple[Array, Array]:
        signal = cells.gain * np.exp(np.minimum(design @ theta[1:], 200))
        return signal, signal + cells.correlated + (noise or math.exp(theta[0]))

    def cost(theta: Array) -> float:
        variance = variances(theta)[1]
        deviance = cells.count @ (np.log(variance) + power / variance)
        return float(deviance + ((bends @ theta) ** 2).sum())

    lower = np.array([math.log(least), -np.inf, *np.zeros(knots - 1)])
    theta = min(_first_guesses(cells, power, knots), key=cost)
    for _ in range(100):
        signal, variance = variances(theta)
        share = signal / variance
        white = (1 - share - cells.correlated / variance) * (noise is None)
        jacobian = np.column_stack([white, design * share[:, None]])
        system = np.vstack([weight[:, None] * jacobian, bends, 0.1 * np.eye(len(theta))])
        target = np.concatenate([weight * (power / variance - 1), -bends @ theta, 0 * theta])
        q, r = np.linalg.qr(system)
        step = lsq_linear(r, q.T @ target, (lower - theta, np.inf), method="bvls").x
        step /= max(np.abs(step).max() / 3, 1)
        before = cost(theta)
        better = next(
            (s for s in (step / 2**i for i in range(12)) if cost(theta + s) < before), None
        )
        if better is None:
            break
        theta = np.maximum(theta + better, lower)
        if before - cost(theta) < 1e-2:
            break
    log_spectrum = theta[1] - np.append(0, np.cumsum(theta[2:]))
    return _Fit(log_spectrum, noise or math.exp(theta[0]), cost(theta))


def _first_guesses(cells: _Cells, power: Array, knots: int) -> list[Array]:
    """Power laws through the strongest signal, over a noise as low as the weakest components."""
    order = np.argsort(cells.gain * np.exp(-cells.position))
    weakest = order[np.cumsum(cells.count[order]) - cells.count[order] <= cells.count.sum() / 5]
    log_noise = math.log(np.average(power[weakest], weights=cells.count[weakest]))
    strongest = np.argmax(np.where(cells.gain > 0, power, 0))
    level = math.log(power[strongest] / cells.gain[strongest])
    return [
        np.array(
            [log_noise, level + fall * cells.position[strongest] - drop, *[fall] * (knots - 1)]
        )
        for fall in np.array([0, 1, 2, 3, 5, 8]) * _KNOT_SPACING
        for drop in (0, 3, 6, 9)
    ]
