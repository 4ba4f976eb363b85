"""Choosing a penalty's weight: Tikhonov's λ with its order, and Hunt's γ."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from deconvcli.algebra.expansion import Expansion
from deconvcli.algebra.penalised import PenalisedSystem
from deconvcli.algebra.penalties import Differences, Grid
from deconvcli.algebra.svd import dense_expansion
from deconvcli.arrays import Array, norm
from deconvcli.choice.rules import Selection
from deconvcli.choice.sample import sample_of
from deconvcli.choice.sweep import (
    FINELY_SWEPT_SIZE,
    TRIAL_TOLERANCE,
    Choice,
    SolvedTrial,
    Sweep,
    pooled_trial,
    search,
    spectral_trial,
)
from deconvcli.choice.wiener import WienerFit, wiener_fit, wiener_fit_on_torus
from deconvcli.operators.torus import Torus
from deconvcli.problem import Problem

# In line widths.
_LONG_TAILS = 5
# On larger data the margins are too small a part to put a torus's residual out.
_MOST_CHECKED_SAMPLES = 70_000
# Beyond this, a search by real solves makes as few as it can.
_MOST_CHEAP_UNKNOWNS = 10_000


@dataclass(frozen=True, eq=False)
class Family:
    """The solutions with filter factors |σ|² / (|σ|² + parameter ** power · |L|²)."""

    name: str
    power: int
    expansion: Expansion
    roughness: Array
    _choices: dict[str, Choice] = field(default_factory=dict)

    def search(self, wiener: WienerFit, rule: str, noise_norm: float) -> Choice:
        if rule not in self._choices:
            self._choices[rule] = self._search(wiener, rule, noise_norm)
        return self._choices[rule]

    def _search(self, wiener: WienerFit, rule: str, noise_norm: float) -> Choice:
        gain = np.maximum(self.expansion.gain, self.expansion.least_gain)
        with np.errstate(divide="ignore"):
            sweep = Sweep.spanning(self.name, gain / self.roughness, self.power)

        def factors(value: float) -> Array:
            return np.asarray(gain / (gain + value**self.power * self.roughness))

        if gain.size > FINELY_SWEPT_SIZE and self.expansion is wiener.expansion and rule != "ncp":
            trial = pooled_trial(wiener, self.roughness, self.power)
        else:
            trial = spectral_trial(wiener, self.expansion, self.roughness, factors, rule)
        return search(trial, sweep, rule, noise_norm)


def choose_weight(
    problem: Problem,
    wiener: WienerFit,
    family: Family,
    selection: Selection,
    solved: Callable[[Problem], SolvedTrial],
) -> Choice:
    """In the expansion, and then by real solves where that only approximates the problem."""
    rule, noise_norm = selection.rule, selection.noise_norm
    if wiener.is_rough_for(problem):
        rough = family.search(wiener, "risk", noise_norm)
        weights = np.ones(1) if problem.weights is None else problem.weights[problem.weights > 0]
        level = 1 / np.mean(1 / weights)
        value = rough.value * float(level) ** (1 / family.power)
        if rule == "risk":
            return Choice(value, {family.name: np.array([value])}, 0, rough.warnings)
        is_dear = (
            problem.data.ndim > 1 and math.prod(problem.blur.unknown_shape) > _MOST_CHEAP_UNKNOWNS
        )
        low, high = (value * factor ** (1 / family.power) for factor in (1e-7, 1e3))
        # The weaker the penalty, the more steps a solve takes, so the sweep ends when it can.
        sweep = Sweep(
            family.name, low, high, family.power, refinements=2 - is_dear, patience=2 - is_dear
        )
        sample = sample_of(problem) if rule == "gcv" else None
        choice = search(
            trial := solved(sample.problem if sample else problem), sweep, rule, noise_norm
        )
        return replace(choice, start=None if sample else trial.solution(choice.value))

    choice = family.search(wiener, rule, noise_norm)
    is_rough = wiener.complete is not None and wiener.complete.size > problem.samples
    is_checked = (
        problem.samples <= _MOST_CHECKED_SAMPLES and wiener.expansion.samples >= problem.samples
    )
    if rule == "discrepancy" and is_rough and is_checked and not choice.warnings:
        low, high = (choice.value * factor ** (1 / family.power) for factor in (1e-2, 1e2))
        checked = search(
            solved(problem), Sweep(family.name, low, high, family.power), rule, noise_norm
        )
        return choice if checked.warnings else checked
    return choice


def choose_lambda(
    problem: Problem, orders: tuple[int, ...], rule: str | None
) -> tuple[Choice, int, dict[str, Any]]:
    """λ by `rule`, for whichever of `orders` promises the least error."""
    torus = Torus(problem.blur, problem.threads)
    wiener = wiener_fit(problem, torus)
    selection = Selection.for_problem(problem, wiener, rule)

    def family(order: int) -> Family:
        if grid := wiener.expansion.grid:
            return Family("lambda", 2, wiener.expansion, Differences(order).symbol(grid))
        return Family("lambda", 2, *dense_expansion(problem, order))

    families = {order: family(order) for order in orders}
    order = _best_order(problem, torus, wiener, families) if orders[1:] else orders[0]

    def solved(part: Problem) -> SolvedTrial:
        torus = Torus(part.blur, part.threads)
        system = PenalisedSystem(part, Differences(order), torus)
        return SolvedTrial(
            part,
            lambda lambda_, data, tolerance, start: system.solve(
                lambda_**2, data, tolerance, start
            ),
            Differences(order).normal(torus),
            selection.rule,
        )

    choice = choose_weight(problem, wiener, families[order], selection, solved)
    return choice, order, selection.parameters(problem)


def _best_order(
    problem: Problem, torus: Torus, wiener: WienerFit, families: dict[int, Family]
) -> int:
    if problem.samples == 1 and 1 in families:
        return 1  # every order fits one sample, but order 0 would not keep its level
    is_short = problem.data.ndim == 1
    has_long_margins = (
        problem.blur.boundary == "open" and problem.blur.width_and_reach()[1] > _LONG_TAILS
    )
    if is_short and wiener.is_rough_for(problem) and has_long_margins:
        # Order 2 carries the edges' slopes across them, and the check below is too rough to tell.
        families = {order: families[order] for order in (0, 1)}
    choices = {order: family.search(wiener, "risk", 0) for order, family in families.items()}
    best = min(choices, key=lambda order: choices[order].table["risk"].min())
    if (
        problem.blur.boundary != "open"
        or wiener.is_rough_for(problem)
        or not (best == 0 or is_short)
    ):
        return best

    # The orders continue x over the margins differently, which no spectrum shows: order 0 draws
    # it to zero, and that can spoil the edges.
    def risk(order: int) -> float:
        system = PenalisedSystem(problem, Differences(order), torus)
        x = system.solve(choices[order].value ** 2, problem.net_data(), TRIAL_TOLERANCE).x
        return norm((x - wiener.estimate)[problem.blur.result_region])

    return min(choices, key=risk)


def choose_gamma(
    problem: Problem,
    wiener: WienerFit,
    roughness: Callable[[Grid], Array],
    rule: str | None,
    trial_for: Callable[[Problem, str], SolvedTrial],
) -> tuple[Choice, dict[str, Any]]:
    """γ by `rule`, for the penalty that has this spectrum."""
    selection = Selection.for_problem(problem, wiener, rule)
    assert wiener.expansion.grid is not None
    family = Family("gamma", 1, wiener.expansion, roughness(wiener.expansion.grid))

    def solved(part: Problem) -> SolvedTrial:
        return trial_for(part, selection.rule)

    return choose_weight(problem, wiener, family, selection, solved), selection.parameters(problem)


def choose_filter(
    problem: Problem,
    torus: Torus,
    turning_points: Array,
    factors: Callable[[float], Array],
    rule: str | None,
) -> tuple[Choice, dict[str, Any]]:
    """λ by `rule`, for a method that is known by its filter factors on the torus."""
    wiener = wiener_fit_on_torus(problem, torus)
    selection = Selection.for_problem(problem, wiener, rule)
    trial = spectral_trial(wiener, wiener.expansion, np.ones(()), factors, selection.rule)
    sweep = Sweep.spanning("lambda", turning_points)
    return search(trial, sweep, selection.rule, selection.noise_norm), selection.parameters(problem)
