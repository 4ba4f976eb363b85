"""`deconvcli.tsvd`."""

from typing import Unpack

from deconvcli.api import checks, linear
from deconvcli.api.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.api.result import Result
from deconvcli.api.running import Piece, Plan, run
from deconvcli.solvers.problem import Outcome
from deconvcli.solvers.tsvd import Settings, solve


def tsvd(
    data: Values,
    response: Responses,
    *,
    rank: int | Auto = "auto",
    select: str | None = None,
    exact: bool | None = None,
    prior: Values | str | None = None,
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
        prior: What the dropped components take: "zero", "smooth" (the data blurred again) or an
            array. The default is "zero", as published, but "smooth" for an automatic rank on the
            exact SVD of an open window.
        shared: As for `gold`.
    """
    count = None if rank == "auto" else checks.whole_number("rank", rank)
    linear.check_select(select, is_chosen=count is None)
    settings = Settings(count, select, exact)
    named = prior if isinstance(prior, str) else None
    if named is not None:
        checks.one_of("prior", named, ("smooth", "zero"))

    def solve_piece(piece: Piece) -> Outcome:
        base = piece.guides.get("prior", piece.settled.get("prior", named))
        return solve(piece.problem, piece.monitor, piece.settle(settings, rank="rank"), base)

    guides = {} if named else linear.prior_guide(prior)
    return run(data, response, Options(**shared), Plan("tsvd", solve_piece, {}, guides))
