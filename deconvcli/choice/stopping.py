"""Stopping an iteration where further steps would fit the noise."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, NamedTuple, Protocol

import numpy as np

from deconvcli.arrays import Array, dot
from deconvcli.choice.noise import noise_of
from deconvcli.choice.sample import Sample, sample_of
from deconvcli.choice.trust.restraint import most_trusted_steps
from deconvcli.operators.stages import Store, inner, through
from deconvcli.problem import Problem, Step, Stepper

# An automatic run ends here at the latest. Accelerated steps go as far as their square in plain.
_MOST_PLAIN_STEPS = 10_000
_MOST_ACCELERATED_STEPS = 1_000
# The probe's size in standard deviations: far above round-off, yet adding little to the noise.
_PROBE_SIZE = 0.1
# A score that falls by less than this fraction has stopped falling.
_LEAST_GAIN = 1e-4
# Past one half, a step adds more noise than it restores detail; the rest is a margin.
_MOST_NOISE_SHARE, _QUIET_SHARE = 0.6, 0.4
# A score that rests on a sample is uncertain by this share.
_SAMPLED_DOUBT = 0.005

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

    Given a `sample`, both of those runs are made on it, and only ‖r‖ comes from the whole.
    """

    def __init__(self, problem: Problem, stepper: Stepper, sample: Sample | None = None) -> None:
        problem = sample.problem if sample else problem
        self.noise = noise_of(problem)
        signs = np.random.default_rng(problem.seed).choice([-1.0, 1.0], problem.data.shape)
        signs = problem.colour.applied(signs) if problem.colour else signs
        # Noiseless data still need a probe that the arithmetic can see.
        least = 1e3 * np.finfo(problem.dtype).eps * np.abs(problem.data)
        size = np.maximum(_PROBE_SIZE * np.sqrt(self.noise.variance), least)
        probe = (signs * size).astype(problem.dtype)
        self.probe = probe
        self._plain = _endless(stepper(problem)) if sample else None
        self._twin = _endless(stepper(replace(problem, data=problem.data + probe)))
        self.window = problem.blur.result_region
        if sample:
            counted = np.zeros_like(probe)
            counted[sample.inside] = probe[sample.inside]
            probe, spans = counted, zip(sample.inside, problem.blur.margin, strict=True)
            self.window = tuple(slice(span.start + by, span.stop + by) for span, by in spans)
        self._probe_misfit = problem.misfit(probe)
        self._probe_seen = problem.operator.adjoint(problem.weighted(probe)).copy()
        self.estimate = self.difference = np.empty_like(self._probe_seen)
        """The latest estimate without the probe, and what the probe has done to it."""

    def __call__(self, step: Step) -> float:
        self.estimate = (next(self._plain) if self._plain else step).estimate
        np.subtract(next(self._twin).estimate, self.estimate, out=self.difference)
        if self._probe_misfit == 0:
            return step.residual_norm**2
        absorbed = inner(self._probe_seen, self.difference) / self._probe_misfit
        return (step.residual_norm / max(1 - absorbed, 1e-3)) ** 2


class ExpectedMisfit:
    """χ² + 2 · freedom, which estimates the χ² from the noiseless data, less a constant (Mallows).

    It needs the noise's level. Unlike cross-validation, it holds when the fit absorbs it all.
    """

    def __init__(self, problem: Problem, twin: CrossValidation) -> None:
        self._problem, self._twin = problem, twin
        variance = np.broadcast_to(twin.noise.variance, problem.data.shape)
        is_counted = variance > 0 if problem.used is None else problem.used & (variance > 0)
        self._weights = np.divide(1, variance, out=np.zeros(variance.shape), where=is_counted)

    def __call__(self, step: Step) -> float:
        problem, twin, weights = self._problem, self._twin, self._weights
        twin(step)
        echo = float(problem.operator.forward(twin.difference) @ (weights * twin.probe))
        absorbed = echo / (float(weights @ twin.probe**2) or 1)
        return float(
            weights @ problem.residual(step.estimate) ** 2
            + 2 * max(absorbed, 0) * np.count_nonzero(weights)
        )


def _endless(steps: Iterator[Step]) -> Iterator[Step]:
    """A run that has converged stays where it is."""
    for step in steps:
        yield step
    yield from repeat(step)


class NoiseGuard:
    """Cross-validation that gives up once the steps are mostly amplifying noise.

    A measured response is never exact, so the fit to an image goes on improving, at its coarse
    scales, long after its fine scales have turned to speckle. The second run shows how much of
    each step is the noise's doing.
    """

    def __init__(self, scorer: CrossValidation) -> None:
        self._scorer = scorer
        self._previous: tuple[Array, Array] | None = None
        self._is_over = self._is_quiet = False

    def is_quiet(self) -> bool:
        """Whether the latest step was mostly the scene's doing."""
        return self._is_quiet

    def __call__(self, step: Step) -> float:
        scorer = self._scorer
        score, x = scorer(step), scorer.estimate[scorer.window].copy()
        noise = scorer.difference[scorer.window] / _PROBE_SIZE
        if self._previous and not self._is_over:
            change, noise_change = x - self._previous[0], noise - self._previous[1]
            # A share above one only shows that the two runs have restarted at different steps.
            total, noisy = dot(change, change), dot(noise_change, noise_change)
            self._is_over = _MOST_NOISE_SHARE * total < noisy < total
            self._is_quiet = noisy < _QUIET_SHARE * total
        self._previous = x, noise
        return math.inf if self._is_over else score


class LeastScore:
    """Return the step with the least score, once later steps have failed to beat it.

    A later step that `wins_ties` is preferred if it scores nearly as well.
    """

    total = None

    def __init__(
        self,
        problem: Problem,
        name: str,
        scorer: Scorer,
        limit: int,
        trusted: float = math.inf,
        wins_ties: Callable[[], bool] = lambda: False,
    ) -> None:
        self._name, self._scorer, self._wins_ties = name, scorer, wins_ties
        self._limit, self._trusted = limit, trusted
        self._exact_fit = 100 * np.finfo(problem.dtype).eps * problem.misfit(problem.data) ** 0.5
        self._best = Stop(name, 0, np.zeros(problem.blur.unknown_shape, problem.dtype))
        self._keep = Store(self._best.estimate)
        self._least = self._latest = math.inf
        self._last_gain = (0, math.inf)

    def score(self, number: int, step: Step) -> Mapping[str, float]:
        score = self._latest = self._scorer(step)
        if score < self._least * (1 + _SAMPLED_DOUBT * self._wins_ties()) or number == 1:
            self._least = min(score, self._least)
            through(step.estimate, self._keep)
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
    problem: Problem, stepper: Stepper, *, accelerated: bool, guarded: bool, may_sample: bool
) -> tuple[StoppingRule, dict[str, Any]]:
    """The rule behind `-n auto` for the multiplicative methods, and what it goes by."""
    limit = _MOST_ACCELERATED_STEPS if accelerated else _MOST_PLAIN_STEPS
    sample = sample_of(problem) if may_sample else None
    scorer = CrossValidation(problem, stepper, sample)
    if problem.blur.passes_all and problem.noise != "auto":
        return LeastScore(
            problem, "risk", ExpectedMisfit(problem, scorer), limit
        ), scorer.noise.parameters
    guard, trusted = NoiseGuard(scorer), most_trusted_steps(problem, accelerated=accelerated)
    judge, wins_ties = guard if guarded else scorer, lambda: bool(sample) and guard.is_quiet()
    return LeastScore(problem, "gcv", judge, limit, trusted, wins_ties), scorer.noise.parameters
