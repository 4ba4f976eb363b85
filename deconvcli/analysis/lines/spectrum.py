"""A spectrum as its lines are fitted: where its samples lie, their noise, and its response."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from deconvcli.analysis.threshold import TURN_ON, first_live_channel
from deconvcli.arrays import Array, lanczos_taps
from deconvcli.choice.noise import NoiseLaw, spectrum_noise_law
from deconvcli.dataset import Axis
from deconvcli.problem import Problem
from deconvcli.responses.shapes import FWHM_PER_SIGMA
from deconvcli.responses.varying import Profile, local_steps, typical_steps

# Positions were rounded when they were saved if this share of the steps are out of line.
_COMMON = 0.02
_LOBES = 4
_MOST_DECIMALS, _SMOOTHING_REACH = 6, 24


class Part(NamedTuple):
    """A line, or an edge in the continuum, whose `area` is then its height."""

    place: float
    area: float
    kind: Literal["narrow", "wide", "edge"]
    variance: float = 0.0
    """Of the Gaussian in its own shape."""
    lorentzian: float = 0.0
    """The FWHM of the Lorentzian in its own shape."""

    def width(self, response: float) -> float:
        """Its FWHM under a Gaussian response of this FWHM (Olivero and Longbothum, 1977)."""
        squared = FWHM_PER_SIGMA**2 * self.variance + response**2
        return 0.5346 * self.lorentzian + math.sqrt(0.2166 * self.lorentzian**2 + squared)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Lengths are in places, which grow with the index and are about a sample apart."""

    problem: Problem
    law: NoiseLaw
    positions: Array
    """Of the samples, in the axis's unit."""
    cells: Array
    """The usual distance between the positions near each."""
    places: Array
    steps: Array
    """The same in places."""
    profile: Profile | None = None
    """The response, if it is known in the axis's unit; places are then in proportion to that."""
    edges: Array | None = None
    """The bins', if there is a profile and they share out a line's counts."""
    excess: float = 1.0
    """How much more variance lines take from the noise than its law says."""
    narrowing: float = 1.0
    """What the response's width is multiplied by."""

    @classmethod
    def of(cls, problem: Problem, axis: Axis, profile: Profile | None) -> "Spectrum":
        law, index = spectrum_noise_law(problem), np.arange(len(problem.data), dtype=float)
        centres, ones = index if axis.centres is None else axis.centres, np.ones(len(index))
        gaps = np.diff(centres)
        if (gaps > 0).any() == (gaps < 0).any():
            return cls(problem, law, centres, local_steps(centres), index, ones)
        positions = _unrounded(centres.astype(float))
        cells = typical_steps(positions)
        if profile is None:
            along = np.cumsum(2 * np.abs(np.diff(positions)) / (cells[1:] + cells[:-1]))
            return cls(problem, law, positions, cells, np.append(0, along), ones)
        places, steps = positions / gaps.mean(), cells / abs(gaps.mean())
        return cls(problem, law, positions, cells, places, steps, profile, axis.edges)

    @property
    def is_binned(self) -> bool:
        return self.edges is not None

    @cached_property
    def _per_place(self) -> float:
        return float(np.diff(self.positions[[0, -1]])[0] / np.ptp(self.places))

    @cached_property
    def bins(self) -> Array:
        """What a level is multiplied by in each sample: a histogram's bin width, or else 1."""
        if self.edges is None:
            return np.ones(len(self.places))
        return np.asarray(np.abs(np.diff(self.edges) / self._per_place))

    @cached_property
    def known(self) -> Array:
        """The background that was given."""
        background = self.problem.background
        return np.broadcast_to(0.0 if background is None else background, self.places.shape)

    @cached_property
    def values(self) -> Array:
        return np.asarray((self.problem.data - self.known) / self.bins, np.float64)

    @cached_property
    def widths(self) -> Array:
        """The response's FWHM at each sample."""
        steps = local_steps(self.places) if self.profile else 1.0
        return np.asarray(self.problem.blur.line_widths()[0] * steps * self.narrowing)

    @cached_property
    def threshold(self) -> int:
        """The first sample to fit. A line right at a detector's threshold keeps its top."""
        data, widths = self.problem.data, self.problem.blur.line_widths()[0]
        first = first_live_channel(data, widths)
        level = 2 * data[first : first + math.ceil(TURN_ON * widths[first])].min()
        while first and data[first - 1] > level:
            first -= 1
        return first

    @cached_property
    def used(self) -> Array:
        is_live = np.arange(len(self.places)) >= self.threshold
        return is_live if self.problem.used is None else is_live & self.problem.used

    @cached_property
    def lag(self) -> float:
        """How far after a line its response peaks. Lines are placed by their peaks meanwhile."""
        middle = len(self.places) // 2
        taps, origin = self._taps(middle, float(self.steps[middle]))
        return float((taps.argmax() - origin) * self.steps[middle])

    def index(self, place: float) -> int:
        return min(int(self.places.searchsorted(place)), len(self.places) - 1)

    def width_at(self, place: float) -> float:
        return float(self.widths[self.index(place)])

    def width_of(self, part: Part) -> float:
        return part.width(self.width_at(part.place))

    def response(self, place: float, step: float) -> tuple[Array, Array]:
        """To a line that peaks at `place`: its samples, and how many steps from there they lie."""
        taps, origin = self._taps(self.index(place - self.lag), step)
        lags = np.arange(len(taps)) - origin - round(self.lag / step)
        if self.narrowing != 1:
            at = lags / self.narrowing
            near = np.floor(at).astype(int)[:, None] + np.arange(1 - _LOBES, _LOBES + 1)
            around = np.pad(taps, 1).take(near - lags[0] + 1, mode="clip")
            narrowed = (around * lanczos_taps(near - at[:, None], _LOBES)).sum(axis=1)
            taps = narrowed * (taps.sum() / narrowed.sum())
        return taps, lags

    def _taps(self, index: int, step: float) -> tuple[Array, int]:
        blur = self.problem.blur
        if self.profile is None:
            return blur.line_shape((index,)), blur.origin[0]
        reach = math.ceil(len(blur.kernel) * self.steps[index] / step)
        distances = np.arange(-reach, reach + 1) * step * self._per_place
        taps = self.profile(distances, np.array(self.places[index] * self._per_place))
        return taps * (blur.kernel.sum() / taps.sum()), reach

    def variance(self, level: Array, span: slice = slice(None)) -> Array:
        """Of the values in `span`, if they are expected at `level`."""
        law, bins = self.law, self.bins[span]
        if isinstance(law.relative, np.ndarray):
            law = replace(law, relative=law.relative[span])
        variance = law.variance(level * bins + self.known[span])
        return np.asarray(np.maximum(variance, self._least) / bins**2)

    @cached_property
    def _least(self) -> float:
        least = float(1e-12 * (np.abs(self.problem.data).max() or 1) ** 2)
        return 0.05 * min(self.law.count, 1e6) ** 2 + least**2 if self.law.count else least

    def gathering(self, width: float) -> float:
        """How much more variance a line of this FWHM takes from the noise than if it were white."""
        if not self.law.colour:
            return self.excess
        lags = np.arange(-math.ceil(2 * width), math.ceil(2 * width) + 1)
        bell = np.exp(-((lags * FWHM_PER_SIGMA / width) ** 2) / 2)
        return self.excess * self.law.colour.gathered_by(bell)


def _unrounded(centres: Array) -> Array:
    """The positions of a smooth axis as they were before being written with few decimals."""
    gaps = np.abs(np.diff(centres))
    is_whole = (
        np.abs((scaled := centres * 10.0**decimals) - np.rint(scaled)).max() < 1e-4
        for decimals in range(_MOST_DECIMALS)
    )
    last_digit = next((10.0**-decimals for decimals, whole in enumerate(is_whole) if whole), 0.0)
    changes = np.abs(np.diff(gaps)) > last_digit / 2
    reach = min(_SMOOTHING_REACH, (len(centres) - 1) // 2)
    if not last_digit or reach < 2 or changes.mean() < _COMMON:
        return centres
    # Each position is read off a parabola through its neighbours.
    powers = np.vander(np.linspace(-1, 1, 2 * reach + 1), 3)
    fit = powers @ np.linalg.pinv(powers)
    first, last = centres[: 2 * reach + 1], centres[-2 * reach - 1 :]
    smooth = np.concatenate(
        [fit[:reach] @ first, np.correlate(centres, fit[reach]), fit[-reach:] @ last]
    )
    restored = np.where(np.abs(smooth - centres) < 0.6 * last_digit, smooth, centres)
    return np.sort(restored)[:: 1 if centres[-1] > centres[0] else -1]
