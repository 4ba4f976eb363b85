"""How far the methods hold back for a response that may be wrong.

Dividing by a gain that is too small overshoots, and the further the gain has fallen, the more.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from deconvcli.arrays import Array
from deconvcli.operators.torus import Torus, squared
from deconvcli.operators.window import transfer_function
from deconvcli.problem import Problem
from deconvcli.responses.traits import stretched

if TYPE_CHECKING:  # it loads SciPy, which the multiplicative methods do without
    from deconvcli.algebra.penalties import Grid

# A response in full doubt may be too wide by this share.
_WIDTH_ERROR, _LEAST_DOUBT = 0.15, 0.35
_STOPPED = 1e-6
# Under a response 15% too wide, an image is no better than its data after about three times this
# many accelerated steps.
_STEPS_IN_FULL_DOUBT = 30
_STEPS_WITHOUT_STRIPES = 5


def doubted_gain(
    torus: "Grid | None", gain: Array, least_gain: float, problem: Problem
) -> tuple[Array, Array | float]:
    """The gain that the data bear out, and how far each component can be trusted.

    `gain` is `least_gain` or more, and `torus` is None where the components are no waves.
    """
    support, blur = problem.flaws.response, problem.blur
    if support is None:
        return gain, 1.0
    trust: Array | float = 1.0
    if support.width != 1 and isinstance(torus, Torus) and blur.is_convolution:
        room = math.ceil(max(blur.kernel.shape) * max(support.width - 1, 0))
        kernel = stretched(np.pad(blur.kernel, room), support.width)
        offset = tuple(at + room for at in torus.offset)
        transfer = transfer_function(kernel, offset, torus.shape, torus.threads)
        gain = np.maximum(squared(transfer), least_gain)
        trust = np.minimum((torus.transfer * transfer.conj()).real / gain, 1)
    elif support.width < 1:  # the log of a bell's gain goes with the square of its width
        trust = (gain / gain.max()) ** ((1 - support.width**2) / 2)
        gain = gain / trust**2
    if support.fault == "stripes":  # nothing beyond the first of them can be believed
        return gain, (gain / gain.max()) ** 0.5
    # A bell hides its width, and what is given up under one is little.
    is_bell = np.mean(gain < _STOPPED * gain.max()) > 1 / 3
    error = _WIDTH_ERROR * max(support.doubt, _LEAST_DOUBT * (is_bell or support.width != 1))
    if error:
        trust = trust / (1 + ((gain / gain.max()) ** -error - 1) ** 2 / 2)
    return gain, trust


def most_trusted_steps(problem: Problem, *, accelerated: bool) -> float:
    """Of a multiplicative method. k accelerated steps restore what has a gain above 8 / k²."""
    support, steps = problem.flaws.response, math.inf
    if support and support.width != 1:
        steps = 2 + 1.1 * min(problem.data.ndim, 2) / min(abs(1 - support.width), 0.7)
    elif support and support.fault == "stripes":
        steps = _STEPS_WITHOUT_STRIPES
    elif support and support.doubt:
        steps = _STEPS_IN_FULL_DOUBT / support.doubt
    return steps if accelerated else max(steps**2 / 8, steps)
