"""The one loop of the iterative methods: stopping, history, progress and non-finite values."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from deconvcli.arrays import Array
from deconvcli.errors import RunError
from deconvcli.solvers.problem import Monitor, Outcome, Problem


class Step(NamedTuple):
    """The state after a step. The estimate may be overwritten by the next one."""

    estimate: Array
    residual_norm: float
    details: Mapping[str, float] = {}
    """More columns for the log."""


Method = Callable[[Problem], Iterator[Step]]
"""Yields at least one step, and ends only when it has converged. It must not hold an operator's
buffer across a yield, since a second run may share the operator."""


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


def drive(steps: Iterator[Step], rule: StoppingRule, monitor: Monitor) -> Outcome:
    """Run `steps` until `rule` stops them. The history ends at the step that is returned."""
    columns: dict[str, list[float]] = defaultdict(list)
    residual_norms = columns["residual_norm"]
    stop = None
    # An overflow is reported below, once, rather than by NumPy at every step.
    with np.errstate(all="ignore"):
        for number, step in enumerate(steps, 1):
            if not math.isfinite(step.residual_norm):
                raise _diverged(number)
            residual_norms.append(step.residual_norm)
            measured = monitor.measure(step.estimate) if monitor.measure else {}
            for more in (step.details, rule.score(number, step), measured):
                for name, value in more.items():
                    columns[name].append(value)
            if monitor.progress:
                monitor.progress(number, rule.total, step.residual_norm)
            if stop := rule.verdict(number, step, exhausted=False):
                break
    stop = stop or rule.verdict(number, step, exhausted=True)
    assert stop is not None
    if not np.isfinite(stop.estimate).all():
        raise _diverged(stop.step)

    history = {"step": np.arange(1, stop.step + 1)}
    history |= {name: np.array(values[: stop.step]) for name, values in columns.items()}
    return Outcome(stop.estimate, history, stop.reason, stop.step, warnings=stop.warnings)


def _diverged(number: int) -> RunError:
    return RunError(
        f"The iteration diverged at step {number}. Take fewer or gentler steps, or "
        "--precision double."
    )
