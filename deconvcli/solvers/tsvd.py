"""The truncated singular value decomposition, x = Σ (u'b / σ) v over the k largest σ (Hansen,
eqs. 9 and 42)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from deconvcli.algebra.conjugate import Solved
from deconvcli.algebra.expansion import (
    Expansion,
    cosine_expansion,
    fourier_expansion,
    has_cosine_expansion,
)
from deconvcli.algebra.svd import dense_expansion, is_small, kronecker_expansion
from deconvcli.arrays import Array
from deconvcli.choice.noise import local_variance, with_count_weights
from deconvcli.choice.rank import Truncations
from deconvcli.choice.rules import Selection
from deconvcli.choice.wiener import wiener_fit, wiener_fit_in, wiener_fit_on_torus
from deconvcli.errors import InputError
from deconvcli.flaws import Flaws
from deconvcli.operators.matrices import axis_blurs
from deconvcli.operators.torus import Torus
from deconvcli.problem import Monitor, Outcome, Problem
from deconvcli.solvers.regularised import conclude, shifted_by, with_prior_added
from deconvcli.solvers.starts import starting_estimate

# An SVD takes n³ steps. This many samples an axis take about ten seconds; twice as many take
# twenty where symmetry halves the matrix.
_LONGEST_AXIS = 4096
# An automatic run on a longer spectrum does as well with the spectral form, unless the response
# reaches this many line widths.
_LONGEST_CHOSEN, _LONG_TAILS = 2048, 5


@dataclass(frozen=True)
class TsvdSettings:
    rank: int | None = None
    select: str | None = None
    exact: bool | None = None
    """None is exact where that is affordable."""


class Decomposition(NamedTuple):
    name: str
    expand: Callable[[Problem], Expansion]


def _exact_decomposition(problem: Problem, *, insist: bool) -> Decomposition | None:
    blur, plain = problem.blur, problem.weights is None
    if blur.boundary == "periodic" and plain and blur.is_convolution:
        torus = Torus(blur, problem.threads)
        return Decomposition("fft", lambda p: fourier_expansion(torus, p.net_data(), p.samples))
    if has_cosine_expansion(problem):
        return Decomposition("dct", cosine_expansion)
    halves = plain and blur.is_convolution and (blur.boundary == "open" or blur.is_symmetric)
    if not insist and max(blur.data_shape) > _LONGEST_AXIS * (1 + halves):
        return None
    if blur.kernel.ndim > 1 and plain and axis_blurs(blur):
        return Decomposition("kronecker", lambda p: kronecker_expansion(p)[0])
    if blur.kernel.ndim == 1 or is_small(blur) or (insist and problem.data.size <= _LONGEST_AXIS):
        return Decomposition("svd", lambda p: dense_expansion(p)[0])
    return None


def _decompose(problem: Problem, exact: bool | None) -> Decomposition | None:
    """The exact decomposition that `exact` allows or demands; None for the spectral one."""
    found = None if exact is False else _exact_decomposition(problem, insist=bool(exact))
    if found is None and (exact or problem.is_irregular):
        asker = "--exact" if exact else "With weights, --noise poisson or a varying response, tsvd"
        raise InputError(
            f"{asker} needs this problem's whole SVD, which is too large to compute. "
            "Use tikhonov or cgls, or narrow the data with --range."
        )
    return found


def solve(
    problem: Problem, monitor: Monitor, settings: TsvdSettings, prior: str | Array | None
) -> Outcome:
    """The components that are dropped take the prior's values."""
    problem, torus = with_count_weights(problem), Torus(problem.blur, problem.threads)
    is_optional = settings.exact is None and settings.rank is None and not problem.is_irregular
    if is_optional and problem.data.ndim == 1 and problem.data.size > _LONGEST_CHOSEN:
        blur = problem.blur
        if blur.boundary == "open" and blur.width_and_reach()[1] < _LONG_TAILS:
            settings = replace(settings, exact=False)
    exact = _decompose(problem, settings.exact)
    if problem.colour and problem.noise == "auto" and settings.rank is None:
        # Taken for white, such noise would be continued into the margins as if it were detail.
        problem = replace(problem, noise=math.sqrt(local_variance(problem).mean()))
    if prior is None:
        # Left to itself, the SVD draws the unseen margins to zero, and the edges ring.
        is_open = exact is not None and settings.rank is None and problem.blur.boundary == "open"
        prior = "smooth" if is_open else "zero"
    parameters: dict[str, Any] = {
        "prior": prior if isinstance(prior, str) else "given",
        "decomposition": "exact" if exact else "spectral",
        "solver": exact.name if exact else "fft with the missing data estimated",
        **({} if settings.exact is None else {"exact": settings.exact}),
    }
    base = None if parameters["prior"] == "zero" else starting_estimate(problem, prior)
    shifted = shifted_by(problem, base)
    expansion = (
        exact.expand(shifted)
        if exact
        # The margins are estimated without regard to flaws, so that a given rank repeats a choice.
        else wiener_fit_on_torus(replace(shifted, flaws=Flaws()), torus).expansion
    )
    truncations = Truncations(expansion)
    if settings.rank is None:
        if exact and base is not None and problem.blur.is_convolution:
            wiener = wiener_fit(problem, torus)
            fit = problem.operator.forward(wiener.estimate - base).copy()
            target = exact.expand(replace(problem, data=fit, background=None)).coefficients
        else:
            wiener = wiener_fit_in(expansion, shifted)
            target = wiener.power.share * expansion.coefficients
        selection = Selection.for_problem(problem, wiener, settings.select)
        choice = truncations.choose(target, selection)
        parameters |= selection.parameters(problem)
    else:
        choice = truncations.given(settings.rank)

    def solution(rank: float) -> Solved:
        return Solved(expansion.filtered(truncations.factors(int(rank))))

    return conclude(problem, monitor, choice, with_prior_added(solution, base), parameters)
