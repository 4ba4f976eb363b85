"""The other shapes that a fit's lines may have: fewer or more, narrower or wider, with tails."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from deconvcli.analysis.lines.fit import SHAPE_ERROR, Fit
from deconvcli.analysis.lines.fitting import Fitter
from deconvcli.analysis.lines.model import NO_TAILS
from deconvcli.analysis.lines.prices import Change, Prices, ripples
from deconvcli.analysis.lines.spectrum import Part
from deconvcli.arrays import Array
from deconvcli.responses.shapes import FWHM_PER_SIGMA

# The linear model may expect only this share of what a new shape would gain.
_UNDERRATED = 0.4


class Reshapings:
    """Changes that cannot be rated beforehand promise about nothing, and so are tried last."""

    def __init__(self, fitter: Fitter, fit: Fit, prices: Prices) -> None:
        self._fitter, self._window, self._fit, self._prices = fitter, fitter.window, fit, prices

    def __iter__(self) -> Iterator[Change]:
        yield from self._removals()
        yield from self._mergers()
        yield from self._without_tails()
        yield from self._elaborations()

    def _removals(self) -> Iterator[Change]:
        """Of a part, or of a line's own width."""
        fit, prices = self._fit, self._prices
        for k, (part, ripple) in enumerate(zip(fit.parts, ripples(fit).tolist(), strict=True)):
            price = prices.of([part]) * fit.markup * fit.crowding + ripple
            loss = part.area**2 / (fit.covariance[k, k] + 1e-300)
            is_unsure = loss < 1.5 * price
            if is_unsure and part.kind != "narrow":  # a free width makes any area unsure
                is_unsure = fit.evidence[k] < 8 * price or loss < 4 * fit.markup
            if is_unsure or prices.is_opposite(part):
                yield Change((price - loss) * (10 if loss < price else 1), "drop", [k])
            if part.kind == "wide" and prices.start.kind == "narrow":
                excess = fit.widths[k] / self._window.spectrum.width_at(part.place) - 1
                sigma = math.hypot(self._fitter.doubt.sigma, 2 / (fit.significances[k] + 1))
                if is_unsure or excess < 6 * sigma * math.sqrt(fit.markup):
                    yield Change(0, "narrow", [k], [Part(*part[:2], "narrow")])

    def _mergers(self) -> Iterator[Change]:
        fit = self._fit
        lines = sorted((part, k) for k, part in enumerate(fit.parts) if part.kind != "edge")
        for (one, j), (other, k) in pairwise(lines if math.isfinite(self._prices.width) else ()):
            if fit.separations[j, k] < 0.9 and one.area * other.area > 0:
                apart, share = other.place - one.place, other.area / (one.area + other.area)
                variance, lorentzian = np.array(one[3:]) * (1 - share) + np.array(other[3:]) * share
                own = variance + share * (1 - share) * apart**2, lorentzian
                merged = Part(one.place + share * apart, one.area + other.area, "wide", *own)
                yield Change(-1, "merge", [j, k], [merged])

    def _without_tails(self) -> Iterator[Change]:
        fit, prices = self._fit, self._prices
        if fit.has_tails:
            yield Change(-2, "no tails", flaws=fit.flaws[:1])
            narrow = [k for k, part in enumerate(fit.parts) if part.kind == "narrow"]
            if narrow and len(narrow) * prices.width < 2 * prices.tails:
                widened = self._widening(-3, narrow)
                yield widened._replace(name="widths for tails", flaws=self._fitter.unflawed)

    def _elaborations(self) -> Iterator[Change]:
        fit, prices, doubt = self._fit, self._prices, self._fitter.doubt
        lines = np.flatnonzero(fit.is_free[:, 0] & fit.is_line).tolist()
        if not lines:
            return
        by_line, tails = self._shape_gains(lines)
        if not fit.has_tails and tails > _UNDERRATED * prices.tails:
            yield Change(1.5 * tails - prices.tails, "tails", flaws=np.append(fit.flaws, NO_TAILS))

        # Where a stretched response stands in for a width, what that costs is to be gained too.
        stretch = max((fit.flaws[0] - doubt.mean) / doubt.sigma, 0) ** 2
        widenings = {}
        for k, (gaussian, lorentzian, skew, sharpness) in zip(lines, by_line.tolist(), strict=True):
            is_narrow = fit.parts[k].kind == "narrow"
            gain = max(gaussian, lorentzian, 0) + stretch if is_narrow else 0
            if gain > _UNDERRATED * prices.width:
                widenings[k] = gain
                yield self._widening(gain - prices.width, [k])
            gain = max(gain, abs(skew) + max(-sharpness, 0))
            # Two narrow lines cost little more than a wide one.
            price = prices.line - (0 if is_narrow else prices.width)
            ripple = (SHAPE_ERROR * fit.significances[k]) ** 2 / 3
            if gain > _UNDERRATED * (price * fit.markup + ripple):
                yield from self._splits(gain / 2 - prices.line, k)
        if len(widenings) > 1:
            yield self._widening(max(sum(widenings.values()), 2 * tails), list(widenings))

    def _shape_gains(self, lines: list[int]) -> tuple[Array, float]:
        """Of each line widened in two ways, skewed and sharpened; and of the best tail or step."""
        window, parts = self._window, [self._fit.parts[k] for k in lines]
        own = window.own_shapes(np.array([(part.place, *part[3:]) for part in parts]))
        own *= np.array([window.response(part)[0] * part.area for part in parts])
        rates, whole = [*window.rates[1:], *(window.rates[:2] * window.rates[1])], own.sum(axis=0)
        rows = [*(own * rate for rate in rates), whole * (window.tails(0) - 1), whole]
        shapes = window.sampled(np.vstack(rows))
        shapes[-1] = window.steps_under(shapes[-1])
        by_line, shared = np.split(
            self._fit.gains_of(shapes * self._fitter.weights), [4 * len(lines)]
        )
        return by_line.reshape(4, -1).T, float(np.abs(shared).max())

    def _widening(self, promise: float, lines: list[int]) -> Change:
        """They start with the width that stretching the response has stood in for."""
        fit = self._fit
        share = max((1 + fit.flaws[0]) ** 2 - 1, 0.1) / FWHM_PER_SIGMA**2
        new = [Part(*fit.parts[k][:2], "wide", share * fit.widths[k] ** 2) for k in lines]
        flaws = np.append(self._fitter.unflawed, fit.flaws[1:])
        return Change(promise, "widen" if len(lines) == 1 else "widen all", lines, new, flaws)

    def _splits(self, promise: float, k: int) -> Iterator[Change]:
        """Into two lines that together are about as wide."""
        part, width, kind = self._fit.parts[k], self._fit.widths[k], self._prices.start.kind
        response, area = self._window.spectrum.width_at(part.place), part.area / 2
        if width < 2.2 * response and kind == "narrow":
            half = max(math.sqrt(width**2 - response**2 + 1e-9) / FWHM_PER_SIGMA, 0.2 * response)
            pair = [Part(part.place + at, area, "narrow") for at in (-half, half)]
            yield Change(promise, "split", [k], pair)
        if part.kind == "wide" and (width > 1.4 * response or kind == "wide"):
            own = part.variance / 2, part.lorentzian * 0.7
            pair = [Part(part.place + at * width, area, "wide", *own) for at in (-0.25, 0.25)]
            yield Change(promise, "split wide", [k], pair)
