"""The path that every method takes: prepare, solve each slice, and put the result together."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from deconvcli.analysis import metrics
from deconvcli.api import checks
from deconvcli.api.assembly import Assembly
from deconvcli.api.calibration import described
from deconvcli.api.inputs import finite, gather, in_units, slice_problem
from deconvcli.api.options import Options, Progress, Responses, Values
from deconvcli.api.precision import working_type
from deconvcli.api.result import Result
from deconvcli.api.slices import split
from deconvcli.arrays import Array, Shape
from deconvcli.errors import DeconvolutionWarning, InputError
from deconvcli.operators import Blur, build_operator
from deconvcli.operators.threads import available_cores, blas_threads
from deconvcli.responses.prepare import Response, Treatment
from deconvcli.solvers.problem import Monitor, Outcome, Problem


@dataclass(frozen=True, eq=False)
class Piece:
    """One slice, ready to be solved."""

    problem: Problem
    monitor: Monitor
    response: Response
    guides: Mapping[str, Array]
    """Its share of the plan's guides, in the problem's units."""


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


def run(data: Values, response: Responses, options: Options, plan: Plan) -> Result:
    dataset = described(checks.as_dataset(data, "data"), options.axes, options.spacing)
    treatment = replace(
        plan.treatment,
        origin=options.origin,
        normalize=options.normalize,
        pedestal=options.pedestal,
    )
    slices = split(dataset, response, treatment)
    inputs = gather(slices, options)
    dtype = working_type(inputs, slices.shape, options, stable=plan.stable_in_single)
    threads = options.threads or available_cores()

    blurs = [Blur(r.kernel, r.origin, slices.shape, options.boundary) for r in slices.responses]
    if len({(blur.result_shape, str(blur.data_region)) for blur in blurs}) > 1:
        raise InputError("With --boundary full, the responses must share one size and origin.")
    guides = dict(plan.guides) | ({} if options.truth is None else {"truth": options.truth})
    spread = {
        name: finite(slices, given, name, blurs[0].result_shape) for name, given in guides.items()
    }
    operators = [build_operator(blur, dtype, threads) for blur in blurs]

    assembly = Assembly(slices, blurs[0], options, plan.parameters, inputs.warnings)
    with blas_threads(1):
        for position, index in enumerate(slices):
            number = slices.response_number(index)
            model = blurs[number], operators[number]
            problem = slice_problem(inputs, index, model, dtype, options, threads)
            shares = {
                name: in_units(values[index], problem.scale, dtype)
                for name, values in spread.items()
            }
            monitor = Monitor(
                options.progress and _progress(options.progress, problem, position, slices.grid),
                _measure(problem, shares["truth"], plan) if "truth" in shares else None,
            )
            outcome = plan.solve(Piece(problem, monitor, slices.responses[number], shares))
            measured = monitor.measure(outcome.estimate) if monitor.measure else {}
            assembly.add(index, problem, outcome, measured)
    result = assembly.result(plan.method)
    for message in result.warnings:
        warnings.warn(message, DeconvolutionWarning, stacklevel=3)
    return result


def _measure(problem: Problem, truth: Array, plan: Plan) -> metrics.Measure:
    blur = problem.blur
    unblurred = problem.net_data()[blur.data_region] / blur.kernel.sum()
    if problem.used is not None:  # a masked sample is no error of the data's
        unblurred = np.where(problem.used[blur.data_region], unblurred, truth)
    measure = plan.error_measure(truth, unblurred)
    return lambda estimate: measure(estimate[blur.result_region])


def _progress(report: Progress, problem: Problem, position: int, grid: Shape) -> Progress:
    """One count over all slices: of steps where their number is known, and of slices otherwise."""
    count = math.prod(grid)

    def progress(step: int, total: int | None, residual_norm: float) -> None:
        if total is None and count > 1:
            report(position, count, residual_norm * problem.scale)
        else:
            report(
                position * (total or 0) + step,
                total and total * count,
                residual_norm * problem.scale,
            )

    return progress
