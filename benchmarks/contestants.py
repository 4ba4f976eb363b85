"""Each method's ISNR on a case: ours with no options and at its best, the peers' at their best."""

from collections.abc import Callable
from functools import cache

import diplib
import numpy as np
import skimage.restoration

import deconvcli
from benchmarks.grid import Case
from deconvcli.arrays import Array

RULES = ("gcv", "discrepancy", "lcurve", "ncp")
_MOST_PEER_STEPS = 500


def best_near(case: Case, solve: Callable[[float], Array], start: float, stride: float) -> float:
    """The highest ISNR, by walking uphill from `start` in ever shorter strides of its logarithm."""
    score, at = cache(lambda k: case.isnr(solve(start * stride ** (k / 8)))), 0
    for step in (8, 4, 2, 1):
        while (better := max(at, at - step, at + step, key=score)) != at and abs(at) < 64:
            at = better
    return float(score(at))


def _ours(method: str, case: Case, **options: object) -> deconvcli.Result:
    return getattr(deconvcli, method)(case.data, case.kernel, threads=1, **options)


def _best_step(method: str, case: Case, chosen: int, **options: object) -> float:
    steps = 3 * chosen + 30
    return float(
        _ours(method, case, iterations=steps, truth=case.truth, **options).history["isnr"].max()
    )


def _best(method: str, case: Case, chosen: dict) -> float:
    def tuned(
        name: str, start: float, stride: float, cast: Callable = float, **more: object
    ) -> float:
        return best_near(
            case, lambda v: _ours(method, case, **{name: cast(v)}, **more).solution, start, stride
        )

    match method:
        case "hunt":
            return tuned("gamma", chosen["gamma"], 16)
        case "tikhonov":
            return max(tuned("lambda_", chosen["lambda"], 4, order=order) for order in (0, 1, 2))
        case "tsvd":
            return tuned(
                "rank", chosen["rank"], 1.4, lambda rank: max(round(rank), 1), prior=chosen["prior"]
            )
        case "cgls":
            return max(
                _best_step(method, case, chosen["iterations"], start=s) for s in ("zero", "smooth")
            )
    return _best_step(method, case, chosen["iterations"], accelerate=True, start="smooth")


def ours(method: str, case: Case) -> dict[str, float]:
    result = _ours(method, case)
    auto = case.isnr(result.solution)
    scores = {method: auto, f"{method} best": max(auto, _best(method, case, result.parameters))}
    if method == "tikhonov":
        scores |= {rule: case.isnr(_ours(method, case, select=rule).solution) for rule in RULES}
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
