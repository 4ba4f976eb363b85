"""Conjugate gradients for least squares, and the stationary iterations that it replaced (Hansen,
§4.3 and §6.7). Stopping early is the regulariser, unless λ damps the problem."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from deconvcli.algebra import circulants
from deconvcli.algebra.conjugate import Map, tolerance_for
from deconvcli.arrays import Array
from deconvcli.choice.linear_steps import stop_early
from deconvcli.choice.noise import with_count_weights
from deconvcli.choice.penalty_weight import choose_lambda
from deconvcli.choice.rules import Selection
from deconvcli.choice.stopping import FixedCount, StoppingRule
from deconvcli.choice.wiener import wiener_fit
from deconvcli.errors import InputError
from deconvcli.operators.stages import combine, inner
from deconvcli.operators.torus import Torus
from deconvcli.operators.window import transfer_function
from deconvcli.problem import Monitor, Outcome, Problem, Step
from deconvcli.solvers.loop import Schedule, run_steps
from deconvcli.solvers.starts import continued, starting_estimate

VARIANTS = ("cgls", "landweber", "van-cittert")
_MOST_DAMPED_STEPS = 20_000


@dataclass(frozen=True)
class CglsSettings:
    variant: str = "cgls"
    lambda_: float | None = 0.0
    """None chooses it."""
    precondition: str = "none"
    tau: float | None = None
    relaxation: float | None = None
    select: str | None = None


def cgls_steps(
    problem: Problem, x: Array, lambda_: float, precondition: Map, tolerance: float
) -> Iterator[Step]:
    """Hestenes and Stiefel's recurrences for [A; λI] x ≈ [b; 0], which never form A'A."""
    blur = problem.operator
    r = problem.residual(x).copy()
    d, previous, first = np.zeros_like(x), math.inf, 0.0
    for k in count():
        s = blur.adjoint(problem.weighted(r))
        if lambda_:
            combine(s, 1, -(lambda_**2), x)
        z = precondition(s)
        energy = inner(s, z)
        first = first or energy
        if energy <= tolerance**2 * first:
            if k == 0:  # the start is the solution
                yield Step(
                    x, math.sqrt(problem.misfit(r)), {"solution_norm": math.sqrt(inner(x, x))}
                )
            return
        length = combine(d, energy / previous, 1, z)
        q = blur.forward(d)
        alpha = energy / (problem.misfit(q) + lambda_**2 * length)
        size, misfit = combine(x, 1, alpha, d), combine(r, 1, -alpha, q, problem.weights)
        previous = energy
        yield Step(x, math.sqrt(misfit), {"solution_norm": math.sqrt(size)})


def stationary_steps(
    problem: Problem, x: Array, settings: CglsSettings, tolerance: float, *, accelerate: bool
) -> Iterator[Step]:
    """Landweber's x <- x + ω (A'r - λ² x) or Van Cittert's x <- x + ω r, with momentum."""
    lambda_, blur = settings.lambda_ or 0.0, problem.blur
    r, velocity, first = problem.residual(x).copy(), np.zeros_like(x), 0.0
    for k in count():
        if settings.variant == "landweber":
            change = problem.operator.adjoint(problem.weighted(r)) - lambda_**2 * x
        else:
            change = continued(blur.on_result_grid(problem.weighted(r)), blur)
        energy = inner(change, change)
        first = first or energy
        change *= settings.relaxation or 1.0
        if accelerate:
            velocity += change
            velocity *= k / (k + 3)
            change += velocity
        x += change
        r[...] = problem.residual(x)
        yield Step(x, math.sqrt(problem.misfit(r)), {"solution_norm": math.sqrt(inner(x, x))})
        if energy <= tolerance**2 * first:
            return


def _relaxation(problem: Problem, settings: CglsSettings) -> float:
    """1 / ‖A'W A + λ²‖, or Van Cittert's 1 / ‖W A‖, from the bound ‖A‖² ≤ ‖A‖₁ ‖A‖∞."""
    ones = np.ones(problem.blur.unknown_shape, problem.dtype)
    rows = max(
        float(np.abs(problem.blur.kernel).sum()), float(problem.operator.forward(ones).max())
    )
    heaviest = 1.0 if problem.weights is None else float(problem.weights.max())
    if settings.variant == "van-cittert":
        return 1 / (rows * heaviest)
    columns = max(rows, float(problem.operator.adjoint(np.ones_like(problem.data)).max()))
    return 1 / (rows * columns * heaviest + (settings.lambda_ or 0) ** 2)


def _divergence_warnings(torus: Torus) -> tuple[str, ...]:
    real = transfer_function(torus.blur.kernel, torus.blur.origin, torus.shape).real
    if real.min() >= -1e-3 * real.max():
        return ()
    return (
        "Van Cittert's iteration diverges in the end, since this response's transform goes "
        "negative. Landweber's does not.",
    )


def solve(
    problem: Problem, monitor: Monitor, schedule: Schedule, settings: CglsSettings
) -> Outcome:
    problem, torus = with_count_weights(problem), Torus(problem.blur, problem.threads)
    if problem.blur.boundary == "matrix" and settings.precondition != "none":
        raise InputError(
            "A circulant cannot stand in for a response matrix. Leave out --precondition."
        )
    parameters: dict[str, Any] = {}
    warnings = _divergence_warnings(torus) if settings.variant == "van-cittert" else ()
    if settings.lambda_ is None:
        choice, _, parameters = choose_lambda(problem, (0,), settings.select)
        settings, warnings = replace(settings, lambda_=choice.value), warnings + choice.warnings
    lambda_ = settings.lambda_ or 0.0
    stops_early = schedule.count is None and not lambda_
    needs_tau = settings.precondition == "threshold" and settings.tau is None
    wiener = wiener_fit(problem, torus) if stops_early or needs_tau else None
    if wiener and needs_tau:
        settings = replace(settings, tau=wiener.signal_threshold())
    if settings.variant != "cgls" and settings.relaxation is None:
        settings = replace(settings, relaxation=_relaxation(problem, settings))
    precondition = circulants.preconditioner(
        settings.precondition, torus, lambda_, settings.tau or 0
    )

    def steps(problem: Problem) -> Iterator[Step]:
        x = starting_estimate(problem, schedule.start)
        tolerance = 10 * float(np.finfo(problem.dtype).eps)
        if schedule.count is None and lambda_:
            tolerance = max(tolerance, tolerance_for(x) / 100)
        if settings.variant == "cgls":
            return cgls_steps(problem, x, lambda_, precondition, tolerance)
        return stationary_steps(problem, x, settings, tolerance, accelerate=schedule.accelerate)

    def run_until(rule: StoppingRule) -> Outcome:
        return run_steps(steps(problem), rule, monitor)

    if wiener and stops_early:
        selection = Selection.for_problem(problem, wiener, settings.select)
        outcome, parameters = (
            stop_early(problem, steps, wiener, selection, run_until),
            selection.parameters(problem),
        )
    else:
        outcome = run_until(FixedCount(schedule.count or _MOST_DAMPED_STEPS))
        if schedule.count is None and outcome.stop_reason != "converged":
            outcome = replace(outcome, stop_reason="limit")
            warnings += (
                f"It had not converged after {outcome.iterations} steps. "
                "Try --precondition augmented.",
            )
    chosen = {"lambda": lambda_, "tau": settings.tau, "relaxation": settings.relaxation}
    parameters |= {name: value for name, value in chosen.items() if value is not None}
    parameters["iterations"] = schedule.count or outcome.iterations
    return replace(outcome, parameters=parameters, warnings=warnings + outcome.warnings)
