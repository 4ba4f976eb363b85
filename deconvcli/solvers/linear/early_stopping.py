"""The parameter-choice rules, applied to the number of steps of a linear iteration."""

from dataclasses import replace

import numpy as np

from deconvcli.arrays import norm
from deconvcli.solvers.driver import FixedCount, Method, Step, drive
from deconvcli.solvers.linear import criteria
from deconvcli.solvers.linear.survey import Survey
from deconvcli.solvers.linear.tuning import Selection
from deconvcli.solvers.noise import noise_of
from deconvcli.solvers.problem import Monitor, Outcome, Problem
from deconvcli.solvers.stopping import CrossValidation, LeastScore, Scorer

_MOST_STEPS = 5000
# The L-curve is followed this many times as far as the step of least expected error.
_CURVE_LENGTH = 20


def stop_early(
    problem: Problem, method: Method, survey: Survey, selection: Selection, monitor: Monitor
) -> Outcome:
    window, rule = problem.blur.result_region, selection.rule

    def risk(step: Step) -> float:
        return norm(step.estimate[window] - survey.pilot[window])

    def whiteness(step: Step) -> float:
        root = 1 if problem.weights is None else np.sqrt(problem.weights)
        return criteria.ncp_distance(root * problem.residual(step.estimate))

    def excess(step: Step) -> float:
        return max(step.residual_norm - selection.noise_norm, 0)

    def run(name: str, scorer: Scorer) -> Outcome:
        return drive(method(problem), LeastScore(problem, name, scorer, _MOST_STEPS), monitor)

    if rule == "gcv":
        return run(rule, CrossValidation(problem, method, noise_of(problem).variance))
    if rule != "lcurve":
        return run(rule, {"risk": risk, "ncp": whiteness, "discrepancy": excess}[rule])

    safe = run("risk", risk)
    length = min(_CURVE_LENGTH * safe.iterations + 20, _MOST_STEPS)
    curve = drive(method(problem), FixedCount(length), Monitor(monitor.progress)).history
    corner = criteria.corner(curve["residual_norm"], curve["solution_norm"])
    if corner is None:
        warning = "The L-curve has no corner, so the step of least expected error was taken."
        return replace(safe, warnings=(*safe.warnings, warning))
    return replace(drive(method(problem), FixedCount(corner + 1), monitor), stop_reason=rule)
