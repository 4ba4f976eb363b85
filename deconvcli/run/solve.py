"""The path that every method takes: prepare, solve each slice, analyse, and assemble."""

import math
import warnings
from dataclasses import replace

from deconvcli.analysis.continuum import snip
from deconvcli.arrays import keep_freed_memory
from deconvcli.errors import DeconvolutionWarning, InputError
from deconvcli.operators.slabs import using_threads
from deconvcli.operators.threads import available_cores, blas_threads
from deconvcli.problem import Monitor
from deconvcli.run.analyse import analyse, error_measure_of
from deconvcli.run.assemble import Assembly
from deconvcli.run.inputs import finite, gather, in_units, slice_problem, working_type
from deconvcli.run.operator_cache import blur_of, model_of
from deconvcli.run.options import Options, Responses, Values
from deconvcli.run.prepare import prepare
from deconvcli.run.procedure import Procedure, SliceTask
from deconvcli.run.progress import ProgressCount
from deconvcli.run.result import Result


def run(data: Values, response: Responses, options: Options, procedure: Procedure) -> Result:
    keep_freed_memory()
    slices = prepare(data, response, options, procedure.treatment)
    inputs = gather(slices, options)
    dtype = working_type(inputs, slices.shape, options, stable=procedure.stable_in_single)
    threads = options.threads or available_cores()

    blurs = [blur_of(each, slices.shape, options.boundary) for each in slices.responses]
    if len({(blur.result_shape, str(blur.data_region)) for blur in blurs}) > 1:
        raise InputError("The channels' responses must give results of one size and origin.")
    guides = dict(procedure.guides) | ({} if options.truth is None else {"truth": options.truth})
    spread = {
        name: finite(slices, given, name, blurs[0].result_shape) for name, given in guides.items()
    }
    models = [model_of(blur, dtype, threads) for blur in blurs]

    assembly = Assembly(
        slices,
        blurs[0],
        options,
        {**procedure.parameters, **inputs.parameters},
        inputs.warnings,
        procedure.check,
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
            count = ProgressCount(
                options.progress, position * runs, math.prod(slices.grid) * runs, problem.scale
            )
            measure = (
                error_measure_of(problem, shares["truth"], procedure) if "truth" in shares else None
            )
            task = SliceTask(
                problem, Monitor(count.next_run(), measure), slices.responses[number], shares
            )
            outcome = procedure.solve(task)
            if (matrix := task.response.matrix) is not None:
                outcome.estimate[~matrix.any(axis=0)] = 0  # nothing is known of these true bins
            assembly.add(
                index, problem, outcome, analyse(task, outcome, procedure, options, count, position)
            )
    result = assembly.result(procedure.method)
    for message in result.warnings:
        warnings.warn(message, DeconvolutionWarning, stacklevel=3)
    return result
