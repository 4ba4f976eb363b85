"""Deconvolution whose smoothing follows the local content.

Richardson-Lucy and Tikhonov each give a first estimate, and both are refined under the local prior.
All four fit the data, so the result is a mix that favours the simpler: what an estimate has more of
than another is most likely ringing, speckle or ghosts.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from deconvcli.arrays import Array, Shape, norm
from deconvcli.choice.penalty_weight import choose_lambda
from deconvcli.choice.stopping import FixedCount
from deconvcli.errors import InputError
from deconvcli.flaws import Flaws
from deconvcli.problem import Monitor, Outcome, Problem, Step
from deconvcli.solvers import first_estimates as first
from deconvcli.solvers.local_prior import STEPS, Inversion, Refinement, Statistics
from deconvcli.solvers.loop import run_steps
from deconvcli.solvers.richardson_lucy import count_shift

# The linear estimate's share, by how much simpler the positive one is. A share that is too small to
# matter is not worth its time.
_LINEAR_SHARE, _LEAST_LINEAR_SHARE = ((-0.18, 0.1), (0.9, 0.0)), 0.05
# The same before refinement, when the positive estimate may be simpler just by being less sharp.
_CLEAR_LEAD = 0.3
_UNREFINED_SHARE = ((0.0, _CLEAR_LEAD), (1.0, 0.0))
# An estimate that is simple only because it misses the data loses at most this much of its lead.
_MOST_STRAIN = 0.3
# Between these shares of its contrast below zero, the linear estimate forfeits all its part. It
# then rings round a few bright lines, which a mean over the whole scene would hardly notice.
_UNDERSHOOT = ((0.05, 0.1), (0.0, 1.0))
# The refined estimates' share, by how much simpler they are than the first. A texture that is
# alike everywhere gets no simpler, and for that no filter beats a linear one.
_REFINED_SHARE = ((-0.03, 0.1), (0.0, 0.95))
# Without such a floor, a smooth sky could never be as simple as one that was clipped at zero.
_LEAST_SLOPE = 0.15
# In a stack of more unknowns, the linear estimate takes several times as long as all the rest.
_MOST_LINEAR_STACK = 2**19


@dataclass(frozen=True)
class AdaptiveSettings:
    strength: float = 1.0
    nonnegative: bool = False
    is_tile: bool = False


@dataclass(frozen=True, eq=False)
class Design:
    """All that a run has chosen, so that its tiles and repeats need choose nothing."""

    scale: float
    """Of the problem in whose units the rest is."""
    statistics: Statistics
    flaws: Flaws
    steps: int
    """Richardson-Lucy's."""
    depth: float
    """How far below zero its estimate may go."""
    shift: float
    lambda_: float
    order: int
    lead: float | None
    """Of the positive estimate over the linear one; infinite if only one is made.

    This and what follows are None until the estimates have shown them.
    """
    window: Shape | None = None
    refined_share: float | None = None

    def for_scale(self, scale: float) -> "Design":
        factor = self.scale / scale
        return replace(
            self,
            scale=scale,
            statistics=self.statistics.times(factor),
            depth=self.depth * factor,
            shift=self.shift * factor,
        )


def solve(
    problem: Problem, monitor: Monitor, settings: AdaptiveSettings, design: Design | None
) -> Outcome:
    if problem.blur.boundary == "matrix":
        raise InputError(
            "adaptive needs a response that blurs, and cannot use --matrix. Use gold or tikhonov."
        )
    positive = linear = None
    if design is None:
        design, positive, linear = _designed(problem, monitor, settings.nonnegative)
    else:
        design = design.for_scale(problem.scale)
        problem = replace(problem, flaws=design.flaws)
    root, lead = math.sqrt(settings.strength), design.lead
    steps, lambda_ = max(round(design.steps / root), 1), design.lambda_ * root
    raised = first.raised_by(problem, design.depth)
    if lead != -math.inf and (positive is None or steps != design.steps):
        positive = first.positive_estimate(
            raised, design.shift, steps, Monitor(), is_tile=settings.is_tile
        ).estimate
    if (lead is None or _shares(lead)[1]) and (linear is None or root != 1):
        linear = first.linear_estimate(problem, lambda_, design.order)

    inversion = Inversion(raised, design.statistics, settings.strength)
    if linear is not None:
        linear += design.depth
    if lead is None:
        assert positive is not None and linear is not None
        lead = _positive_lead(inversion, positive, linear)
    share, unrefined_share = _shares(lead)
    window = design.window or inversion.window()
    mix = _Mix(
        raised,
        replace(design, lead=lead, window=window),
        _mixed([x for x in (positive, linear) if x is not None], unrefined_share),
        None if positive is None else Refinement(inversion, window, positive, steps**2 / 8 + steps),
        Refinement(inversion, window, linear, None) if share and linear is not None else None,
    )
    del linear
    outcome = run_steps(mix.steps(settings.nonnegative), FixedCount(STEPS + 1), monitor)
    parameters = {"linear_share": share, "refined_share": mix.design.refined_share}
    parameters |= {"lucy_steps": steps} if share < 1 else {}
    parameters |= {"lambda": lambda_, "order": design.order} if unrefined_share else {}
    return replace(outcome, stop_reason="rounds", parameters=parameters, design=mix.design)


def _designed(
    problem: Problem, monitor: Monitor, nonnegative: bool
) -> tuple[Design, Array | None, Array | None]:
    """With the first estimates that were made on the way."""
    # Poisson's weights would cost far more time than they gain in a first estimate.
    plain = replace(problem, noise="auto") if problem.noise == "poisson" else problem
    positive = linear = None
    steps, shift, lambda_, order = 1, 0.0, 0.0, 0
    if (depth := first.depth_below_zero(problem, nonnegative=nonnegative)) is not None:
        raised = first.raised_by(problem, depth)
        shift = count_shift(raised)
        outcome = first.positive_estimate(raised, shift, None, Monitor(monitor.progress))
        positive, steps = outcome.estimate, outcome.iterations
    is_dear = problem.data.ndim == 3 and math.prod(problem.blur.unknown_shape) > _MOST_LINEAR_STACK
    if positive is None or not is_dear:
        choice, order, _ = choose_lambda(plain, (0, 1, 2), None)
        lambda_ = choice.value
        linear = first.linear_estimate(problem, lambda_, order)
    lead = -math.inf if positive is None else math.inf if linear is None else None

    depth = depth or 0.0
    estimate = linear if positive is None else positive - depth
    assert estimate is not None
    statistics = Statistics.of(problem, estimate)
    if statistics.takes_texture_for_noise(problem):
        stated = replace(problem, noise=math.sqrt(statistics.spectra.white))
        return _designed(stated, monitor, nonnegative)
    design = Design(
        problem.scale, statistics, problem.flaws, steps, depth, shift, lambda_, order, lead
    )
    return design, positive, linear


def _positive_lead(inversion: Inversion, positive: Array, linear: Array) -> float:
    strain = np.clip(
        inversion.strain(linear) - inversion.strain(positive), -_MOST_STRAIN, _MOST_STRAIN
    )
    lead = _lead(inversion.problem, positive, linear) + float(strain)
    seen = linear[inversion.problem.blur.result_region]
    undershoot = norm(np.minimum(seen, 0)) / (norm(seen - seen.mean()) + 1e-30)
    return round(lead + float(np.interp(undershoot, *_UNDERSHOOT)) * max(_CLEAR_LEAD - lead, 0), 3)


def _shares(lead: float) -> tuple[float, float]:
    """The linear estimate's, among the refined estimates and among the first."""
    if lead == -math.inf:
        return 1.0, 1.0
    share = round(float(np.interp(lead, *_LINEAR_SHARE)), 2)
    return share * (share >= _LEAST_LINEAR_SHARE), float(np.interp(lead, *_UNREFINED_SHARE))


def _lead(problem: Problem, one: Array, other: Array, least: float = 0.0) -> float:
    """How much simpler `one` is than the `other`: the logarithm of the ratio of their slopes.

    The slopes' roots are averaged, so many small ripples count for more than a few sharp edges.
    Those below the `least` share of the other's count alike.
    """

    def slope(x: Array, floor: float) -> float:
        x = x[problem.blur.result_region]
        squares = sum(np.diff(x, 1, axis, append=x.take([-1], axis)) ** 2 for axis in range(x.ndim))
        return float(np.mean((squares + floor**2) ** 0.25, dtype=np.float64)) ** 2 + 1e-30

    floor = least and least * slope(other, 0)
    return math.log(slope(other, floor) / slope(one, floor))


@dataclass(eq=False)
class _Mix:
    """Its problem and estimates are raised by the design's depth."""

    problem: Problem
    design: Design
    unrefined: Array
    positive: Refinement | None
    linear: Refinement | None

    def steps(self, nonnegative: bool) -> Iterator[Step]:
        """The mix of the first estimates, the mix after each round, and then the result."""
        parts = [part for part in (self.positive, self.linear) if part]
        (share, _), starts = _shares(self.design.lead or 0.0), [part.estimate for part in parts]
        rounds = [part.steps() for part in parts]
        for _ in range(STEPS):
            residual = _mixed([part.residual for part in parts], share)
            yield self._step(_mixed([part.estimate for part in parts], share), residual)
            for each in rounds:
                next(each)

        if self.positive:
            self.positive.estimate = self._balanced(self.positive.estimate, starts[0])
        x = _mixed([part.estimate for part in parts], share)
        if (refined := self.design.refined_share) is None:
            lead = _lead(self.problem, x, _mixed(starts, share), _LEAST_SLOPE)
            refined = round(float(np.interp(lead, *_REFINED_SHARE)), 2)
            self.design = replace(self.design, refined_share=refined)
        x = _mixed([self.unrefined, x], refined)
        if nonnegative and x.min() < 0:
            x = self._balanced(x, starts[0]) if self.positive else np.maximum(x, 0)
        yield self._step(x, self.problem.residual(x))

    def _balanced(self, x: Array, start: Array) -> Array:
        assert self.positive
        problem = replace(self.problem, data=self.problem.data - self.positive.excused)
        return first.balanced(problem, self.design.shift, x, start)

    def _step(self, x: Array, residual: Array) -> Step:
        depth = self.design.depth
        return Step(x - depth if depth else x, math.sqrt(self.problem.misfit(residual)))


def _mixed(arrays: list[Array], share_of_second: float) -> Array:
    if len(arrays) == 1:
        return arrays[0]
    return np.asarray((1 - share_of_second) * arrays[0] + share_of_second * arrays[1])
