"""Building the cheapest operator for a blur."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from deconvcli.operators import banded, fourier, sectioned
from deconvcli.operators.base import Operator
from deconvcli.operators.blocks import Blocked
from deconvcli.operators.blur import Blur
from deconvcli.operators.boundaries import Extended, Whole
from deconvcli.operators.sparse import AxisMatrices
from deconvcli.operators.window import Window, separate


def build_operator(
    blur: Blur, dtype: DTypeLike = np.float64, threads: int = 1, form: str | None = None
) -> Operator:
    """The operator of `blur`, in the form that costs least unless `form` names one.

    The costs are fixed estimates, not timings, so that a result never depends on a machine's load.
    """
    dtype = np.dtype(dtype)
    if not blur.is_convolution:
        from deconvcli.operators.matrices import axis_blurs, sparse_matrix  # these load SciPy

        return AxisMatrices([sparse_matrix(part) for part in axis_blurs(blur) or []], dtype)
    window = blur.window()
    costs = _costs(window, dtype)
    if blur.boundary == "periodic":
        costs["circulant"] = fourier.cost(blur.data_shape)
    chosen = form or _cheapest(costs)
    if chosen == "circulant":
        cyclic = Window(blur.kernel, blur.origin, blur.data_shape, blur.data_shape)
        return fourier.Fourier(cyclic, dtype, threads, period=blur.data_shape)

    toeplitz = _toeplitz(window, chosen, dtype, threads)
    if blur.boundary in ("reflect", "periodic"):
        return Extended(toeplitz, blur, dtype)
    if blur.boundary == "full":
        gram = window.gram().trimmed()
        chosen = form or _cheapest(_costs(gram, dtype))
        return Whole(toeplitz, _toeplitz(gram, chosen, dtype, threads))
    return toeplitz


def _costs(window: Window, dtype: np.dtype[Any]) -> dict[str, float]:
    costs = {"fft": fourier.cost(fourier.embedding_shape(window))}
    if window.kernel.ndim == 1:
        costs["sectioned"] = sectioned.cost(window)
        costs["banded"] = banded.cost(window)
    elif separate(window.kernel, dtype) is not None:
        costs["kronecker"] = banded.cost(window)
    return costs


def _cheapest(costs: dict[str, float]) -> str:
    return min(costs, key=costs.__getitem__)


def _toeplitz(window: Window, form: str, dtype: np.dtype[Any], threads: int) -> Operator:
    if form == "fft":
        return fourier.Fourier(window, dtype, threads)
    if form == "sectioned":
        plan = partial(sectioned.SectionedProduct, dtype=dtype, threads=threads)
        return Blocked(form, window, plan)
    return Blocked(form, window, partial(banded.BandedProduct, dtype=dtype))
