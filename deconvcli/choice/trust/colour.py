"""Noise that is correlated between samples, measured where the data are quietest.

A scene has passed through the response, so its power falls at least as fast as the response's
gain. Power in the quietest windows that falls more slowly can only be noise.
"""

import math
from functools import cached_property

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.trust.mixture import Mixture, fit_mixture, scene_shapes
from deconvcli.choice.trust.windows import LocalSpectra, Window, local_spectra
from deconvcli.flaws import Colour, CorrelatedNoise
from deconvcli.responses.traits import gaussian_widths, has_edges

# A window's length in σ of the response, with its least and most, in 1, 2 and 3 dimensions.
_WINDOWS = {1: (24, 40, 160), 2: (9, 16, 48), 3: (7, 12, 24)}
# The σ of the smoothings that noise may have had, in samples.
_SMOOTHINGS = np.array([0, 0.45, 0.65, 0.9, 1.3, 1.8, 2.5, 3.5])
# Noise is told from a scene if it is smoothed by less than this share of the response on some axis.
# On the others it may be smoothed by that share, or by the second figure in samples.
_MOST_SHARE, _ALWAYS_POSSIBLE = 0.8, 1.3
_LESSER_SHARES = (0.3, 0.5)
_STOPPED = 1e-3
_DENSE = np.linspace(0, np.pi, 257)
# Colour must lower the deviance by this much, by this share, and by this many times its chance.
_LEAST_GAIN, _LEAST_SHARE, _LEAST_EVIDENCE = 0.02, 0.7, 12.0
# Noise that only the busy windows show may have this share of the response, and of their power.
_MOST_BUSY_SHARE, _FAINT = 0.5, 0.03
_NARROWER = 0.7
_LEVEL_GROUPS = 8
# If even the quietest windows are this spiky, with this share of the power, they hold sources.
_MOST_KURTOSIS, _FULL = 4.0, 0.02


class _Fits:
    """Of a spectrum, as white noise and a scene, with or without coloured noise."""

    def __init__(self, window: Window, kernel: Array) -> None:
        self._window, self._kernel = window, kernel
        self._white = np.ones((1, int(window.kept.sum())))

    @cached_property
    def _scenes(self) -> Array:
        gain = self._window.gain(self._kernel)
        # A streak spares what runs along it, so the quiet windows have less of that than usual.
        gains = [
            gain * (1 - gain.clip(0, 1)) ** k
            for k in (0, 1, 6)[: 3 if has_edges(self._kernel) else 1]
        ]
        return np.vstack([scene_shapes(self._window, each) for each in gains])

    @cached_property
    def _colours(self) -> tuple[tuple[Array, ...], Array, Array]:
        return _colours(self._window, gaussian_widths(self._kernel))

    @cached_property
    def stops_much(self) -> bool:
        """Whether the response leaves a good part of the frequencies to the noise."""
        return bool(np.mean(self._scenes[0] < _STOPPED * self._scenes[0].max()) > 0.2)

    def _fit(self, power: Array, *colours: Array) -> Mixture:
        return fit_mixture(power, np.vstack([self._white, *colours, self._scenes]))

    @cached_property
    def under_narrower(self) -> Array:
        """What scenes would show if the response were much narrower than it is said to be."""
        return scene_shapes(self._window, self._window.gain(self._kernel, _NARROWER))

    def shown(self, colour: Colour) -> Array:
        return self._window.expected(None, colour.spectrum(np.ix_(*self._window.fine)))

    def most_variance(self, power: Array, colour: Colour) -> float:
        """Of noise of this colour, that `power` leaves room for."""
        return float(fit_mixture(power, np.vstack([self.shown(colour), self._scenes])).weights[0])

    def most_gain(self, spectra: LocalSpectra, colour: Colour) -> float:
        """How fast that variance rises from the dim windows to the bright."""
        level = spectra.boxes.level
        if np.ptp(level) <= 1e-9 * np.abs(level).max():
            return 0.0
        groups = level <= level.mean(), level > level.mean()
        dim, bright = (self.most_variance(spectra.power[g].mean(axis=0), colour) for g in groups)
        return max(bright - dim, 0) / float(level[groups[1]].mean() - level[groups[0]].mean())

    def coloured(
        self, power: Array, windows: float, share: float, *known: Array
    ) -> tuple[Colour, float] | None:
        """The colour and the variance of the noise, if `power` needs more than the `known` ones.

        It is the mean over so many independent windows, and the noise is smoothed by at most this
        share of the response.
        """
        # A taper leaves every other frequency independent.
        least_gain = max(_LEAST_GAIN, _LEAST_EVIDENCE / (windows * len(power) / 2))
        if fit_mixture(power, self._white).deviance < least_gain:
            return None
        if (plain := self._fit(power, *known).deviance) < least_gain:
            return None
        curves, colours, shares = self._colours
        best = self._fit(power, colours[shares <= share]).deviance
        if plain - best < max(least_gain, _LEAST_SHARE * plain):
            return None
        # Wide colours can stand in for texture, so the narrowest that will do are taken.
        for most in (*(each for each in _LESSER_SHARES if each < share), share):
            fit = self._fit(power, colours[shares <= most])
            if fit.deviance <= best + max(best, least_gain) / 2:
                break
        white, weights = fit.weights[0], fit.weights[1 : -len(self._scenes)]
        if not weights.any():
            return None
        curves = tuple(rows[shares <= most] for rows in curves)
        curves, weights = tuple(rows[weights > 0] for rows in curves), weights[weights > 0]
        means = np.prod([(rows[:, 1:] + rows[:, :-1]).mean(axis=1) / 2 for rows in curves], axis=0)
        variance = float(white + weights @ means)
        return Colour(white / variance, weights / variance, curves), variance


def correlated_noise(data: Array, kernel: Array, most_samples: int) -> CorrelatedNoise | None:
    """None, if white noise explains the data. NaN marks the samples that do not count."""
    per_sigma, least, most = _WINDOWS[data.ndim]
    lengths = np.clip(per_sigma * gaussian_widths(kernel), least, most)
    lengths = np.minimum(lengths, np.maximum(np.array(data.shape) / 3.5, 0.6 * least))
    spectra = local_spectra(data, Window.spanning(lengths.tolist(), data.shape), most_samples)
    if not spectra or len(spectra.power) < 4 * spectra.overlap:
        return None
    fits, quiet = _Fits(spectra.window, kernel), spectra.quiet
    quiet_power, mean_power = spectra.power[quiet].mean(axis=0), spectra.power.mean(axis=0)
    is_full = quiet_power.sum() > _FULL * mean_power.sum()
    if is_full and np.median(spectra.kurtosis(quiet)) > _MOST_KURTOSIS:
        return None
    found = fits.coloured(quiet_power, len(quiet) / spectra.overlap, _MOST_SHARE)

    # Some noise comes only with the signal, as JPEG's does. It is faint, and far finer than the
    # response, or it could be the work of a response that is too wide.
    known = [fits.shown(found[0])] if found else []
    loudness = np.median(spectra.power / mean_power.clip(1e-300), axis=1)
    windows = loudness.sum() ** 2 / (loudness @ loudness + 1e-300) / spectra.overlap
    busy = None
    if fits.stops_much:
        known.append(fits.under_narrower)
        busy = fits.coloured(mean_power, max(windows, 1), _MOST_BUSY_SHARE, *known)
    level, rise = (
        spectra.boxes.level[quiet].mean(),
        spectra.boxes.level.mean() - spectra.boxes.level[quiet].mean(),
    )
    if busy and busy[1] < _FAINT * mean_power.mean():
        colour, mean = busy
        variance = min(found[1] if found else float(np.median(quiet_power)), mean)
        if rise <= spectra.boxes.level.std() / 4:
            return CorrelatedNoise(colour, mean, 0.0, mean)
        gain = (mean - variance) / rise
    elif found:
        colour, variance = found
        room = max(fits.most_variance(mean_power, colour) - variance, 0)
        gain = min(variance * _growth(spectra), room / rise if rise > 0 else math.inf)
        # Some windows are the quietest by chance, which a split by level alone does not fall for.
        excess = max(gain - fits.most_gain(spectra, colour), 0)
        gain, variance = gain - excess, variance + excess * max(rise, 0)
    else:
        return None
    return CorrelatedNoise(colour, variance - gain * level, gain, variance)


def _running_mean(frequency: Array, taps: Array) -> Array:
    cycles = frequency / (2 * np.pi)
    return np.asarray((np.sinc(np.outer(taps, cycles)) / np.sinc(cycles)) ** 2)


def _curves(frequency: Array, widths: Array) -> list[Array]:
    """The gains of a Gaussian, of an interpolation and of a running mean, at each width."""
    scaled = np.outer(widths, frequency)
    return [
        np.exp(-(scaled**2)),
        np.exp(-((0.9 * scaled) ** 6)),
        _running_mean(frequency, np.sqrt(12 * widths**2 + 1).round()),
    ]


def _colours(window: Window, response: Array) -> tuple[tuple[Array, ...], Array, Array]:
    """The terms that a `Colour` may have: their curves on each axis, what a window shows of them,
    and the least share of the response's width that they have on any axis."""
    limit = np.maximum(_MOST_SHARE * response, _ALWAYS_POSSIBLE) * (np.array(window.shape) > 1)
    widths = _SMOOTHINGS[limit.max() >= _SMOOTHINGS]
    choices = np.indices((len(widths),) * len(limit)).reshape(len(limit), -1).T
    each = widths[choices]
    shares = np.where(response > 0, each / response.clip(1e-9), np.inf).min(axis=1)
    allowed = each.any(axis=1) & (each <= limit).all(axis=1) & (shares <= _MOST_SHARE)
    kinds = list(zip(*(_curves(line, widths) for line in window.fine), strict=True))
    shown = np.vstack([window.expected(kind)[allowed] for kind in kinds])
    dense = _curves(_DENSE, widths)
    curves = tuple(np.vstack([kind[at] for kind in dense]) for at in choices[allowed].T)
    shares = np.tile(shares[allowed], len(kinds))
    if len(curves) == 1:  # a spectrum's long running mean shows by its side lobes, however wide
        taps = np.arange(3, window.shape[0] // 3 + 1, 2)
        curves = (np.vstack([curves[0], _running_mean(_DENSE, taps)]),)
        shown = np.vstack([shown, window.expected([_running_mean(window.fine[0], taps)])])
        shares = np.append(shares, np.full(len(taps), _MOST_SHARE))
    return curves, shown, shares


def _growth(spectra: LocalSpectra) -> float:
    """How fast the noise's variance rises with the level, over that in the quiet windows.

    Detail can only add power, so each group of brighter windows sets a bound, and the least holds.
    """
    quiet = spectra.quiet
    loudness = np.median(spectra.power / spectra.power[quiet].mean(axis=0).clip(1e-300), axis=1)
    loudness /= np.median(loudness[quiet]) or 1
    rise = spectra.boxes.level - spectra.boxes.level[quiet].mean()
    order = np.argsort(rise)
    bright = order[rise[order] > 2 * spectra.boxes.level[quiet].std()]
    groups = np.array_split(bright, min(_LEVEL_GROUPS, len(bright) // 8) or 1)
    # The dimmest groups have too short a lever.
    slopes = [
        (np.median(loudness[group]) - 1) / np.median(rise[group])
        for group in groups[len(groups) // 2 :]
        if len(group)
    ]
    return max(float(min(slopes, default=0)), 0.0)
