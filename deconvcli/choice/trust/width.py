"""Whether the data bear out the response's width.

No scene has more power in its fine detail than in its coarse, so the data's spectrum must fall at
least as fast as the response's gain. Only point sources let it fall no faster.
"""

import math
from typing import NamedTuple

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.trust.mixture import Mixture, fit_mixture, scene_shapes
from deconvcli.choice.trust.points import find_points, is_round
from deconvcli.choice.trust.windows import LocalSpectra, Window, local_spectra
from deconvcli.flaws import Colour, Support
from deconvcli.responses.traits import gaussian_widths

# A window's length in σ of the response, with its least and most, in 1, 2 and 3 dimensions.
_WINDOWS = {1: (36, 48, 512), 2: (19, 32, 64), 3: (12, 16, 32)}
_TRIED = (1.0, 0.94, 0.88, 0.82, 0.76, 0.7, 0.6, 0.5, 0.4, 0.3)
_TRIED_FIRST = (0.88, 0.7, 0.4)
# A narrower response must lower the deviance by this much, and by more than it leaves.
_LEAST_GAIN = 0.03
# A far narrower one fits almost anything, so it must gain more: this, times the change squared.
_GAIN_FOR_ALL = 0.6
# Points that are narrower than the response by less than this prove nothing.
_POINT_TOLERANCE = 0.93
# The power of the frequency by which a scene's spectrum falls: of points, at least, of anything
# else, of thin things on a dark ground, and of most photographs and micrographs.
_FLAT, _FALLING, _SPARSE_FALL, _STEEP = 0, 1, 2, 3
# The ground is dark if the median lies this low in the data's range.
_SPARSE = 0.3
# Doubt is complete once a steep scene fits this much better under a narrower response.
_FULL_DOUBT = 0.12
# An even texture has a grain of its own, which may flatten its spectrum by this much.
_TEXTURE_DOUBT = 0.03
# Points whose wings were left out of the response still show about its width.
_WINGS_TOLERANCE = 0.9


class _Verdict(NamedTuple):
    width: float
    is_needed: bool


class _Trials:
    """Fits of the data's mean spectrum, under the response at several widths."""

    def __init__(self, spectra: LocalSpectra, kernel: Array, colour: Colour | None) -> None:
        self._window, self._kernel = spectra.window, kernel
        self._power, fine = spectra.power.mean(axis=0), np.ix_(*spectra.window.fine)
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
        given = self._fit(1.0, _FLAT)
        self._passed = int(np.count_nonzero(given.fitted > 2 * self.noise(1.0))) or 1
        energy = spectra.power.sum(axis=1)
        windows = max(energy.sum() ** 2 / (energy @ energy) / spectra.overlap, 1)
        self.least_gain = max(_LEAST_GAIN, 1 / (windows * self._passed))

    def _fit(self, width: float, fall: int) -> Mixture:
        if (width, fall) not in self._fits:
            gain = self._window.gain(self._kernel, width) / self._radius**fall
            shapes = np.vstack([self._noises, scene_shapes(self._window, gain)])
            self._fits[width, fall] = fit_mixture(self._power, shapes)
        return self._fits[width, fall]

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
        # An image's many frequencies make a rise certain, even where the scene is fitted roughly.
        left = best / 2 if fall == _FLAT and len(self._window.shape) > 1 else best
        return _Verdict(float(width), given - best > max(least, left))

    def is_flat(self) -> bool:
        """Whether the scene is flat at all but the lowest frequencies, as a crowd of points is."""
        shapes = scene_shapes(self._window, self._window.gain(self._kernel))[[0, -1]]
        fit = fit_mixture(self._power, np.vstack([self._noises, shapes]))
        return (
            fit.deviance * len(self._power) / self._passed
            < self.deviance(1.0, _FLAT) + self.least_gain
        )

    def doubt(self, fall: int) -> float:
        """Whether a scene that falls so steeply would fit well if the response were narrower."""
        narrower = min(self.deviance(width, fall) for width in _TRIED_FIRST[:2])
        gain, left = self.deviance(1.0, fall) - narrower, narrower - self.deviance(1.0, _FLAT)
        left = max(left, 0) + _TEXTURE_DOUBT * self._is_uniform
        return min(math.sqrt(max(gain - left, 0) / _FULL_DOUBT), 1)


def support_for(data: Array, kernel: Array, colour: Colour | None, most_samples: int) -> Support:
    """NaN marks the samples that do not count."""
    per_sigma, least, most = _WINDOWS[data.ndim]
    lengths = np.clip(per_sigma * gaussian_widths(kernel), least, most)
    spectra = local_spectra(data, Window.spanning(lengths.tolist(), data.shape), most_samples)
    if not spectra:
        return Support()
    trials = _Trials(spectra, kernel, colour)
    flat = trials.verdict(_FLAT)
    points = find_points(data, spectra, kernel, trials.noise(flat.width))
    # Real points have some size of their own, so the response is narrower still than they show.
    width = points.width**1.5 if max(points.width, points.rough_width) < _POINT_TOLERANCE else 1.0
    is_as_wide = (
        points.are_there and width == 1 and _WINGS_TOLERANCE < points.rough_width < math.inf
    )
    if flat.is_needed and is_as_wide:
        # In a spectrum or a stack there are few windows, and close sources can do the same.
        return Support(fault="wings" if data.ndim == 2 and points.are_of_other_shape else "")
    if flat.is_needed:  # the truth lies between a scene of points and one without
        return Support(min(width, math.sqrt(flat.width * trials.verdict(_FALLING).width)))
    if points.are_there or data.ndim == 1:
        return Support(width)
    if (may_be_crowd := is_round(spectra)) and trials.is_flat():
        return Support(width)
    is_too_flat = trials.deviance(1.0, _FALLING) - trials.deviance(1.0, _FLAT) > trials.least_gain
    if is_too_flat and not may_be_crowd and (falling := trials.verdict(_FALLING)).is_needed:
        return Support(falling.width)
    sample = data.ravel()[:: data.size // 20_000 | 1]
    low, middle, high = np.nanquantile(sample, (0.01, 0.5, 0.99))
    is_sparse = middle - low < _SPARSE * (high - low)
    return Support(doubt=trials.doubt(_SPARSE_FALL if is_sparse else _STEEP))
