"""Each method's ISNR on a case: ours with no options and at its best, the peers' at their best."""

from collections.abc import Callable
from functools import cache

import diplib
import numpy as np
import skimage.restoration

from benchmarks.grid import Case
from benchmarks.tuned import best, best_near, run
from deconvcli.arrays import Array

RULES = ("gcv", "discrepancy", "lcurve", "ncp")
_MOST_PEER_STEPS = 500


def ours(method: str, case: Case) -> dict[str, float]:
    result = run(method, case)
    auto = case.isnr(result.solution)
    scores = {method: auto, f"{method} best": max(auto, best(method, case, result.parameters))}
    if method == "tikhonov":
        scores |= {rule: case.isnr(run(method, case, select=rule).solution) for rule in RULES}
    return scores


def _swept(case: Case, solve: Callable[[float], Array]) -> float:
    start = max(np.logspace(-6, 4, 11), key=lambda value: case.isnr(solve(value)))
    return best_near(case, solve, start, 10)


def lucy_peers(case: Case) -> dict[str, float]:
    """They cannot take negative samples, so they get the data clipped, as their users would do."""
    data, kernel = np.maximum(case.data, 1e-9), case.centred_kernel

    def best_step(solve: Callable[[int], Array]) -> float:
        after = cache(solve)
        return best_near(
            case, lambda steps: after(min(max(round(steps), 1), _MOST_PEER_STEPS)), 8, 3
        )

    def dip(options: set[str]) -> float:
        images = diplib.Image(data, None), diplib.Image(kernel, None)
        return best_step(
            lambda steps: np.asarray(diplib.RichardsonLucy(*images, 0.0, steps, options))
        )

    return {
        "scikit-image Richardson-Lucy": best_step(
            lambda steps: skimage.restoration.richardson_lucy(data, kernel, steps, clip=False)
        ),
        "DIPlib Richardson-Lucy": max(dip(set()), dip({"pad"})),
    }


def linear_peers(case: Case) -> dict[str, float]:
    data, kernel = case.data, case.centred_kernel

    def wiener(balance: float) -> Array:
        return skimage.restoration.wiener(data, kernel, balance, clip=False)

    def miller(options: set[str]) -> Callable[[float], Array]:
        images = diplib.Image(data, None), diplib.Image(kernel, None)
        return lambda weight: np.asarray(diplib.TikhonovMiller(*images, weight, options))

    return {
        "scikit-image wiener": _swept(case, wiener),
        "DIPlib Tikhonov-Miller": max(_swept(case, miller(o)) for o in (set(), {"pad"})),
    }
