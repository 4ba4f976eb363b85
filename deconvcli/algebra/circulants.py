"""The circulant preconditioners of Hansen's §5.4, each as the product with Q Q'."""

import numpy as np

from deconvcli.algebra.conjugate import Map
from deconvcli.arrays import Array
from deconvcli.operators import Blur, transforms
from deconvcli.operators.torus import Torus, squared
from deconvcli.operators.window import outer, transfer_function

NAMES = ("none", "chan", "threshold", "augmented")


def chan_gain(blur: Blur) -> Array:
    """|Λ|² of the circulant that is nearest to the Toeplitz matrix (eq. 19)."""
    kernel = blur.kernel
    if blur.boundary != "periodic":
        lags = zip(kernel.shape, blur.origin, blur.unknown_shape, strict=True)
        kernel = kernel * outer(
            [np.maximum(1 - np.abs(np.arange(m) - o) / n, 0) for m, o, n in lags]
        )
    return squared(transfer_function(kernel, blur.origin, blur.unknown_shape))


def preconditioner(name: str, torus: Torus, lambda_: float, tau: float) -> Map:
    blur = torus.blur
    if name == "none":
        return lambda gradient: gradient
    if name == "augmented":
        inverse = 1 / (torus.gain + lambda_**2)
        return lambda s: torus.filtered(torus.holding_unknown(s), inverse)[torus.unknown_region]
    gain = chan_gain(blur)
    if name == "chan":  # eq. 20
        spectrum = 1 / (gain + lambda_**2)
    else:
        # Eq. 22 puts |λ|^(-1/2) on both sides of T. For least squares both go on the right, and
        # the eigenvalues count relative to the largest, so that the response's area is no matter.
        spectrum = gain.max() / np.where(gain >= tau**2 * gain.max(), gain, gain.max())
    return lambda s: transforms.irfftn(
        transforms.rfftn(s, torus.threads) * spectrum, s.shape, torus.threads
    )
