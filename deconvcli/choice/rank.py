"""The ranks at which an expansion can be truncated, and the choice among them."""

import math

import numpy as np

from deconvcli.algebra.expansion import Expansion
from deconvcli.arrays import Array
from deconvcli.choice.rules import Selection, gcv, ncp_distance, pick
from deconvcli.choice.sweep import Choice
from deconvcli.operators.torus import Torus, squared

_MOST_LOGGED_ROWS = 8192
_NCP_TRIALS = 60


class Truncations:
    """The components from the largest σ down, and what keeping the first of them gives."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion, gain = expansion, expansion.gain.ravel()
        self._order = np.argsort(-gain, kind="stable")
        self._usable = int(np.count_nonzero(gain > expansion.least_gain))
        self._gain = gain[self._order][: self._usable]
        self._count = self._sorted(expansion.count)
        self.ends = np.arange(self._usable)
        self.ranks = self.ends + 1
        if isinstance(expansion.grid, Torus):
            # A wave and its conjugate share one σ, and stay or go together.
            falls = self._gain[1:] < self._gain[:-1] * (1 - 1e-12)
            self.ends = np.flatnonzero(np.append(falls, True))
            self.ranks = np.cumsum(self._sorted(expansion.grid.multiplicity))[self.ends].astype(int)

    def _sorted(self, values: Array | float) -> Array:
        return np.broadcast_to(values, self._expansion.gain.shape).ravel()[self._order]

    def choose(self, target: Array, selection: Selection) -> Choice:
        """`target` is as for `table`."""
        table = self.table(target) | ({"ncp": self.whiteness()} if selection.rule == "ncp" else {})
        return _logged(table, *pick(table, selection.rule, selection.noise_norm, "rank"))

    def given(self, rank: int) -> Choice:
        most = self.ranks[-1]
        warning = f"Only {most} singular values are above round-off; all were kept."
        return _logged(self.table(None), self.row_of(rank), (warning,) if rank > most else ())

    def row_of(self, rank: int) -> int:
        return min(int(np.searchsorted(self.ranks, rank)), len(self.ranks) - 1)

    def factors(self, rank: int) -> Array:
        kept = np.zeros(self._order.size)
        kept[self._order[: self.ends[self.row_of(rank)] + 1]] = 1
        return kept.reshape(self._expansion.gain.shape)

    def table(self, target: Array | None) -> dict[str, Array]:
        """A row for each rank, with the Picard data of its last component (Hansen, §3.3).

        `target` holds the coefficients of the data that Wiener's estimate would give.
        """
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
            "gcv": gcv(misfit, np.cumsum(self._count)[ends], expansion.samples),
        }
        if target is not None:
            kept, dropped = (
                (self._count * self._sorted(squared(miss)))[:usable] / self._gain / expansion.spread
                for miss in (expansion.coefficients - target, target)
            )
            table["risk"] = np.sqrt((np.cumsum(kept) + _sums_after(dropped))[ends])
        return table

    def whiteness(self) -> Array:
        """The periodogram's distance for some ranks, since each costs a transform."""
        distances, expansion = np.full(len(self.ranks), np.inf), self._expansion
        for row in np.unique(np.geomspace(1, len(self.ranks), _NCP_TRIALS).round().astype(int) - 1):
            kept = self.factors(int(self.ranks[row])) * expansion.coefficients
            distances[row] = ncp_distance(expansion.to_residual(kept))
        return distances


def _sums_after(values: Array) -> Array:
    """Summed from the small end, so that nothing cancels."""
    return np.append(np.cumsum(values[:0:-1])[::-1], 0)


def _logged(table: dict[str, Array], row: int, warnings: tuple[str, ...]) -> Choice:
    """The choice, with its filter factors, and with evenly spaced rows if there are too many."""
    rows = np.arange(len(table["rank"]))
    kept = np.union1d(rows[:: math.ceil(len(rows) / _MOST_LOGGED_ROWS)], [row])
    columns = table | {"filter_factor": (rows <= row).astype(int)}
    thinned = {name: column[kept] for name, column in columns.items()}
    return Choice(int(table["rank"][row]), thinned, int(np.searchsorted(kept, row)), warnings)
