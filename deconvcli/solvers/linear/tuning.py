"""The steps round a linear solve that Hunt's, Tikhonov's and the other linear methods share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deconvcli.arrays import Array
from deconvcli.errors import InputError, RunError
from deconvcli.operators.slabs import is_finite
from deconvcli.solvers.linear.conjugate import Solved
from deconvcli.solvers.linear.expansion import Expansion
from deconvcli.solvers.linear.search import Choice, Sweep, Trial, search
from deconvcli.solvers.linear.survey import Survey
from deconvcli.solvers.linear.trials import spectral_trial
from deconvcli.solvers.noise import local_level, local_variance
from deconvcli.solvers.problem import Monitor, Outcome, Problem

# On larger data the margins are too small a part to put a torus's residual out.
_MOST_CHECKED_SAMPLES = 70_000
_MOST_MEASURED_ROWS, _MOST_ITERATED_ROWS = 12, 5
_MOST_UNEVEN_NOISE = 10


def with_count_weights(problem: Problem) -> Problem:
    """Under Poisson noise, weight each sample by the mean variance over its own.

    The counts are smoothed first: weighted by themselves, low fluctuations would count for more.
    """
    if problem.noise != "poisson":
        return problem
    counts = np.maximum(local_level(problem), 0) * problem.scale
    variance = np.maximum(counts, min(float(counts.mean()), 1.0) or 1.0)
    mean = float(variance.mean())
    weights = problem.weighted((mean / variance).astype(problem.dtype))
    return replace(problem, weights=weights, noise=math.sqrt(mean) / problem.scale)


def about(problem: Problem, prior: Array | None) -> Problem:
    """The problem whose solution is x - prior."""
    if prior is None:
        return problem
    known = 0 if problem.background is None else problem.background
    return replace(problem, background=problem.operator.forward(prior) + known)


@dataclass(frozen=True)
class Selection:
    """A rule for the parameter, with the noise that it goes by."""

    rule: str
    sigma: float
    samples: float

    @classmethod
    def for_problem(cls, problem: Problem, survey: Survey, rule: str | None) -> "Selection":
        """The least expected error, unless the survey is too rough to tell it."""
        if not isinstance(problem.noise, str):
            sigma = problem.noise
        elif survey.is_rough_for(problem):
            sigma = math.sqrt(local_variance(problem).mean())
        else:
            sigma = math.sqrt(survey.spectrum.noise)
        rule = rule or ("gcv" if survey.is_rough_for(problem) and _suits_gcv(problem) else "risk")
        if rule == "risk" and problem.blur.boundary == "matrix" and survey.complete is not None:
            raise InputError("--select risk cannot judge this response matrix. Give --select gcv.")
        return cls(rule, sigma, survey.expansion.samples)

    @property
    def noise_norm(self) -> float:
        return self.sigma * math.sqrt(self.samples)

    def parameters(self, problem: Problem) -> dict[str, Any]:
        return {"select": self.rule, "noise": self.sigma * problem.scale}


def _suits_gcv(problem: Problem) -> bool:
    """It takes the noise to be even, and would fit that of a few strong peaks at any cost."""
    if problem.is_weighted or problem.blur.boundary == "matrix":
        return True
    variance = local_variance(problem)
    return bool(variance.max() <= _MOST_UNEVEN_NOISE * variance.mean())


@dataclass(frozen=True, eq=False)
class Family:
    """The solutions with filter factors |σ|² / (|σ|² + parameter ** power · |L|²)."""

    name: str
    power: int
    expansion: Expansion
    roughness: Array

    def search(self, survey: Survey, rule: str, noise_norm: float) -> Choice:
        gain = np.maximum(self.expansion.gain, self.expansion.least_gain)
        with np.errstate(divide="ignore"):
            sweep = Sweep.spanning(self.name, gain / self.roughness, self.power)

        def factors(value: float) -> Array:
            return np.asarray(gain / (gain + value**self.power * self.roughness))

        trial = spectral_trial(survey, self.expansion, self.roughness, factors, rule)
        return search(trial, sweep, rule, noise_norm)


def choose(
    problem: Problem,
    survey: Survey,
    family: Family,
    selection: Selection,
    solved: Callable[[], Trial],
) -> Choice:
    """In the expansion, and then by real solves where that only approximates the problem."""
    rule, noise_norm = selection.rule, selection.noise_norm
    if survey.is_rough_for(problem):
        rough = family.search(survey, "risk", noise_norm)
        weights = np.ones(1) if problem.weights is None else problem.weights[problem.weights > 0]
        level = 1 / np.mean(1 / weights)
        value = rough.value * float(level) ** (1 / family.power)
        if rule == "risk":
            return Choice(value, {family.name: np.array([value])}, 0, rough.warnings)
        low, high = (value * factor ** (1 / family.power) for factor in (1e-7, 1e3))
        # The weaker the penalty, the more steps a solve takes, so the sweep ends when it can.
        sweep = Sweep(family.name, low, high, family.power, refinements=2, patience=2)
        return search(solved(), sweep, rule, noise_norm)

    choice = family.search(survey, rule, noise_norm)
    is_rough = survey.complete is not None and survey.complete.size > problem.samples
    is_checked = (
        problem.samples <= _MOST_CHECKED_SAMPLES and survey.expansion.samples >= problem.samples
    )
    if rule == "discrepancy" and is_rough and is_checked and not choice.warnings:
        low, high = (choice.value * factor ** (1 / family.power) for factor in (1e-2, 1e2))
        checked = search(solved(), Sweep(family.name, low, high, family.power), rule, noise_norm)
        return choice if checked.warnings else checked
    return choice


def added(change: Callable[[float], Solved], prior: Array | None) -> Callable[[float], Solved]:
    """The solutions of a problem, from those of `about` it."""

    def solution(value: float) -> Solved:
        solved = change(value)
        return solved if prior is None else solved._replace(x=solved.x + prior)

    return solution


def fixed(name: str, value: float) -> Choice:
    return Choice(value, {name: np.array([value])})


def conclude(
    problem: Problem,
    monitor: Monitor,
    choice: Choice,
    solve: Callable[[float], Solved],
    parameters: dict[str, Any],
) -> Outcome:
    """Solve for the chosen value, and log a row for each value that was tried."""
    solved = solve(choice.value)
    if not is_finite(solved.x):
        raise RunError("The solution overflowed. Regularise more strongly.")
    name, values = next(iter(choice.table.items()))
    rows = np.arange(len(values))
    history = {"step": rows + 1, **choice.table, "chosen": (rows == choice.row).astype(int)}
    history.setdefault("residual_norm", np.zeros(len(rows)))
    residual = (
        problem.net_data() - problem.operator.forward(solved.x)
        if solved.residual is None
        else solved.residual
    )
    history["residual_norm"][choice.row] = math.sqrt(problem.misfit(residual))
    if monitor.measure:
        # Each error costs a solve, so only the rows nearest the choice get one.
        most = _MOST_ITERATED_ROWS if solved.steps > 10 else _MOST_MEASURED_ROWS
        for row in rows[np.argsort(np.abs(rows - choice.row))[:most]]:
            x = solved.x if row == choice.row else solve(values[row].item()).x
            for key, error in monitor.measure(x).items():
                history.setdefault(key, np.full(len(rows), np.nan))[row] = error
    warnings = choice.warnings
    if not solved.converged:
        warnings += (
            f"The solver had not converged after {solved.steps} steps. A larger {name} helps.",
        )
    reason = parameters.get("select", "fixed") if solved.converged else "limit"
    return Outcome(
        solved.x,
        history,
        reason,
        solved.steps,
        {name: choice.value} | parameters,
        warnings,
        residual,
    )
