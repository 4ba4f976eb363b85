"""Constrained least squares by the Fourier transform, after Hunt, "An improved technique for using
the fast Fourier transform to solve convolution-type integral equations" (1970)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deconvcli.algebra.conjugate import Map, Solved, tolerance_for, tolerance_when_chosen
from deconvcli.algebra.expansion import (
    cosine_expansion,
    fourier_expansion,
    has_cosine_expansion,
    solve_periodic,
)
from deconvcli.algebra.margins import Margins
from deconvcli.algebra.penalised import PenalisedSystem
from deconvcli.algebra.penalties import Grid, margin_roughening, stiffness
from deconvcli.arrays import Array
from deconvcli.choice.noise import with_count_weights
from deconvcli.choice.penalty_weight import choose_gamma
from deconvcli.choice.sweep import Route, SolvedTrial, given_value
from deconvcli.choice.wiener import wiener_fit_of_waves
from deconvcli.operators.blur import Blur
from deconvcli.operators.mirror import Mirror
from deconvcli.operators.torus import Torus
from deconvcli.problem import Monitor, Outcome, Problem
from deconvcli.solvers.regularised import conclude, shifted_by, with_prior_added

# |W|² within a band: enough to stop it at any γ that data with noise call for.
_BAND_PENALTY = 1e12
# Margins cannot be estimated without some smoothness, so at γ = 0 they get this much.
_LEAST_MARGIN_DAMPING = 1e-10
# How many times over a slope dies away within a line width, for short tails and for long ones.
_LEAST_DECAY, _MOST_DECAY = 2.0, 6.0


@dataclass(frozen=True, eq=False)
class Filter:
    """The penalty's |C|² + |W|² (eqs. 28 and 29). With nothing in it, it is 1 (eq. 31)."""

    second_difference: bool = True
    taps: Array | None = None
    bands: tuple[tuple[float, float], ...] = ()
    """In cycles a sample."""

    @property
    def reach(self) -> int | None:
        return None if self.bands or self.taps is not None else 2

    def stopped(self, grid: Grid) -> Array | None:
        if not self.bands:
            return None
        cycles = np.sqrt(sum(line**2 for line in grid.frequencies)) / (2 * np.pi)
        return np.asarray(sum((cycles >= low) & (cycles <= high) for low, high in self.bands) > 0)

    def smooth_part(self, grid: Grid) -> Array:
        """In several dimensions the second difference is the Laplacian."""
        parts = [stiffness(grid) ** 2] if self.second_difference else []
        if self.taps is not None:
            parts.append(grid.power(self.taps))
        return sum(parts[1:], parts[0]) if parts else np.ones(())

    def symbol(self, grid: Grid) -> Array:
        smooth, stopped = self.smooth_part(grid), self.stopped(grid)
        return smooth if stopped is None else smooth + _BAND_PENALTY * stopped

    def symbol_in_margins(self, grid: Grid, blur: Blur) -> Array:
        return self.symbol(grid) + self.margin_slope(blur) * stiffness(grid)

    def margin_slope(self, blur: Blur) -> float:
        """The weight of a penalty on first differences, for estimating what the data do not show.

        Curvature alone would carry the slope at an edge right across the margin, and a response
        with long tails would bring that back in. So it grows with the tails' reach.
        """
        width, reach = blur.width_and_reach()
        decay = min(max(reach, _LEAST_DECAY), _MOST_DECAY)
        return (decay / width) ** 2 if self.second_difference else 0.0

    def normal(self, torus: Torus) -> Map:
        """x is extended with zeros, as in Hunt's C, unless the boundary says that it goes on."""
        if torus.blur.boundary in ("open", "reflect", "matrix"):
            mirror = Mirror(torus.blur.unknown_shape, torus.threads)
            eigenvalues, blur = self.symbol(mirror), torus.blur
            slope = self.margin_slope(blur) if blur.boundary == "open" else 0.0

            def roughening(x: Array) -> Array:
                rough = mirror.filtered(x, eigenvalues).astype(x.dtype)
                if slope:
                    rough += slope * margin_roughening(x, blur.result_region)
                return rough

            return roughening
        symbol = self.symbol(torus)
        return lambda x: torus.filtered(torus.holding_unknown(x), symbol)[torus.unknown_region]


@dataclass(frozen=True, eq=False)
class HuntSettings:
    gamma: float | None
    """None chooses it."""
    penalty: Filter
    select: str | None = None


def by_transform(problem: Problem, torus: Torus, penalty: Filter, guess: Array | None) -> Route:
    """F = H̄ D / (|H|² + γ |C|²) (eq. 24), once any data that are missing have been estimated."""
    roughness = penalty.symbol(torus)

    def solve(gamma: float, data: Array, *_: object) -> Solved:
        complete = torus.holding_data(data)
        if not torus.is_exact or problem.weights is not None:
            damping = max(gamma, _LEAST_MARGIN_DAMPING * float(torus.gain.max())) * roughness
            damping = damping + gamma * penalty.margin_slope(problem.blur) * stiffness(torus)
            margins = Margins(torus, damping / (torus.gain + damping + 1e-300), problem.used)
            start = complete if guess is None else np.where(margins.missing, guess, complete)
            complete = margins.completed(start.astype(np.float64), tolerance_for(complete))
        elif problem.blur.boundary == "periodic":
            return solve_periodic(torus, complete, gamma, roughness)
        expansion = fourier_expansion(torus, complete, problem.samples)
        return Solved(expansion.damped(gamma * roughness))

    return solve


def _route(
    problem: Problem, torus: Torus, penalty: Filter, guess: Array | None
) -> tuple[Route, str]:
    """How the minimum of eq. 11 is found, and how the run record puts it."""
    if has_cosine_expansion(problem):
        expansion = cosine_expansion(problem)
        assert expansion.grid is not None
        roughness = penalty.symbol(expansion.grid)
        return lambda gamma, *_: Solved(expansion.damped(gamma * roughness)), "dct"
    if problem.is_irregular or problem.blur.boundary in ("zero", "reflect"):
        return PenalisedSystem(problem, penalty, torus).solve, "cg"
    is_whole = torus.is_exact and problem.weights is None
    route = by_transform(problem, torus, penalty, guess)
    return route, "fft" if is_whole else "fft with the missing data estimated"


def solve(
    problem: Problem, monitor: Monitor, settings: HuntSettings, prior: Array | None
) -> Outcome:
    """With a prior u, the penalty is on x - u, which for the identity is eq. 31."""
    # Told the noise, Hunt's method is to make the residual match it (eq. 8).
    rule = settings.select or (None if isinstance(problem.noise, str) else "discrepancy")
    problem = with_count_weights(problem)
    shifted, penalty = shifted_by(problem, prior), settings.penalty
    torus = Torus(problem.blur, problem.threads)
    parameters: dict[str, Any] = {}

    if settings.gamma is None:
        wiener = wiener_fit_of_waves(shifted, torus, penalty.stopped)
        route, solver = _route(shifted, torus, penalty, wiener.complete)

        def trial_for(part: Problem, rule: str) -> SolvedTrial:
            own = torus if part is shifted else Torus(part.blur, part.threads)
            way = route if part is shifted else _route(part, own, penalty, None)[0]
            return SolvedTrial(
                part,
                way,
                penalty.normal(own),
                rule,
            )

        choice, parameters = choose_gamma(shifted, wiener, penalty.smooth_part, rule, trial_for)
    else:
        route, solver = _route(shifted, torus, penalty, None)
        choice = given_value("gamma", settings.gamma)

    tolerance = tolerance_when_chosen(problem.data.size) if settings.gamma is None else None
    solution = with_prior_added(
        lambda gamma: route(gamma, shifted.net_data(), tolerance, choice.start), prior
    )
    parameters |= {"solver": solver} | ({"transform_shape": torus.shape} if "fft" in solver else {})
    return conclude(problem, monitor, choice, solution, parameters)
