"""Keeping the empty parts of an image calm.

One parameter serves the whole image, and the brightest sources set it. Where the data hold only
noise there is nothing to sharpen, and that parameter makes speckle. There the result is blurred
again, by the response's own width.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from deconvcli.arrays import Array, Region, Shape
from deconvcli.choice.noise import local_variance
from deconvcli.operators import Blur, Operator, build_operator
from deconvcli.operators.window import outer
from deconvcli.problem import Problem
from deconvcli.responses.traits import gaussian_widths

# A place goes from empty to busy as the power of its detail goes between these multiples of the
# noise's: at the response's own scale, and at all finer ones.
_COARSE, _FINE = (3.0, 7.0), (2.0, 4.0)
# Speckle is noise that has grown by this much in some of the empty places: in an image, and in a
# stack, which is mostly viewed in sums over its planes.
_MOST_GROWTH, _WORST_PLACES = {2: 3.5, 3: 10.0}, 0.03
# With less empty than this, no few sources have set the parameter, and the method is left alone.
_LEAST_EMPTY_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Calming:
    emptiness: Array
    """From 0 to 1, over the result."""
    smoothing: Operator
    window: Region
    """The result's part of x."""

    def __call__(self, estimate: Array) -> Array:
        """Empty places exchange light with each other alone, which keeps the flux and the sign."""
        calm, empty, smooth = estimate.copy(), self.emptiness, self.smoothing.forward
        x = calm[self.window]
        kept = 1 - empty * smooth(empty)
        calm[self.window] = x * kept.clip(0) + empty * smooth(empty * x)
        return calm


def calming_for(problem: Problem, estimate: Array, *, insist: bool) -> Calming | None:
    """None where `estimate` has no speckle to speak of, unless told to `insist`."""
    blur = problem.blur
    widths = gaussian_widths(blur.kernel)
    if problem.data.ndim == 1 or not widths.any():
        return None
    bells = [_bell(width) for width in widths]
    smooth = _smoother(bells, problem.data.shape, problem, "reflect").forward
    used = (
        np.ones_like(problem.data) if problem.used is None else problem.used.astype(problem.dtype)
    )
    cover = 1 if problem.used is None else smooth(used).clip(1e-3)

    def mean(values: Array) -> Array:
        return np.asarray(smooth(values * used) / cover)

    # What the user says of the noise is for choosing a parameter; a repeated run must not need it.
    variance = local_variance(replace(problem, noise="auto", weights=problem.used))
    variance = np.maximum(variance, 1e-20).astype(problem.dtype)
    coarse_share, fine_share = _shares_of_noise(problem, widths)
    level = mean(problem.data)
    coarse = mean((level - mean(level)) ** 2) / (coarse_share * variance)
    fine = mean(mean((problem.data - level) ** 2)) / (fine_share * variance)
    busy = np.maximum(_ramp(coarse, *_COARSE), _ramp(fine, *_FINE))
    busy[cover < 0.5] = 1  # most likely a saturated source
    emptiness = 1 - _ramp(smooth(busy), 0.05, 0.5)

    if not insist:
        result, empty = estimate[blur.result_region], blur.on_result_grid(emptiness) > 0.9
        if empty.mean() < _LEAST_EMPTY_SHARE:
            return None
        own = _smoother(bells, result.shape, problem, "reflect").forward
        detail = (result - own(result)) * blur.kernel.sum()
        noise = blur.on_result_grid(np.broadcast_to(fine_share * variance, problem.data.shape))
        growth = (own(own(detail * detail).copy()) / noise)[empty]
        worst = np.quantile(growth[:: growth.size // 50_000 + 1], 1 - _WORST_PLACES)
        if worst < _MOST_GROWTH[result.ndim] ** 2:
            return None
    smoothing = _smoother(bells, blur.result_shape, problem, "zero")
    return Calming(blur.on_result_grid(emptiness).copy(), smoothing, blur.result_region)


def _bell(sigma: float) -> Array:
    reach = math.ceil(3.5 * sigma)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sigma or 1)) ** 2)
    return np.asarray(bell / bell.sum())


def _smoother(bells: list[Array], shape: Shape, problem: Problem, boundary: str) -> Operator:
    blur = Blur(outer(bells), tuple(len(bell) // 2 for bell in bells), shape, boundary)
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


def _ramp(values: Array, low: float, high: float) -> Array:
    return np.asarray(np.clip((values - low) / (high - low), 0, 1))
