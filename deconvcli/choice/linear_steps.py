"""The parameter-choice rules, applied to the number of steps of a linear iteration."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from deconvcli.arrays import norm
from deconvcli.choice.rules import Selection, corner, ncp_distance
from deconvcli.choice.stopping import CrossValidation, FixedCount, LeastScore, Scorer, StoppingRule
from deconvcli.choice.wiener import WienerFit
from deconvcli.problem import Outcome, Problem, Step, Stepper

_MOST_STEPS = 5000
# The L-curve is followed this many times as far as the step of least expected error.
_CURVE_LENGTH = 20


def stop_early(
    problem: Problem,
    stepper: Stepper,
    wiener: WienerFit,
    selection: Selection,
    run_until: Callable[[StoppingRule], Outcome],
) -> Outcome:
    """`run_until` takes the steps from their start until a rule stops them."""
    window, rule = problem.blur.result_region, selection.rule

    def risk(step: Step) -> float:
        return norm(step.estimate[window] - wiener.estimate[window])

    def whiteness(step: Step) -> float:
        root = 1 if problem.weights is None else np.sqrt(problem.weights)
        return ncp_distance(root * problem.residual(step.estimate))

    def excess(step: Step) -> float:
        return max(step.residual_norm - selection.noise_norm, 0)

    def run(name: str, scorer: Scorer) -> Outcome:
        return run_until(LeastScore(problem, name, scorer, _MOST_STEPS))

    if rule == "gcv":
        return run(rule, CrossValidation(problem, stepper))
    if rule != "lcurve":
        return run(rule, {"risk": risk, "ncp": whiteness, "discrepancy": excess}[rule])

    safe = run("risk", risk)
    length = min(_CURVE_LENGTH * safe.iterations + 20, _MOST_STEPS)
    curve = run_until(FixedCount(length)).history
    turn = corner(curve["residual_norm"], curve["solution_norm"])
    if turn is None:
        warning = "The L-curve has no corner, so the step of least expected error was taken."
        return replace(safe, warnings=(*safe.warnings, warning))
    return replace(run_until(FixedCount(turn + 1)), stop_reason=rule)
