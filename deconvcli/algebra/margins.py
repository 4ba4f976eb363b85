"""Estimating the data that were never measured: the margins of a window, and masked samples.

On a torus, a linear filter leaves the residual R y of complete data y, and y'R y is the least
value of the objective that the filter minimises. The missing samples that make it least are those
that the filter would fit exactly, so they exert no pull on the result. This is Hansen's §5.7 with
conjugate gradients in place of its plain iteration, which need not converge.
"""

import numpy as np

from deconvcli.algebra.conjugate import conjugate_gradients
from deconvcli.arrays import Array, along
from deconvcli.operators import transforms
from deconvcli.operators.torus import Torus

# Keeps the strips' recursions sound where R all but vanishes.
_RIDGE = 1e-11


class Margins:
    """The inverse of R on the missing samples, near enough to precondition with.

    The margins are one strip an axis. A strip is periodic in the other axes, so at each of their
    frequencies R is a small Toeplitz matrix, which is inverted exactly.
    """

    def __init__(self, torus: Torus, residual_filter: Array, used: Array | None = None) -> None:
        self._torus, self._filter = torus, residual_filter
        kernel = torus.inverse(residual_filter + 0j, overwrite=True)
        self._diagonal = max(float(kernel.flat[0]), _RIDGE)
        self._strips = [
            _Strip(kernel, axis, size, torus.threads)
            for axis, size in enumerate(torus.blur.data_shape)
            if not torus.is_exact
        ]
        self.missing = np.zeros(torus.shape, bool)
        for strip in self._strips:
            self.missing[strip.place] = True
        self._holes = None
        if used is not None and not used.all():
            self._holes = np.nonzero(~used)
            self.missing[self._holes] = True

    def inverse(self, values: Array) -> Array:
        result = np.zeros(values.shape)
        for strip in self._strips:
            result[strip.place] += strip.solve(values[strip.place])
        if self._holes is not None:
            result[self._holes] = values[self._holes] / self._diagonal
        return result

    def completed(self, guess: Array, tolerance: float) -> Array:
        """`guess`, which covers the torus, with its missing samples estimated."""
        if not self.missing.any():
            return guess
        torus, missing = self._torus, np.flatnonzero(self.missing)
        whole = np.zeros(torus.shape)

        def spread(values: Array) -> Array:
            whole.reshape(-1)[missing] = values
            return whole

        known = np.where(self.missing, 0, guess)
        solved = conjugate_gradients(
            lambda values: torus.filtered(spread(values), self._filter).take(missing),
            -torus.filtered(known, self._filter).take(missing),
            lambda values: self.inverse(spread(values)).take(missing),
            guess.take(missing).astype(float),
            tolerance,
        )
        completed: Array = known + spread(solved.x)
        return completed


class _Strip:
    def __init__(self, kernel: Array, axis: int, start: int, threads: int) -> None:
        self.place = along(axis, slice(start, None))
        self._axis, self._width, self._threads = axis, kernel.shape[axis] - start, threads
        self._length = transforms.fast_size(2 * self._width)
        column = self._across(kernel[along(axis, slice(self._width))])
        column[0] = column[0].real + _RIDGE
        first = _first_column_of_inverse(column)
        first /= np.sqrt(first[0].real)
        last = np.zeros_like(first)
        last[1:] = first[:0:-1].conj()
        self._generators = self._along(first), self._along(last)

    def _across(self, strip: Array) -> Array:
        """The strip's own axis first, and the others transformed."""
        strip = np.moveaxis(strip, self._axis, 0)
        if strip.ndim == 1:
            return strip.astype(complex)
        return transforms.rfftn(strip, self._threads, first=1)

    def _along(self, lines: Array) -> Array:
        padded = np.zeros((self._length, *lines.shape[1:]), complex)
        padded[: self._width] = lines
        transforms.fft_in_place(padded, 0, forward=True, threads=self._threads)
        return padded

    def _back(self, spectrum: Array) -> Array:
        transforms.fft_in_place(spectrum, 0, forward=False, threads=self._threads)
        return spectrum[: self._width] / self._length

    def solve(self, strip: Array) -> Array:
        """Gohberg and Semencul's formula: the inverse is L L' - M M', both triangular Toeplitz."""
        spectrum = self._along(self._across(strip))
        first, last = (g * self._along(self._back(g.conj() * spectrum)) for g in self._generators)
        lines = self._back(first - last)
        shape = np.moveaxis(strip, self._axis, 0).shape
        if len(shape) > 1:
            lines = transforms.irfftn(lines, shape, self._threads, first=1)
        return np.moveaxis(lines.real, 0, self._axis)


def _first_column_of_inverse(column: Array) -> Array:
    """Levinson's recursion, for many Hermitian Toeplitz matrices at once along the first axis."""
    first = np.zeros_like(column)
    first[0], error = 1, column[0].real.copy()
    for size in range(1, len(column)):
        reflection = -(column[size:0:-1] * first[:size]).sum(axis=0) / error
        first[1 : size + 1] += reflection * first[size - 1 :: -1].conj()
        error = error * np.maximum(1 - np.abs(reflection) ** 2, 1e-15)
    inverse: Array = first / error
    return inverse
