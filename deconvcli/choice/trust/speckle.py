"""Keeping the empty parts of an image free of speckle.

One parameter serves the whole image, and the brightest sources set it. Where the data hold only
noise there is nothing to sharpen, and that parameter makes speckle. Wherever the result does not
stand out from that speckle, it is blurred again by the response's own width.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array, Region, Shape
from deconvcli.choice.noise import local_variance
from deconvcli.operators import Blur, Operator, build_operator
from deconvcli.operators.window import outer
from deconvcli.problem import Problem
from deconvcli.responses.traits import gaussian_widths

# A place in the data is empty while the power of its detail stays below these multiples of the
# noise's: at the response's own scale, and at all finer ones. At twice that it is full.
_COARSE, _FINE = 3.0, 2.0
# Speckle is noise that has grown by this much in some of the empty places: in an image, and in a
# stack, which is mostly viewed in sums over its planes.
_MOST_GROWTH, _WORST_PLACES = {2: 3.5, 3: 15.0}, 0.03
# With less empty than this, no few sources have set the parameter, and the method is left alone.
_LEAST_EMPTY_SHARE = 0.2
# Detail in the result stands out if fewer than this share of the empty places have as much.
_CHANCE = 0.01
# To be worth sharpening, detail in the data must have this share of the speckle's power.
_WORTH = 0.3
# The blur comes back in two passes of these widths, and a faint source may stop after the first.
_PASSES = (0.6, 0.8)
_MOST_RANKED = 50_000


class _Pass(NamedTuple):
    emptiness: Array
    """From 0 to 1."""
    smoothing: Operator

    def applied(self, x: Array) -> Array:
        """Empty places exchange light with each other alone, which keeps the flux and the sign."""
        empty, smooth = self.emptiness, self.smoothing.forward
        kept = x * (1 - empty * smooth(empty)).clip(0)
        return np.asarray(kept + empty * smooth(empty * x))


@dataclass(frozen=True, eq=False)
class Calming:
    passes: list[_Pass]
    window: Region
    """The result's part of x."""

    @property
    def empty_share(self) -> float:
        return float(self.passes[-1].emptiness.mean())

    def __call__(self, estimate: Array) -> Array:
        calm = estimate.copy()
        for each in self.passes:
            calm[self.window] = each.applied(calm[self.window])
        return calm


class _Detail(NamedTuple):
    """Of the data, on the result's grid."""

    coarse: Array
    """Its power over the noise's."""
    is_empty: Array
    noise: Array
    """The noise's variance in the fine detail."""


def calming_for(problem: Problem, estimate: Array, *, insist: bool) -> Calming | None:
    """None where `estimate` has no speckle to speak of, unless told to `insist`."""
    blur, widths = problem.blur, gaussian_widths(problem.blur.kernel)
    if problem.data.ndim == 1 or not widths.any():
        return None
    data = _detail_of(problem, widths)
    if data.is_empty.mean() <= (0 if insist else _LEAST_EMPTY_SHARE):
        return None

    def among_empty(values: Array, share: float) -> float:
        """What this share of the empty places exceed."""
        values = values[data.is_empty]
        return float(np.quantile(values[:: values.size // _MOST_RANKED + 1], 1 - share)) + 1e-30

    result, passes = estimate[blur.result_region], list[_Pass]()
    wide, close = (_smoother(share * widths, result.shape, problem).forward for share in (1, 0.5))
    for share in _PASSES:
        power = ((result - wide(result)) * float(blur.kernel.sum())) ** 2 / data.noise
        growth = among_empty(wide(wide(power).copy()), _WORST_PLACES)
        if not (insist or passes) and growth < _MOST_GROWTH[result.ndim] ** 2:
            return None
        power = close(power).copy()
        stands_out = _ramp(power / among_empty(power, _CHANCE))
        is_shown = _ramp(data.coarse / max(_COARSE, _WORTH * growth))
        # What is kept takes its flanks with it.
        emptiness = 1 - np.minimum(3 * close(np.minimum(stands_out, is_shown)), 1)
        passes.append(_Pass(emptiness, _smoother(share * widths, result.shape, problem)))
        result = passes[-1].applied(result)
    return Calming(passes, blur.result_region)


def _detail_of(problem: Problem, widths: Array) -> _Detail:
    smooth = _smoother(widths, problem.data.shape, problem).forward
    used = 1 if problem.used is None else problem.used.astype(problem.dtype)
    cover = np.ones(()) if problem.used is None else smooth(np.asarray(used)).clip(1e-3)

    def mean(values: Array) -> Array:
        return np.asarray(smooth(values * used) / cover, problem.dtype)

    # What the user says of the noise is for choosing a parameter; a repeated run must not need it.
    variance = local_variance(replace(problem, noise="auto", weights=problem.used))
    variance = np.broadcast_to(np.maximum(variance, 1e-20), problem.data.shape)
    coarse_share, fine_share = _shares_of_noise(problem, widths)
    level = mean(problem.data)
    coarse = mean((level - mean(level)) ** 2) / (coarse_share * variance)
    fine = mean(mean((problem.data - level) ** 2)) / (fine_share * variance)
    # A grating may have only fine detail, and a masked core is most likely a saturated source.
    coarse = np.where(cover < 0.5, np.inf, np.maximum(coarse, (fine - 1) * _COARSE / (_FINE - 1)))
    is_empty = smooth((coarse > _COARSE).astype(problem.dtype)) < 0.1
    parts = coarse.astype(problem.dtype), is_empty, (fine_share * variance).astype(problem.dtype)
    return _Detail(*map(problem.blur.on_result_grid, parts))


def _bell(sigma: float) -> Array:
    reach = math.ceil(3.5 * sigma)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sigma or 1)) ** 2)
    return np.asarray(bell / bell.sum())


def _smoother(widths: Array, shape: Shape, problem: Problem) -> Operator:
    kernel = outer([_bell(width) for width in widths])
    blur = Blur(kernel, tuple(taps // 2 for taps in kernel.shape), shape, "reflect")
    return build_operator(blur, problem.dtype, problem.threads)


def _shares_of_noise(problem: Problem, widths: Array) -> tuple[float, float]:
    """Of its variance, in the coarse detail and in the fine."""
    points = {2: 128, 3: 32}[len(widths)]
    lines = np.ix_(*[(np.arange(points) + 0.5) * np.pi / points] * len(widths))
    passed = np.ones(())
    for line, bell in zip(lines, map(_bell, widths), strict=True):
        passed = passed * (np.cos(line[..., None] * (np.arange(len(bell)) - len(bell) // 2)) @ bell)
    power = problem.flaws.noise.colour.spectrum(lines) if problem.flaws.noise else 1.0
    fine = power * (1 - passed) ** 2
    return float((fine * passed**2).mean()) + 1e-30, float(fine.mean()) + 1e-30


def _ramp(ratio: Array) -> Array:
    """From 0 at a ratio of one to 1 at a ratio of two."""
    return np.asarray(np.clip(ratio - 1, 0, 1))
