"""The lines and edges that a fit may lack, with what a linear model expects each to gain."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from deconvcli.analysis.lines.fit import Fit
from deconvcli.analysis.lines.fitting import Fitter
from deconvcli.analysis.lines.prices import Change, Prices, ripples_beside
from deconvcli.analysis.lines.spectrum import Part
from deconvcli.arrays import Array
from deconvcli.responses.shapes import FWHM_PER_SIGMA

_MOST_WIDTHS_ACROSS = 100
# The linear model may expect only this share of what a full fit would gain.
_UNDERRATED = 0.7
# A line whose area is less sure than this many sigmas could be something else.
_FAINT = 15.0


class Probes:
    """Lines and edges of several widths all over a window, with Gaussians for their shapes."""

    def __init__(self, fitter: Fitter, prices: Prices) -> None:
        window, self._prices = fitter.window, prices
        length, least = (
            window.high - window.low,
            window.spectrum.width_at(window.low / 2 + window.high / 2),
        )
        self._kinds: list[Part] = []
        rows: list[Array] = []
        widths: list[float] = []
        places, width = [], max(least, length / _MOST_WIDTHS_ACROSS)
        while width < length / 4 or not rows:
            variance = max(width**2 - least**2, 0) / FWHM_PER_SIGMA**2
            at = np.arange(window.low, window.high + 1e-9, width / 2)
            u = (window.places - at[:, None]) * (FWHM_PER_SIGMA / width)
            if not rows or math.isfinite(prices.width):
                is_plain = width < 1.5 * prices.start.width(least) or math.isinf(prices.width)
                self._kinds += [prices.start if is_plain else Part(0, 0, "wide", variance)] * len(
                    at
                )
                places.append(at)
                rows.append(np.exp(-np.minimum(u**2 / 2, 50)))
            places.append(at[1::2])
            rows.append(ndtr(u[1::2]))
            self._kinds += [Part(0, 0, "edge", (width / FWHM_PER_SIGMA) ** 2)] * len(rows[-1])
            widths += [width] * (len(self._kinds) - len(widths))
            width *= 2
        self._places, self._shapes = np.concatenate(places), np.vstack(rows) * fitter.weights
        self._widths = np.array(widths)
        self._is_edge = np.array([part.kind == "edge" for part in self._kinds], bool)

    def additions(self, fit: Fit) -> Iterator[Change]:
        gains, prices = fit.gains_of(self._shapes), self._prices
        if np.abs(gains).max() < _UNDERRATED * prices.line:
            return
        is_usual = ~self._is_edge & (gains * prices.sign > 0)
        beside = ripples_beside(fit, self._places, self._widths, 1.0 * ~self._is_edge)
        gains = np.abs(gains) - _UNDERRATED * beside.max(axis=1, initial=0)
        for name, among, most in (("line", is_usual, 3), ("edge", self._is_edge, 1)):
            left = gains * among
            for _ in range(most):
                if left[best := int(left.argmax())] < _UNDERRATED * prices.line * fit.markup:
                    break
                part = self._kinds[best]._replace(place=self._places[best], area=prices.sign)
                yield Change(left[best] - prices.line, name, new=[part])
                left[np.abs(self._places - part.place) < self._widths[best]] = 0


def edges_for_lines(fitter: Fitter, fit: Fit) -> Iterator[Change]:
    """Faint lines may be standing in for an edge, which lies where they make the steepest slope."""
    window, is_edge = fitter.window, ~fit.is_line
    variances = fit.markup * fit.covariance.diagonal()[: len(fit.parts)]
    is_on_edge = np.asarray(((fit.separations < 1) & is_edge).any(axis=1))
    is_faint = ~is_edge & ((fit.areas**2 < _FAINT**2 * variances) | is_on_edge)
    for k in np.flatnonzero(is_faint):
        place, width = fit.parts[k].place, fit.widths[k]
        is_gone = (is_faint | is_edge) & (np.abs(fit.places - place) < width + fit.widths / 2)
        is_wide = width > 1.5 * window.spectrum.width_at(place)
        near = np.flatnonzero(window.used & (np.abs(window.places - place) < 1.2 * width))
        if len(near) < 3 or not (is_wide or is_on_edge[k] or fit.scatter > 3):
            continue
        others = (fit.areas * ~(is_gone | is_edge)) @ fit.shapes
        level = window.values[near] - others[near] / fitter.weights[near]
        if is_wide:  # the fit is a better guide than the noisy data to so gentle a slope
            level -= fit.residual[near] / fitter.weights[near]
        rise, rises = level[-1] - level[0], np.diff(level)
        # An edge has a level of its own to each side, where a line has the same on both.
        if abs(rise) > 0.3 * np.ptp(level):
            steepest = int((rises * rise).argmax())
            middle = float(window.places[near[steepest : steepest + 2]].mean())
            edge = Part(middle, 1, "edge", (rise / rises[steepest] * window.step) ** 2 / 8)
            yield Change(0, "to edge", np.flatnonzero(is_gone).tolist(), [edge], terms=0)
