"""A spectrum's lines, found zone by zone from the strongest to the weakest."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from deconvcli.analysis.lines.expectations import Expectations
from deconvcli.analysis.lines.fit import Fit
from deconvcli.analysis.lines.fitting import Fitter
from deconvcli.analysis.lines.model import Doubt
from deconvcli.analysis.lines.prices import Prices
from deconvcli.analysis.lines.search import best_fit
from deconvcli.analysis.lines.seeds import Seed
from deconvcli.analysis.lines.spectrum import Part, Spectrum
from deconvcli.analysis.lines.window import Window
from deconvcli.responses.shapes import FWHM_PER_SIGMA

# A window reaches this many line widths beyond its outermost lines, and lists none in the last.
_REACH, _RIM = 6.0, 1.5
# Seeds further apart than this, in line widths, are fitted apart; and so are too many.
_APART, _MOST_TOGETHER = 5.0, 5
# Weights need no renewing while none is off by more than this factor.
_ROUGH_WEIGHTS = 1.5
# A response that a fit stretches by the first share is narrowed, but not below the second.
_PINCHED, _NARROWEST = -0.1, 0.3
_MOST_GROWTHS = 2
# From this significance on, the doubt of the response's width can decide whether a line is two.
_STRONG = 50.0


@dataclass(frozen=True, eq=False)
class Zone:
    """A stretch of the spectrum, with the fit that decides its lines."""

    fitter: Fitter
    fit: Fit

    @property
    def spectrum(self) -> Spectrum:
        return self.fitter.window.spectrum

    def holds(self, place: float) -> bool:
        return self.fitter.zone[0] <= place < self.fitter.zone[1]

    def own(self) -> Iterator[tuple[int, Part]]:
        return ((k, part) for k, part in enumerate(self.fit.parts) if self.holds(part.place))


def fitted_zones(spectrum: Spectrum, seeds: list[Seed], expected: Expectations) -> list[Zone]:
    zones: list[Zone] = []
    borders: dict[float, float] = {}  # where each that was planned has come to lie
    for group, *planned in sorted(_grouped(seeds), key=lambda g: -max(s.score for s in g[0])):
        low, high = (borders.get(end, end) for end in planned)
        zone = _Search(seeds, zones, expected, group, low, high).best(spectrum)
        ends = [
            borders.setdefault(plan, _between_lines(zone, end)) if end == plan else end
            for plan, end in zip(planned, zone.fitter.zone, strict=True)
        ]
        zone.fitter.zone = ends[0], ends[1]
        if zone.spectrum is spectrum:
            expected.learn(zone.fit, [k for k, _ in zone.own()])
        zones.append(zone)
    doubt, prices = expected.doubt_learnt(), expected.prices()
    return [_finished(zone, doubt, prices) for zone in zones if any(zone.own())]


def _between_lines(zone: Zone, border: float) -> float:
    """Moved clear of the lines, so that the next zone's fit agrees on which side each one is."""
    fit = zone.fit
    if not fit.is_line.any():
        return border
    shifts = np.linspace(-1, 1, 21)
    places = border + shifts * zone.fitter.window.width
    room = np.abs(places[:, None] - fit.places[fit.is_line]) / fit.widths[fit.is_line]
    return float(places[(room.min(axis=1).clip(max=1) - 0.1 * np.abs(shifts)).argmax()])


def _grouped(seeds: list[Seed]) -> Iterator[tuple[list[Seed], float, float]]:
    """The seeds that are fitted together, with the stretch whose lines they decide."""
    pending = [(seeds, -math.inf, math.inf)] if seeds else []
    while pending:
        seeds, low, high = pending.pop()
        places, widths = np.array(seeds).T[:2]
        gaps = np.diff(places) / np.sqrt(widths[1:] * widths[:-1])
        if len(seeds) <= _MOST_TOGETHER and (gaps < _APART).all():
            yield seeds, low, high
            continue
        k = int(gaps.argmax())
        cut = float(np.average(places[k : k + 2], weights=widths[k : k + 2] ** -0.5))
        pending += [(seeds[: k + 1], low, cut), (seeds[k + 1 :], cut, high)]


class _Search:
    """For the lines around one group of seeds, from `low` to `high` at most."""

    def __init__(
        self,
        seeds: list[Seed],
        done: list[Zone],
        expected: Expectations,
        group: list[Seed],
        low: float,
        high: float,
    ) -> None:
        self._seeds, self._done, self._expected = seeds, done, expected
        self._prices, self._low, self._high = expected.prices(), low, high
        # What is nearly as wide as a hump would otherwise reach over much of the spectrum.
        self._lines = [(s.place, min(s.width, expected.widest(s.place) / 2.5)) for s in group]
        strongest = max(group, key=lambda seed: seed.score)
        self._width, self._flaws = strongest.width, expected.flaws(strongest.score)

    def best(self, spectrum: Spectrum) -> Zone:
        zone = self._searched(self._narrowed(self._begun(spectrum, None)))
        # A blend may have hidden that the response is too wide.
        if (narrowed := self._narrowed(zone)) is not zone:
            zone = min(self._searched(narrowed), zone, key=lambda each: each.fit.scatter)
        for _ in range(_MOST_GROWTHS):
            if not (cramped := self._cramped(zone)):
                break
            self._lines += cramped
            zone = self._searched(self._begun(zone.spectrum, zone))
        return zone

    def _reach(self) -> tuple[float, float]:
        ends = [at + way * _REACH * width for at, width in self._lines for way in (-1, 1)]
        return min(ends), max(ends)

    def _begun(self, spectrum: Spectrum, before: Zone | None) -> Zone:
        """With a first fit, of the seeds or of what was found `before`."""
        (first, last), rim, expected = self._reach(), _RIM * self._width, self._expected
        ends = max(self._low, first + rim), min(self._high, last - rim)
        window = Window(spectrum, first, last, self._width)
        fitter = Fitter(window, window.variance(), expected.doubt, ends, expected.widest)
        flaws = np.append(fitter.unflawed, before.fit.flaws[1:]) if before else self._flaws
        return Zone(
            *_reweighed(fitter, fitter.fit(self._start(window, before), flaws, 0, tolerance=2))
        )

    def _searched(self, zone: Zone) -> Zone:
        return Zone(zone.fitter, best_fit(zone.fitter, zone.fit, self._prices))

    def _narrowed(self, zone: Zone) -> Zone:
        """With a narrower response, as long as the fit strains to shrink it and gains by that."""
        strain = _PINCHED
        while any(zone.own()) and zone.fit.flaws[0] < strain:
            narrowing = zone.spectrum.narrowing * (1 + zone.fit.flaws[0])
            if narrowing < _NARROWEST:
                break
            other = self._begun(replace(zone.spectrum, narrowing=narrowing), zone)
            if other.fit.chi_squared > 0.9 * zone.fit.chi_squared:
                break
            zone, strain = other, _PINCHED / 5
        return zone

    def _cramped(self, zone: Zone) -> list[tuple[float, float]]:
        """The places and widths of its main lines that have turned out too wide for the window."""
        (first, last), fit, places = self._reach(), zone.fit, zone.spectrum.places
        cramped = []
        for k, part in zone.own():
            width = float(fit.widths[k])
            needed = np.clip(part.place + np.array([-0.6, 0.6]) * _REACH * width, *places[[0, -1]])
            is_main = fit.significances[k] > fit.significances.max() / 2
            if (
                is_main
                and width < self._expected.widest(part.place)
                and (needed[0] < first or needed[1] > last)
            ):
                cramped.append((part.place, width))
        return cramped

    def _start(self, window: Window, before: Zone | None) -> list[Part]:
        """What is thought to reach into a window: parts that have been fitted, or else seeds."""
        length = window.high - window.low
        low, high = window.low - length, window.high + length
        zones = [z for z in self._done if z.fitter.zone[0] < high and z.fitter.zone[1] > low]
        zones += [before] if before else []
        parts = [part for zone in zones for _, part in zone.own()]
        for seed in self._seeds:
            if low < seed.place < high and not any(z.holds(seed.place) for z in zones):
                response = window.spectrum.width_at(seed.place)
                variance = (seed.width**2 - response**2) / FWHM_PER_SIGMA**2
                is_wide = (
                    seed.width > 1.3 * response / window.spectrum.narrowing
                    and seed.score**2 > 1.5 * self._prices.line
                )
                line = Part(0, 0, "wide", variance) if is_wide else self._prices.start
                parts.append(line._replace(place=seed.place, area=seed.height))
        reaches = [_RIM * window.spectrum.width_of(part) for part in parts]
        pairs = zip(parts, reaches, strict=True)
        return [p for p, reach in pairs if window.low - reach < p.place < window.high + reach]


def _reweighed(fitter: Fitter, fit: Fit) -> tuple[Fitter, Fit]:
    """With the noise that the fit's own level implies, if that is much different."""
    other = fitter.following(fit, fitter.doubt)
    ratios = (other.weights[fitter.window.used] / fitter.weights[fitter.window.used]) ** 2
    if np.abs(np.log(ratios)).max(initial=0) < math.log(_ROUGH_WEIGHTS):
        return fitter, fit
    return other, other.fit(fit.parts, fit.flaws, fit.terms)


def _finished(zone: Zone, doubt: Doubt, prices: Prices) -> Zone:
    """With its own weights, and with what all the zones have shown of the response's width."""
    fit, first = zone.fit, zone.fitter.doubt
    doubt = doubt if zone.spectrum.narrowing == 1 else first
    fitter = zone.fitter.following(fit, doubt)
    is_news = doubt.sigma < 0.7 * first.sigma or abs(doubt.mean) > first.sigma
    if is_news and any(p.kind == "wide" or fit.significances[k] > _STRONG for k, p in zone.own()):
        fit = best_fit(fitter, fitter.fit(fit.parts, fit.flaws, fit.terms), prices)
    return Zone(fitter, fitter.final(fit))
