"""Where to start a fit to the spectrum, whose cost has many dips for a response with edges."""

import math
from itertools import product

import numpy as np
from scipy import ndimage

from deconvcli.analysis.finding.spectrum import Spectrum, SpectrumFit
from deconvcli.analysis.finding.unknowns import OpenModel
from deconvcli.arrays import Array

_PITS = 4
# Another shape is named if it lowers the quick cost by this much.
FAR_BETTER = 40.0
_LEAST_RIVAL = 1.7
_SHAPES = ("motion:length=auto,angle=auto", "disk:radius=auto", "gaussian:fwhm=auto")


def best_fit(spectrum: Spectrum, model: OpenModel) -> SpectrumFit:
    start = spectrum.likeliest(model.kernel, _starts(spectrum, model, _PITS))[0]
    if not model.is_angle.any():
        return spectrum.fitted(model.kernel, start)
    if model.name == "motion":  # its kernel changes in steps, as its ends pass from pixel to pixel
        fit = spectrum.fitted(model.kernel, start)
        turns = np.array([0, 1, -1, 2, -2]) / max(model.kernel(fit.settings).shape)
        start = spectrum.likeliest(model.kernel, fit.settings + np.outer(turns, model.is_angle))[0]
        return fit if (start == fit.settings).all() else spectrum.fitted(model.kernel, start)
    # A round bell has no angle from which to turn.
    start += 0.2 * model.is_length * [2 * (each.axes[0] % 2) - 1 for each in model.unknowns]
    turned = (np.where(model.is_angle, angle, start) for angle in np.arange(4) * np.pi / 4)
    return spectrum.fitted(model.kernel, spectrum.likeliest(model.kernel, turned)[0])


def better_shape(spectrum: Spectrum, model: OpenModel, settings: Array) -> str | None:
    """One of a photograph's usual blurs, if it fits far better even at a rough try."""
    if len(model.axes) != 2:
        return None
    kernel = model.kernel(settings)
    least, best = spectrum.cost(kernel) - FAR_BETTER, None
    for text in _SHAPES:
        rival = OpenModel.of(text, model.axes)
        if rival.name != model.name and not (rival.is_bell and model.is_bell):
            starts = [x for x in _starts(spectrum, rival, 2) if x[0] > math.log(_LEAST_RIVAL)]
            if (cost := spectrum.likeliest(rival.kernel, starts, least)[1]) < least:
                least, best = cost, text
    return best


def _starts(spectrum: Spectrum, model: OpenModel, pits: int) -> list[Array]:
    """A ladder of widths for a bell. Otherwise, what the cepstrum's deepest pits and rings say."""
    if model.is_bell:
        lengths = np.geomspace(0.8, max(spectrum.shape) / 4, 7)
        return [model.start(length) for length in np.roll(lengths, -2)]  # the likelier first
    cepstrum = spectrum.cepstrum()
    lags = np.array(np.meshgrid(*[np.fft.fftfreq(n, 1 / n) for n in cepstrum.shape], indexing="ij"))
    radius = np.linalg.norm(lags, axis=0)
    is_pit = (
        (cepstrum == ndimage.minimum_filter(cepstrum, 3, mode="wrap"))
        & (radius > 2.5)
        & (lags[-1] >= 0)
    )
    deepest = lags[:, is_pit].T[np.argsort((cepstrum * radius**0.3)[is_pit])[: pits + 1]]
    if model.is_angle.any():
        streaks = [(math.hypot(*lag), math.atan2(-lag[0], lag[-1])) for lag in deepest]
        short = product((3.0, 4.5), np.arange(4) * np.pi / 4) if pits == _PITS else ()
        return [model.start(*each) for each in (*streaks, *short, (1.2, 0.3))]
    rings = np.rint(2 * radius).astype(int).ravel()
    by_ring = np.bincount(rings, cepstrum.ravel()) / np.sqrt(np.bincount(rings).clip(1))
    is_trough = (by_ring == ndimage.minimum_filter(by_ring, 5)) & (np.arange(len(by_ring)) > 4)
    troughs = np.flatnonzero(is_trough)[np.argsort(by_ring[is_trough])[:pits]] / 2
    spans = np.array([*np.linalg.norm(deepest, axis=1), *troughs, 4.0, 3.0, 1.2])
    return [model.start(span / 2 if model.name == "disk" else span) for span in spans]
