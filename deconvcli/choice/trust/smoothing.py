"""Gaussian smoothing at the response's own scale, and how much noise it leaves."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deconvcli.arrays import Array
from deconvcli.operators import Blur, build_operator
from deconvcli.operators.window import outer
from deconvcli.problem import Problem
from deconvcli.responses.shapes import FWHM_PER_SIGMA
from deconvcli.responses.traits import gaussian_widths

Smoother = Callable[[Array], Array]
"""A symmetric matrix, which may return a buffer of its own."""

_REACH = 3.5
_FREQUENCIES = {1: 2048, 2: 128, 3: 32}


class Scale:
    """The response's σ on each axis or, in a spectrum whose response varies, at each sample."""

    def __init__(self, problem: Problem) -> None:
        self._problem, blur = problem, problem.blur
        self.widths = gaussian_widths(blur.kernel)
        self._varies = problem.data.ndim == 1 and not blur.is_convolution

    @cached_property
    def _each(self) -> Array:
        return self._problem.blur.line_widths()[0] / FWHM_PER_SIGMA

    def smoother(self, share: float, shape: tuple[int, ...]) -> Smoother:
        """By this share of the response's width, with the array mirrored at its edges."""
        if self._varies:
            return _varying(share * self._each)
        kernel = outer([_bell(share * width) for width in self.widths])
        blur = Blur(kernel, tuple(taps // 2 for taps in kernel.shape), shape, "reflect")
        return build_operator(blur, self._problem.dtype, self._problem.threads).forward

    def noise_shares(self) -> tuple[Array | float, Array | float]:
        """Of the noise's variance: in what a second smoothing takes away, and in what one does."""
        if not self._varies:
            return self._shares(self.widths)
        tried = np.geomspace(self._each.min(), 1.001 * self._each.max(), 8)
        coarse, fine = zip(*(self._shares(width[None]) for width in tried), strict=True)
        return np.interp(self._each, tried, coarse), np.interp(self._each, tried, fine)

    def _shares(self, widths: Array) -> tuple[float, float]:
        points, noise = _FREQUENCIES[len(widths)], self._problem.flaws.noise
        line = (np.arange(points) + 0.5) * np.pi / points
        bells = map(_bell, widths)
        passed = outer([np.cos(np.outer(line, np.arange(len(b)) - len(b) // 2)) @ b for b in bells])
        power = noise.colour.spectrum(np.ix_(*[line] * len(widths))) if noise else 1.0
        fine = power * (1 - passed) ** 2
        return float((fine * passed**2).mean()) + 1e-30, float(fine.mean()) + 1e-30


def _bell(sigma: float) -> Array:
    reach = math.ceil(_REACH * sigma)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sigma or 1)) ** 2)
    return np.asarray(bell / bell.sum())


def _varying(sigmas: Array) -> Smoother:
    reach = math.ceil(_REACH * sigmas.max())

    def around(values: Array) -> Array:
        return sliding_window_view(np.pad(values, reach, "symmetric"), 2 * reach + 1)

    between = (around(sigmas) + sigmas[:, None]) / 2
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / between) ** 2) / between
    # What the others leave stays with the sample itself, which keeps the matrix symmetric.
    weights /= weights.sum(axis=1).max()
    weights[:, reach] += 1 - weights.sum(axis=1)
    return lambda values: np.vecdot(around(values), weights).astype(values.dtype)
