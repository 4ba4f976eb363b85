"""A typical block of large data, on which a second run costs little."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, Region, region
from deconvcli.operators import build_operator
from deconvcli.problem import Problem
from deconvcli.responses.traits import gaussian_widths

# The samples of a block that count: so many, or one part in so many of the whole if that is more.
_SAMPLES, _PARTS = 40_000, 40
# It has a rim of so many σ of the response round them.
_RIM = 2.0
# A block is worth having if it has less than this share of the whole's unknowns.
_MOST_SHARE = 0.25
_PLACES = {2: 7, 3: 4}


class Sample(NamedTuple):
    problem: Problem
    inside: Region
    """The part of its data that its cut edges hardly affect."""


def _block(problem: Problem) -> tuple[Array, Array] | None:
    """Its shape, and its rim on each axis."""
    blur, shape = problem.blur, np.array(problem.data.shape)
    if problem.data.ndim == 1 or not blur.is_convolution or problem.data.size < _SAMPLES:
        return None
    widths = np.maximum(gaussian_widths(blur.kernel), 1)
    inner, left = shape.copy(), max(_SAMPLES, problem.data.size / _PARTS)
    order = np.argsort(shape / widths)  # a short axis is taken whole, and leaves more to the others
    for number, axis in enumerate(order):
        rest = order[number:]
        inner[axis] = min(
            widths[axis] * (left / widths[rest].prod()) ** (1 / len(rest)), shape[axis]
        )
        left /= inner[axis]
    rim = np.ceil(_RIM * widths).astype(int)
    rim[inner + 2 * rim >= shape] = 0
    block = np.where(rim > 0, inner + 2 * rim, shape)
    share = math.prod((block + blur.kernel.shape - 1).tolist()) / math.prod(blur.unknown_shape)
    return (block, rim) if share < _MOST_SHARE else None


def is_large(problem: Problem) -> bool:
    """Whether a block of the data will do for choosing how far to sharpen them."""
    return _block(problem) is not None


def sample_of(problem: Problem) -> Sample | None:
    """The block whose level and detail are nearest to their means; None unless it `is_large`."""
    if not (found := _block(problem)):
        return None
    (block, rim), shape = found, problem.data.shape
    starts = (
        np.unique(np.linspace(0, size - length, _PLACES[len(shape)]).astype(int))
        for size, length in zip(shape, block, strict=True)
    )
    places, inside = [region(block, at) for at in product(*starts)], region(block - 2 * rim, rim)
    used = np.broadcast_to(True, shape) if problem.used is None else problem.used
    traits = np.array([_traits(problem.data[at][inside], used[at][inside]) for at in places])
    traits = np.log(traits + 1e-3 * traits.mean(axis=0) + 1e-300) - np.log(
        traits.mean(axis=0) + 1e-300
    )
    place = places[np.abs(traits).sum(axis=1).argmin()]

    def cut(values: Array | None) -> Array | None:
        return None if values is None else values[place].copy()

    blur = replace(problem.blur, data_shape=tuple(block.tolist()), boundary="open")
    part = replace(
        problem,
        blur=blur,
        operator=build_operator(blur, problem.dtype, problem.threads),
        data=problem.data[place].copy(),
        background=cut(problem.background),
        weights=cut(problem.weights),
    )
    return Sample(part, inside) if part.samples and used[place][inside].any() else None


def _traits(values: Array, used: Array) -> tuple[float, float, float]:
    """The mean size, the variance and the share that is used, from every other row."""
    values, share = values[::2][used[::2]], float(used[::2].mean())
    return (float(np.abs(values).mean()), float(values.var()), share) if values.size else (0, 0, 0)
