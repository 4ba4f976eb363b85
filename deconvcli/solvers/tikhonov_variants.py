"""Franklin's method (Hansen, eq. 12) and the two per-axis forms of §6.6."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from deconvcli.algebra.svd import kronecker_expansion
from deconvcli.arrays import Array
from deconvcli.errors import InputError
from deconvcli.operators import Blur, build_operator
from deconvcli.operators.matrices import axis_blurs
from deconvcli.operators.torus import Torus, squared
from deconvcli.operators.window import outer, transfer_function
from deconvcli.problem import Problem


def check(variant: str, problem: Problem) -> None:
    blur = problem.blur
    if problem.weights is not None:
        need = "data without a mask, gaps, weights or --noise poisson, since it minimises no misfit"
    elif not blur.is_convolution:
        need = "a response that is the same at every sample"
    elif variant.endswith("franklin") and blur.boundary in ("open", "full"):
        need = "a square matrix: --boundary zero, reflect or periodic"
    elif variant.startswith("per-axis") and axis_blurs(blur) is None:
        need = "a separable response"
    else:
        return
    raise InputError(f"--variant {variant} needs {need}. The standard variant has no such limit.")


def filter_factors(variant: str, values: Sequence[Array], lambdas: Sequence[float]) -> Array:
    """Π σ² / (σ² + λ²) or Π σ / (σ + λ), over each axis's σ or over the whole matrix's alone."""
    factors: Array = np.ones(())
    for sigma, lambda_ in zip(values, lambdas, strict=False):
        top, more = (squared(sigma), lambda_**2) if variant == "per-axis" else (sigma, lambda_)
        factors = factors * np.divide(
            top, top + more, out=np.zeros_like(top), where=top + more != 0
        )
    return factors


def by_kronecker(variant: str, problem: Problem, lambdas: Sequence[float]) -> Array:
    expansion, values = kronecker_expansion(problem)
    if variant == "per-axis":
        return expansion.filtered(filter_factors(variant, values, lambdas))
    return expansion.to_unknown(expansion.coefficients / (expansion.values + lambdas[0]))


def franklin_system(variant: str, problem: Problem, lambdas: Sequence[float]) -> Problem:
    """A + λI is itself a blur, with λ added to the response at its origin."""

    def raised(blur: Blur, lambda_: float) -> Array:
        kernel = blur.kernel.copy()
        kernel[blur.origin] += lambda_
        return kernel

    blur = problem.blur
    if variant == "franklin":
        kernel = raised(blur, lambdas[0])
    else:
        kernel = outer(
            [raised(*pair) for pair in zip(axis_blurs(blur) or [], lambdas, strict=True)]
        )
    blur = replace(blur, kernel=kernel)
    return replace(
        problem, blur=blur, operator=build_operator(blur, problem.dtype, problem.threads)
    )


def as_filter(variant: str, torus: Torus) -> tuple[Array, Callable[[float], Array]]:
    """The variant on the torus: the λ that halves each wave, and its factors for any one λ."""
    blur, ndim = torus.blur, len(torus.shape)
    values = []
    for axis, part in enumerate([blur] if variant == "franklin" else axis_blurs(blur) or []):
        if part is not blur:  # a factor acts along its own axis alone
            shape = [len(part.kernel) if other == axis else 1 for other in range(ndim)]
            origin = tuple(part.origin[0] * (other == axis) for other in range(ndim))
            part = replace(blur, kernel=part.kernel.reshape(shape), origin=origin, boundary="zero")
        values.append(transfer_function(part.kernel, part.origin, torus.shape))
    sizes = np.abs(values[0])
    turning_points = np.maximum(sizes, math.sqrt(1e-16) * sizes.max())
    return turning_points, lambda lambda_: filter_factors(variant, values, [lambda_] * ndim)
