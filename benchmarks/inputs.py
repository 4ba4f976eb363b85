"""Data for the timings."""

import numpy as np
import scipy.ndimage
import scipy.signal
import skimage.data

from deconvcli.arrays import Array, Shape


def blurred_scene(shape: Shape, kernel: Array, bsnr: float = 35) -> Array:
    """A window on tiled photographs, or on a smooth random volume, with noise; always positive."""
    rng, whole = np.random.default_rng(0), np.add(shape, kernel.shape) - 1
    if len(shape) == 2:
        scene = np.pad(skimage.data.camera() / 255, (0, max(whole)), "symmetric")[
            : whole[0], : whole[1]
        ]
    else:
        scene = scipy.ndimage.gaussian_filter(rng.random(whole) ** 20, 1.0)
    clean = scipy.signal.fftconvolve(scene + 0.1, kernel, "valid")
    return np.maximum(clean + rng.normal(0, clean.std() / 10 ** (bsnr / 20), shape), 1e-3)
