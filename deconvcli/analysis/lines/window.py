"""A stretch of a spectrum, and the shapes of what may stand in it.

A line is the response convolved with a Voigt profile of its own. That is a product of Fourier
transforms, in which the derivatives by position and by width are products too.
"""

import math
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len

from deconvcli.analysis.lines.spectrum import Part, Spectrum
from deconvcli.arrays import Array
from deconvcli.responses.shapes import FWHM_PER_SIGMA

# The tails by which a response may be wrong decay over these many line widths, to either side.
_TAILS = np.array([-1.2, -0.35, 0.35, 1.2])
# Uneven samples are interpolated from a grid this much finer than theirs.
_FINER, _EVEN_ENOUGH = 4, 2e-3
# Each line repeats after this many windows, so far off that the continuum takes up its wings.
_PERIOD = 1.7
_NEGLIGIBLE = 2e-5
_ALIASING_SIGMAS = 0.7, 0.9
# Places at which the response's width is within this share have the same response.
_SAME_WIDTH = 2e-3


class Window:
    def __init__(self, spectrum: Spectrum, low: float, high: float, width: float) -> None:
        """`width` is that of the line that it is mainly for."""
        self.spectrum, self.width = spectrum, width
        self.span = slice(spectrum.index(low), spectrum.index(high) + 1)
        self.places, self.values = spectrum.places[self.span], spectrum.values[self.span]
        self.used = spectrum.used[self.span]
        self.low, self.high = float(self.places[0]), float(self.places[-1])
        count, length = len(self.places), self.high - self.low
        self.step = (length / max(count - 1, 1) if spectrum.profile else 1.0) or 1.0
        is_even = np.abs(self.places - self.low - self.step * np.arange(count)).max() < _EVEN_ENOUGH
        if spectrum.profile and not is_even:
            self.step = max(float(spectrum.steps[self.span].min()), self.step / _FINER)

        self._size = next_fast_len(math.ceil(_PERIOD * length / self.step) + 16, real=True)
        self._lead = (self._size - round(length / self.step)) // 2
        self._start = np.array([self.low - self._lead * self.step, 0, 0])
        self._reading = None if is_even else _cubic((self.places - self._start[0]) / self.step)
        self._cycles = np.arange(self._size) / self._size
        narrowest = float(self.places[spectrum.widths[self.span].argmin()])
        gains = np.abs(self._transforms(narrowest, *spectrum.response(narrowest, self.step))[0])
        band = np.flatnonzero(gains > _NEGLIGIBLE * gains[0])[-1] + 1
        self._cycles = self._cycles[:band]
        turns = -2j * np.pi * self._cycles / self.step
        self.rates = np.array([turns, turns**2 / 2, turns.imag / 2])
        """The logarithm of a transform is these times place, variance and Lorentzian width."""
        self._responses: dict[int, Array] = {}

    def tails(self, stretch: float) -> Array:
        """For each tail, lengthened by exp(`stretch`): what moving all of a line into it multiplies
        the line's transform by."""
        lengths = _TAILS[:, None] * (self.width * math.exp(stretch))
        return np.asarray(1 / (1 - lengths * self.rates[0]))

    def steps_under(self, lines: Array) -> Array:
        """Each is as high as a line of that area and of the window's width."""
        areas = lines * self._shares
        return np.asarray(areas.cumsum(axis=-1) - areas / 2)

    @cached_property
    def _shares(self) -> Array:
        """The stretch that each sample stands for, in the window's line widths."""
        return np.asarray(np.convolve(np.diff(self.places), [0.5, 0.5]) / self.width)

    def variance(self, level: Array | None = None) -> Array:
        """Of the values at a fit's `level`, which is kept from falling far below the data's."""
        near, around = self._variances
        if level is None:
            variance = np.maximum(near, around.min())
        else:
            variance = np.maximum(
                self.spectrum.variance(level, self.span), np.minimum(near, around) / 2
            )
        return np.asarray(variance * self.gathering)

    @cached_property
    def gathering(self) -> float:
        return self.spectrum.gathering(self.width / self.step)

    @cached_property
    def _variances(self) -> list[Array]:
        """At the data's level over half a line, and over four."""
        size, variances = len(self.places), []
        for reach in (self.width / 4, 2 * self.width):
            box = np.ones(2 * (half := max(int(reach / self.step), 1)) + 1)
            sums, counts = (
                np.convolve(values, box)[half : half + size]
                for values in (self.values * self.used, self.used)
            )
            variances.append(self.spectrum.variance(sums / np.maximum(counts, 1), self.span))
        return variances

    def response(self, part: Part) -> Array:
        """The transform of a unit line at place 0 that has no width, and its slope by stretch."""
        key = round(math.log(self.spectrum.width_at(part.place)) / _SAME_WIDTH)
        if key not in self._responses:
            taps, lags = self.spectrum.response(part.place, self.step)
            self._responses[key] = self._transforms(part.place, taps, lags)
        return self._responses[key]

    def _transforms(self, place: float, taps: Array, lags: Array) -> Array:
        size, cycles = self._size, self._cycles
        wrapped = [np.bincount(lags % size, row, size) for row in (taps, taps * lags)]
        rows: Array = np.fft.fft(wrapped)[:, : len(cycles)]
        rows[1] *= -2j * np.pi * cycles
        # Samples cannot tell a frequency from its alias, so the two share as a Gaussian's do.
        sigma = np.clip(
            self.spectrum.width_at(place) / self.step / FWHM_PER_SIGMA, *_ALIASING_SIGMAS
        )
        rows /= self.step * (1 + np.exp(2 * (np.pi * sigma) ** 2 * (2 * cycles - 1)))
        return rows

    def own_shapes(self, settings: Array) -> Array:
        """The transforms for rows of place, variance and Lorentzian width."""
        return np.asarray(np.exp((settings - self._start) @ self.rates))

    def sampled(self, transforms: Array) -> Array:
        finer, size, half = 1 if self._reading is None else _FINER, self._size, self._size // 2 + 1
        if finer == 1 and (band := transforms.shape[1]) > (size + 1) // 2:
            aliases = transforms[:, : (size - 1) // 2 : -1].conj()
            transforms = transforms[:, :half].copy()
            transforms[:, size - band + 1 :] += aliases
        rows: Array = np.fft.irfft(transforms, size * finer)
        if self._reading is None:
            return rows[:, self._lead : self._lead + len(self.places)]
        nodes, weights = self._reading
        return np.asarray(np.einsum("rns,ns->rs", rows[:, nodes], weights))


def _cubic(steps: Array) -> tuple[Array, Array]:
    """The nodes and weights of Lagrange's interpolation through four points of the finer grid."""
    nodes, t = np.divmod(steps * _FINER, 1)
    weights = [
        -t * (t - 1) * (t - 2) / 6,
        (t + 1) * (t - 1) * (t - 2) / 2,
        -(t + 1) * t * (t - 2) / 2,
        (t + 1) * t * (t - 1) / 6,
    ]
    return nodes.astype(int) + np.arange(-1, 3)[:, None], _FINER * np.array(weights)
