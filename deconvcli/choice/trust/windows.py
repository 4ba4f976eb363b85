"""The power spectra of small windows on the data, and what a model expects of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deconvcli.arrays import Array, Shape, along
from deconvcli.operators import transforms
from deconvcli.operators.torus import squared
from deconvcli.operators.window import outer

# A shorter window has no frequency left between its trend and Nyquist's.
SHORTEST = 8
# The taper spreads a window's trend over this many of its lowest frequencies.
_TREND_BINS = 2


@dataclass(frozen=True)
class Window:
    """A tapered box. Its spectrum is folded, so that each axis runs from zero to Nyquist's."""

    shape: Shape
    """Even on each axis, or else 1."""

    @classmethod
    def spanning(cls, lengths: Sequence[float], most: Shape) -> "Window":
        sizes = (
            min(max(4 * round(length / 4), SHORTEST), room // 2 * 2)
            for length, room in zip(lengths, most, strict=True)
        )
        return cls(tuple(size if size >= SHORTEST else 1 for size in sizes))

    @property
    def taper(self) -> Array:
        return _taper_and_trends(self.shape)[0].reshape(self.shape)

    @cached_property
    def kept(self) -> Array:
        """The frequencies that the trend leaves alone."""
        bins = np.ix_(*[np.arange(size // 2 + 1) for size in self.shape])
        return np.asarray(sum(line >= _TREND_BINS for line in bins) > 0)

    @cached_property
    def fine(self) -> list[Array]:
        """On each axis, the frequencies at which a model is stated, in radians a sample."""
        return [np.linspace(0, np.pi, max(size, SHORTEST) + 1) for size in self.shape]

    def shells(self, widths: Array) -> Array:
        """A column for each set of frequencies that a bell of these widths passes about alike."""
        steps = np.maximum(widths, 0.5) / self.shape
        bins = np.ix_(*[np.arange(size // 2 + 1) for size in self.shape])
        radius = np.sqrt(sum((step * line) ** 2 for step, line in zip(steps, bins, strict=True)))
        unit = steps.min(where=np.array(self.shape) > 1, initial=np.inf)
        number = np.rint(radius[self.kept] * 2 / unit)
        return np.asarray(number[:, None] == np.unique(number), float)

    def power(self, tapered: Array) -> Array:
        """A row for each box. White noise gives its variance in every column."""
        power = squared(transforms.rfftn(tapered, first=1))
        for axis, size in enumerate(self.shape[:-1], 1):
            half = np.arange(size // 2 + 1)
            power = (power[along(axis, half)] + power[along(axis, -half)]) / 2
        return power[:, self.kept]

    def expected(self, curves: Sequence[Array] | None, spectrum: Array | None = None) -> Array:
        """What `power` gives on average for `spectrum` times one of `curves` on each axis.

        All are stated at the `fine` frequencies. There is a row for each choice of curves.
        """
        result = np.ones([len(line) for line in self.fine]) if spectrum is None else spectrum
        curves = curves or [np.ones((1, len(line))) for line in self.fine]
        for size, rows in zip(self.shape, curves, strict=True):
            result = np.tensordot(result, _leakage(size) * rows[:, None], (0, 2))
        axes = range(result.ndim)
        result = result.transpose(*axes[::2], *axes[1::2])
        return np.asarray(result.reshape(-1, *self.kept.shape)[:, self.kept])

    def gain(self, kernel: Array, width: float = 1.0) -> Array:
        """|H|² at the `fine` frequencies, of `kernel` stretched to `width` times its size."""
        transfer = kernel / kernel.sum()
        if kernel.ndim == 1:  # which may be far too long for a matrix
            gain = squared(np.fft.rfft(transfer, 2 ** (8 * max(len(kernel), 512)).bit_length()))
            return np.interp(width * self.fine[0], np.linspace(0, np.pi, len(gain)), gain)
        for line, taps in zip(self.fine, kernel.shape, strict=True):
            both_ways = np.append(line, -line)
            waves = np.exp(1j * width * np.outer(np.arange(taps), both_ways))
            transfer = np.tensordot(transfer, waves, (0, 0))
        paired = squared(transfer).reshape([n for line in self.fine for n in (2, len(line))])
        return np.asarray(paired.mean(axis=tuple(range(0, paired.ndim, 2))))


class Boxes(NamedTuple):
    values: Array
    """The data at each place, tapered and without their trend."""
    level: Array
    """Their mean."""
    corners: Array


@dataclass(frozen=True, eq=False)
class LocalSpectra:
    window: Window
    boxes: Boxes
    overlap: float
    """How many of the boxes go to one independent one."""

    @cached_property
    def power(self) -> Array:
        """A row for each box."""
        return self.window.power(self.boxes.values)

    @cached_property
    def quiet(self) -> Array:
        """The quietest fifth of the windows, and those that differ from them only by chance."""
        places, frequencies = self.power.shape
        count, score = min(max(places // 5, 8), places), self.power.sum(axis=1)
        for _ in range(2):
            typical = self.power[np.argsort(score)[:count]].mean(axis=0)
            score = self.power @ (1 / (typical + 1e-30 * typical.max() + 1e-300)) / frequencies
        return np.flatnonzero(score <= max(np.sort(score)[count - 1], 1 + 3 / frequencies**0.5))

    def kurtosis(self, chosen: Array) -> Array:
        """Of the detail in these boxes, which is 3 for Gaussian noise."""
        squares = self.boxes.values[chosen].reshape(len(chosen), -1) ** 2
        squares /= squares.sum(axis=1, keepdims=True) + 1e-300
        return np.asarray(np.vecdot(squares, squares) / (self.window.taper**4).sum())


def local_spectra(data: Array, window: Window, most_samples: int) -> LocalSpectra | None:
    """At evenly spread places; None if none of them can be used."""
    sizes = np.array(window.shape)
    places = data.shape - sizes + 1
    counts = np.ceil(places / np.maximum(sizes / 4, 1))
    while counts.prod() > max(most_samples // sizes.prod(), 8):
        axis = (counts * sizes / places * (counts > 1)).argmax()
        counts[axis] = counts[axis] * 7 // 8
    grid = np.indices(tuple(counts.astype(int))).reshape(data.ndim, -1).T
    boxes = boxes_at(data, window, ((grid + 0.5) * places / counts).astype(int))
    overlap = float(np.maximum(counts * sizes / (2 * places + sizes), 1).prod())
    return LocalSpectra(window, boxes, overlap) if len(boxes.values) and window.kept.any() else None


def boxes_at(data: Array, window: Window, corners: Array) -> Boxes:
    """Those that hold a NaN, or nothing but one value, are left out."""
    taper, trends, solver = _taper_and_trends(window.shape)
    flat = sliding_window_view(data, window.shape)[tuple(corners.T)].reshape(-1, taper.size)
    usable = np.ptp(flat, axis=1) > 0
    flat = flat[usable].astype(np.float64, copy=False)
    level = flat @ taper / taper.sum()
    flat -= (flat @ solver) @ trends
    flat *= taper
    return Boxes(flat.reshape(-1, *window.shape), level, corners[usable])


def _taper(size: int) -> Array:
    """Hann's, of unit norm."""
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    return np.asarray(taper / np.linalg.norm(taper))


@lru_cache(8)
def _taper_and_trends(shape: Shape) -> tuple[Array, Array, Array]:
    """The taper, the trends that are taken off, and the matrix that fits them under it."""
    taper = outer([_taper(size) for size in shape]).ravel()
    places = [(line.ravel() - line.mean()) / line.max() for line in np.indices(shape) if line.any()]
    trends = np.array([np.ones(taper.size), *places])
    return taper, trends, np.linalg.pinv(trends * taper) * taper[:, None]


@lru_cache(8)
def _leakage(size: int) -> Array:
    """How much of each fine frequency's power a window of `size` shows at each of its own."""
    steps = max(size, SHORTEST)
    lobes = squared(np.fft.fft(_taper(size), 2 * steps)) / (2 * steps)
    own, fine = 2 * np.arange(size // 2 + 1)[:, None], np.arange(steps + 1)
    leakage = lobes[(own - fine) % (2 * steps)] + lobes[(own + fine) % (2 * steps)]
    leakage[:, [0, -1]] /= 2
    return np.asarray(leakage)
