"""What a value of the parameter would give: worked out in an expansion, or by solving for it."""

import math
from collections.abc import Callable

import numpy as np

from deconvcli.arrays import Array, dot, norm
from deconvcli.operators.torus import squared
from deconvcli.solvers.linear import criteria
from deconvcli.solvers.linear.expansion import Expansion
from deconvcli.solvers.linear.search import Trial
from deconvcli.solvers.linear.survey import Survey
from deconvcli.solvers.problem import Problem

TRIAL_TOLERANCE = 1e-5
"""A solve that only judges a value of the parameter can stop here."""


def spectral_trial(
    survey: Survey,
    expansion: Expansion,
    roughness: Array,
    factors_for: Callable[[float], Array],
    rule: str,
) -> Trial:
    """Trials that need no transform (Hunt, eq. 27).

    `risk` is the distance from Wiener's estimate, whose square differs from the expected squared
    error by a constant.
    """
    count = np.ascontiguousarray(np.broadcast_to(expansion.count, expansion.gain.shape))
    power = count * expansion.power
    naive = np.divide(
        power, expansion.gain, out=0 * power, where=expansion.gain > expansion.least_gain
    )
    rough, wiener = naive * roughness, survey.spectrum.wiener

    def trial(value: float) -> dict[str, float]:
        factors = factors_for(value)
        misfit = dot(power, squared(1 - factors)) + expansion.outside
        row = {
            "residual_norm": math.sqrt(misfit),
            "solution_norm": math.sqrt(dot(rough, squared(factors))),
            "gcv": float(criteria.gcv(misfit, dot(count, factors.real), expansion.samples)),
        }
        if expansion is survey.expansion:
            row["risk"] = math.sqrt(dot(naive, squared(factors - wiener)))
        else:
            row["risk"] = norm(expansion.filtered(factors) - survey.pilot)
        if rule == "ncp":
            row["ncp"] = criteria.ncp_distance(
                expansion.to_residual(factors * expansion.coefficients)
            )
        return row

    return trial


def solved_trial(
    problem: Problem,
    solve: Callable[[float, Array], Array],
    roughening: Callable[[Array], Array],
    rule: str,
) -> Trial:
    """`solve` takes the parameter and any data. Random ±1 probes give cross-validation's trace."""
    rng = np.random.default_rng(problem.seed)
    root = np.sqrt(np.ones_like(problem.data) if problem.weights is None else problem.weights)
    inverse_root = np.divide(1, root, out=0 * root, where=root > 0)
    wanted = int(np.clip(4000 // problem.samples, 1, 8)) if rule in ("gcv", "lcurve") else 0
    probes = [rng.choice([-1, 1], root.shape).astype(root.dtype) for _ in range(wanted)]

    def trial(value: float) -> dict[str, float]:
        x = solve(value, problem.net_data())
        residual = root * problem.residual(x)
        row = {
            "residual_norm": norm(residual),
            "solution_norm": max(dot(x, roughening(x)), 0) ** 0.5,
        }
        if probes:
            fits = (problem.operator.forward(solve(value, p * inverse_root)) for p in probes)
            freedom = sum(dot(p * root, fit) for p, fit in zip(probes, fits, strict=True)) / wanted
            row["gcv"] = float(criteria.gcv(dot(residual, residual), freedom, problem.samples))
        if rule == "ncp":
            row["ncp"] = criteria.ncp_distance(residual)
        return row

    return trial
