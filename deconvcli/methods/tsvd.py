"""`deconvcli.tsvd`."""

from typing import Unpack

from deconvcli.methods.arguments import PRIORS, check_select, prior_guide
from deconvcli.methods.method import Method, TileRules
from deconvcli.problem import Outcome
from deconvcli.run import checks
from deconvcli.run.options import Auto, Options, Responses, SharedOptions, Values
from deconvcli.run.procedure import Procedure, SliceTask
from deconvcli.run.result import Result
from deconvcli.run.solve import run
from deconvcli.solvers.tsvd import TsvdSettings, solve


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
    check_select(select, is_chosen=count is None)
    settings = TsvdSettings(count, select, exact)
    named = prior if isinstance(prior, str) else None
    if named is not None:
        checks.one_of("prior", named, PRIORS)

    def solve_slice(task: SliceTask) -> Outcome:
        base = task.guides.get("prior", task.settled.get("prior", named))
        return solve(task.problem, task.monitor, task.settle(settings, rank="rank"), base)

    guides = {} if named else prior_guide(prior)
    procedure = Procedure("tsvd", solve_slice, {}, guides, chooses=METHOD.chooses({"rank": rank}))
    return run(data, response, Options(**shared), procedure)


METHOD = Method(
    tsvd,
    regularisers=("rank",),
    chooses=lambda arguments: arguments.get("rank", "auto") == "auto",
    peak_bytes=lambda arguments: 220,
    tiles=TileRules(obstacle=lambda arguments: "a truncated SVD is not local (tikhonov is)"),
    reported=("rank", "prior", "select", "decomposition", "solver"),
    file_arguments={"prior": PRIORS},
    known_as=("svd",),
)
