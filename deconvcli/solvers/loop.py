"""The one loop of the iterative methods: stopping, history, progress and non-finite values."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.stopping import FixedCount, StoppingRule, cross_validated_stop
from deconvcli.errors import RunError
from deconvcli.problem import Monitor, Outcome, Problem, Step, Stepper


def run_steps(steps: Iterator[Step], rule: StoppingRule, monitor: Monitor) -> Outcome:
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


@dataclass(frozen=True, eq=False)
class Schedule:
    count: int | None
    """None stops by itself."""
    accelerate: bool = False
    start: str | Array = "flat"
    """One of `STARTS`, or an array of the result's shape in the problem's units."""


def iterate(
    problem: Problem,
    stepper: Stepper,
    schedule: Schedule,
    monitor: Monitor,
    *,
    guarded: bool = False,
) -> Outcome:
    """Run `stepper` for the steps that `schedule` asks for, or until it starts to fit the noise."""
    if schedule.count is not None:
        return run_steps(stepper(problem), FixedCount(schedule.count), monitor)
    rule, parameters = cross_validated_stop(
        problem,
        stepper,
        accelerated=schedule.accelerate,
        guarded=guarded,
        may_sample=isinstance(schedule.start, str),
    )
    return replace(run_steps(stepper(problem), rule, monitor), parameters=parameters)
