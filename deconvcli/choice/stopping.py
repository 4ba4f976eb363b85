"""Stopping an iteration where further steps would fit the noise."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from deconvcli.arrays import Array, dot
from deconvcli.choice.noise import noise_of
from deconvcli.choice.trust.restraint import most_trusted_steps
from deconvcli.problem import Problem, Step, Stepper

# An automatic run ends here at the latest. Accelerated steps go as far as their square in plain.
_MOST_PLAIN_STEPS = 10_000
_MOST_ACCELERATED_STEPS = 1_000
# The probe's size in standard deviations: far above round-off, yet adding little to the noise.
_PROBE_SIZE = 0.1
# A score that falls by less than this fraction has stopped falling.
_LEAST_GAIN = 1e-4
# Past one half, a step adds more noise than it restores detail; the rest is a margin.
_MOST_NOISE_SHARE = 0.6

Scorer = Callable[[Step], float]


class Stop(NamedTuple):
    """Why a run ended, and the step whose estimate is its result."""

    reason: str
    step: int
    estimate: Array
    warnings: tuple[str, ...] = ()


class StoppingRule(Protocol):
    @property
    def total(self) -> int | None:
        """The number of steps, if it is known beforehand."""

    def score(self, number: int, step: Step) -> Mapping[str, float]:
        """Take note of a step, and return the rule's own columns for the log."""

    def verdict(self, number: int, step: Step, *, exhausted: bool) -> Stop | None:
        """None to go on, which is not an option once the method is `exhausted`."""


@dataclass(frozen=True)
class FixedCount:
    """Stop after exactly `total` steps."""

    total: int

    def score(self, number: int, step: Step) -> Mapping[str, float]:
        return {}

    def verdict(self, number: int, step: Step, *, exhausted: bool) -> Stop | None:
        if number >= self.total or exhausted:
            return Stop("converged" if exhausted else "iterations", number, step.estimate)
        return None


class CrossValidation:
    """The generalised cross-validation score of each step, ‖r‖² / (1 - t)².

    t is the share of the noise that the fit has absorbed. It is measured by running the method a
    second time on data with a known random probe added, and seeing how much of the probe the
    fit follows (Girard's Monte Carlo trace). Only the noise's pattern matters, not its level, so
    the score stays sound when the response is imperfect and the residual never reaches the noise.
    """

    def __init__(self, problem: Problem, stepper: Stepper, variance: Array) -> None:
        signs = np.random.default_rng(problem.seed).choice([-1.0, 1.0], problem.data.shape)
        signs = problem.colour.applied(signs) if problem.colour else signs
        # Noiseless data still need a probe that the arithmetic can see.
        least = 1e3 * np.finfo(problem.dtype).eps * np.abs(problem.data)
        probe = (signs * np.maximum(_PROBE_SIZE * np.sqrt(variance), least)).astype(problem.dtype)
        self._twin = stepper(replace(problem, data=problem.data + probe))
        self._twin_step: Step | None = None
        self._probe_misfit = problem.misfit(probe)
        self._probe_seen = problem.operator.adjoint(problem.weighted(probe)).copy()
        self.difference = np.empty_like(self._probe_seen)
        """What the probe has done to the latest estimate."""

    def __call__(self, step: Step) -> float:
        twin = self._twin_step = next(self._twin, self._twin_step)
        assert twin is not None
        np.subtract(twin.estimate, step.estimate, out=self.difference)
        if self._probe_misfit == 0:
            return step.residual_norm**2
        absorbed = dot(self._probe_seen, self.difference) / self._probe_misfit
        return (step.residual_norm / max(1 - absorbed, 1e-3)) ** 2


class NoiseGuard:
    """Cross-validation that gives up once the steps are mostly amplifying noise.

    A measured response is never exact, so the fit to an image goes on improving, at its coarse
    scales, long after its fine scales have turned to speckle. The second run shows how much of
    each step is the noise's doing.
    """

    def __init__(self, problem: Problem, scorer: CrossValidation) -> None:
        self._scorer, self._window = scorer, problem.blur.result_region
        self._previous: tuple[Array, Array] | None = None
        self._is_over = False

    def __call__(self, step: Step) -> float:
        score, x = self._scorer(step), step.estimate[self._window].copy()
        noise = self._scorer.difference[self._window] / _PROBE_SIZE
        if self._previous and not self._is_over:
            change, noise_change = x - self._previous[0], noise - self._previous[1]
            # A share above one only shows that the two runs have restarted at different steps.
            total = dot(change, change)
            self._is_over = _MOST_NOISE_SHARE * total < dot(noise_change, noise_change) < total
        self._previous = x, noise
        return math.inf if self._is_over else score


class LeastScore:
    """Return the step with the least score, once later steps have failed to beat it."""

    total = None

    def __init__(
        self, problem: Problem, name: str, scorer: Scorer, limit: int, trusted: float = math.inf
    ) -> None:
        self._name, self._scorer = name, scorer
        self._limit, self._trusted = limit, trusted
        self._exact_fit = 100 * np.finfo(problem.dtype).eps * problem.misfit(problem.data) ** 0.5
        self._best = Stop(name, 0, np.zeros(problem.blur.unknown_shape, problem.dtype))
        self._least = self._latest = math.inf
        self._last_gain = (0, math.inf)

    def score(self, number: int, step: Step) -> Mapping[str, float]:
        score = self._latest = self._scorer(step)
        if score < self._least or number == 1:
            self._least = score
            self._best.estimate[...] = step.estimate
            self._best = self._best._replace(step=number)
        if score < self._last_gain[1] * (1 - _LEAST_GAIN):
            self._last_gain = (number, score)
        return {self._name: score}

    def verdict(self, number: int, step: Step, *, exhausted: bool) -> Stop | None:
        if step.residual_norm <= self._exact_fit:
            return Stop("converged", number, step.estimate)
        if exhausted:
            return self._best._replace(
                reason="converged" if self._best.step == number else self._name
            )
        if number >= 1.3 * self._last_gain[0] + 5 or self._least == 0 or self._latest == math.inf:
            return self._best
        if number >= self._trusted:
            return self._best._replace(
                reason="response" if self._best.step == number else self._name
            )
        if number >= self._limit:
            warning = (
                f"The fit was still improving at the limit of {self._limit} steps, as it does on "
                "data with very little noise. Give -n a larger number to go further."
            )
            return self._best._replace(reason="limit", warnings=(warning,))
        return None


def cross_validated_stop(
    problem: Problem, stepper: Stepper, *, accelerated: bool, guarded: bool
) -> tuple[StoppingRule, dict[str, Any]]:
    """The rule behind `-n auto` for the multiplicative methods, and what it goes by."""
    noise = noise_of(problem)
    limit = _MOST_ACCELERATED_STEPS if accelerated else _MOST_PLAIN_STEPS
    scorer = CrossValidation(problem, stepper, noise.variance)
    judge = NoiseGuard(problem, scorer) if guarded else scorer
    trusted = most_trusted_steps(problem, accelerated=accelerated)
    return LeastScore(problem, "gcv", judge, limit, trusted), noise.parameters
