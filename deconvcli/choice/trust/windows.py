"""The power spectra of small windows on the data, and what a model expects of them."""

import math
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


@dataclass(frozen=True, eq=False)
class LocalSpectra:
    window: Window
    power: Array
    """A row for each place."""
    level: Array
    is_centred: Array
    overlap: float
    kurtosis: Array
    """Of the detail at each place, which is 3 for Gaussian noise."""

    @cached_property
    def quiet(self) -> Array:
        """The quietest fifth of the windows, and those that differ from them only by chance."""
        places, frequencies = self.power.shape
        count, score = min(max(places // 5, 8), places), self.power.sum(axis=1)
        for _ in range(2):
            typical = self.power[np.argsort(score)[:count]].mean(axis=0)
            score = self.power @ (1 / (typical + 1e-30 * typical.max() + 1e-300)) / frequencies
        return np.flatnonzero(score <= max(np.sort(score)[count - 1], 1 + 3 / frequencies**0.5))


class Boxes(NamedTuple):
    values: Array
    """The data at each place, tapered and without their trend."""
    level: Array
    """Their mean."""
    is_centred: Array
    """Whether their detail lies mostly in the middle, where the taper does not distort it."""
    overlap: float
    """How many of these go to one independent one."""


def local_spectra(data: Array, window: Window, most_samples: int) -> LocalSpectra:
    boxes = tapered_boxes(data, window, most_samples)
    power = window.power(boxes.values) if len(boxes.values) else np.zeros((0, 0))
    squares, taper = boxes.values.reshape(-1, window.taper.size) ** 2, window.taper.ravel()
    squares /= squares.sum(axis=1, keepdims=True) + 1e-300
    return LocalSpectra(window, power, *boxes[1:], np.vecdot(squares, squares) / (taper**4).sum())


def tapered_boxes(data: Array, window: Window, most_samples: int) -> Boxes:
    """At evenly spread places. Those that hold a NaN, or nothing but one value, are left out."""
    views = sliding_window_view(data, window.shape)
    places, sizes = np.array(views.shape[: data.ndim]), np.array(window.shape)
    counts = np.ceil(places / np.maximum(sizes / 4, 1))
    most = max(most_samples // math.prod(window.shape), 8)
    while counts.prod() > most:
        axis = (counts * sizes / places * (counts > 1)).argmax()
        counts[axis] = counts[axis] * 7 // 8
    starts = [
        ((np.arange(n) + 0.5) * room / n).astype(int)
        for room, n in zip(places, counts, strict=True)
    ]
    flat = views[np.ix_(*starts)].reshape(-1, sizes.prod()).astype(np.float64)
    usable = np.ptp(flat, axis=1) > 0
    overlap = np.maximum(counts * sizes / (2 * places + sizes), 1).prod()
    taper, trends, solver = _taper_and_trends(window.shape)
    flat = flat[usable]
    detail = flat - (flat @ solver) @ trends
    squares = detail * detail
    is_centred = squares @ taper**2 > squares.mean(axis=1)
    return Boxes(
        (detail * taper).reshape(-1, *window.shape),
        flat @ taper / taper.sum(),
        is_centred,
        float(overlap),
    )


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
