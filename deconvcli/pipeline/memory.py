"""How much memory a job takes, from the measured peaks of each method."""

import math
from collections.abc import Mapping
from typing import Any

from deconvcli.arrays import Shape

PROCESS_BYTES = 120 * 10**6
"""Python and the libraries."""

# Bytes for each sample of x in double precision: with every parameter given, and with some to
# choose. Each is the larger of the peaks in 2-D and 3-D under the open boundary, plus a tenth.
_PEAKS = {
    "gold": (105, 225),
    "rl-cauchy": (190, 305),
    "hunt": (205, 270),
    "tikhonov": (245, 255),
    "cgls": (85, 220),
    "tsvd": (220, 220),
}
_CLASSIC_RICHARDSON_LUCY = 135
_ACCELERATION = 25
_WEIGHTING = 50
_EACH_FILE = 20

HELD_BYTES = 32
"""For each sample outside the solver: the data, result and residual, and a copy for writing."""

MOST_BYTES = 8 * 450
"""For each sample under any method, if a 3-D response is as large as the data."""


def for_arrays(limit: int) -> int:
    """What `limit` leaves beside the program. One too small for that bounds the arrays alone."""
    return limit - min(PROCESS_BYTES, limit // 2)


def limit_for(array_bytes: int) -> int:
    """The inverse of `for_arrays`."""
    return array_bytes + min(PROCESS_BYTES, array_bytes)


def solver_bytes(method: str, arguments: Mapping[str, Any], shape: Shape, kernel: Shape) -> int:
    """The peak while one slice of `shape` is solved."""
    each = _PEAKS[method][_chooses(method, arguments)]
    if method == "rl-cauchy" and arguments.get("alpha") == 0 and not arguments.get("tv"):
        each -= _PEAKS[method][0] - _CLASSIC_RICHARDSON_LUCY
    each += _ACCELERATION * bool(arguments.get("accelerate"))
    given = [name for name in ("mask", "weights", "background", "truth") if name in arguments]
    each += _EACH_FILE * len(given)
    if {"mask", "weights"} & set(given) or arguments.get("noise") == "poisson":
        each += _WEIGHTING
    if arguments.get("precision") == "single" and method in ("gold", "rl-cauchy"):
        each = each * 6 // 10
    return each * math.prod(n + m - 1 for n, m in zip(shape, kernel, strict=True))


def _chooses(method: str, arguments: Mapping[str, Any]) -> bool:
    if method == "gold":
        return arguments.get("iterations") == "auto"
    if method == "cgls" and arguments.get("precondition", "none") != "none":
        return True
    key = {"hunt": "gamma", "tikhonov": "lambda_", "tsvd": "rank"}.get(method, "iterations")
    asked = (arguments.get(key, "auto"), arguments.get("tv"), arguments.get("lambda_"))
    return "auto" in asked
