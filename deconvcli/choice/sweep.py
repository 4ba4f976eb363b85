"""Trying values of a penalty's weight: a sweep over its logarithm, then a closer look."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from deconvcli.algebra.conjugate import Map, Solved
from deconvcli.algebra.expansion import Expansion
from deconvcli.arrays import Array, dot, norm
from deconvcli.choice.rules import gcv, ncp_distance, pick
from deconvcli.choice.wiener import WienerFit, may_absorb_known_noise
from deconvcli.operators.torus import squared
from deconvcli.problem import Problem

TRIAL_TOLERANCE = 1e-4
"""A solve that only judges a value of the parameter can stop here."""
# The trace is a quadratic form, whose error is the square of the solve's.
_PROBE_TOLERANCE = 5e-3
Route = Callable[[float, Array, float | None, Array | None], Solved]
"""From the parameter, any data, a tolerance if less than full accuracy will do, and a start."""
Trial = Callable[[float], Mapping[str, float]]
"""The log's columns for one value of the parameter."""

# Few components can be swept finely, which makes a smooth curve to plot.
FINELY_SWEPT_SIZE = 70_000
# More are pooled, in so many groups for each factor of e in their turning points.
_GROUPS_PER_E = 40
# These can tell their choice without the rest of the curve.
_EARLY_RULES = ("gcv", "discrepancy")


@dataclass(frozen=True)
class Sweep:
    name: str
    low: float
    high: float
    per_decade: int
    refinements: int = 3
    patience: int | None = None
    """How many values to try beyond the best so far; None tries them all."""

    @classmethod
    def spanning(cls, name: str, turning_points: Array, power: int = 1) -> "Sweep":
        """From where every component is damped to where none is.

        A component is halved where the parameter, to the `power`, reaches its turning point.
        """
        usable = turning_points[np.isfinite(turning_points) & (turning_points > 0)]
        usable = usable if usable.size else np.ones(1)
        # The highest points lie far above the rest where the penalty all but vanishes.
        high, upper = (
            float(usable.max()),
            float(np.quantile(usable[:: usable.size // 1000 + 1], 0.999)),
        )
        low = max(float(usable.min()) / 1e3, 1e-20 * upper)
        per_decade = 3 if turning_points.size <= FINELY_SWEPT_SIZE else 1
        return cls(name, low ** (1 / power), (100 * high) ** (1 / power), per_decade * power)

    def values(self) -> list[float]:
        count = max(math.ceil(math.log10(self.high / self.low) * self.per_decade), 2) + 1
        return [float(value) for value in np.geomspace(self.high, self.low, count)]


@dataclass(frozen=True, eq=False)
class Choice:
    value: float
    table: dict[str, Array]
    row: int = 0
    warnings: tuple[str, ...] = ()
    start: Array | None = None
    """A rough solution for the value, if the search has left one."""


def search(trial: Trial, sweep: Sweep, rule: str, noise_norm: float) -> Choice:
    tried: dict[float, Mapping[str, float]] = {}

    def choose() -> Choice:
        values = sorted(tried, reverse=True)
        table = {sweep.name: np.array(values)}
        table |= {
            key: np.array([tried[value][key] for value in values]) for key in tried[values[0]]
        }
        row, warnings = pick(table, rule, noise_norm, sweep.name)
        return Choice(values[row], table, row, warnings)

    for value in sweep.values():
        tried[value] = trial(value)
        if sweep.patience and len(tried) > sweep.patience and rule in _EARLY_RULES:
            row = choose().row
            if 0 < row < len(tried) - sweep.patience:
                break
    choice = choose()
    # The discrepancy is met by bisection, since users check it; a minimum is flat anyway.
    for _ in range(sweep.refinements * (4 if rule == "discrepancy" else 1)):
        values, row = choice.table[sweep.name], choice.row
        sides = [row - 1] if rule == "discrepancy" else [row - 1, row + 1]
        if min(sides) < 0 or max(sides) >= len(values):
            break
        for side in sides:
            between = math.sqrt(values[side] * choice.value)
            tried[between] = trial(between)
        choice = choose()
    return choice


def spectral_trial(
    wiener: WienerFit,
    expansion: Expansion,
    roughness: Array,
    factors_for: Callable[[float], Array],
    rule: str,
) -> Trial:
    """Trials that need no transform (Hunt, eq. 27).

    `risk` is the distance from Wiener's estimate, whose square differs from the expected squared
    error by a constant.
    """
    count, power, naive = _powers(expansion)
    rough, share = naive * roughness, wiener.power.share

    def trial(value: float) -> dict[str, float]:
        factors = factors_for(value)
        misfit = dot(power, squared(1 - factors)) + expansion.outside
        row = {
            "residual_norm": math.sqrt(misfit),
            "solution_norm": math.sqrt(dot(rough, squared(factors))),
            "gcv": float(gcv(misfit, dot(count, factors.real), expansion.samples)),
        }
        if expansion is wiener.expansion:
            row["risk"] = math.sqrt(dot(naive, squared(factors - share)))
        else:
            row["risk"] = norm(expansion.filtered(factors) - wiener.estimate)
        if rule == "ncp":
            row["ncp"] = ncp_distance(expansion.to_residual(factors * expansion.coefficients))
        return row

    return trial


def _powers(expansion: Expansion) -> tuple[Array, Array, Array]:
    """Each component's count, its power in the data, and its power in the undamped solution."""
    count = np.ascontiguousarray(np.broadcast_to(expansion.count, expansion.gain.shape))
    power, is_passed = count * expansion.power, expansion.gain > expansion.least_gain
    return count, power, np.divide(power, expansion.gain, out=0 * power, where=is_passed)


def pooled_trial(wiener: WienerFit, roughness: Array, exponent: int) -> Trial:
    """`spectral_trial` for the factors |σ|² / (|σ|² + value ** exponent · |L|²), which are alike in
    components whose |σ|² / |L|² is."""
    expansion, share = wiener.expansion, wiener.power.share
    count, power, naive = _powers(expansion)
    damping = roughness / np.maximum(expansion.gain, expansion.least_gain)
    logs = np.log(damping.clip(1e-40)).ravel() * _GROUPS_PER_E
    groups = (logs - logs.min()).astype(np.intp)
    sums = np.array(
        [
            np.bincount(groups, values.ravel())
            for values in (count, count * damping, power, naive * roughness, naive, naive * share)
        ]
    )
    counts, dampings, powers, roughs, naives, shared = sums[:, sums[0] > 0]
    dampings /= counts
    constant = dot(naive * share, share)

    def trial(value: float) -> dict[str, float]:
        factors = 1 / (1 + value**exponent * dampings)
        misfit = float(powers @ (1 - factors) ** 2) + expansion.outside
        return {
            "residual_norm": math.sqrt(misfit),
            "solution_norm": math.sqrt(roughs @ factors**2),
            "gcv": float(gcv(misfit, counts @ factors, expansion.samples)),
            "risk": math.sqrt(max(constant + (naives * factors - 2 * shared) @ factors, 0)),
        }

    return trial


class SolvedTrial:
    """A trial by real solves, each of which starts from the nearest before it.

    Random ±1 probes give cross-validation's trace.
    """

    def __init__(self, problem: Problem, solve: Route, roughening: Map, rule: str) -> None:
        self._problem, self._solve, self._roughening, self._rule = problem, solve, roughening, rule
        rng = np.random.default_rng(problem.seed)
        root = np.sqrt(np.ones_like(problem.data) if problem.weights is None else problem.weights)
        inverse_root = np.divide(1, root, out=0 * root, where=root > 0)
        size = max(problem.samples, math.prod(problem.blur.unknown_shape) // 10)
        wanted = int(np.clip(4000 // size, 1, 8)) if rule in ("gcv", "lcurve") else 0
        probes = [rng.choice([-1, 1], root.shape).astype(root.dtype) for _ in range(wanted)]
        self._root, self._probes = root, [probe * inverse_root for probe in probes]
        self._solved: dict[float, Sequence[Array | None]] = {}

    def solution(self, value: float) -> Array | None:
        """The rough one, for a value that was tried."""
        return self._solved[value][0]

    def __call__(self, value: float) -> dict[str, float]:
        problem, probes = self._problem, self._probes
        nearest = min(self._solved, key=lambda other: abs(math.log(other / value)), default=value)
        start, *others = self._solved.get(nearest, [None] * (1 + len(probes)))
        x = self._solve(value, problem.net_data(), TRIAL_TOLERANCE, start).x
        echoes = [
            self._solve(value, probe, _PROBE_TOLERANCE, other).x
            for probe, other in zip(probes, others, strict=True)
        ]
        self._solved[value] = [x, *echoes]
        residual = self._root * problem.residual(x)
        row = {
            "residual_norm": norm(residual),
            "solution_norm": max(dot(x, self._roughening(x)), 0) ** 0.5,
        }
        if probes:
            fits = zip(probes, map(problem.operator.forward, echoes), strict=True)
            freedom = sum(dot(problem.weighted(probe), fit) for probe, fit in fits) / len(probes)
            misfit = dot(residual, residual)
            if may_absorb_known_noise(problem):  # Mallows's form
                row["gcv"] = misfit + 2 * float(problem.noise) ** 2 * freedom
            else:
                row["gcv"] = float(gcv(misfit, freedom, problem.samples))
        if self._rule == "ncp":
            row["ncp"] = ncp_distance(residual)
        return row


def given_value(name: str, value: float) -> Choice:
    return Choice(value, {name: np.array([value])})
