"""Where an iteration starts."""

import numpy as np

from deconvcli.arrays import Array
from deconvcli.filling import bridged_over
from deconvcli.operators import Blur, build_operator
from deconvcli.operators.slabs import slabwise
from deconvcli.problem import Problem

STARTS = ("flat", "data", "smooth", "zero", "ratio")


def starting_estimate(problem: Problem, start: str | Array) -> Array:
    """A first x: zero, level with the data, the data, the data blurred again, or an array."""
    blur, area = problem.blur, problem.blur.kernel.sum()
    if not isinstance(start, str):
        return continued(start.astype(problem.dtype), blur)
    used = True if problem.used is None else problem.used
    level = (
        sum(
            slabwise(
                lambda part, kept: float(np.maximum(part * kept, 0).sum()), problem.net_data(), used
            )
        )
        / problem.samples
    )
    if start in ("zero", "flat"):
        return np.full(blur.unknown_shape, level / area if start == "flat" else 0, problem.dtype)
    filled = (
        np.where(used, problem.net_data(), level)
        if start == "data"
        else bridged_over(problem.net_data(), problem.used)
    )
    data = blur.on_result_grid(filled) / area
    x = continued(data.astype(problem.dtype), blur)
    if start == "data":
        return x
    if not blur.is_convolution:  # the mean of the data that each sample of x reaches
        adjoint = problem.operator.adjoint
        reached = adjoint(problem.operator.forward(np.ones_like(x))).copy()
        seen = reached > 1e-6 * reached.max()
        return np.where(seen, adjoint(filled) / np.where(seen, reached, 1), x).astype(x.dtype)
    mirrored = Blur(np.flip(blur.kernel) / area, blur.margin, x.shape, "reflect")
    return build_operator(mirrored, problem.dtype, problem.threads).forward(x).copy()


def continued(inner: Array, blur: Blur) -> Array:
    """An array of the result's shape, with its edge samples repeated over any margin of x."""
    margins = [
        (span.start, size - span.stop)
        for span, size in zip(blur.result_region, blur.unknown_shape, strict=True)
    ]
    return np.pad(inner, margins, mode="edge")
