"""Small least-squares fits within bounds, of which a spectrum needs hundreds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import leastsq

from deconvcli.arrays import Array

_TOLERANCE, _MOST_EVALUATIONS = 1e-6, 100


class Fit(NamedTuple):
    x: Array
    cost: float
    """Half the sum of squares."""


def bounded_fit(
    misfit: Callable[[Array], Array],
    start: Sequence[float],
    low: Sequence[float],
    high: Sequence[float],
) -> Fit:
    """MINPACK's method, on angles whose sines span the bounds. It has a fifth of the overhead of
    SciPy's own bounded one."""
    middle, half = np.add(high, low) / 2, np.subtract(high, low) / 2
    # A whole turn keeps the angles away from zero, where MINPACK's steps would vanish.
    first = 2 * np.pi + np.arcsin((start - middle) / half)
    angles, _, details, *_ = leastsq(
        lambda angles: misfit(middle + half * np.sin(angles)),
        first,
        full_output=True,
        ftol=_TOLERANCE,
        xtol=_TOLERANCE,
        maxfev=_MOST_EVALUATIONS,
        factor=0.1,
    )
    return Fit(middle + half * np.sin(angles), float(details["fvec"] @ details["fvec"]) / 2)
