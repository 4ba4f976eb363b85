"""The path that every method takes: prepare, solve each slice, analyse, and assemble."""

import math
import warnings
from dataclasses import replace
from functools import lru_cache

from deconvcli.analysis.continuum import snip
from deconvcli.arrays import keep_freed_memory
from deconvcli.choice.noise import NEGLIGIBLE_NOISE
from deconvcli.errors import DeconvolutionWarning, InputError
from deconvcli.operators.threads import available_cores, blas_threads, using_threads
from deconvcli.problem import Monitor, Outcome
from deconvcli.responses.prepare import Treatment
from deconvcli.run import bounds, checks
from deconvcli.run.analyse import analyse, check_covariance, error_measure_of
from deconvcli.run.assemble import Assembly
from deconvcli.run.inputs import finite, gather, in_units, slice_problem, working_type
from deconvcli.run.judge import Judge
from deconvcli.run.operator_cache import blur_of, model_of
from deconvcli.run.options import Options, Responses, Values
from deconvcli.run.prepare import prepare
from deconvcli.run.procedure import Procedure, SliceTask
from deconvcli.run.progress import ProgressCount
from deconvcli.run.result import Result
from deconvcli.run.slices import Slices

# A table of many spectra may take less time to solve than to examine.
_SLICES_FOR_WARNINGS = 8
# Channels' operators are used again and again, but a map may have thousands, each used once.
_MOST_OPERATORS = 64


def run(data: Values, response: Responses, options: Options, procedure: Procedure) -> Result:
    keep_freed_memory()
    treatment = replace(procedure.treatment, is_judged=procedure.chooses)
    with bounds.overflow_explained():
        result = _attempted(data, response, options, procedure, treatment)
    for message in result.warnings:
        warnings.warn(message, DeconvolutionWarning, stacklevel=3)
    return result


def _attempted(
    data: Values, response: Responses, options: Options, procedure: Procedure, treatment: Treatment
) -> Result:
    slices = prepare(data, response, options, treatment, fills_gaps=True)
    try:
        return _result(slices, options, procedure)
    except InputError:
        if slices.gaps is None:
            raise
        result = _result(prepare(data, response, options, treatment), options, procedure)
        warning = "The axis has gaps, which this solver cannot mask. The result may ring there."
        return replace(result, warnings=(*result.warnings, warning))


def _result(slices: Slices, options: Options, procedure: Procedure) -> Result:
    inputs = gather(slices, options)
    dtype = working_type(inputs, slices.shape, options, procedure.single_precision)
    threads = min(options.threads or available_cores(), bounds.MOST_THREADS)

    blurs = [blur_of(each, slices.shape, options.boundary) for each in slices.responses]
    if len({(blur.result_shape, str(blur.data_region)) for blur in blurs}) > 1:
        raise InputError("The channels' responses must give results of one size and origin.")
    bounds.check_widths(blurs, checks.label(slices.data, "data"))
    bounds.check_work(slices.data.values.size, procedure.steps, options.uncertainty or 0)
    guides = dict(procedure.guides) | ({} if options.truth is None else {"truth": options.truth})
    spread = {
        name: finite(slices, given, name, blurs[0].result_shape) for name, given in guides.items()
    }
    said, axes = inputs.warnings, [slices.data.axes[axis] for axis in slices.blurred]
    if len(axes) > 1:
        checks.refuse(
            "with an image or histogram, only with spectra",
            **{"line-width free": options.line_width == "free"},
        )
    if options.covariance:
        said += check_covariance(
            math.prod(slices.grid), blurs[0].result_shape, options.uncertainty or 0
        )
    model = lru_cache(_MOST_OPERATORS)(lambda number: model_of(blurs[number], dtype, threads))

    assembly = Assembly(
        slices,
        blurs[0],
        options,
        {**procedure.parameters, **inputs.parameters},
        said,
        procedure.check,
    )
    with blas_threads(1), using_threads(threads):
        for position, index in enumerate(slices):
            number = slices.response_number(index)
            problem = slice_problem(inputs, index, model(number), dtype, options, threads)
            bounds.check_scales(problem)
            found = slices.found[number] if slices.found else None
            is_plain = options.noise == "auto" and not (options.uncertainty or options.peaks)
            if found and found.text == "delta" and procedure.chooses and is_plain:
                # Without a blur, nothing tells noise from fine texture, so none is taken out.
                problem = replace(problem, noise=NEGLIGIBLE_NOISE)
            shares = {
                name: in_units(values[index], problem.scale, dtype)
                for name, values in spread.items()
            }
            runs = 1 + (options.uncertainty or 0)
            count = ProgressCount(
                options.progress, position * runs, math.prod(slices.grid) * runs, problem.scale
            )
            task = SliceTask(problem, Monitor(count.next_run()), slices.responses[number], shares)
            warns = position % math.ceil(math.prod(slices.grid) / _SLICES_FOR_WARNINGS) == 0
            task, outcome, judge = _solved(task, options, procedure, warns=warns)
            outcome, calming = judge.calmed(task.problem, outcome)
            findings = analyse(task, outcome, procedure, options, count, position, calming, axes)
            assembly.add(index, task.problem, outcome, findings, judge)
    return assembly.result(procedure.method)


def _solved(
    given: SliceTask, options: Options, procedure: Procedure, *, warns: bool, may_mask: bool = True
) -> tuple[SliceTask, Outcome, Judge]:
    """The task as it was solved, with its bad samples masked and its background estimated."""
    judge = Judge(options, chooses=procedure.chooses, warns=warns, may_mask=may_mask)
    problem = judge.examined(given.problem)
    if options.estimates_background:
        continuum = snip(problem.data, problem.blur, problem.used)
        problem = replace(problem, background=continuum.astype(problem.dtype))
    truth = given.guides.get("truth")
    measure = None if truth is None else error_measure_of(problem, truth, procedure)
    task = replace(given, problem=problem, monitor=replace(given.monitor, measure=measure))
    try:
        outcome = procedure.solve(task)
    except InputError:
        # Some solvers take no mask. One that nobody asked for must not stop them.
        is_asked = options.outliers == "mask" or not isinstance(options.saturation, str)
        if is_asked or problem.weights is given.problem.weights:
            raise
        return _solved(given, options, procedure, warns=warns, may_mask=False)
    if (matrix := task.response.matrix) is not None:
        outcome.estimate[~matrix.any(axis=0)] = 0  # nothing is known of these true bins
    return task, outcome, judge
