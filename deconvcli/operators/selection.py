"""Building the cheapest operator for a blur."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from deconvcli.arrays import Shape
from deconvcli.operators import banded, fourier, sectioned, tiled
from deconvcli.operators.base import Operator
from deconvcli.operators.blocks import Blocked, Product
from deconvcli.operators.blur import Blur
from deconvcli.operators.boundaries import Extended, Whole
from deconvcli.operators.sparse import AxisMatrices
from deconvcli.operators.strips import StripProduct
from deconvcli.operators.window import Window, separate

# Smaller images are quicker whole.
_LEAST_TILED_SIZE = 400_000
# Lengths that transform quickly, and whose products with each other stay in a core's cache.
_FOURIER_SPANS = (256, 288, 320, 384)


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
        # It needs no margins filled in, and its A'A takes one product.
        costs["circulant"] = 0.75 * fourier.cost(blur.data_shape)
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
        costs["banded"] = banded.cost(window, dtype)
    elif separate(window.kernel, dtype) is not None:
        costs["kronecker"] = banded.cost(window, dtype)
    if _is_large_image(window) and 2 * max(window.kernel.shape) < _FOURIER_SPANS[0]:
        costs["tiled"] = _tiled_cost(window, _fourier_block(window))
    return costs


def _cheapest(costs: dict[str, float]) -> str:
    return min(costs, key=costs.__getitem__)


def _toeplitz(window: Window, form: str, dtype: np.dtype[Any], threads: int) -> Operator:
    if form == "fft":
        return fourier.Fourier(window, dtype, threads)
    plans: dict[str, Callable[[Window], Product]] = {
        "sectioned": partial(sectioned.SectionedProduct, dtype=dtype, threads=threads),
        "tiled": partial(_fourier_tiles, dtype=dtype),
    }
    return Blocked(form, window, plans.get(form, partial(_banded, dtype=dtype)))


def _is_large_image(window: Window) -> bool:
    return window.kernel.ndim == 2 and math.prod(window.output_shape) >= _LEAST_TILED_SIZE


def _tiled_cost(window: Window, block: Shape) -> float:
    spans, count = [], 1.0
    for taps, size, step in zip(window.kernel.shape, window.output_shape, block, strict=True):
        spans.append(step + taps - 1)
        count *= (size + math.ceil(size / step) * (taps - 1)) / spans[-1]
    return count * fourier.cost(tuple(spans))


def _fourier_block(window: Window) -> Shape:
    blocks = [tuple(span - taps + 1 for taps in window.kernel.shape) for span in _FOURIER_SPANS]
    return min(blocks, key=partial(_tiled_cost, window))


def _fourier_tiles(window: Window, dtype: np.dtype[Any]) -> Product:
    return tiled.TiledProduct(
        window, dtype, _fourier_block(window), lambda tile: fourier.Fourier(tile, dtype, 1).forward
    )


def _banded(window: Window, dtype: np.dtype[Any]) -> Product:
    return (StripProduct if _is_large_image(window) else banded.BandedProduct)(window, dtype)
