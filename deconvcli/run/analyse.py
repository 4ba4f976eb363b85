"""What is measured on one slice's result: its error, its uncertainty and its lines."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from deconvcli.analysis import metrics
from deconvcli.analysis.lines.findings import Request
from deconvcli.analysis.lines.table import LineTable, line_table
from deconvcli.analysis.uncertainty import bootstrap
from deconvcli.arrays import Array, Shape
from deconvcli.choice.noise import noise_law
from deconvcli.choice.trust.speckle import Calming
from deconvcli.dataset import Axis
from deconvcli.errors import InputError
from deconvcli.problem import Monitor, Outcome, Problem
from deconvcli.run.options import Options
from deconvcli.run.procedure import Procedure, SliceTask
from deconvcli.run.progress import ProgressCount

_LARGEST_COVARIANCE = 4096


def check_covariance(slices: int, shape: Shape, draws: int) -> tuple[str, ...]:
    """Refuse one that is too large, and warn of one that rests on too few draws."""
    size = math.prod(shape)
    if slices > 1:
        raise InputError(
            f"--covariance is for one result, and these data hold {slices} that are solved apart. "
            "Run them one at a time; --uncertainty gives all their sigmas."
        )
    if size > _LARGEST_COVARIANCE:
        raise InputError(
            f"--covariance of {size} samples would take {8e-9 * size**2:.3g} GB; the most is "
            f"{_LARGEST_COVARIANCE}. Narrow the data with --range; --uncertainty gives the sigmas."
        )
    if draws > size:
        return ()
    return (
        f"The covariance of {size} samples rests on {draws} runs, so it is noisy and has no "
        f"inverse. Give --uncertainty {2 * size} for one that has.",
    )


@dataclass(frozen=True, eq=False)
class Findings:
    """What was measured on one slice's result, in its problem's units."""

    errors: Mapping[str, float]
    sigma: Array | None = None
    lines: LineTable | None = None
    noise_law: str | None = None
    covariance: Array | None = None


def analyse(
    task: SliceTask,
    outcome: Outcome,
    procedure: Procedure,
    options: Options,
    count: ProgressCount,
    position: int,
    calming: Calming | None,
    axes: Sequence[Axis],
) -> Findings:
    problem, estimate = task.problem, outcome.estimate
    findings = Findings(task.monitor.measure(estimate) if task.monitor.measure else {})
    if not (options.uncertainty or options.peaks):
        return findings
    law = noise_law(problem)
    if options.uncertainty:

        def again(problem: Problem) -> Array:
            monitor = Monitor(count.next_run())
            settled = replace(task, settled=outcome.parameters, design=outcome.design)
            repeated = replace(settled, problem=problem, monitor=monitor)
            estimate = procedure.solve(repeated).estimate
            return calming(problem, estimate) if calming else estimate

        rng = np.random.default_rng([options.seed, position])
        draws = options.uncertainty
        sigma, covariance = bootstrap(
            problem, law, again, draws, rng, with_covariance=options.covariance
        )
        findings = replace(findings, sigma=sigma, covariance=covariance)
    if options.peaks:
        request = Request(-1 if options.dips else 1, options.line_width, options.trust_response)
        given = replace(problem, background=None) if options.estimates_background else problem
        result = estimate[problem.blur.result_region]
        lines = line_table(given, result, axes, task.response.profile, request)
        findings = replace(findings, lines=lines)
    return replace(findings, noise_law="poisson" if law.count else "gaussian")


def error_measure_of(problem: Problem, truth: Array, procedure: Procedure) -> metrics.Measure:
    blur = problem.blur
    unblurred = blur.on_result_grid(problem.net_data()) / blur.kernel.sum()
    if problem.used is not None:  # a masked sample is no error of the data's
        unblurred = np.where(blur.on_result_grid(problem.used), unblurred, truth)
    measure = procedure.error_measure(truth, unblurred)
    return lambda estimate: measure(estimate[blur.result_region])
