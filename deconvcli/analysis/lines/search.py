"""Which lines a window holds. Changes are tried in turn, and kept if the likelihood pays."""

import math

from deconvcli.analysis.lines.additions import Probes, edges_for_lines
from deconvcli.analysis.lines.fit import Fit
from deconvcli.analysis.lines.fitting import LEAST_TERMS, Fitter
from deconvcli.analysis.lines.prices import Change, Prices, ripples
from deconvcli.analysis.lines.reshapings import Reshapings

_MOST_CHANGES, _MOST_PARTS = 40, 24
# In a window that nothing fits, the trials end once they add up to this many samples by unknowns.
_MOST_WORK = 2_000_000
# The best of this many changes that pay is taken.
_RIVALS = 3
# A change that failed is tried again only after another within this many line widths of it.
_NEAR = 3.0


def best_fit(fitter: Fitter, fit: Fit, prices: Prices) -> Fit:
    probes, width = Probes(fitter, prices), fitter.window.width
    failed: list[tuple[str, float]] = []
    work = 0
    for _ in range(_MOST_CHANGES):
        found: list[tuple[float, float, Fit]] = []
        for change, place in _changes(fitter, fit, prices, probes):
            if (
                work > _MOST_WORK
                or len(found) == _RIVALS
                or (found and change.promise < found[0][0] / 4)
            ):
                break
            if any(name == change.name and not abs(at - place) > width / 4 for name, at in failed):
                continue
            profit, other = _tried(fitter, fit, prices, change)
            work += other.slopes.size
            if profit <= 0:
                failed.append((change.name, place))
                continue
            found.append((profit, place, other))
            if len(other.parts) < len(fit.parts):
                break
        if not found:
            break
        _, place, fit = max(found, key=lambda each: each[0])
        failed = [(name, at) for name, at in failed if abs(at - place) > _NEAR * width]
    return fit


def _changes(
    fitter: Fitter, fit: Fit, prices: Prices, probes: Probes
) -> list[tuple[Change, float]]:
    """The most promising first, each with its place, or NaN if it is to the window as a whole."""
    (low, high), width, listed = fitter.zone, fitter.window.width, []
    room = max(_MOST_PARTS - len(fit.parts), 0)
    changes = (
        *probes.additions(fit),
        *Reshapings(fitter, fit, prices),
        *edges_for_lines(fitter, fit),
    )
    if prices.absurdities(fit):
        changes = tuple(change for change in changes if change.name == "drop")
    for change in sorted(changes, key=lambda change: -change.promise):
        places = [part.place for part in (*change.new, *(fit.parts[k] for k in change.gone))]
        is_ours = not places or any(low - width < at < high + width for at in places)
        is_worthwhile = is_ours or change.promise > prices.line * fit.markup
        if is_worthwhile and len(change.new) - len(change.gone) <= room:
            listed.append((change, places[0] if places else math.nan))
    return listed


def _tried(fitter: Fitter, fit: Fit, prices: Prices, change: Change) -> tuple[float, Fit]:
    """The χ² that a change takes away beyond its price, and the fit after it."""
    parts = [*(part for k, part in enumerate(fit.parts) if k not in change.gone), *change.new]
    flaws = fit.flaws if change.flaws is None else change.flaws
    terms = fit.terms if change.terms is None else change.terms
    more, price = len(parts) - len(fit.parts), prices.of(fit.parts, fit.flaws)
    before = fit.chi_squared + (ripples(fit)[change.gone].max() if more < 0 else 0)
    dearer, was_absurd = prices.of(parts, flaws) - price, prices.absurdities(fit)
    to_beat = before - dearer * (fit.markup * fit.crowding if dearer < 0 else 1)
    to_beat += fit.term_price * (fit.terms - LEAST_TERMS)  # the continuum may get simpler too
    other = fitter.fit(
        parts, flaws, terms, to_beat=math.inf if was_absurd else to_beat, tolerance=1
    )
    if (is_absurd := prices.absurdities(other)) != was_absurd:
        return math.copysign(math.inf, was_absurd - is_absurd), other
    after = other.chi_squared + (ripples(other)[-len(change.new) :].max() if more > 0 else 0)
    dearer = prices.of(other.parts, other.flaws) - price
    dearer += min(fit.term_price, other.term_price) * (other.terms - fit.terms)
    # With nearly as many unknowns as samples, anything could be fitted.
    crowding = max(fit.crowding, other.crowding)
    return before - after - dearer * crowding * min(fit.markup, other.markup), other
