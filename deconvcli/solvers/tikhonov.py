"""Tikhonov regularisation, min ‖A x - b‖² + λ² ‖L (x - prior)‖², after Hansen, "Deconvolution and
regularization with Toeplitz matrices" (2002), §4.2."""

from dataclasses import dataclass, replace
from typing import Any

from deconvcli.arrays import Array, norm
from deconvcli.errors import InputError
from deconvcli.operators.blur import Blur
from deconvcli.operators.torus import Torus
from deconvcli.solvers import tikhonov_variants as variants
from deconvcli.solvers.driver import FixedCount, drive
from deconvcli.solvers.linear import embedding, tuning
from deconvcli.solvers.linear.conjugate import Solved
from deconvcli.solvers.linear.nonnegative import nonnegative_minimum
from deconvcli.solvers.linear.penalised import PenalisedSystem
from deconvcli.solvers.linear.penalties import Differences
from deconvcli.solvers.linear.search import Choice, Trial
from deconvcli.solvers.linear.survey import Survey, survey, survey_on_torus
from deconvcli.solvers.linear.svd import dense_expansion
from deconvcli.solvers.linear.trials import TRIAL_TOLERANCE, solved_trial
from deconvcli.solvers.problem import Monitor, Outcome, Problem
from deconvcli.solvers.tikhonov_solvers import Prepared, Task, pick_solver, prepare

VARIANTS = ("standard", "franklin", "per-axis", "per-axis-franklin")
# In line widths. A Gaussian reaches two, and a Lorentzian fifty.
_LONG_TAILS = 5


@dataclass(frozen=True)
class Settings:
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


def choose_lambda(
    problem: Problem, orders: tuple[int, ...], rule: str | None
) -> tuple[Choice, int, dict[str, Any]]:
    """λ by `rule`, for whichever of `orders` promises the least error."""
    torus = Torus(problem.blur, problem.threads)
    seen = survey(problem, torus)
    selection = tuning.Selection.for_problem(problem, seen, rule)

    def family(order: int) -> tuning.Family:
        if grid := seen.expansion.grid:
            return tuning.Family("lambda", 2, seen.expansion, Differences(order).symbol(grid))
        return tuning.Family("lambda", 2, *dense_expansion(problem, order))

    families = {order: family(order) for order in orders}
    order = _best_order(problem, torus, seen, families) if orders[1:] else orders[0]

    def solved() -> Trial:
        system = PenalisedSystem(problem, Differences(order), torus)
        return solved_trial(
            problem,
            lambda lambda_, data: system.solve(lambda_**2, data, TRIAL_TOLERANCE).x,
            Differences(order).normal(torus),
            selection.rule,
        )

    choice = tuning.choose(problem, seen, families[order], selection, solved)
    return choice, order, selection.parameters(problem)


def _best_order(
    problem: Problem, torus: Torus, seen: Survey, families: dict[int, tuning.Family]
) -> int:
    is_short = problem.data.ndim == 1
    if is_short and seen.is_rough_for(problem) and _has_long_margins(problem.blur):
        # Order 2 carries the edges' slopes across them, and the check below is too rough to tell.
        families = {order: families[order] for order in (0, 1)}
    choices = {order: family.search(seen, "risk", 0) for order, family in families.items()}
    best = min(choices, key=lambda order: choices[order].table["risk"].min())
    if problem.blur.boundary != "open" or seen.is_rough_for(problem) or not (best == 0 or is_short):
        return best

    # The orders continue x over the margins differently, which no spectrum shows: order 0 draws
    # it to zero, and that can spoil the edges.
    def risk(order: int) -> float:
        system = PenalisedSystem(problem, Differences(order), torus)
        x = system.solve(choices[order].value ** 2, problem.net_data(), TRIAL_TOLERANCE).x
        return norm((x - seen.pilot)[problem.blur.result_region])

    return min(choices, key=risk)


def _has_long_margins(blur: Blur) -> bool:
    reach = _LONG_TAILS * float(blur.line_widths()[0].max())
    return blur.boundary == "open" and max(blur.margin[0], blur.origin[0]) > reach


def solve(problem: Problem, monitor: Monitor, settings: Settings, prior: Array | None) -> Outcome:
    problem = tuning.with_count_weights(problem)
    shifted, variant, ndim = tuning.about(problem, prior), settings.variant, problem.data.ndim
    if variant != "standard":
        variants.check(variant, problem)
    if len(settings.lambdas) > 1 and (len(settings.lambdas) != ndim or "per-axis" not in variant):
        raise InputError(
            f"Give one --lambda, or with a per-axis --variant one for each of {ndim} axes."
        )
    task = Task(
        shifted, settings.order or 0, variant, settings.nonnegative, settings.lambdas == (0,)
    )
    pick_solver(settings.solver, task)  # a solver that cannot fit is refused before the search

    parameters: dict[str, Any] = {}
    if settings.lambdas:
        choice = tuning.fixed("lambda", settings.lambdas[0])
    elif variant == "standard":
        is_open = settings.order is None and settings.solver != "kronecker"
        orders = (0, 1, 2) if is_open else (task.order,)
        choice, order, parameters = choose_lambda(shifted, orders, settings.select)
        task = replace(task, order=order)
    else:
        torus = Torus(problem.blur, problem.threads)
        seen = survey_on_torus(shifted, torus)
        selection = tuning.Selection.for_problem(shifted, seen, settings.select)
        choice, parameters = (
            variants.choose(variant, torus, seen, selection),
            selection.parameters(problem),
        )

    name = pick_solver(settings.solver, task)
    parameters |= {"order": task.order, "solver": name}
    if settings.lambdas[1:]:
        parameters["lambda"] = settings.lambdas

    def lambdas(value: float) -> tuple[float, ...]:
        return settings.lambdas if settings.lambdas[1:] else (value,) * ndim

    if name == "embedding":
        system = (
            variants.franklin_system(variant, shifted, lambdas(choice.value))
            if task.is_franklin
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

    change = prepare(name, shifted, task.order) if variant == "standard" else variant_solution
    solution = tuning.added(change, prior)
    if settings.nonnegative:
        solution, parameters["solver"] = (
            _bounded(solution, problem, task.order, prior),
            "projected gradients",
        )
    return tuning.conclude(problem, monitor, choice, solution, parameters)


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
    outcome = drive(steps, FixedCount(count or embedding.MOST_STEPS + 1), monitor)
    return replace(outcome, parameters=parameters)
