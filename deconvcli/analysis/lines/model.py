"""Given lines and edges as a function of their settings and of the response's flaws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from deconvcli.analysis.lines.spectrum import Part
from deconvcli.analysis.lines.window import Window
from deconvcli.arrays import Array
from deconvcli.responses.shapes import FWHM_PER_SIGMA

# The standard deviations and bounds of: the shares of a line in each of the window's four tails,
# the logarithm of their lengths, and the share of its height in a step under it. A response that
# has too much tail needs a share below zero.
_LONG, _SHORT = (0.03, -0.06, 0.5), (0.15, -0.2, 1)
_TAILS = _LONG, _SHORT, _SHORT, _LONG, (0.3, -0.5, 1), (0.03, -0.1, 0.1)
NO_TAILS = (0.0,) * len(_TAILS)
_SHARPEST_EDGE, _ROOT_TAU = 0.15, (2 * np.pi) ** 0.5
# Beyond this, stretching is not linear.
_MOST_SIGMAS, _MOST_STRETCH = 5.0, 0.15


class _Unknown(NamedTuple):
    start: float
    low: float
    high: float
    reach: float
    """The furthest that one step takes it."""
    prior: float = 0.0
    precision: float = 0.0


@dataclass(frozen=True)
class Doubt:
    """By how much the response may be too narrow, as a share of its width."""

    mean: float
    sigma: float


class Shapes(NamedTuple):
    sampled: Array
    """A row a part, of unit area."""
    own: Array
    """A row a line: the transform of its own shape; with the response's; and with its tails."""
    stretched: Array
    tailed: Array
    distances: Array
    """A row an edge: the samples' from it, and its own standard deviation."""
    sigmas: Array


class Model:
    """Its unknowns are those of each part's place, variance and Lorentzian width that are free,
    then the flaws: how far the response is stretched, and its tails and step if it has them."""

    def __init__(
        self,
        window: Window,
        parts: Sequence[Part],
        flaws: Array,
        doubt: Doubt,
        widest: Callable[[float], float],
    ) -> None:
        self._window, self._parts, self._has_tails = window, parts, len(flaws) > 1
        self._settings = np.array([(part.place, *part[3:]) for part in parts]).reshape(-1, 3)
        self._is_line = np.array([part.kind != "edge" for part in parts], bool)
        self._has_edges = not self._is_line.all()
        responses = np.array([window.response(p) for p in parts if p.kind != "edge"], complex)
        responses = responses.reshape(-1, 2, window.rates.shape[1])
        self._response, self._stretch = responses[:, 0], responses[:, 1]

        by_part = [_unknowns(window, part, widest(part.place)) for part in parts]
        self.is_free = np.arange(3) < np.array([len(each) for each in by_part], int)[:, None]
        self._owners, which = self.is_free[self._is_line].nonzero()
        self._rates, self._count = window.rates[which], int(self.is_free.sum())
        self._is_of_line = np.append(self._is_line[self.is_free.nonzero()[0]], [True] * len(flaws))
        unknowns = [unknown for each in by_part for unknown in each]
        most = min(_MOST_SIGMAS * doubt.sigma, _MOST_STRETCH)
        ends = doubt.mean - most, doubt.mean + most
        unknowns.append(_Unknown(flaws[0], *ends, most, doubt.mean, doubt.sigma**-2))
        for value, (size, low, high) in zip(flaws[1:].tolist(), _TAILS, strict=False):
            unknowns.append(_Unknown(value, low, high, 3 * size, 0, size**-2))
        start, self.low, self.high, self.reach, self.prior, self.precision = np.array(unknowns).T
        self.start = np.minimum(np.maximum(start, self.low), self.high)

    def shapes(self, x: Array) -> Shapes:
        window, flaws, settings = self._window, self.flaws(x), self._settings
        settings[self.is_free] = x[: self._count]
        own = window.own_shapes(settings[self._is_line])
        stretched = own * (self._response + flaws[0] * self._stretch)
        tailed = stretched
        if self._has_tails:
            tailed = stretched * (1 + flaws[1:-2] @ (window.tails(flaws[-2]) - 1))
        lines = window.sampled(tailed)
        if self._has_tails:
            lines += flaws[-1] * window.steps_under(lines)
        if not self._has_edges:
            return Shapes(lines, own, stretched, tailed, lines[:0], lines[:0])
        edges, sampled = settings[~self._is_line], np.empty((len(settings), len(window.places)))
        distances = window.places - edges[:, :1]
        sigmas = np.sqrt(edges[:, 1:2] + (_SHARPEST_EDGE * window.step) ** 2)
        sampled[self._is_line], sampled[~self._is_line] = lines, ndtr(distances / sigmas)
        return Shapes(sampled, own, stretched, tailed, distances, sigmas)

    def slopes(self, x: Array, shapes: Shapes, areas: Array) -> Array:
        """The derivatives of the parts' sum, a row an unknown."""
        window, count, lines = self._window, len(self._owners), areas[self._is_line]
        rows = np.empty((count + len(self.start) - self._count, shapes.own.shape[1]), complex)
        np.multiply((lines[:, None] * shapes.tailed)[self._owners], self._rates, out=rows[:count])
        rows[count] = lines @ (shapes.own * self._stretch)
        if self._has_tails:
            tails, bare = window.tails(x[-2]), lines @ shapes.stretched
            rows[count + 1 : -2] = bare * (tails - 1)
            rows[-2] = bare * (x[self._count + 1 : -2] @ (tails * (tails - 1)))
            rows[-1] = lines @ shapes.tailed
        of_lines = window.sampled(rows)
        if self._has_tails:
            of_lines[-1] = window.steps_under(of_lines[-1])
        if not self._has_edges:
            return of_lines
        u, heights = shapes.distances / shapes.sigmas, areas[~self._is_line, None]
        by_place = -heights * np.exp(-np.minimum(u**2, 100) / 2) / (_ROOT_TAU * shapes.sigmas)
        of_edges = np.stack([by_place, by_place * u / (2 * shapes.sigmas)], axis=1)
        slopes = np.empty((len(self.start), len(window.places)))
        slopes[self._is_of_line] = of_lines
        slopes[~self._is_of_line] = of_edges[self.is_free[~self._is_line, :2]]
        return slopes

    def flaws(self, x: Array) -> Array:
        return x[self._count :]

    def parts(self, x: Array, areas: Array) -> tuple[Part, ...]:
        self._settings[self.is_free] = x[: self._count]
        rows = zip(self._parts, areas.tolist(), self._settings.tolist(), strict=True)
        return tuple(Part(at, area, part.kind, *own) for part, area, (at, *own) in rows)


def _unknowns(window: Window, part: Part, widest: float) -> list[_Unknown]:
    """Of a part well outside the window, only the area can be told."""
    width = window.spectrum.width_of(part)
    first, last = window.low - width / 2, window.high + width / 2
    if not first <= part.place <= last:
        return []
    most = min(1.1 * widest, (window.high - window.low) / 3)
    return [
        _Unknown(part.place, first, last, width / 3),
        _Unknown(part.variance, 0, (most / FWHM_PER_SIGMA) ** 2, (width / FWHM_PER_SIGMA) ** 2),
        _Unknown(part.lorentzian, 0, most, width / 2),
    ][: ("narrow", "edge", "wide").index(part.kind) + 1]
