"""The lines in a histogram of two or three dimensions, with their uncertainties.

The deconvolved result proposes them. Their positions and areas then come from a fit to the data
themselves, which regularisation has not biased and whose covariance is known.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from deconvcli.analysis.continuum import ridges, running_mean, snip
from deconvcli.analysis.lines.findings import Found, Request, is_bad, least_significance
from deconvcli.analysis.lines.histogram_model import LineModel, Lines, Solution
from deconvcli.arrays import Array
from deconvcli.choice.noise import NoiseLaw, local_level, noise_law
from deconvcli.dataset import Axis
from deconvcli.problem import Problem
from deconvcli.responses.shapes import FWHM_PER_SIGMA
from deconvcli.responses.varying import local_steps

# In line widths: nearer than this, two lines are one; within the other, they bear on each other.
_LEAST_SEPARATION, _NEIGHBOURHOOD = 0.5, 2.5
# No response is true to its detector within this share, so a fainter neighbour may be a ripple.
_RIPPLE = 0.03
# A close one may be less faint: it mimics a line whose variance is this share too large.
_WIDENING = 0.2
# Ridges are averaged over this many line widths to each side. That takes up a share of each line,
# which widens its uncertainty by the second figure for each axis.
_RIDGE_REACH, _RIDGE_DOUBT = 4.0, 1.11
# Once all lines are real, those that the response fits badly may wander on; they get this long.
_PATIENCE = 6
_MOST_CANDIDATES, _MOST_STEPS, _ROUNDS = 1500, 30, 3


class Quality(NamedTuple):
    sigmas: Array
    """A row a line: of its area, then of its position on each axis."""
    chi_squared: Array
    is_bad: Array

    def only(self, kept: Array) -> "Quality":
        return Quality(*(column[kept] for column in self))


class _Finder:
    def __init__(self, problem: Problem, law: NoiseLaw) -> None:
        self._problem, self._law = problem, law
        self._widths = problem.blur.line_widths()
        # Correlated noise does not average out over a line as white noise would.
        self._scatter = law.colour.gathered_by(problem.blur.kernel) ** 0.5 if law.colour else 1.0
        self._used = np.ones(problem.data.shape, bool) if problem.used is None else problem.used
        self._model = LineModel(problem.blur)
        data = problem.data.astype(np.float64)
        self._known = 0.0 if problem.background is None else problem.background
        self._continuum = self._known + snip(data - self._known, problem.blur, self._used)
        self._base, self._data, floor = self._continuum, data - self._continuum, self._continuum
        for axis, width in enumerate(self._widths):
            floor = running_mean(floor, axis, width / 2, centred=False)
        self._floor = floor
        least = 0.05 * law.count**2 if law.count else 1e-12 * (np.abs(data).max() or 1) ** 2
        self._least_variance = np.maximum(law.variance(floor) / 2, least)
        self._reweigh(np.maximum(local_level(problem), floor))
        self.threshold = least_significance(problem)

    def _reweigh(self, level: Array) -> None:
        self._weights = self._used / np.maximum(self._law.variance(level), self._least_variance)

    def scores(self, excess: Array, *, is_left_over: bool = False) -> Array:
        """Roughly how many standard deviations a line at each sample would stand out by."""
        problem = self._problem
        whitened = (excess * np.sqrt(self._weights)).astype(problem.dtype)
        matched = problem.operator.adjoint(whitened)[problem.blur.result_region]
        spans = zip(self._widths, problem.blur.data_region, strict=True)
        sharpness = math.prod(np.ix_(*[np.minimum(0.66 / width[span], 1) for width, span in spans]))
        if is_left_over:  # or wherever the fit is poor, lines would swarm
            squares = whitened.astype(np.float64) ** 2
            for axis, width in enumerate(self._widths):
                squares = running_mean(squares, axis, _NEIGHBOURHOOD * width, centred=False)
            matched = matched / np.sqrt(np.maximum(problem.blur.on_result_grid(squares), 1))
        return np.asarray(
            matched / (np.sqrt(sharpness) * problem.blur.kernel.sum() * self._scatter)
        )

    def proposed(self, heights: Array, scores: Array, least: float) -> Array:
        """The positions of the local maxima of `heights` that score enough, the best first."""
        places = np.argwhere((heights == maximum_filter(heights, 3)) & (scores > least))
        order = np.argsort(-scores[tuple(places.T)], kind="stable")[:_MOST_CANDIDATES]
        return np.asarray(
            places[order] + [span.start for span in self._problem.blur.data_region], float
        )

    def separations(self, lines: Lines) -> Array:
        """Between each two lines, in line widths."""
        widths, squares = (
            self._model.widths_at(lines.positions),
            np.diag(np.full(len(lines.areas), np.inf)),
        )
        for at, width in zip(lines.positions.T, widths.T, strict=True):
            squares += (2 * np.subtract.outer(at, at) / np.add.outer(width, width)) ** 2
        return np.sqrt(squares)

    def _follow_ridges(self, solution: Solution) -> None:
        """Take the ridges from what the lines leave, so that the two settle together."""
        data = self._data + self._base
        lines = (solution.profiles @ np.maximum(solution.areas, 0)).reshape(data.shape)
        # The ridges are too noisy to weight by, so their smoothed first estimate serves.
        self._reweigh(lines + self._floor)
        rest = np.where(self._used, data - lines, self._base) - self._known
        self._base = self._known + ridges(rest, self._widths, _RIDGE_REACH)
        # Lines that overshoot would otherwise dig a trench, for false ones to fill.
        self._base = np.maximum(self._base, min(float(data.min()), 0))
        self._data = data - self._base

    def _merged(self, lines: Lines) -> Lines:
        positions, areas = lines.positions.copy(), lines.areas.copy()
        kept = np.ones(len(areas), bool)
        for one, other in np.argwhere(np.triu(self.separations(lines) < _LEAST_SEPARATION)):
            if kept[one] and kept[other]:
                total = areas[one] + areas[other]
                positions[one] += (positions[other] - positions[one]) * (
                    areas[other] / total if total else 0
                )
                areas[one], kept[other] = total, False
        return Lines(positions, areas).only(kept)

    def _quality(self, solution: Solution, separations: Array) -> Quality:
        """The standard deviations are widened where the fit is poor."""
        under = (
            solution.profiles > 0.02 * solution.profiles.max(axis=0).toarray().min(initial=np.inf)
        ).T
        squares = (self._weights * (self._data - solution.fitted) ** 2).ravel()
        freedom = np.maximum(under @ self._used.ravel().astype(float) - 1 - self._data.ndim, 1)
        misfit = under @ squares / freedom
        doubt = _RIDGE_DOUBT**self._data.ndim
        sigmas = doubt * self._scatter * solution.sigmas(separations)
        unexplained = sigmas[:, 0] * np.sqrt(np.maximum(misfit - 1, 0))
        sigmas *= np.sqrt(np.maximum(misfit, 1))[:, None]
        # What the response misses of a line bends the continuum, well beyond the line itself.
        leaks = np.where(separations < _NEIGHBOURHOOD, 0, unexplained * np.exp(-separations))
        sigmas[:, 0] = np.hypot(sigmas[:, 0], leaks.max(axis=1, initial=0))
        heights = np.abs(solution.areas) * solution.profiles.max(axis=0).toarray().ravel()
        left = np.sqrt(under @ (self._used * (self._data - solution.fitted) ** 2).ravel() / freedom)
        return Quality(sigmas, misfit, is_bad(misfit, freedom, left / np.maximum(heights, 1e-30)))

    def settled(self, lines: Lines) -> tuple[Lines, Solution, Quality]:
        """Fit the lines, dropping each neighbourhood's weakest until all that stay are real."""
        ends, calm, rested = np.subtract(self._data.shape, 1), 0, 0
        for remaining in reversed(range(_MOST_STEPS)):
            solution = self._model.solve(lines, self._data, self._weights)
            separations = self.separations(lines)
            quality = self._quality(solution, separations)
            sigmas = quality.sigmas
            self._follow_ridges(solution)
            widths = self._model.widths_at(lines.positions)
            moves = np.clip(solution.moves, -widths / 4, widths / 4) * (solution.areas > 0)[:, None]
            # A line that has come to rest keeps its very position, and so its computed shape.
            is_resting = np.abs(moves) < np.maximum(0.001 * widths, 0.1 * sigmas[:, 1:])
            moves[is_resting.all(axis=1)] = 0
            fitted = Lines(np.clip(lines.positions + moves, 0, ends), solution.areas)
            near = separations < _NEIGHBOURHOOD
            shares = np.maximum(
                _RIPPLE,
                _WIDENING / (FWHM_PER_SIGMA * np.maximum(separations, _LEAST_SEPARATION)) ** 2,
            )
            ripple = np.where(near, shares * fitted.areas, 0).max(axis=1, initial=0)
            merit = np.minimum(
                fitted.areas / sigmas[:, 0] / self.threshold,
                fitted.areas / np.maximum(ripple, 1e-30),
            )
            # While lines still move, a poor fit hides their merit, so only the hopeless go.
            is_still = (
                not moves.any() and (np.abs(fitted.areas - lines.areas) < sigmas[:, 0] / 5).all()
            )
            calm = 0 if calm >= 2 else calm + 1
            failing = merit < (1 if is_still or not calm else 0)
            rested = 0 if (merit < 1).any() else rested + 1
            if not remaining or (is_still and not failing.any()) or rested > _PATIENCE:
                break
            weakest = merit <= np.where(near, merit, np.inf).min(axis=1, initial=np.inf)
            lines = Lines(fitted.positions, np.abs(fitted.areas)).only(~(failing & weakest))
            lines = self._merged(lines)
        real = merit >= 1
        return fitted.only(real), solution, quality.only(real)

    def find(self, result: Array) -> tuple[Lines, Array, Quality]:
        """The lines, the response's widths there, and how well they are known."""
        excess = self._problem.data - self._continuum
        places = self.proposed(result, self.scores(excess), self.threshold - 1)
        lines = Lines(np.zeros((0, result.ndim)), np.zeros(0))
        for _ in range(_ROUNDS):
            more = Lines(
                np.vstack([lines.positions, places]), np.append(lines.areas, np.zeros(len(places)))
            )
            lines, solution, quality = self.settled(self._merged(more))
            # A line that the result left as a shoulder shows in what the fit leaves over.
            left = self.scores(self._data - solution.fitted, is_left_over=True)
            places = self.proposed(left, left, self.threshold - 1)
            if not len(places):
                break
        order = np.lexsort(lines.positions.T[::-1])
        return lines.only(order), self._model.widths_at(lines.positions[order]), quality.only(order)


def histogram_lines(
    problem: Problem, result: Array, axes: Sequence[Axis], request: Request
) -> Found:
    law = noise_law(problem)
    if request.sign < 0:  # dips are the peaks of what is missing from the highest level
        top, known = float(problem.data.max()), problem.background
        law = replace(law, floor=law.floor + law.gain * top, gain=-law.gain)
        problem = replace(
            problem, data=top - problem.data, background=None if known is None else -known
        )
        result = -result
    lines, widths, quality = _Finder(problem, law).find(result)
    positions, steps = lines.positions.copy(), np.ones(lines.positions.shape)
    for number, axis in enumerate(axes):
        if axis.centres is not None:
            at, index = lines.positions[:, number], np.arange(len(axis.centres))
            positions[:, number] = np.interp(at, index, axis.centres)
            steps[:, number] = np.interp(at, index, local_steps(axis.centres))
    sigmas, chi_squared, is_misfitted = quality
    return Found(
        positions,
        sigmas[:, 1:] * steps,
        lines.areas,
        sigmas[:, 0],
        widths * steps,
        chi_squared,
        steps.prod(axis=1),
        is_misfitted,
    )
