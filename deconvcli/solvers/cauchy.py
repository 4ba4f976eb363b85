"""The Cauchy-sequence method, after Dyson and Albertini, "Non-local image deconvolution by Cauchy
sequence".

The result is g = ρ h, where h is the data, and each step multiplies ρ by two brackets:

    ρ <- [ k̃ * (h / (k * g)) ] · [ ρ - α² ∇²ρ / ‖∇²ρ‖^p ]                        (eq. 19)

The first is Richardson and Lucy's. The paper prints the previous iterate in the second, which
diverges; one iterate is used in both.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from deconvcli.algebra.penalties import Differences
from deconvcli.arrays import Array, dot, norm
from deconvcli.choice.sample import is_large
from deconvcli.choice.variation_weight import choose_variation_weight
from deconvcli.operators.stages import Stage, through
from deconvcli.problem import Monitor, Outcome, Problem, Step
from deconvcli.solvers.loop import Schedule, iterate
from deconvcli.solvers.multiplicative import (
    Evaluation,
    flush,
    least_value,
    multiplicative_steps,
    positive_start,
)
from deconvcli.solvers.richardson_lucy import Likelihood, count_shift
from deconvcli.solvers.starts import continued, starting_estimate
from deconvcli.solvers.total_variation import TotalVariation

EQUATIONS = (19, 18, 16, 14)
PER_STEP = "per step"

# The safeguards of an automatic α. The bracket multiplies the finest ripple in ρ by 1 + 4 a an
# axis, where a = α² / ‖∇²ρ‖^p, and the residual cannot see that ripple. So a step may double it
# at most, and all steps together may multiply it by this much.
_MOST_GROWTH = 100.0
# Where h is near zero, ρ is wild; this share of h's mean is added to both g and h.
_DARK_LEVEL = 0.1
_LAST_CORRECTED_STEP = 32
# A fixed α may ask for a negative ρ, which no later product could mend.
_LEAST_BRACKET = 1e-3


@dataclass(frozen=True)
class CauchySettings:
    alpha: float | None = None
    """None chooses it at each step."""
    power: float = 1.0
    equation: int = 19
    tv: float | None = 0.0
    """None chooses it."""


class CauchyUpdate:
    def __init__(
        self, problem: Problem, g: Array, settings: CauchySettings, shift: float, base: str
    ) -> None:
        self._problem, self._g, self._settings = problem, g, settings
        self._likelihood = Likelihood(problem, shift)
        self._smoothing = (
            TotalVariation(settings.tv, self._likelihood.data) if settings.tv else None
        )
        self._h = None if settings.alpha == 0 else positive_start(starting_estimate(problem, base))
        self._number, self._alpha = 0, 0.0
        self._allowance = math.log(_MOST_GROWTH)

    def __call__(self) -> Evaluation:
        g, fit = self._g, self._likelihood.fit(self._g)
        penalty, smoothed = self._smoothing.at(g) if self._smoothing else (0.0, None)

        def pass_factor(then: Stage) -> object:
            self._number, self._alpha = self._number + 1, 0.0
            if self._h is None and not smoothed and self._settings.equation >= 18:
                return self._likelihood.factor(then)
            brackets = self._first_bracket()
            if smoothed:
                smoothed(brackets, self._likelihood.sensitivity)
            if self._h is not None:
                brackets = brackets.copy()  # choosing α takes more products
                self._alpha = self._apply_second_bracket(g, self._h, brackets)
            return through(brackets, then)

        details = {"alpha": self._alpha, "divergence": fit.divergence}  # of the step that led to g
        return Evaluation(pass_factor, fit.divergence + penalty, fit.residual_norm, details)

    def _first_bracket(self) -> Array:
        problem, equation, excess = self._problem, self._settings.equation, self._likelihood.excess
        if equation == 14:
            return np.ones(problem.blur.unknown_shape, problem.dtype)
        if equation == 16:
            if problem.weights is not None:
                excess = excess / np.where(problem.weights > 0, problem.weights, 1)
            return continued(problem.blur.on_result_grid(1 + excess), problem.blur)
        return self._likelihood.factor()

    def _apply_second_bracket(self, g: Array, h: Array, factor: Array) -> float:
        """Multiply `factor` by 1 - a ∇²ρ / ρ, and return the α that this a stands for."""
        alpha, settings = self._settings.alpha, self._settings
        dark = least_value(g.dtype) if alpha else _DARK_LEVEL * float(h.mean())
        rho = (g + dark) / (h + dark)
        bend = self._negative_laplacian(rho)
        # Eqs. 14, 16 and 18 divide α² by the step's number instead.
        divisor = (
            (norm(bend) / math.sqrt(bend.size)) ** settings.power
            if settings.equation == 19
            else self._number
        )
        bend /= rho
        if alpha:
            if (
                divisor > (100 * np.finfo(g.dtype).eps) ** settings.power
            ):  # or ρ is flat but for round-off
                factor *= np.maximum(1 + alpha**2 / divisor * bend, _LEAST_BRACKET)
            return alpha

        seen = self._likelihood.sensitivity
        bend *= np.maximum(2 * seen / seen.max() - 1, 0) ** 2  # the margins' h is only a guess
        a = self._safe_size(g * factor, bend, h + dark, dark)
        factor *= np.clip(1 + a * bend, 0.5, 2)
        if self._allowance <= 0 or self._number >= _LAST_CORRECTED_STEP:
            self._h = None
        return math.sqrt(a * divisor)

    def _negative_laplacian(self, rho: Array) -> Array:
        return Differences(1).roughening(rho, self._problem.blur.boundary)

    def _safe_size(self, stepped: Array, bend: Array, level: Array, dark: float) -> float:
        """The a that lowers eq. 20's relative residual, 1 - (k * g) / h, in which it is linear.

        The least residual would have the blurred change's norm in the denominator. The change's own
        norm stands there instead, which charges for what the blur hides, noise included.
        """
        problem, data = self._problem, self._likelihood.data
        area = float(problem.blur.kernel.sum())
        relative = problem.weighted(
            (data - self._likelihood.model(stepped)) / (data + dark * area) ** 2
        )
        change = stepped * bend
        gain = (
            dot(relative, problem.operator.forward(change))
            * area
            / float(self._likelihood.sensitivity.max())
        )
        change /= level
        cost, ripple = dot(change, change), 4 * stepped.ndim
        a = min(max(gain / cost, 0), 1 / ripple, self._allowance / ripple) if cost > 0 else 0.0
        self._allowance -= a * ripple
        return a


def _base_of_ratio(start: str | Array) -> str:
    """What stands for h in ρ = g / h.

    The paper's starts carry the data's noise, which cancels in ρ. Any other start would leave that
    noise in ρ for the bracket to amplify, so there h is the smoothed data.
    """
    return "data" if isinstance(start, str) and start in ("data", "ratio") else "smooth"


def first_estimate(problem: Problem, start: str | Array) -> Array:
    """ "ratio" is the paper's ρ = h / (k * h) (eq. 6)."""
    if not (isinstance(start, str) and start == "ratio"):
        return positive_start(starting_estimate(problem, start))
    blur, h = problem.blur, positive_start(starting_estimate(problem, "data"))
    blurred = continued(blur.on_result_grid(problem.operator.forward(h)), blur)
    return positive_start(h * h * (float(blur.kernel.sum()) / positive_start(blurred)))


def solve(
    problem: Problem, monitor: Monitor, schedule: Schedule, settings: CauchySettings
) -> Outcome:
    shift, base = count_shift(problem), _base_of_ratio(schedule.start)
    is_chosen = schedule.count is None and schedule.accelerate and settings.equation == 19
    if settings.alpha is None and is_chosen and is_large(problem):
        # Its gain is gone by the step at which such a run stops, and its steps are dear.
        settings = replace(settings, alpha=0.0)

    def run(tv: float, schedule: Schedule) -> Outcome:
        def steps(problem: Problem) -> Iterator[Step]:
            g = first_estimate(problem, schedule.start)
            update = CauchyUpdate(problem, g, replace(settings, tv=tv), shift, base)
            return multiplicative_steps(update, g, accelerate=schedule.accelerate)

        return iterate(problem, steps, schedule, monitor, guarded=problem.data.ndim > 1 and not tv)

    tv, outcome = settings.tv, None
    if tv is None:
        automatic = replace(
            schedule, count=None, accelerate=schedule.accelerate or schedule.count is not None
        )
        tv, outcome = choose_variation_weight(problem, lambda weight: run(weight, automatic))
    if outcome is None or schedule.count is not None:
        outcome = run(tv, schedule)

    divergence, warnings = outcome.history["divergence"], outcome.warnings
    worse = divergence > 2 * np.minimum.accumulate(divergence) + 1e-6 * abs(divergence[0])
    if worse.any() and not tv:
        warnings += (
            f"The fit got much worse at step {worse.argmax() + 1}, so the result may hold "
            "artefacts. Give a smaller --alpha, or auto.",
        )
    parameters = {
        "iterations": outcome.iterations,
        "alpha": PER_STEP if settings.alpha is None else settings.alpha,
        "tv": tv,
        "shift": shift * problem.scale,
        **outcome.parameters,
    }
    return replace(
        outcome, estimate=flush(outcome.estimate), parameters=parameters, warnings=warnings
    )
