"""`deconvcli.tsvd`."""

from typing import Unpack

from deconvcli.api import checks, linear
from deconvcli.api.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.api.result import Result
from deconvcli.api.running import Plan, run
from deconvcli.solvers.tsvd import Settings, solve


def tsvd(
    data: Values,
    response: Responses,
    *,
    rank: int | Auto = "auto",
    select: str | None = None,
    exact: bool | None = None,
    **shared: Unpack[SharedOptions],
) -> Result:
    """The truncated singular value decomposition, x = Σ (u'b / σ) v over the largest σ.

    Args:
        data: An array, or what `read` returned.
        response: The same, or a model.
        rank: How many singular values to keep.
        select: Chooses the rank: "risk" (the default), "gcv", "discrepancy", "lcurve" or "ncp".
        exact: True insists on the true SVD, and False truncates the Fourier spectrum instead. By
            default it is exact wherever that takes seconds.
        shared: As for `gold`.
    """
    count = None if rank == "auto" else checks.whole_number("rank", rank)
    linear.check_select(select, is_chosen=count is None)
    settings = Settings(count, select, exact)
    plan = Plan("tsvd", lambda piece: solve(piece.problem, piece.monitor, settings), {})
    return run(data, response, Options(**shared), plan)
