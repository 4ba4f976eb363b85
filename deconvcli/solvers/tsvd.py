"""The truncated singular value decomposition, x = Σ (u'b / σ) v over the k largest σ (Hansen,
eqs. 9 and 42)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from deconvcli.arrays import Array
from deconvcli.errors import InputError
from deconvcli.operators.matrices import axis_blurs, is_symmetric
from deconvcli.operators.torus import Torus
from deconvcli.solvers.iteration import starting_estimate
from deconvcli.solvers.linear import criteria, tuning
from deconvcli.solvers.linear.conjugate import Solved
from deconvcli.solvers.linear.expansion import (
    Expansion,
    cosine_expansion,
    fourier_expansion,
    has_cosine_expansion,
)
from deconvcli.solvers.linear.ranking import Ranking
from deconvcli.solvers.linear.search import Choice
from deconvcli.solvers.linear.survey import Survey, survey, survey_of, survey_on_torus
from deconvcli.solvers.linear.svd import dense_expansion, is_small, kronecker_expansion
from deconvcli.solvers.problem import Monitor, Outcome, Problem

# An SVD takes n³ steps. This many samples an axis take about ten seconds; twice as many take
# twenty where symmetry halves the matrix.
_LONGEST_AXIS = 4096
_MOST_LOGGED_ROWS = 8192


@dataclass(frozen=True)
class Settings:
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
    halves = plain and blur.is_convolution and (blur.boundary == "open" or is_symmetric(blur))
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
    problem: Problem, monitor: Monitor, settings: Settings, prior: str | Array | None
) -> Outcome:
    """The components that are dropped take the prior's values."""
    problem, torus = tuning.with_count_weights(problem), Torus(problem.blur, problem.threads)
    exact = _decompose(problem, settings.exact)
    if prior is None:
        # Left to itself, the SVD draws the unseen margins to zero, and the edges ring.
        is_open = exact is not None and settings.rank is None and problem.blur.boundary == "open"
        prior = "smooth" if is_open else "zero"
    parameters: dict[str, Any] = {
        "prior": prior if isinstance(prior, str) else "given",
        "decomposition": "exact" if exact else "spectral",
        "solver": exact.name if exact else "fft with the missing data estimated",
    }
    base = None if parameters["prior"] == "zero" else starting_estimate(problem, prior)
    shifted = tuning.about(problem, base)
    seen = None if exact else survey_on_torus(shifted, torus)
    expansion = exact.expand(shifted) if exact else cast(Survey, seen).expansion
    ranking, warnings = Ranking(expansion), tuple[str, ...]()

    if settings.rank is None:
        if exact and base is not None and problem.blur.is_convolution:
            seen = survey(problem, torus)
            fit = problem.operator.forward(seen.pilot - base).copy()
            target = exact.expand(replace(problem, data=fit, background=None)).coefficients
        else:
            seen = seen or survey_of(expansion, shifted)
            target = seen.spectrum.wiener * expansion.coefficients
        selection = tuning.Selection.for_problem(problem, seen, settings.select)
        table = ranking.table(target) | (
            {"ncp": ranking.whiteness()} if selection.rule == "ncp" else {}
        )
        row, warnings = criteria.pick(table, selection.rule, selection.noise_norm, "rank")
        parameters |= selection.parameters(problem)
    else:
        table, row = ranking.table(None), ranking.row_of(settings.rank)
        if settings.rank > (most := ranking.ranks[-1]):
            warnings = (f"Only {most} singular values are above round-off; all were kept.",)

    def solution(rank: float) -> Solved:
        return Solved(expansion.filtered(ranking.factors(int(rank))))

    choice = _logged(table, row, warnings)
    return tuning.conclude(problem, monitor, choice, tuning.added(solution, base), parameters)


def _logged(table: dict[str, Array], row: int, warnings: tuple[str, ...]) -> Choice:
    """The choice, with its filter factors, and with evenly spaced rows if there are too many."""
    rows = np.arange(len(table["rank"]))
    kept = np.union1d(rows[:: math.ceil(len(rows) / _MOST_LOGGED_ROWS)], [row])
    columns = table | {"filter_factor": (rows <= row).astype(int)}
    thinned = {name: column[kept] for name, column in columns.items()}
    return Choice(int(table["rank"][row]), thinned, int(np.searchsorted(kept, row)), warnings)
