"""Whether the data bear out the response's width.

No scene has more power in its fine detail than in its coarse, so the data's spectrum must fall at
least as fast as the response's gain. Only point sources let it fall no faster.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.trust.mixture import Mixture, fit_mixture, pair_shapes, scene_shapes
from deconvcli.choice.trust.points import find_points, is_round
from deconvcli.choice.trust.windows import LocalSpectra, Window, local_spectra
from deconvcli.flaws import Colour, Support
from deconvcli.responses.traits import gaussian_widths

# A window's length in σ of the response, with its least and most, in 1, 2 and 3 dimensions.
_WINDOWS = {1: (36, 48, 512), 2: (19, 32, 64), 3: (12, 16, 32)}
_TRIED = (1.0, 0.94, 0.88, 0.82, 0.76, 0.7, 0.6, 0.5, 0.4, 0.3)
_TRIED_FIRST, _TRIED_ALONE = (0.88, 0.7, 0.4), 0.82
# A narrower response must lower the deviance by this much, and by more than it leaves.
_LEAST_GAIN = 0.03
# A far narrower one fits almost anything, so it must gain more: this, times the change squared.
_GAIN_FOR_ALL = 0.6
# A window with more than this many times the mean power counts for no more than one with that.
_STRONG = 3.0
# Points that are narrower than the response by less than this prove nothing.
_POINT_TOLERANCE = 0.93
# The power of the frequency by which a scene's spectrum falls: of points, at least, of anything
# else, of thin things on a dark ground, and of most photographs and micrographs.
_FLAT, _FALLING, _SPARSE_FALL, _STEEP = 0, 1, 2, 3
# The ground is dark if the median lies this low in the data's range.
_SPARSE = 0.3
# Doubt is complete once a steep scene fits this much better under a narrower response. Less than
# the second figure is none.
_FULL_DOUBT, _LEAST_DOUBT = 0.06, 0.35
# An even texture has a grain of its own, which may flatten its spectrum by this much.
_TEXTURE_DOUBT = 0.03
# Points whose wings were left out of the response still show about its width.
_WINGS_TOLERANCE = 0.9


class _Verdict(NamedTuple):
    width: float
    is_needed: bool


class _Trials:
    """Fits of the data's mean spectrum, under the response at several widths.

    It is averaged over all directions, since a scene's ridges and walls may run in any.
    """

    def __init__(
        self, spectra: LocalSpectra, kernel: Array, colour: Colour | None, *, is_quick: bool = False
    ) -> None:
        self._window, self._kernel, self._widths = spectra.window, kernel, gaussian_widths(kernel)
        self.may_be_crowd = is_round(spectra)
        self.first_fall = _FALLING if is_quick and not self.may_be_crowd else _FLAT
        # The few strongest windows would bring in their own patterns, such as a doublet's.
        energy = spectra.power.sum(axis=1)
        weights = 1 / (energy + _STRONG * energy.mean())
        energy *= weights
        self._power = np.average(spectra.power, axis=0, weights=weights)
        fine = np.ix_(*spectra.window.fine)
        self._radius = np.sqrt(sum(line**2 for line in fine)).clip(np.pi / max(self._window.shape))
        self._fits: dict[tuple[float, int], Mixture] = {}
        noises, quiet = [np.ones(len(self._power))], spectra.power[spectra.quiet].mean(axis=0)
        # What the quietest windows hold is no evidence against the response, unless it is all.
        self._is_uniform = quiet.sum() > self._power.sum() / 5
        if colour or not self._is_uniform:
            noises.append(quiet)
        if colour:
            noises.append(self._window.expected(None, colour.correlated(fine))[0])
        self._noises = np.array(noises)
        members = self._window.shells(self._widths)
        self._counts = members.sum(axis=0)
        self._means = members / self._counts
        windows = max(energy.sum() ** 2 / (energy @ energy) / spectra.overlap, 1)
        self.least_gain = max(_LEAST_GAIN, 1 / (windows * self._passed))

    @cached_property
    def _passed(self) -> int:
        """At how many frequencies the scene shows."""
        fit = self._fit(1.0, self.first_fall)
        noise = fit.weights[: len(self._noises)] @ self._noises @ self._means
        return int(self._counts[fit.fitted > 2 * noise].sum()) or 1

    def _fit(self, width: float, fall: int) -> Mixture:
        if (width, fall) not in self._fits:
            gain = self._window.gain(self._kernel, width) / self._radius**fall
            shapes = [scene_shapes(self._window, gain)]
            if fall == _FLAT and self.may_be_crowd:
                shapes.append(pair_shapes(self._window, gain, self._widths))
            self._fits[width, fall] = self._mixture(np.vstack(shapes))
        return self._fits[width, fall]

    def _mixture(self, scenes: Array) -> Mixture:
        shapes = np.vstack([self._noises, scenes])
        return fit_mixture(self._power @ self._means, shapes @ self._means, self._counts)

    def noise(self, width: float) -> Array:
        """The noise's spectrum, by the fit nearest to `width`."""
        weights = self._fit(min(_TRIED, key=lambda tried: abs(tried - width)), _FLAT).weights
        return np.asarray(weights[: len(self._noises)] @ self._noises + 1e-30 * self._power.max())

    def deviance(self, width: float, fall: int) -> float:
        """For each frequency at which the scene shows."""
        return self._fit(width, fall).deviance * len(self._power) / self._passed

    def verdict(self, fall: int) -> _Verdict:
        """The widest that fits as well as any, and whether the given one fits far worse."""
        given = self.deviance(1.0, fall)
        if given < self.least_gain or all(
            self.deviance(width, fall) > given - self.least_gain / 2 for width in _TRIED_FIRST
        ):
            return _Verdict(1.0, False)
        deviances = np.array([self.deviance(width, fall) for width in _TRIED])
        best = float(deviances.min())
        # The deviance falls as a parabola and then stays level, so its root falls straight to zero.
        roots = np.sqrt((deviances - best) / (given - best))
        at = int(np.argmax(roots <= 1 / 3))
        slope = (_TRIED[at - 1] - _TRIED[at]) / (roots[at - 1] - roots[at])
        width = max(_TRIED[at] - slope * roots[at], _TRIED[deviances.argmin()])
        least = self.least_gain + _GAIN_FOR_ALL * (1 - width) ** 2
        return _Verdict(float(width), given - best > max(least, best))

    def is_flat(self) -> bool:
        """Whether the scene is flat at all but the lowest frequencies, as a crowd of points is."""
        gain = self._window.gain(self._kernel)
        ends = scene_shapes(self._window, gain)[[0, -1]]
        fit = self._mixture(np.vstack([ends, pair_shapes(self._window, gain, self._widths)]))
        return (
            fit.deviance * len(self._power) / self._passed
            < self.deviance(1.0, _FLAT) + self.least_gain
        )

    def doubt(self, *, is_sparse: bool) -> float:
        """Whether a scene of the usual steepness would fit well if the response were narrower."""
        fall = _SPARSE_FALL if is_sparse else _STEEP
        narrower = min(self.deviance(width, fall) for width in _TRIED_FIRST[:2])
        gain, left = self.deviance(1.0, fall) - narrower, narrower - self.deviance(1.0, _FLAT)
        left = max(left, 0) + _TEXTURE_DOUBT * (self._is_uniform and not is_sparse)
        doubt = math.sqrt(max(gain - left, 0) / _FULL_DOUBT)
        return min(doubt, 1) if doubt > _LEAST_DOUBT else 0


def _spectra(data: Array, kernel: Array, most_samples: int) -> LocalSpectra | None:
    per_sigma, least, most = _WINDOWS[data.ndim]
    lengths = np.clip(per_sigma * gaussian_widths(kernel), least, most)
    return local_spectra(data, Window.spanning(lengths.tolist(), data.shape), most_samples)


def may_be_too_wide(data: Array, kernel: Array, most_samples: int) -> bool:
    """A quick look, after which most data need no other."""
    if not (spectra := _spectra(data, kernel, most_samples)):
        return False
    trials = _Trials(spectra, kernel, None, is_quick=True)
    fall = trials.first_fall
    if (given := trials.deviance(1.0, fall)) < trials.least_gain:
        return False
    narrower = trials.deviance(_TRIED_ALONE, fall)
    return given - narrower > max(trials.least_gain, narrower / 4)


def support_for(data: Array, kernel: Array, colour: Colour | None, most_samples: int) -> Support:
    """NaN marks the samples that do not count."""
    if not (spectra := _spectra(data, kernel, most_samples)):
        return Support()
    trials = _Trials(spectra, kernel, colour)
    flat = trials.verdict(_FLAT)
    points = find_points(data, spectra, kernel, trials.noise(flat.width))
    # Real points have some size of their own, so the response is narrower still than they show.
    is_narrower = max(points.width, points.rough_width) < _POINT_TOLERANCE
    width = points.width * _POINT_TOLERANCE if is_narrower else 1.0
    is_as_wide = (
        points.are_there and width == 1 and _WINGS_TOLERANCE < points.rough_width < math.inf
    )
    if flat.is_needed and is_as_wide and data.ndim == 2:
        return Support(fault="wings" if points.are_of_other_shape else "")
    if flat.is_needed:  # the truth lies between a scene of points and one without
        return Support(min(width, math.sqrt(flat.width * trials.verdict(_FALLING).width)))
    if points.are_there or data.ndim == 1:
        return Support(width)
    if trials.may_be_crowd and trials.is_flat():
        return Support(width)
    is_too_flat = trials.deviance(1.0, _FALLING) - trials.deviance(1.0, _FLAT) > trials.least_gain
    if is_too_flat and not trials.may_be_crowd and (falling := trials.verdict(_FALLING)).is_needed:
        return Support(math.sqrt(falling.width * trials.verdict(_SPARSE_FALL).width))
    sample = data.ravel()[:: data.size // 20_000 | 1]
    low, middle, high = np.nanquantile(sample, (0.01, 0.5, 0.99))
    return Support(doubt=trials.doubt(is_sparse=middle - low < _SPARSE * (high - low)))
