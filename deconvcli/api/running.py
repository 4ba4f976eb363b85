"""The path that every method takes: prepare, solve each slice, analyse, and assemble."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from deconvcli.analysis import metrics
from deconvcli.analysis.continuum import snip
from deconvcli.analysis.noise_law import noise_law
from deconvcli.analysis.plausibility import Check
from deconvcli.analysis.uncertainty import bootstrap
from deconvcli.api.assembly import Assembly, Findings
from deconvcli.api.inputs import finite, gather, in_units, slice_problem
from deconvcli.api.models import blur_of, model_of
from deconvcli.api.options import Options, Progress, Responses, Values
from deconvcli.api.precision import working_type
from deconvcli.api.preparation import prepare
from deconvcli.api.result import Result
from deconvcli.arrays import Array, keep_freed_memory
from deconvcli.errors import DeconvolutionWarning, InputError
from deconvcli.operators.slabs import using_threads
from deconvcli.operators.threads import available_cores, blas_threads
from deconvcli.responses.prepare import Response, Treatment
from deconvcli.solvers.problem import Monitor, Outcome, Problem

Settings = TypeVar("Settings")


@dataclass(frozen=True, eq=False)
class Piece:
    """One slice, ready to be solved."""

    problem: Problem
    monitor: Monitor
    response: Response
    guides: Mapping[str, Array]
    """Its share of the plan's guides, in the problem's units."""
    settled: Mapping[str, Any] = field(default_factory=dict)
    """The parameters of an earlier solve, which are to be used again instead of being chosen."""

    def settle(self, settings: Settings, **names: str) -> Settings:
        """`settings` with each named field set to its settled parameter, if there is one."""
        values = {key: self.settled[name] for key, name in names.items() if name in self.settled}
        return replace(settings, **values)  # type: ignore[type-var]


@dataclass(frozen=True)
class Plan:
    """How a method is to be run."""

    method: str
    solve: Callable[[Piece], Outcome]
    parameters: Mapping[str, Any]
    guides: Mapping[str, Values] = field(default_factory=dict)
    """Arrays of the result's shape and units, such as a start or a prior."""
    treatment: Treatment = field(default_factory=Treatment)
    """What the method asks of the response, beyond the user's options."""
    stable_in_single: bool = False
    error_measure: Callable[[Array, Array], metrics.Measure] = metrics.error_measure
    check: Check | None = None


def run(data: Values, response: Responses, options: Options, plan: Plan) -> Result:
    keep_freed_memory()
    slices = prepare(data, response, options, plan.treatment)
    inputs = gather(slices, options)
    dtype = working_type(inputs, slices.shape, options, stable=plan.stable_in_single)
    threads = options.threads or available_cores()

    blurs = [blur_of(each, slices.shape, options.boundary) for each in slices.responses]
    if len({(blur.result_shape, str(blur.data_region)) for blur in blurs}) > 1:
        raise InputError("The channels' responses must give results of one size and origin.")
    guides = dict(plan.guides) | ({} if options.truth is None else {"truth": options.truth})
    spread = {
        name: finite(slices, given, name, blurs[0].result_shape) for name, given in guides.items()
    }
    models = [model_of(blur, dtype, threads) for blur in blurs]

    assembly = Assembly(
        slices,
        blurs[0],
        options,
        {**plan.parameters, **inputs.parameters},
        inputs.warnings,
        plan.check,
    )
    with blas_threads(1), using_threads(threads):
        for position, index in enumerate(slices):
            number = slices.response_number(index)
            problem = slice_problem(inputs, index, models[number], dtype, options, threads)
            if options.estimates_background:
                continuum = snip(problem.data, problem.blur, problem.used)
                problem = replace(problem, background=continuum.astype(dtype))
            shares = {
                name: in_units(values[index], problem.scale, dtype)
                for name, values in spread.items()
            }
            runs = 1 + (options.uncertainty or 0)
            count = _Count(
                options.progress, position * runs, math.prod(slices.grid) * runs, problem.scale
            )
            measure = _measure(problem, shares["truth"], plan) if "truth" in shares else None
            piece = Piece(
                problem, Monitor(count.next_run(), measure), slices.responses[number], shares
            )
            outcome = plan.solve(piece)
            if (matrix := piece.response.matrix) is not None:
                outcome.estimate[~matrix.any(axis=0)] = 0  # nothing is known of these true bins
            assembly.add(
                index, problem, outcome, _analyse(piece, outcome, plan, options, count, position)
            )
    result = assembly.result(plan.method)
    for message in result.warnings:
        warnings.warn(message, DeconvolutionWarning, stacklevel=3)
    return result


def _analyse(
    piece: Piece, outcome: Outcome, plan: Plan, options: Options, count: "_Count", position: int
) -> Findings:
    problem, estimate = piece.problem, outcome.estimate
    findings = Findings(piece.monitor.measure(estimate) if piece.monitor.measure else {})
    if not (options.uncertainty or options.peaks):
        return findings
    law = noise_law(problem)
    if options.uncertainty:

        def again(problem: Problem) -> Array:
            monitor = Monitor(count.next_run())
            return plan.solve(
                replace(piece, problem=problem, monitor=monitor, settled=outcome.parameters)
            ).estimate

        rng = np.random.default_rng([options.seed, position])
        findings = replace(findings, sigma=bootstrap(problem, law, again, options.uncertainty, rng))
    if options.peaks:
        from deconvcli.analysis.peaks import find_lines

        result, is_known = estimate[problem.blur.result_region], not options.estimates_background
        findings = replace(
            findings, lines=find_lines(problem, result, law, is_background_known=is_known)
        )
    return replace(findings, noise_law="poisson" if law.count else "gaussian")


def _measure(problem: Problem, truth: Array, plan: Plan) -> metrics.Measure:
    blur = problem.blur
    unblurred = blur.on_result_grid(problem.net_data()) / blur.kernel.sum()
    if problem.used is not None:  # a masked sample is no error of the data's
        unblurred = np.where(blur.on_result_grid(problem.used), unblurred, truth)
    measure = plan.error_measure(truth, unblurred)
    return lambda estimate: measure(estimate[blur.result_region])


@dataclass
class _Count:
    """One count over all runs: of steps where their number is known, and of runs otherwise."""

    report: Progress | None
    done: int
    runs: int
    scale: float

    def next_run(self) -> Progress | None:
        report, done = self.report, self.done
        self.done += 1
        if report is None:
            return None

        def progress(step: int, total: int | None, residual_norm: float) -> None:
            if total is None and self.runs > 1:
                report(done, self.runs, residual_norm * self.scale)
            else:
                report(
                    done * (total or 0) + step,
                    total and total * self.runs,
                    residual_norm * self.scale,
                )

        return progress
