"""A response's settings from the data's power spectrum: scene · |H|² + noise.

The scene's spectrum is not known, only that it falls smoothly, and about as most scenes' do. Its
bends and its changes with direction are fitted along with the settings, each held back by how
large it usually is, so the settings' errors allow for them.
"""

import math
from collections.abc import Callable, Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deconvcli.arrays import Array, Shape
from deconvcli.choice.trust.windows import Window, local_spectra
from deconvcli.operators import transforms
from deconvcli.operators.torus import frequencies, squared
from deconvcli.operators.window import wrap

# The power of the frequency by which a scene's spectrum falls, in 1, 2 and 3 dimensions, and how
# much that differs between scenes.
_FALL = {1: (2.0, 1.0), 2: (2.7, 0.5), 3: (3.0, 1.2)}
# It wanders by this much among the fine detail, and more among the coarse, where textures have
# their grain. The knots are half an e-fold of frequency apart.
_FINE_WANDER, _COARSE_WANDER, _WANDER_LENGTH = 0.4, 1.0, 1.0
_KNOTS = np.arange(-5, 1.6, 0.5)
# How much its logarithm, and its fall, differ with direction.
_BY_DIRECTION = {2: (0.7, 0.3), 3: (1.5, 0.5)}
# How far the noise's logarithm may change towards the highest frequencies, in each of its ways.
_NOISE_COLOUR = 1.2
# A level's logarithm may be anything within about this.
_FREE = 100.0
_MIDDLING = (0.4, 1.3)
_FAINTEST, _TREND_BINS = 1e-14, 2.5
_MOST_SAMPLES, _QUICK_FREQUENCIES, _MOST_FREQUENCIES = 2**20, 1200, 5000
# All further steps are taken to gain no more than this many times the last.
_HOPE = 4.0
# It keeps a setting that changes nothing from running away.
_STIFFNESS = 4.0
_QUICK_STEPS, _MOST_STEPS, _NUDGE, _LONGEST_STEP = 8, 15, 0.004, 0.3

KernelOf = Callable[[Array], Array]


class SpectrumFit(NamedTuple):
    settings: Array
    errors: Array
    cost: float
    """Minus twice the log of the posterior, to compare with others of the same spectrum."""


class _Terms(NamedTuple):
    """A row for each frequency that is fitted."""

    at: Array
    radius: Array
    seen: Array
    """The log of the data's power."""
    scatter: Array
    """Its variance."""
    weights: Array
    scene: Array
    noise: Array


class Spectrum:
    def __init__(self, power: Array, window: Window) -> None:
        self.shape, self._logs = window.shape, np.log(power / power.max() + _FAINTEST)
        self._lags = _from_spectrum(squared(transforms.rfftn(window.taper)), self.shape)
        self._roughness = (self._logs - ndimage.uniform_filter(self._logs, 7, mode="nearest")) ** 2
        self._many, self._few = map(self._terms, (_MOST_FREQUENCIES, _QUICK_FREQUENCIES))

    @classmethod
    def of(cls, data: Array, lengths: Shape) -> "Spectrum | None":
        """The mean over tapered windows. Those that hold a NaN are left out."""
        window = Window.spanning(lengths, data.shape)
        if 1 in window.shape or not (spectra := local_spectra(data, window, _MOST_SAMPLES)):
            return None
        power = squared(transforms.rfftn(spectra.boxes.values, first=1)).mean(axis=0)
        return cls(power, window) if power.any() else None

    def _terms(self, most: int) -> _Terms:
        """The high frequencies are many, so one is taken to stand for several."""
        ndim = len(self.shape)
        waves = np.array([line.ravel() for line in np.broadcast_arrays(*frequencies(self.shape))])
        bins = np.abs(waves * np.array(self.shape)[:, None] / (2 * np.pi))
        index = np.flatnonzero(bins.max(axis=0) > _TREND_BINS)
        radius = np.linalg.norm(waves[:, index], axis=0)
        shell = np.rint(3 * np.log(radius / radius.min())).astype(int)
        sizes = np.bincount(shell).clip(1)
        scatter = np.bincount(shell, self._roughness.ravel()[index]) / sizes + 0.01
        quota = next((n for n in range(most, 0, -10) if sizes.clip(0, n).sum() <= most), 1)
        counts = np.maximum(sizes / quota, 1)[shell]
        taken = np.random.default_rng(0).random(len(index)) * counts < 1
        index, radius, scatter = index[taken], radius[taken], scatter[shell[taken]]
        # The taper makes each frequency share its scatter with its neighbours.
        weights = 1 / scatter / (1 + (2**ndim - 1) / counts[taken])
        scene = _scene_terms(waves[:, index] / radius, np.log(radius))
        noise = _noise_terms(waves[:, index])
        return _Terms(index, radius, self._logs.ravel()[index], scatter, weights, scene, noise)

    def cepstrum(self) -> Array:
        """A response with edges leaves a pit in it, as far from the corner as it is long."""
        return _from_spectrum(np.logaddexp(self._logs, np.quantile(self._logs, 0.2)), self.shape)

    def fall(self) -> float:
        """The power of the frequency by which it falls, among the middling frequencies."""
        terms = self._many
        band = (terms.radius > _MIDDLING[0]) & (terms.radius < _MIDDLING[1])
        return (
            -float(np.polyfit(np.log(terms.radius[band]), terms.seen[band], 1)[0])
            if band.sum() > 3
            else 0.0
        )

    def _usual(self, kernel: Array, terms: _Terms) -> Array:
        """The log spectrum of a usual scene under `kernel`, as the taper lets it be seen."""
        gain = squared(transforms.rfftn(wrap(kernel, (0,) * kernel.ndim, self.shape)))
        seen = transforms.rfftn(_from_spectrum(gain, self.shape) * self._lags).real
        fall = _FALL[kernel.ndim][0] * np.log(terms.radius)
        return np.asarray(np.log(np.maximum(seen.ravel()[terms.at], _FAINTEST)) - fall)

    def cost(self, kernel: Array, most: float = math.inf) -> float:
        """A quick measure, which compares only with its like. Above `most`, it is only rough."""
        return self._fitted(lambda _: kernel, np.zeros(0), self._few, most).cost

    def likeliest(
        self, kernel_of: KernelOf, tried: Iterable[Array], most: float = math.inf
    ) -> tuple[Array, float]:
        """The settings of least quick cost, and that cost; or the first and `most`."""
        best, *_ = tried = list(tried)
        for settings in tried:
            if (cost := self.cost(kernel_of(settings), most)) < most:
                best, most = settings, cost
        return best, most

    def fitted(self, kernel_of: KernelOf, start: Array) -> SpectrumFit:
        return self._fitted(kernel_of, start, self._many)

    def _fitted(
        self, kernel_of: KernelOf, start: Array, terms: _Terms, most: float = math.inf
    ) -> SpectrumFit:
        """By Gauss and Newton's method. The spikes of a regular pattern count for little."""
        _, radius, seen, scatter, weights, scene, noise = terms
        count = scene.shape[1]
        first = count + noise.shape[1]
        prior = np.append(np.ones(first), np.zeros(len(start)))

        def judged(x: Array, usual: Array) -> tuple[float, Array, Array, Array]:
            signal = usual + scene @ x[:count]
            total = np.logaddexp(signal, noise @ x[count:first])
            softening = np.sqrt(1 + (seen - total) ** 2 / (2 * scatter))
            cost = 4 * (weights * scatter) @ (softening - 1) + prior @ x**2
            return float(cost), seen - total, np.exp(signal - total), weights / softening

        x, usual = np.append(np.zeros(first), start), self._usual(kernel_of(start), terms)
        x[0] = np.median((seen - usual)[radius <= np.quantile(radius, 0.03)]) / _FREE
        x[count] = np.quantile(seen, 0.1) / _FREE
        cost, left, share, trust = judged(x, usual)
        for _ in range(_MOST_STEPS if len(start) else _QUICK_STEPS):
            nudged = (kernel_of(x[first:] + _NUDGE * unit) for unit in np.eye(len(start)))
            slopes = [share * (self._usual(each, terms) - usual) / _NUDGE for each in nudged]
            jacobian = np.column_stack(
                [scene * share[:, None], noise * (1 - share[:, None]), *slopes]
            )
            weighted = jacobian.T * trust
            normal = weighted @ jacobian + np.diag(np.where(prior, 1, _STIFFNESS))
            step = np.linalg.solve(normal, weighted @ left - prior * x)
            step /= max(np.abs(step[first:]).max(initial=0) / _LONGEST_STEP, 1)
            for tried in (x + step, x + step / 4, x + step / 20):
                new_usual = self._usual(kernel_of(tried[first:]), terms) if len(start) else usual
                if (new := judged(tried, new_usual))[0] < cost:
                    break
            else:
                break
            gained, x, usual, (cost, left, share, trust) = cost - new[0], tried, new_usual, new
            if gained < 0.2 or cost - _HOPE * gained > most:
                break
        return SpectrumFit(x[first:], np.sqrt(np.linalg.inv(normal).diagonal()[first:]), cost)


def _from_spectrum(values: Array, shape: Shape) -> Array:
    return transforms.irfftn(values + 0j, shape)


def _noise_terms(waves: Array) -> Array:
    """Resampling and compression take from the noise's highest frequencies, axis by axis."""
    highs = (waves / np.pi) ** 2
    shapes = [
        *highs,
        highs[-2:].prod(axis=0),
        (highs**2).sum(axis=0),
        np.sqrt(highs.sum(axis=0)),
        np.sqrt(highs[-2:].prod(axis=0)),
    ]
    return np.column_stack(
        [np.full(waves.shape[1], _FREE), *(_NOISE_COLOUR * each for each in shapes)]
    )


def _scene_terms(directions: Array, logs: Array) -> Array:
    """A column for each way in which a scene's log spectrum may vary, by as much as is usual."""
    ndim, knots = len(directions), _KNOTS[logs.min() - 0.5 < _KNOTS]
    wander = np.interp(knots, (-2, -0.7), (_COARSE_WANDER, _FINE_WANDER))
    shared = np.exp(-np.abs(knots[:, None] - knots) / _WANDER_LENGTH)
    falls = np.linalg.cholesky(np.outer(wander, wander) * shared + _FALL[ndim][1] ** 2)
    terms = [np.full((len(logs), 1), _FREE), (logs[:, None] - knots).clip(0, 0.5) @ falls]
    if ndim > 1:
        steps = range(-2, 3) if ndim == 2 else range(-1, 2)
        ways = np.array(
            [
                way
                for way in product(steps, repeat=ndim)
                if way > (0,) * ndim and math.gcd(*way) == 1
            ]
        )
        cosines = directions.T @ (ways.T / np.linalg.norm(ways, axis=1))
        lobes = np.exp((cosines**2 - 1) * (12 if ndim == 2 else 4))
        level, fall = _BY_DIRECTION[ndim]
        terms += [level * lobes, fall * lobes * (logs[:, None] + 0.5)]
    return np.hstack(terms)
