"""Weighted least squares of given lines and edges, on a polynomial, in one window."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from deconvcli.analysis.lines.fit import Fit, solved
from deconvcli.analysis.lines.model import Doubt, Model, Shapes
from deconvcli.analysis.lines.spectrum import Part
from deconvcli.analysis.lines.window import Window
from deconvcli.arrays import Array

LEAST_TERMS, _MOST_TERMS = 3, 14
_FINAL_TERM_PRICE = 3.0
_MOST_STEPS, _MOST_RETREATS = 30, 5


class _Trial(NamedTuple):
    x: Array
    chi_squared: float
    areas: Array
    residual: Array
    weighted: Array
    shapes: Shapes


class Fitter:
    def __init__(
        self,
        window: Window,
        variance: Array,
        doubt: Doubt,
        zone: tuple[float, float],
        widest: Callable[[float], float],
    ) -> None:
        """Lines outside the `zone` are another window's to decide, and need only fit well here."""
        self.window, self.doubt, self.zone, self.widest = window, doubt, zone, widest
        self.unflawed = np.array([doubt.mean])
        self.weights = window.used / np.sqrt(variance)
        self._samples = max(int(window.used.sum()), 1)
        length = (window.high - window.low) or 1.0
        # The continuum must not bend so sharply that it could follow a line.
        most = min(int(length / (2 * window.width)) + 2, _MOST_TERMS, max(self._samples // 4, 1))
        self._target = window.values * self.weights
        self._least_terms, self._most_terms = min(LEAST_TERMS, most), most

    @cached_property
    def _basis(self) -> Array:
        """Polynomials of rising degree, a row each, that are orthonormal once weighted."""
        window = self.window
        along = 2 * (window.places - window.low) / ((window.high - window.low) or 1) - 1
        chebyshev = np.cos(np.outer(np.arccos(along.clip(-1, 1)), np.arange(self._most_terms)))
        return np.asarray(np.linalg.qr(chebyshev * self.weights[:, None])[0].T * window.used)

    def following(self, fit: Fit, doubt: Doubt) -> "Fitter":
        """With the weights that a fit's level implies."""
        window = self.window
        level = window.values - fit.residual / np.where(window.used, self.weights, 1)
        return Fitter(window, window.variance(level), doubt, self.zone, self.widest)

    def fit(
        self,
        parts: Sequence[Part],
        flaws: Array,
        terms: int,
        *,
        to_beat: float = math.inf,
        tolerance: float = 0.5,
        term_price: float | None = None,
    ) -> Fit:
        """It ends when χ² can fall by less than `tolerance`, or seemingly not below `to_beat`."""
        terms = min(max(terms, self._least_terms), len(self._basis))
        best = self._descend(parts, flaws, terms, to_beat, tolerance)
        for _ in range(2):
            each = term_price or best.term_price
            terms, expected = self._best_terms(best, each)
            price = each * (terms - best.terms)
            if terms == best.terms or expected + price > to_beat:
                break
            other = self._descend(best.parts, best.flaws, terms, to_beat - price, tolerance)
            if other.chi_squared + price >= best.chi_squared:
                break
            best = other
        return best

    def final(self, fit: Fit) -> Fit:
        """Once the lines are decided and fit well, a continuum that is too stiff would bias them by
        more than their uncertainties, so its terms come cheaper."""
        price = _FINAL_TERM_PRICE if fit.scatter < 2 else None
        return self.fit(fit.parts, fit.flaws, fit.terms, tolerance=0.02, term_price=price)

    def loosened(self, fit: Fit) -> Array:
        """The covariance if no unknown had a bound, and the continuum had one more term."""
        more, size = self._basis[fit.terms : fit.terms + 1], len(fit.normal)
        shared = more @ fit.slopes.T
        return solved(fit.normal - shared.T @ shared, np.eye(size))

    def _best_terms(self, fit: Fit, price: float) -> tuple[int, float]:
        """The best number of terms for the continuum, and χ² then, if the model were linear."""
        moving = np.flatnonzero(~fit.is_stopped[: len(fit.slopes) - fit.terms])
        count, slopes = len(moving), fit.slopes[moving]
        normal = np.eye(count + len(self._basis))
        normal[:count, :count] = fit.normal[moving][:, moving]
        normal[count:, :count] = self._basis @ slopes.T
        normal.flat[:: len(normal) + 1] *= 1 + 1e-9
        root, failed = dpotrf(normal, lower=True)
        if failed:
            return fit.terms, fit.chi_squared
        # What the fit's own terms explain is put back, for the terms in turn to take again.
        rest = self._target - fit.areas @ fit.shapes
        pull = np.concatenate([slopes @ (rest - fit.residual), self._basis @ rest])
        gains = np.cumsum(dtrtrs(root, pull, lower=True)[0][count:] ** 2)
        costs = price * min(fit.scatter, 10) * np.arange(len(gains)) - gains
        terms = int(costs[self._least_terms - 1 :].argmin()) + self._least_terms
        return terms, fit.chi_squared - float(gains[terms - 1] - gains[fit.terms - 1])

    def _descend(
        self, parts: Sequence[Part], flaws: Array, terms: int, to_beat: float, tolerance: float
    ) -> Fit:
        """Levenberg and Marquardt's steps, with the areas and the continuum solved for at each."""
        model, basis = (
            Model(self.window, parts, flaws, self.doubt, self.widest),
            self._basis[:terms],
        )
        target = self._target - (basis @ self._target) @ basis

        signs = np.sign([part.area * (part.kind != "edge") for part in parts])

        def tried(x: Array) -> _Trial:
            shapes = model.shapes(x)
            weighted = shapes.sampled * self.weights
            rest = weighted - (weighted @ basis.T) @ basis
            areas = _of_their_signs(rest @ rest.T, rest @ target, signs)
            residual = target - areas @ rest
            chi_squared = float(residual @ residual + model.precision @ (x - model.prior) ** 2)
            return _Trial(x, chi_squared, areas, residual, weighted, shapes)

        now, damping = tried(model.start), 1e-3
        inner = slice(len(parts), len(parts) + len(now.x))
        slopes = np.empty((inner.stop + terms, len(target)))
        slopes[inner.stop :] = basis
        diagonal = np.arange(inner.start, inner.stop) * (len(slopes) + 1)
        # An unknown that the data hardly see is held to within a few steps.
        held = model.precision + (4 * model.reach) ** -2
        for number in range(_MOST_STEPS + 1):
            slopes[: inner.start] = now.weighted
            np.multiply(model.slopes(now.x, now.shapes, now.areas), self.weights, out=slopes[inner])
            normal, pull = slopes @ slopes.T, slopes @ now.residual
            normal.flat[diagonal] += held
            pull[inner] -= model.precision * (now.x - model.prior)
            # Which way each is barred: 1 at its upper bound, -1 at its lower.
            barred = np.zeros(len(pull))
            barred[inner] = (now.x >= model.high) * 1.0 - (now.x <= model.low)
            step, is_stopped = _bounded_step(normal, pull, barred)
            promise = float(step @ pull)
            is_done = promise < tolerance * max(now.chi_squared / self._samples, 1)
            is_hopeless = now.chi_squared - (2 + 8 / (1 + number) ** 2) * promise > to_beat
            is_hopeless |= to_beat < math.inf and number == _MOST_STEPS // 2
            if is_done or is_hopeless or number == _MOST_STEPS:
                break
            for _ in range(_MOST_RETREATS):
                if damping > 0.01:
                    damped = normal.copy()
                    damped.flat[diagonal] += damping * promise * model.reach**-2
                    step = _bounded_step(damped, pull, barred)[0]
                move = step[inner] / max(np.abs(step[inner] / model.reach).max(), 1)
                other = tried(np.minimum(np.maximum(now.x + move, model.low), model.high))
                if other.chi_squared < now.chi_squared:
                    now, damping = other, damping / 4
                    break
                damping = max(10 * damping, 0.3)
            else:
                break
        fitted = model.parts(now.x, now.areas)
        return Fit(
            fitted,
            np.array([self.window.spectrum.width_of(part) for part in fitted]),
            model.flaws(now.x),
            terms,
            now.chi_squared,
            now.residual,
            now.weighted,
            slopes,
            normal,
            model.is_free,
            is_stopped,
        )


def _of_their_signs(normal: Array, pull: Array, signs: Array) -> Array:
    """The best areas. One that would turn over all but vanishes, or pairs would cancel."""
    areas, is_kept = solved(normal, pull), np.ones(len(signs), bool)
    while (areas * signs < 0).any():
        is_kept[(areas * signs * np.sqrt(normal.diagonal())).argmin()] = False
        areas = solved(normal, pull, is_kept)
    return np.where(areas == 0, 1e-30 * signs, areas)


def _bounded_step(normal: Array, pull: Array, barred: Array) -> tuple[Array, Array]:
    """Newton's step with the unknowns held that it would take past a bound, and which those are."""
    is_stopped = pull * barred > 0
    for _ in range(3):
        step = solved(normal, pull, ~is_stopped)
        if not (outward := step * barred > 0).any():
            break
        is_stopped |= outward
    return step, is_stopped
