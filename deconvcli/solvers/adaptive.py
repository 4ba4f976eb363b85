"""Deconvolution whose smoothing follows the local content.

Richardson-Lucy and Tikhonov each give a first estimate. Both are refined under the local prior, and
mixed in favour of the one whose first estimate was simpler.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from deconvcli.algebra.conjugate import tolerance_when_chosen
from deconvcli.arrays import Array
from deconvcli.choice.noise import local_level, noise_law
from deconvcli.choice.penalty_weight import choose_lambda
from deconvcli.choice.sample import sample_of
from deconvcli.choice.stopping import FixedCount
from deconvcli.choice.trust.smoothing import Scale
from deconvcli.choice.wiener import wiener_fit_on_torus
from deconvcli.errors import InputError
from deconvcli.filling import bridged_over
from deconvcli.flaws import Flaws
from deconvcli.operators import build_operator
from deconvcli.operators.torus import Torus
from deconvcli.problem import Monitor, Outcome, Problem, Step
from deconvcli.solvers import cauchy
from deconvcli.solvers.local_prior import STEPS, Inversion, Refinement, Statistics
from deconvcli.solvers.loop import Schedule, run_steps
from deconvcli.solvers.richardson_lucy import Likelihood, count_shift
from deconvcli.solvers.tikhonov_solvers import Formulation, pick_solver, prepare

# The linear estimate's share when the two are equally simple, and how fast it falls from there.
# A share that is too small to matter is not worth its time.
_EVEN_SHARE, _SHARE_SLOPE, _LEAST_SHARE, _MOST_SHARE = 0.38, 2.5, 0.05, 0.9
# So much of the linear estimate stays unrefined: it is the better one for grain and dense texture.
_UNREFINED = 0.2
# Larger data have their spectra fitted and λ chosen on a block of about this many samples.
_MOST_STUDIED, _BLOCK = 2**19, {1: 0, 2: 2**18, 3: 2**16}
# A response with more negative area than this is beyond Richardson-Lucy.
_MOST_NEGATIVE_AREA = 0.05
# A scene has a sign of its own if its smoothed data fall below zero by this share of their peak,
# and by this many standard deviations of a sample.
_SIGNED_SHARE, _SIGNED_SIGMAS = 0.02, 4.0
_LUCY_STEPS, _LEAST_LEFT = 2, 0.01


@dataclass(frozen=True, eq=False)
class Design:
    """All that a run has chosen, so that its tiles and repeats need choose nothing."""

    scale: float
    """Of the problem in whose units the rest is."""
    statistics: Statistics
    flaws: Flaws
    linear_share: float
    lambda_: float
    order: int
    steps: int
    """Richardson-Lucy's."""
    depth: float
    """How far below zero its estimate may go."""
    shift: float

    def for_scale(self, scale: float) -> "Design":
        factor = self.scale / scale
        return replace(
            self,
            scale=scale,
            statistics=self.statistics.times(factor),
            depth=self.depth * factor,
            shift=self.shift * factor,
        )


@dataclass(frozen=True)
class AdaptiveSettings:
    strength: float = 1.0
    nonnegative: bool = False
    is_tile: bool = False


def solve(
    problem: Problem, monitor: Monitor, settings: AdaptiveSettings, design: Design | None
) -> Outcome:
    if problem.blur.boundary == "matrix":
        raise InputError(
            "adaptive needs a response that blurs, and cannot use --matrix. Use gold or tikhonov."
        )
    positive = linear = None
    if design is None:
        design, positive, linear = _designed(problem, monitor, settings)
    else:
        design = design.for_scale(problem.scale)
        problem = replace(problem, flaws=design.flaws)
    strength, share = settings.strength, design.linear_share
    steps = max(round(design.steps / math.sqrt(strength)), 1)
    lambda_ = design.lambda_ * math.sqrt(strength)

    # From here on x stands `depth` higher, so that zero is the floor of its positive part.
    raised = _raised(problem, design.depth)
    if share < 1 and (positive is None or steps != design.steps):
        positive = _lucy(raised, design.shift, steps, Monitor(), is_local=settings.is_tile).estimate
    if share > 0 and (linear is None or strength != 1):
        linear = _linear(problem, lambda_, design.order)

    inversion = Inversion(raised, design.statistics, strength)
    parts: list[tuple[float, Refinement]] = []
    if share < 1:
        assert positive is not None
        parts.append((1 - share, Refinement(inversion, positive, steps**2 / 8 + steps)))
    if share > 0:
        assert linear is not None
        parts.append((share, Refinement(inversion, linear + design.depth, None)))
    del positive, linear

    mixed = _mixed_steps(raised, parts, design, settings.nonnegative)
    outcome = run_steps(mixed, FixedCount(STEPS + 1), monitor)
    parameters = {"linear_share": share}
    parameters |= {"lucy_steps": steps} if share < 1 else {}
    parameters |= {"lambda": lambda_, "order": design.order} if share > 0 else {}
    return replace(outcome, stop_reason="rounds", parameters=parameters, design=design)


def _mixed_steps(
    problem: Problem, parts: list[tuple[float, Refinement]], design: Design, nonnegative: bool
) -> Iterator[Step]:
    """The mix of the first estimates, of each round's, and then the result."""

    def mixed() -> Step:
        estimate = sum(share * part.estimate for share, part in parts) - design.depth
        residual = sum(share * part.residual for share, part in parts)
        return Step(np.asarray(estimate), math.sqrt(problem.misfit(np.asarray(residual))))

    starts = [part.estimate for _, part in parts]
    yield mixed()
    for number, _ in enumerate(zip(*(part.steps() for _, part in parts), strict=True), 1):
        if number < STEPS:
            yield mixed()

    (_, first), (_, last), share = parts[0], parts[-1], design.linear_share
    if share < 1:
        first.estimate = _balanced(problem, first.estimate, starts[0], first.excused, design.shift)
    if share > 0:
        last.estimate += _UNREFINED * (starts[-1] - last.estimate)
    estimate = mixed().estimate
    if nonnegative and estimate.min() < 0:
        estimate = np.maximum(estimate, 0)
        if share < 1:
            estimate = _balanced(problem, estimate, starts[0], first.excused, design.shift)
    residual = problem.residual(estimate + design.depth)
    yield Step(estimate, math.sqrt(problem.misfit(residual)))


def _balanced(problem: Problem, x: Array, start: Array, excused: Array, shift: float) -> Array:
    """A few steps of Richardson-Lucy, which take back the flux that clipping at zero has added."""
    likelihood = Likelihood(
        _without_negatives(replace(problem, data=problem.data - excused)), shift
    )
    x = np.maximum(x, _LEAST_LEFT * start)
    for _ in range(_LUCY_STEPS):
        likelihood.fit(x)
        x *= likelihood.factor()
    return np.maximum(x, 0, out=x)


def _designed(
    problem: Problem, monitor: Monitor, settings: AdaptiveSettings
) -> tuple[Design, Array | None, Array | None]:
    """With the first estimates that were found on the way."""
    depth, is_signed = (0.0, False) if settings.nonnegative else _depth(problem)
    kernel, raised = problem.blur.kernel, _raised(problem, depth)
    is_signed |= bool(-kernel[kernel < 0].sum() > _MOST_NEGATIVE_AREA * kernel.sum())
    shift = count_shift(raised)
    lucy = None if is_signed else _lucy(raised, shift, None, Monitor(monitor.progress))

    is_whole = problem.data.size <= _MOST_STUDIED
    sample = None if is_whole else sample_of(problem, _BLOCK[problem.data.ndim])
    studied = _unweighted(sample.problem if sample else problem)
    spectra = wiener_fit_on_torus(studied, Torus(studied.blur, studied.threads)).power.spectra
    choice, order, _ = choose_lambda(studied, (0, 1, 2), None)
    linear, share = _linear(studied, choice.value, order), 1.0
    if lucy:
        positive = lucy.estimate
        if sample:
            positive = _lucy(_raised(studied, depth), shift, lucy.iterations, Monitor()).estimate
        window = studied.blur.result_region
        share = _linear_share(linear[window], positive[window])

    law, used = noise_law(problem), True if problem.used is None else problem.used
    mean = float(np.mean(law.variance(local_level(problem)), where=used, dtype=np.float64))
    typical = 1.0 if problem.weights is None else float(np.median(problem.weights[used]))
    statistics = Statistics(spectra, replace(law, relative=1.0), mean, typical / 10)
    steps = lucy.iterations if lucy else 1
    design = Design(
        problem.scale, statistics, problem.flaws, share, choice.value, order, steps, depth, shift
    )
    return design, lucy.estimate if lucy else None, None if sample else linear


def _linear_share(linear: Array, positive: Array) -> float:
    """Both fit the data, so what one has more of is most likely ringing, speckle or ghosts.

    The root of the slope counts many small ripples for more than a few sharp edges.
    """

    def complexity(x: Array) -> float:
        squares = sum(np.diff(x, 1, axis, append=x.take([-1], axis)) ** 2 for axis in range(x.ndim))
        return float(np.sum(squares**0.25, dtype=np.float64)) + 1e-30

    share = _EVEN_SHARE - _SHARE_SLOPE * 2 * math.log(complexity(linear) / complexity(positive))
    return 0.0 if share < _LEAST_SHARE else round(min(share, _MOST_SHARE), 2)


def _depth(problem: Problem) -> tuple[float, bool]:
    """How far the scene seems to go below zero, and whether that is more than a sky's error."""
    if problem.net_data().min() >= 0:
        return 0.0, False
    net = bridged_over(problem.net_data(), problem.used)
    smooth = Scale(problem).smoother(1, net.shape)(net)
    depth, peak = max(-float(smooth.min()), 0), float(smooth.max())
    sigma = math.sqrt(np.median(noise_law(problem).variance(local_level(problem))))
    is_signed = depth > max(_SIGNED_SHARE * peak, _SIGNED_SIGMAS * sigma)
    return (0.0, True) if is_signed else (depth / float(problem.blur.kernel.sum()), False)


def _raised(problem: Problem, depth: float) -> Problem:
    """The problem whose solution is x + `depth`."""
    if not depth:
        return problem
    light = problem.operator.forward(np.full(problem.blur.unknown_shape, depth, problem.dtype))
    return replace(
        problem, background=(0 if problem.background is None else problem.background) - light
    )


def _without_negatives(problem: Problem) -> Problem:
    """With the response's negative samples all but zero, which keeps the shape of x."""
    kernel = problem.blur.kernel
    if kernel.min() >= 0:
        return problem
    clipped = np.where(kernel < 0, 1e-12 * kernel.max(), kernel)
    blur = replace(problem.blur, kernel=clipped * (kernel.sum() / clipped.sum()))
    return replace(
        problem, blur=blur, operator=build_operator(blur, problem.dtype, problem.threads)
    )


def _unweighted(problem: Problem) -> Problem:
    """Poisson's weights would cost far more time than they gain in a first estimate."""
    return replace(problem, noise="auto") if problem.noise == "poisson" else problem


def _lucy(
    problem: Problem, shift: float, steps: int | None, monitor: Monitor, *, is_local: bool = False
) -> Outcome:
    if shift:
        known = np.zeros_like(problem.data) if problem.background is None else problem.background
        data = np.maximum(problem.data + shift, 0)
        problem = replace(problem, data=data, background=np.maximum(known + shift, 0))
    settings = cauchy.CauchySettings(0.0 if is_local else None)
    schedule = Schedule(steps, True, "smooth")
    return cauchy.solve(_without_negatives(problem), monitor, schedule, settings)


def _linear(problem: Problem, lambda_: float, order: int) -> Array:
    solver = pick_solver("auto", Formulation(problem, order))
    tolerance = tolerance_when_chosen(problem.data.size)
    return prepare(solver, problem, order, tolerance)(lambda_).x.astype(problem.dtype)
