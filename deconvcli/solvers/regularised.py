"""What the linear methods share round their solve: a prior, the log and the outcome."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from deconvcli.algebra.conjugate import Solved
from deconvcli.arrays import Array
from deconvcli.choice.rules import worth_saying
from deconvcli.choice.sweep import Choice
from deconvcli.errors import RunError
from deconvcli.operators.slabs import is_finite
from deconvcli.problem import Monitor, Outcome, Problem

_MOST_MEASURED_ROWS, _MOST_ITERATED_ROWS = 12, 5


def shifted_by(problem: Problem, prior: Array | None) -> Problem:
    """The problem whose solution is x - prior."""
    if prior is None:
        return problem
    known = 0 if problem.background is None else problem.background
    return replace(problem, background=problem.operator.forward(prior) + known)


def with_prior_added(
    change: Callable[[float], Solved], prior: Array | None
) -> Callable[[float], Solved]:
    """The solutions of a problem, from those of the problem that is `shifted_by` the prior."""

    def solution(value: float) -> Solved:
        solved = change(value)
        return solved if prior is None else solved._replace(x=solved.x + prior)

    return solution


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
    warnings = worth_saying(choice.warnings, name, problem, parameters.get("noise", 0))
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
