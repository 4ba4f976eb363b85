"""Choosing between single and double precision."""

from typing import Any

import numpy as np

from deconvcli.api.inputs import Inputs
from deconvcli.api.options import Options
from deconvcli.arrays import Shape

# Smaller slices are solved in a moment either way.
_LEAST_SINGLE_SIZE = 2**17
# Single precision loses what is fainter than the peak by more than this.
_WIDEST_SINGLE_RANGE = 1e4


def working_type(inputs: Inputs, shape: Shape, options: Options, *, stable: bool) -> np.dtype[Any]:
    """`stable` says that the method, as it is set, does not amplify round-off much."""
    single = options.precision == "single" or (
        options.precision == "auto"
        and stable
        and options.normalize
        and options.weights is None
        and len(shape) > 1
        and np.prod(shape) >= _LEAST_SINGLE_SIZE
        and _dynamic_range(inputs) <= _WIDEST_SINGLE_RANGE
    )
    return np.dtype(np.float32 if single else np.float64)


def _dynamic_range(inputs: Inputs) -> float:
    """The peak over the faintest twentieth of the samples that hold something."""
    sample = np.abs(inputs.data.flat[:: inputs.data.size // 50_000 | 1].astype(np.float64))
    sample = sample[sample > 0]
    if not sample.size:
        return np.inf
    return float(np.nanmax(inputs.data)) / float(np.quantile(sample, 0.05, method="lower"))
