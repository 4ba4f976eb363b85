"""The truncated singular value decomposition, x = Σ (u'b / σ) v over the k largest σ (Hansen,
eqs. 9 and 42)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from deconvcli.arrays import Array
from deconvcli.errors import InputError
from deconvcli.operators.matrices import axis_blurs, is_symmetric
from deconvcli.operators.torus import Torus
from deconvcli.solvers.linear import criteria, tuning
from deconvcli.solvers.linear.conjugate import Solved
from deconvcli.solvers.linear.expansion import (
    Expansion,
    cosine_expansion,
    fourier_expansion,
    has_cosine_expansion,
)
from deconvcli.solvers.linear.search import Choice
from deconvcli.solvers.linear.survey import Survey, survey_of, survey_on_torus
from deconvcli.solvers.linear.svd import dense_expansion, is_small, kronecker_expansion
from deconvcli.solvers.problem import Monitor, Outcome, Problem

# An SVD takes n³ steps. This many samples an axis take about ten seconds; twice as many take
# twenty where symmetry halves the matrix.
_LONGEST_AXIS = 4096
_MOST_LOGGED_ROWS = 8192
_NCP_TRIALS = 60


@dataclass(frozen=True)
class Settings:
    rank: int | None = None
    select: str | None = None
    exact: bool | None = None
    """None is exact where that is affordable."""


def _exact_expansion(problem: Problem, *, insist: bool) -> tuple[Expansion, str] | None:
    blur, plain = problem.blur, problem.weights is None
    if blur.boundary == "periodic" and plain:
        torus = Torus(blur, problem.threads)
        return fourier_expansion(torus, problem.net_data(), problem.samples), "fft"
    if has_cosine_expansion(problem):
        return cosine_expansion(problem), "dct"
    halves = plain and (blur.boundary == "open" or is_symmetric(blur))
    if not insist and max(blur.data_shape) > _LONGEST_AXIS * (1 + halves):
        return None
    if blur.kernel.ndim > 1 and plain and axis_blurs(blur):
        return kronecker_expansion(problem)[0], "kronecker"
    if blur.kernel.ndim == 1 or is_small(blur) or (insist and problem.data.size <= _LONGEST_AXIS):
        return dense_expansion(problem)[0], "svd"
    return None


class Ranking:
    """The components from the largest σ down, and what keeping the first of them gives."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion, gain = expansion, expansion.gain.ravel()
        self._order = np.argsort(-gain, kind="stable")
        self._usable = int(np.count_nonzero(gain > expansion.least_gain))
        self._gain = gain[self._order][: self._usable]
        self._count = self._sorted(expansion.count)
        on_torus = isinstance(expansion.grid, Torus)
        # A wave and its conjugate share one σ, and stay or go together.
        sizes = self._sorted(
            expansion.grid.multiplicity if isinstance(expansion.grid, Torus) else 1
        )
        is_end = np.append(self._gain[1:] < self._gain[:-1] * (1 - 1e-12), True) | (not on_torus)
        self.ends = np.flatnonzero(is_end)
        self.ranks = np.cumsum(sizes)[self.ends].astype(int)

    def _sorted(self, values: Array | float) -> Array:
        return np.broadcast_to(values, self._expansion.gain.shape).ravel()[self._order]

    def row_of(self, rank: int) -> int:
        return min(int(np.searchsorted(self.ranks, rank)), len(self.ranks) - 1)

    def factors(self, rank: int) -> Array:
        kept = np.zeros(self._order.size)
        kept[self._order[: self.ends[self.row_of(rank)] + 1]] = 1
        return kept.reshape(self._expansion.gain.shape)

    def table(self, survey: Survey | None) -> dict[str, Array]:
        """A row for each rank, with the Picard data of its last component (§3.3)."""
        expansion, ends, usable = self._expansion, self.ends, self._usable
        power = self._sorted(expansion.power)
        naive = (self._count * power)[:usable] / self._gain
        misfit = _sums_after(self._count * power)[ends] + expansion.outside
        table = {
            "rank": self.ranks,
            "residual_norm": np.sqrt(misfit),
            "solution_norm": np.sqrt(np.cumsum(naive)[ends]),
            "sigma": np.sqrt(self._gain[ends]),
            "coefficient": np.sqrt(power[ends]),
            "ratio": np.sqrt(power[ends] / self._gain[ends]),
            "gcv": criteria.gcv(misfit, np.cumsum(self._count)[ends], expansion.samples),
        }
        if survey:
            wiener = self._sorted(survey.spectrum.wiener)[:usable]
            risk = np.cumsum(naive * (1 - wiener) ** 2) + _sums_after(naive * wiener**2)
            table["risk"] = np.sqrt(risk[ends])
        return table

    def whiteness(self) -> Array:
        """The periodogram's distance for some ranks, since each costs a transform."""
        distances, expansion = np.full(len(self.ranks), np.inf), self._expansion
        for row in np.unique(np.geomspace(1, len(self.ranks), _NCP_TRIALS).round().astype(int) - 1):
            kept = self.factors(self.ranks[row]) * expansion.coefficients
            distances[row] = criteria.ncp_distance(expansion.to_residual(kept))
        return distances


def _sums_after(values: Array) -> Array:
    """Summed from the small end, so that nothing cancels."""
    return np.append(np.cumsum(values[:0:-1])[::-1], 0)


def solve(problem: Problem, monitor: Monitor, settings: Settings) -> Outcome:
    problem = tuning.with_count_weights(problem)
    exact = (
        None if settings.exact is False else _exact_expansion(problem, insist=bool(settings.exact))
    )
    survey = None
    if exact:
        expansion, solver = exact
    elif settings.exact or problem.is_weighted:
        asker = "--exact" if settings.exact else "Weighting, as --weights and --noise poisson ask,"
        raise InputError(
            f"{asker} needs this problem's whole SVD, which is too large to compute. "
            "Use tikhonov or cgls, which take any response and weights."
        )
    else:
        survey = survey_on_torus(problem, Torus(problem.blur, problem.threads))
        expansion, solver = survey.expansion, "fft with the missing data estimated"

    ranking, warnings = Ranking(expansion), tuple[str, ...]()
    parameters: dict[str, Any] = {
        "decomposition": "exact" if exact else "spectral",
        "solver": solver,
    }
    if settings.rank is None:
        survey = survey or survey_of(expansion, problem)
        selection = tuning.Selection.for_problem(problem, survey, settings.select)
        table = ranking.table(survey)
        if selection.rule == "ncp":
            table["ncp"] = ranking.whiteness()
        row, warnings = criteria.pick(table, selection.rule, selection.noise_norm, "rank")
        parameters |= selection.parameters(problem)
    else:
        table, row = ranking.table(None), ranking.row_of(settings.rank)
        if settings.rank > ranking.ranks[-1]:
            warnings = (
                f"Only {ranking.ranks[-1]} singular values are above round-off; all were kept.",
            )

    table["filter_factor"] = (np.arange(len(ranking.ranks)) <= row).astype(int)
    logged = np.union1d(
        np.arange(0, len(ranking.ranks), math.ceil(len(ranking.ranks) / _MOST_LOGGED_ROWS)), [row]
    )
    table = {name: column[logged] for name, column in table.items()}
    choice = Choice(int(ranking.ranks[row]), table, int(np.searchsorted(logged, row)), warnings)
    return tuning.conclude(
        problem,
        monitor,
        choice,
        lambda rank: Solved(expansion.filtered(ranking.factors(int(rank)))),
        parameters,
    )
