"""The arguments that the linear methods share."""

from deconvcli.api import checks
from deconvcli.api.options import Values
from deconvcli.api.running import Piece
from deconvcli.arrays import Array
from deconvcli.solvers.iteration import continued
from deconvcli.solvers.linear.criteria import RULES


def check_select(select: str | None, *, is_chosen: bool) -> None:
    if select is not None:
        checks.one_of("select", select, RULES)
        checks.refuse("where there is no parameter left to choose", select=not is_chosen)


def prior_guide(prior: Values | None) -> dict[str, Values]:
    return {} if prior is None else {"prior": prior}


def prior_of(piece: Piece) -> Array | None:
    return continued(piece.guides["prior"], piece.problem.blur) if "prior" in piece.guides else None
