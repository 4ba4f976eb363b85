"""From checked arrays in the user's units to one solver's problem a slice."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.errors import InputError
from deconvcli.operators import Blur, Operator
from deconvcli.operators.slabs import extremes, slabwise
from deconvcli.problem import Problem
from deconvcli.run import checks
from deconvcli.run.options import Options, Values
from deconvcli.run.slices import Slices

# Smaller slices are solved in a moment either way.
_LEAST_SINGLE_SIZE = 2**17
# Single precision loses what is fainter than the peak by more than this.
_WIDEST_SINGLE_RANGE = {"exact": 1e4, "below noise": 3e5}


@dataclass(frozen=True, eq=False)
class Inputs:
    """The data and all that has their shape, each arranged by `Slices.view`."""

    data: Array
    background: Array | None
    weights: Array | None
    """With the mask and the data's gaps as zeros."""
    variance: Array | None
    """As the data's file states it."""
    warnings: tuple[str, ...]
    parameters: dict[str, Any]


def finite(slices: Slices, given: Values, what: str, shape: Shape) -> Array:
    """`Slices.spread` of values that must have no gaps."""
    values = slices.spread(given, what, shape)
    if not np.isfinite(checks.as_dataset(given, what).values).all():
        raise InputError(f"The {what} must not hold NaN or infinite values.")
    return values


def gather(slices: Slices, options: Options) -> Inputs:
    data, warnings = slices.view(slices.data.values), list[str]()
    background, parameters = _background(slices, options, warnings)
    weights = None
    if options.weights is not None:
        weights = finite(slices, options.weights, "weights", slices.shape)
        if weights.min() < 0:
            raise InputError("The weights must not be negative. Use 1/variance, or 0 to exclude.")

    used = np.isfinite(data)
    put_back = 1 - slices.gaps.is_measured.mean() if slices.gaps else 0
    if gaps := round(used.size * (1 - put_back)) - np.count_nonzero(used):
        warnings.append(f"{gaps} of the data's samples are NaN or infinite, and were masked.")
    if options.mask is not None:
        used &= finite(slices, options.mask, "mask", slices.shape) != 0
    matrix = slices.responses[0].matrix
    if matrix is not None and not (reached := matrix.any(axis=1)).all():
        if lost := np.count_nonzero(np.nan_to_num(data)[..., ~reached]):
            warnings.append(
                f"{lost} bins hold data that no true bin of the matrix reaches; they were masked."
            )
        used &= reached
    if not used.all():
        weights = used if weights is None else weights * used
    if weights is not None and not weights.any():
        raise InputError(f"{checks.label(slices.data, 'data')} have no sample that is not masked.")
    return Inputs(
        data, background, weights, _variance(slices, options), tuple(warnings), parameters
    )


def _variance(slices: Slices, options: Options) -> Array | None:
    """An empty bin is as uncertain as the lightest that was filled."""
    errors = slices.data.metadata.get("errors")
    if errors is None and options.noise == "errors":
        raise InputError(
            f"{checks.label(slices.data, 'data')} have no errors of their own, as a weighted ROOT "
            "histogram has. Give another --noise."
        )
    if errors is None:
        return None
    variance = slices.spread(errors, "errors", slices.shape) ** 2
    return np.where(variance > 0, variance, np.min(errors[errors > 0]) ** 2)


def _background(
    slices: Slices, options: Options, warnings: list[str]
) -> tuple[Array | None, dict[str, Any]]:
    """A measured background is scaled to the data's live time, if both have one."""
    given = options.background
    if given is None or options.estimates_background:
        return None, {} if given is None else {"background": "snip"}
    values, dataset = (
        finite(slices, given, "background", slices.shape),
        checks.as_dataset(given, "background"),
    )
    if dataset.values.ndim == 0:
        return values, {"background": float(dataset.values)}
    times = slices.data.live_time, dataset.live_time
    if times[0] and times[1]:
        return values * (times[0] / times[1]), {
            "background": "given",
            "background_scale": times[0] / times[1],
        }
    if any(times):
        warnings.append(
            "Only one of the data and the background has a live time, "
            "so the background was not scaled."
        )
    return values, {"background": "given"}


def slice_problem(
    inputs: Inputs,
    index: Shape,
    model: tuple[Blur, Operator],
    dtype: np.dtype[Any],
    options: Options,
    threads: int,
) -> Problem:
    data, weights = inputs.data[index], None
    if inputs.weights is not None and not (inputs.weights[index] == 1).all():
        data = np.where(inputs.weights[index] > 0, data, 0)
        # A slice with nothing left in it is solved as one of zeros.
        weights = inputs.weights[index].astype(dtype) if inputs.weights[index].any() else None
    peak = max(map(abs, extremes(data)))
    scale = 2.0 ** (math.frexp(peak)[1] - 1) if peak else 1.0
    background = None
    if inputs.background is not None:
        background = in_units(inputs.background[index], scale, dtype)
    noise = options.noise if isinstance(options.noise, str) else options.noise / scale
    return Problem(
        *model,
        in_units(data, scale, dtype),
        scale,
        background,
        weights,
        noise,
        options.seed,
        threads,
        variance=None if inputs.variance is None else inputs.variance[index] / scale**2,
    )


def in_units(values: Array, scale: float, dtype: np.dtype[Any]) -> Array:
    """A contiguous copy of `values` in units of `scale`."""
    scaled = np.empty(values.shape, dtype)
    # A scale beyond single precision's range must be divided out before the values are rounded.
    exact = dtype if 1e-30 < scale < 1e30 and values.dtype == dtype else np.float64
    slabwise(partial(np.divide, dtype=exact), values, scale, scaled)
    return scaled


def working_type(inputs: Inputs, shape: Shape, options: Options, allowed: str) -> np.dtype[Any]:
    """`allowed` is the procedure's `single_precision`."""
    single = options.precision == "single" or (
        options.precision == "auto"
        and allowed != "never"
        and options.normalize
        and options.weights is None
        and len(shape) > 1
        and np.prod(shape) >= _LEAST_SINGLE_SIZE
        and _fits_single(inputs.data, allowed)
    )
    return np.dtype(np.float32 if single else np.float64)


def _fits_single(data: Array, allowed: str) -> bool:
    """By the peak over the faintest twentieth of the samples, or of the steps between them."""
    places = np.arange(0, data.size - 1, data.size // 20_000 | 1)
    sample = data.flat[places].astype(np.float64)
    sample = np.abs(sample if allowed == "exact" else sample - data.flat[places + 1])
    if not (sample := sample[sample > 0]).size:
        return False
    peak = max(float(np.nanmax(data)), -float(np.nanmin(data)))
    return peak <= _WIDEST_SINGLE_RANGE[allowed] * float(np.quantile(sample, 0.05, method="lower"))
