"""How much memory a job takes, from the measured peaks of each method."""

import math

from deconvcli.arrays import Shape
from deconvcli.methods.method import Arguments, Method

PROCESS_BYTES = 120 * 10**6
"""Python and the libraries."""

# Bytes for each sample of x, beyond the method's own peak.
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


def solver_bytes(method: Method, arguments: Arguments, shape: Shape, kernel: Shape) -> int:
    """The peak while one slice of `shape` is solved."""
    each = method.peak_bytes(arguments)
    each += _ACCELERATION * bool(arguments.get("accelerate"))
    given = [name for name in ("mask", "weights", "background", "truth") if name in arguments]
    each += _EACH_FILE * len(given)
    may_mask = method.chooses(arguments) or arguments.get("outliers") == "mask"
    if may_mask or {"mask", "weights"} & set(given) or arguments.get("noise") == "poisson":
        each += _WEIGHTING
    if arguments.get("precision") == "single":
        each = each * method.single_bytes_percent // 100
    return each * math.prod(n + m - 1 for n, m in zip(shape, kernel, strict=True))
