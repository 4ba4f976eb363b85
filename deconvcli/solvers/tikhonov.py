"""Tikhonov regularisation, min ‖A x - b‖² + λ² ‖L (x - prior)‖², after Hansen, "Deconvolution and
regularization with Toeplitz matrices" (2002), §4.2."""

from dataclasses import dataclass, replace
from typing import Any

from deconvcli.algebra.conjugate import Solved, tolerance_when_chosen
from deconvcli.algebra.nonnegative import nonnegative_minimum
from deconvcli.algebra.penalised import PenalisedSystem
from deconvcli.algebra.penalties import Differences
from deconvcli.arrays import Array
from deconvcli.choice.noise import with_count_weights
from deconvcli.choice.penalty_weight import choose_filter, choose_lambda
from deconvcli.choice.stopping import FixedCount
from deconvcli.choice.sweep import given_value
from deconvcli.errors import InputError
from deconvcli.operators.torus import Torus
from deconvcli.problem import Monitor, Outcome, Problem
from deconvcli.solvers import embedding
from deconvcli.solvers import tikhonov_variants as variants
from deconvcli.solvers.loop import run_steps
from deconvcli.solvers.regularised import conclude, shifted_by, with_prior_added
from deconvcli.solvers.tikhonov_solvers import Formulation, Prepared, pick_solver, prepare

VARIANTS = ("standard", "franklin", "per-axis", "per-axis-franklin")
BOUNDED = "projected gradients"


@dataclass(frozen=True)
class TikhonovSettings:
    lambdas: tuple[float, ...] = ()
    """One, or one an axis for a per-axis variant. With none, it is chosen."""
    order: int | None = None
    """None is 0 where λ is given, and chosen with λ otherwise."""
    variant: str = "standard"
    solver: str = "auto"
    select: str | None = None
    nonnegative: bool = False
    steps: int | None = None
    """Of the embedding iteration; None runs it to convergence."""


def solve(
    problem: Problem, monitor: Monitor, settings: TikhonovSettings, prior: Array | None
) -> Outcome:
    problem = with_count_weights(problem)
    shifted, variant, ndim = shifted_by(problem, prior), settings.variant, problem.data.ndim
    if variant != "standard":
        variants.check(variant, problem)
    if len(settings.lambdas) > 1 and (len(settings.lambdas) != ndim or "per-axis" not in variant):
        raise InputError(
            f"Give one --lambda, or with a per-axis --variant one for each of {ndim} axes."
        )
    formulation = Formulation(
        shifted, settings.order or 0, variant, settings.nonnegative, settings.lambdas == (0,)
    )
    pick_solver(
        settings.solver, formulation
    )  # a solver that cannot fit is refused before the search

    parameters: dict[str, Any] = {}
    if settings.lambdas:
        choice = given_value("lambda", settings.lambdas[0])
    elif variant == "standard":
        is_open = settings.order is None and settings.solver != "kronecker"
        orders = (0, 1, 2) if is_open else (formulation.order,)
        choice, order, parameters = choose_lambda(shifted, orders, settings.select)
        formulation = replace(formulation, order=order)
    else:
        torus = Torus(problem.blur, problem.threads)
        choice, parameters = choose_filter(
            shifted, torus, *variants.as_filter(variant, torus), settings.select
        )

    name = pick_solver(settings.solver, formulation)
    parameters |= {"order": formulation.order, "solver": name}
    if settings.lambdas[1:]:
        parameters["lambda"] = settings.lambdas

    def lambdas(value: float) -> tuple[float, ...]:
        return settings.lambdas if settings.lambdas[1:] else (value,) * ndim

    if name == "embedding":
        system = (
            variants.franklin_system(variant, shifted, lambdas(choice.value))
            if formulation.is_franklin
            else shifted
        )
        return _by_embedding(
            system, settings.steps, monitor, prior, {"lambda": choice.value} | parameters
        )

    def variant_solution(value: float) -> Solved:
        if name == "kronecker" and variant != "per-axis-franklin":
            return Solved(variants.by_kronecker(variant, shifted, lambdas(value)))
        system = variants.franklin_system(variant, shifted, lambdas(value))
        return prepare(name, system, 0)(0)._replace(residual=None)  # which is of A + λI

    tolerance = None if settings.lambdas else tolerance_when_chosen(problem.data.size)
    change = (
        prepare(name, shifted, formulation.order, tolerance, choice.start)
        if variant == "standard"
        else variant_solution
    )
    solution = with_prior_added(change, prior)
    if settings.nonnegative:
        solution, parameters["solver"] = (
            _bounded(solution, problem, formulation.order, prior),
            BOUNDED,
        )
    return conclude(problem, monitor, choice, solution, parameters)


def _bounded(free: Prepared, problem: Problem, order: int, prior: Array | None) -> Prepared:
    """The same minimum over x ≥ 0, started from the free one."""
    torus, penalty = Torus(problem.blur, problem.threads), Differences(order)
    system = PenalisedSystem(problem, penalty, torus)
    pull = 0 if prior is None else penalty.normal(torus)(prior)

    def solution(lambda_: float) -> Solved:
        right = system.right(problem.net_data()) + lambda_**2 * pull
        return nonnegative_minimum(system.product(lambda_**2), right, free(lambda_).x)

    return solution


def _by_embedding(
    system: Problem,
    count: int | None,
    monitor: Monitor,
    prior: Array | None,
    parameters: dict[str, Any],
) -> Outcome:
    steps = embedding.embedding_steps(system)
    if prior is not None:
        steps = (step._replace(estimate=step.estimate + prior) for step in steps)
    outcome = run_steps(steps, FixedCount(count or embedding.MOST_STEPS + 1), monitor)
    return replace(outcome, parameters=parameters)
