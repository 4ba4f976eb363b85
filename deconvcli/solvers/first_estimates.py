"""The two deconvolutions that `adaptive` starts from, for data and responses of either sign."""

import math
from dataclasses import replace

import numpy as np

from deconvcli.algebra.conjugate import tolerance_when_chosen
from deconvcli.arrays import Array
from deconvcli.choice.noise import local_level, noise_law
from deconvcli.choice.sample import is_large
from deconvcli.choice.trust.smoothing import Scale
from deconvcli.filling import bridged_over
from deconvcli.operators import build_operator
from deconvcli.problem import Monitor, Outcome, Problem
from deconvcli.solvers import cauchy
from deconvcli.solvers.loop import Schedule
from deconvcli.solvers.richardson_lucy import Likelihood
from deconvcli.solvers.tikhonov_solvers import Formulation, pick_solver, prepare

# A response with more negative area than this is beyond Richardson-Lucy.
_MOST_NEGATIVE_AREA = 0.05
# A scene has a sign of its own if its smoothed data fall below zero by this share of their peak,
# and by this many standard deviations of a sample.
_SIGNED_SHARE, _SIGNED_SIGMAS = 0.02, 4.0
_BALANCING_STEPS, _LEAST_LEFT = 2, 0.01


def linear_estimate(problem: Problem, lambda_: float, order: int) -> Array:
    solver = pick_solver("auto", Formulation(problem, order))
    tolerance = tolerance_when_chosen(problem.data.size)
    return prepare(solver, problem, order, tolerance)(lambda_).x.astype(problem.dtype)


def positive_estimate(
    problem: Problem, shift: float, steps: int | None, monitor: Monitor, *, is_tile: bool = False
) -> Outcome:
    """`rl-cauchy`'s. A tile takes the whole's `shift`.

    Large data and their tiles go without the Cauchy correction, whether or not `steps` is given.
    """
    if shift:
        known = np.zeros_like(problem.data) if problem.background is None else problem.background
        data = np.maximum(problem.data + shift, 0)
        problem = replace(problem, data=data, background=np.maximum(known + shift, 0))
    settings = cauchy.CauchySettings(0.0 if is_tile or is_large(problem) else None)
    schedule = Schedule(steps, True, "smooth")
    return cauchy.solve(_without_negatives(problem), monitor, schedule, settings)


def balanced(problem: Problem, shift: float, x: Array, positive: Array) -> Array:
    """`x` clipped at zero, after which a few steps of Richardson-Lucy restore its flux.

    A little of the `positive` estimate is left where it was clipped, since a zero cannot grow.
    """
    likelihood = Likelihood(_without_negatives(problem), shift)
    x = np.maximum(x, _LEAST_LEFT * positive)
    for _ in range(_BALANCING_STEPS):
        likelihood.fit(x)
        x *= likelihood.factor()
    return np.maximum(x, 0, out=x)


def depth_below_zero(problem: Problem, *, nonnegative: bool) -> float | None:
    """Of a scene whose sky was subtracted. None if a floor under the scene makes no sense."""
    kernel = problem.blur.kernel
    if -kernel[kernel < 0].sum() > _MOST_NEGATIVE_AREA * kernel.sum():
        return None
    if nonnegative or problem.net_data().min() >= 0:
        return 0.0
    net = bridged_over(problem.net_data(), problem.used)
    smooth = Scale(problem).smoother(1, net.shape)(net)
    depth, peak = max(-float(smooth.min()), 0), float(smooth.max())
    sigma = math.sqrt(np.median(noise_law(problem).variance(local_level(problem))))
    is_signed = depth > max(_SIGNED_SHARE * peak, _SIGNED_SIGMAS * sigma)
    return None if is_signed else depth / float(kernel.sum())


def raised_by(problem: Problem, depth: float) -> Problem:
    """The problem whose solution is x + `depth`."""
    if not depth:
        return problem
    light = problem.operator.forward(np.full(problem.blur.unknown_shape, depth, problem.dtype))
    known = 0 if problem.background is None else problem.background
    return replace(problem, background=known - light)


def _without_negatives(problem: Problem) -> Problem:
    """With the response's negative samples all but zero, which keeps the shape of x."""
    kernel = problem.blur.kernel
    if kernel.min() >= 0:
        return problem
    clipped = np.where(kernel < 0, 1e-12 * kernel.max(), kernel)
    blur = replace(problem.blur, kernel=clipped * (kernel.sum() / clipped.sum()))
    operator = build_operator(blur, problem.dtype, problem.threads)
    return replace(problem, blur=blur, operator=operator)
