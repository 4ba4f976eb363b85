"""What is expected of a spectrum's lines. The strong ones teach it, for the weak ones' sake."""

import math
from collections.abc import Sequence

import numpy as np

from deconvcli.analysis.lines.findings import Request
from deconvcli.analysis.lines.fit import Fit
from deconvcli.analysis.lines.model import NO_TAILS, Doubt
from deconvcli.analysis.lines.prices import Prices
from deconvcli.analysis.lines.seeds import Seed
from deconvcli.analysis.lines.spectrum import Part, Spectrum
from deconvcli.arrays import Array

_WIDTH_PRICE, _USUAL_WIDTH_PRICE, _TAILS_PRICE = 12.0, 3.0, 25.0
# The likelihood is readier to believe in a line than its area over its uncertainty would be.
_CAUTION = 2.5
_WIDTH_DOUBT, _NO_DOUBT = 0.025, 1e-6
# A response's error may differ from place to place by any of these, with like odds.
_SPREADS = np.geomspace(1e-3, 0.05, 18)
# A line this significant shows its shape. If this share of them are wider than the response by
# this factor, all lines are taken to have widths.
_TELLING, _MOST, _WIDE = 15.0, 0.7, 1.15
# The widest line: in the response's widths, for a short and a long spectrum; or in the own width
# of the narrower lines, if they have one.
_WIDEST_IN_RESPONSES, _WIDEST_IN_OWN = (3.7, 5.0), 10.0
# Tails show from this score on. Lines up to this many times stronger tell whether to expect them.
_TAILS_SHOW, _TIMES_STRONGER = 60.0, 4.0


class Expectations:
    def __init__(
        self, spectrum: Spectrum, seeds: Sequence[Seed], threshold: float, request: Request
    ) -> None:
        self._spectrum, self._threshold, self._request = spectrum, threshold, request
        self.doubt = Doubt(0, _NO_DOUBT if request.trusts_response else _WIDTH_DOUBT)
        own = [
            math.sqrt(max(seed.width**2 - spectrum.width_at(seed.place) ** 2, 0))
            for seed in seeds
            if seed.score > 2 * threshold
        ]
        self._usual_own = float(np.quantile(own, 0.25)) if own else 0.0
        self._length = float(spectrum.places[-1] - spectrum.places[0])
        self._telling: list[Part] = []
        self._tailed: list[tuple[float, bool]] = []
        self._stretches: list[tuple[float, float]] = []

    def widest(self, place: float) -> float:
        """What is wider than this belongs to the continuum."""
        response, (least, most) = self._spectrum.width_at(place), _WIDEST_IN_RESPONSES
        widest = min(max(self._length / 8, least * response), most * response)
        if self._usual_own > response / 2:
            return max(widest, min(_WIDEST_IN_OWN * self._usual_own, self._length / 4))
        return widest

    def learn(self, fit: Fit, own: Sequence[int]) -> None:
        """From the parts numbered in `own`."""
        telling = [fit.parts[k] for k in own if fit.significances[k] > _TELLING]
        self._telling += [p for p in telling if self._spectrum.width_of(p) < self.widest(p.place)]
        if telling:
            self._tailed.append((float(fit.significances[list(own)].max()), fit.has_tails))
        if any(part.kind == "narrow" for part in telling):
            # What the data alone say of the stretch is the fit's answer less what it assumed.
            k = len(fit.slopes) - fit.terms - len(fit.flaws)
            precision = 1 / max(fit.covariance[k, k], 1e-300)
            if (
                not fit.is_stopped[k]
                and (gained := precision - self.doubt.sigma**-2) > 0.1 * precision
            ):
                self._stretches.append((fit.flaws[0] * precision / gained, fit.scatter / gained))

    def flaws(self, score: float) -> Array:
        """To start from, for a seed of this score: with tails, if most lines as strong had any."""
        alike = [has for strength, has in self._tailed if strength < _TIMES_STRONGER * score]
        has_tails = len(alike) < 2 * sum(alike) and score > _TAILS_SHOW
        return np.array([self.doubt.mean, *NO_TAILS * has_tails])

    def prices(self) -> Prices:
        responses = [self._spectrum.width_at(part.place) for part in self._telling]
        pairs = zip(self._telling, responses, strict=True)
        wide = [part[3:] for part, response in pairs if part.width(response) > _WIDE * response]
        width, start = _WIDTH_PRICE, Part(0, 0, "narrow")
        if self._request.line_width == "zero":
            width = math.inf
        elif self._request.line_width == "free" or len(wide) > max(1, _MOST * len(self._telling)):
            width, start = (
                _USUAL_WIDTH_PRICE,
                Part(0, 0, "wide", *(np.median(wide, axis=0) if wide else (0, 0))),
            )
        tails = math.inf if self._request.trusts_response else _TAILS_PRICE
        return Prices(self._threshold**2 + _CAUTION, width, tails, self._request.sign, start)

    def doubt_learnt(self) -> Doubt:
        """The stretches are taken to scatter by an unknown amount about an unknown mean."""
        if not self._stretches:
            return self.doubt
        stretches, variances = np.array(self._stretches).T
        weights = 1 / (variances + _SPREADS[:, None] ** 2)
        precisions = weights.sum(axis=1) + self.doubt.sigma**-2
        means = weights @ stretches / precisions
        squares = weights @ stretches**2 - precisions * means**2
        odds = (np.log(weights).sum(axis=1) - np.log(precisions) - squares) / 2
        odds = np.exp(odds - odds.max()) / np.exp(odds - odds.max()).sum()
        mean = float(odds @ means)
        return Doubt(mean, math.sqrt(odds @ (_SPREADS**2 + 1 / precisions + (means - mean) ** 2)))
