"""Shrinking the cosine coefficients of every window of an array, and averaging the windows.

This is Yaroslavsky's sliding-window filter. Each window counts by the inverse of the noise that
it lets through, as in Guleryuz, "Weighted averaging for denoising with overcomplete dictionaries".
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deconvcli.arrays import Array, Shape, region
from deconvcli.operators import engine
from deconvcli.operators.threads import current_threads

# The samples of a brick in the core, without its rim, by the number of axes.
_BRICK = {1: 2048, 2: 96**2, 3: 24**3}
# NumPy holds this many coefficients at once.
_MOST_HELD = 2**19


@cache
def cosine_basis(size: int) -> Array:
    """Orthonormal, with a row for each frequency."""
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Shrinkage:
    variances: Array
    """Of each coefficient's noise. Its shape is a window's: powers of two, up to 32."""
    level: Array
    """Multiplies the variances of the window whose middle is at each sample."""
    wraps: bool
    """Whether the array repeats beyond its edges. Otherwise it is mirrored."""

    def __call__(self, noisy: Array, pilot: Array | None = None) -> Array:
        """With a pilot, Wiener's gain for its coefficients; without, those above the variances.

        That gain rises from 0 to 1 within a quarter of the variance either way, so that a slight
        change of the data never makes the result jump. A window's mean is always kept.
        """
        kernels, dtype = engine.kernels(noisy.dtype), noisy.dtype
        if kernels is None:
            return self._in_numpy(noisy, pilot)
        edge, sizes = (
            getattr(engine.core().Edge, "wrap" if self.wraps else "mirror"),
            self.variances.shape,
        )
        steps = _brick(noisy.shape, kernels.lanes)
        axes = [(1, 1, 0, 1, 1, edge)] * (3 - noisy.ndim) + [
            (n, n, 1 - size, size, step, edge)
            for n, size, step in zip(noisy.shape, sizes, steps, strict=True)
        ]
        given = (
            None if each is None else np.ascontiguousarray(each, dtype)
            for each in (self.variances, noisy, pilot, self.level)
        )
        result = np.empty(noisy.shape, dtype)
        kernels.shrink(axes, *given, result, current_threads())
        return result

    def _in_numpy(self, noisy: Array, pilot: Array | None) -> Array:
        sizes = self.variances.shape
        rims = [(size - 1, size - 1) for size in sizes]

        def windows(values: Array) -> Array:
            mode: Literal["wrap", "symmetric"] = "wrap" if self.wraps else "symmetric"
            return sliding_window_view(np.pad(values, rims, mode), sizes)

        own, guide = windows(noisy), None if pilot is None else windows(pilot)
        every = (slice(None),) * noisy.ndim
        level = windows(self.level)[every + tuple(slice(n // 2, n // 2 + 1) for n in sizes)]
        corners, inner = own.shape[: noisy.ndim], tuple(range(noisy.ndim, 2 * noisy.ndim))
        sums, weights = np.zeros((2, *np.add(corners, sizes) - 1), noisy.dtype)
        side = max(int((_MOST_HELD / self.variances.size) ** (1 / noisy.ndim)), 1)
        for start in product(*(range(0, n, side) for n in corners)):
            part = region((side,) * noisy.ndim, start)
            values = _transformed(own[part])
            variances = (self.variances * level[part]).astype(noisy.dtype)
            if guide is None:
                gain = (2 * values**2 / variances - 1.5).clip(0, 1)
            else:
                gain = _transformed(guide[part]) ** 2
                gain /= gain + variances
            gain[every + (slice(1),) * noisy.ndim] = 1
            weight = 1 / (gain**2 * variances).sum(inner)
            shrunk = _transformed(values * gain, back=True)
            for offset in np.ndindex(sizes):
                place = region(weight.shape, tuple(np.add(start, offset)))
                sums[place] += weight * shrunk[(..., *offset)]
                weights[place] += weight
        inside = region(noisy.shape, tuple(size - 1 for size in sizes))
        return np.asarray(sums[inside] / weights[inside])


def _transformed(windows: Array, *, back: bool = False) -> Array:
    """Along each of the later half of the axes."""
    ndim = windows.ndim // 2
    for _ in range(ndim):
        basis = cosine_basis(windows.shape[ndim]).astype(windows.dtype)
        windows = np.tensordot(windows, basis, (ndim, 0 if back else 1))
    return windows


def _brick(shape: Shape, lanes: int) -> Shape:
    """As square as may be, and small enough for each lane to get one."""
    counts = [1] * len(shape)
    while True:
        brick = [-(-size // count) for size, count in zip(shape, counts, strict=True)]
        is_small = math.prod(brick) <= _BRICK[len(shape)]
        longest = int(np.argmax(brick))
        if is_small and math.prod(counts) // counts[longest] * (counts[longest] + 1) > lanes:
            return tuple(brick)
        counts[longest] += 1
