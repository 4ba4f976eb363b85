"""A detector's width curve and tail, from the peaks of its own spectrum."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import nnls

from deconvcli.analysis.bounded_fit import Fit, bounded_fit
from deconvcli.analysis.isolated_peaks import Peak, isolated_peaks, residuals_for, window
from deconvcli.arrays import Array
from deconvcli.dataset import Axis
from deconvcli.errors import InputError
from deconvcli.responses.detector import line_profile
from deconvcli.responses.units import is_physical
from deconvcli.responses.varying import local_steps

# Real lines scatter by this much about any smooth curve, whatever their statistics.
_SCATTER = 0.04
# Lines wider than this share of their energy are a scintillator's, whose width goes as its root.
_SCINTILLATOR_RESOLUTION = 0.03
# Lines that a peak hides may widen it by this many times its FWHM over its energy.
_BLENDING = 2.0
_TAIL_PEAKS, _TAIL_WINDOW, _LEAST_TAIL_SIGNIFICANCE = 6, 2.5, 30.0
# The first guess, the least and the most of a shift and a width, in FWHMs, and the tail's share.
_TAIL_BOUNDS = (0, 1, 0.1), (-0.5, 0.6, 0), (0.5, 1.3, 0.6)


@dataclass(frozen=True)
class DetectorFit:
    model: str
    report: dict[str, Any]
    """The peaks that it rests on, for the run record."""
    warnings: tuple[str, ...]


def fit_detector(counts: Array, variance: Array, axis: Axis) -> DetectorFit:
    is_calibrated = axis.centres is not None and is_physical(axis.unit)
    index = np.arange(len(counts), dtype=float)
    centres = axis.centres if is_calibrated and axis.centres is not None else index
    if centres[-1] < centres[0]:
        counts, variance, centres = counts[::-1], variance[::-1], centres[::-1]
    peaks, humps = isolated_peaks(counts, variance)
    places = [peak.position for peak in peaks]
    energies = np.interp(places, index, centres)
    widths = np.array([peak.fwhm for peak in peaks]) * np.interp(
        places, index, local_steps(centres)
    )

    # Crowded peaks are left out once three others agree; of two, one could be a close doublet.
    alone = np.flatnonzero([not peak.is_crowded for peak in peaks])
    clear = energies[alone], widths[alone], [peaks[k] for k in alone]
    if len(alone) > 2 and _width_curve(*clear)[1].sum() > 2:
        energies, widths, peaks = clear

    warnings: tuple[str, ...] = ()
    agree = np.ones(len(peaks), bool)
    if len(peaks) > 1:
        curve, agree = _width_curve(energies, widths, peaks)
    if agree.sum() < 2:
        width = f"{widths[agree][0]:.3g}{axis.unit * is_calibrated}" if agree.any() else "WIDTH"
        remedy = f"Give the width yourself with -r gaussian:fwhm={width} or -r detector:fwhm=..."
        lone = peaks[int(agree.argmax())] if agree.any() else None
        is_crowded = lone and any(abs(at - lone.position) > 1.5 * lone.fwhm for at in humps)
        if (
            not is_crowded
            or not 0 < energies[agree][0] < widths[agree][0] / _SCINTILLATOR_RESOLUTION
        ):
            raise InputError(
                f"-r auto needs two isolated peaks that agree, and found {agree.sum()}. {remedy}"
            )
        curve = np.array([0, widths[agree][0] ** 2 / energies[agree][0], 0])
        warnings = (
            "Only one peak stands alone, so the width was taken to grow as the root of the energy, "
            f"as a scintillator's does. {remedy}",
        )
    chosen = [peak for peak, is_kept in zip(peaks, agree, strict=True) if is_kept]
    if not warnings and any(peak.is_crowded for peak in chosen):
        warnings = (
            "Too few peaks stand clear of their neighbours, so the fitted width may be up "
            "to a quarter too small. If you know it, give it with -r detector:fwhm=...",
        )
    tail, decay, narrowing = _tail(counts, variance, chosen)
    settings = {key: f"{value * narrowing**2:.5g}" for key, value in zip("abc", curve, strict=True)}
    settings |= {"unit": axis.unit} if is_calibrated else {}
    settings |= {"tail": f"{tail:.3g}", "decay": f"{decay:.3g}"} if tail else {}
    report = {
        "unit": axis.unit if is_calibrated else "bins",
        "position": energies[agree].tolist(),
        "fwhm": widths[agree].tolist(),
        "curve_fwhm": np.sqrt(_powers(energies[agree]) @ curve).tolist(),
    }
    return DetectorFit(
        "detector:" + ",".join(f"{key}={value}" for key, value in settings.items()),
        report,
        warnings,
    )


def _powers(energies: Array) -> Array:
    return np.asarray(energies[:, None] ** np.arange(3))


def _curves_through(powers: Array, squares: Array) -> Array:
    """A row for each that has two terms and meets two peaks, or has one term and meets one."""
    one, other = np.triu_indices(len(squares), 1)
    ratios = squares[:, None] / np.where(powers > 0, powers, np.inf)
    curves = [ratios * term for term in np.eye(3)]
    for p, q in combinations(range(3), 2):
        terms = np.zeros((len(one), 3))
        terms[:, p] = squares[one] * powers[other, q] - squares[other] * powers[one, q]
        terms[:, q] = squares[other] * powers[one, p] - squares[one] * powers[other, p]
        determinant = powers[one, p] * powers[other, q] - powers[other, p] * powers[one, q]
        terms = terms[determinant != 0] / determinant[determinant != 0, None]
        curves.append(terms[(terms >= 0).all(axis=1)])
    return np.vstack(curves)


def _width_curve(energies: Array, widths: Array, peaks: list[Peak]) -> tuple[Array, Array]:
    """FWHM² = a + bE + cE² with no term negative, and which peaks lie on it.

    Multiplets, edges and Doppler-broadened lines are all wider than the detector's own, and nothing
    real is narrower. So of the curves through two peaks, the best is that with most peaks on it and
    fewest under it.
    """
    powers = _powers(energies)
    tolerances = np.hypot([peak.error for peak in peaks], _SCATTER)
    blending = _BLENDING * np.minimum(widths / np.maximum(np.abs(energies), widths), 0.25)
    votes = np.log1p([peak.significance for peak in peaks]) * _SCATTER / tolerances

    def through(kept: Array, terms: int) -> Array:
        slack = tolerances
        for _ in range(3):
            rows = powers[kept, :terms] / (widths**2 * slack)[kept, None]
            sizes = np.abs(rows).max(axis=0) + 1e-300
            curve = np.pad(nnls(rows / sizes, 1 / slack[kept])[0] / sizes, (0, 3 - terms))
            slack = np.hypot(tolerances, blending * (departures(curve) > 0))
        return curve

    def departures(curves: Array) -> Array:
        return np.asarray(
            np.log(widths**2 / np.maximum(curves @ powers.T, 1e-300)) / 2 / tolerances
        )

    curves = _curves_through(powers, widths**2)
    off = departures(curves)
    curve = curves[((np.exp(-(off**2) / 4) - (off < -3)) @ votes).argmax()]
    for _ in range(4):
        agree = np.abs(departures(curve)) < 2.5
        if agree.sum() < 2:
            break
        # The square term needs enough peaks to earn its place, or it runs away beyond the last.
        lean, full = through(agree, 2), through(agree, 3)
        gain = (departures(lean)[agree] ** 2).sum() - (departures(full)[agree] ** 2).sum()
        curve = full if gain > 1 else lean
    return curve, agree


def _tail(counts: Array, variance: Array, peaks: list[Peak]) -> tuple[float, float, float]:
    """The tail's share and decay, and the core's width over a plain Gaussian's.

    Each strong peak is fitted alone, and the median is taken, since any one may have a neighbour.
    """
    strong = sorted(peaks, key=lambda peak: -peak.significance)[:_TAIL_PEAKS]
    strong = [peak for peak in strong if peak.significance > _LEAST_TAIL_SIGNIFICANCE]

    def fit(peak: Peak, tail: float | None, decay: float) -> Fit:
        bins = window(peak.position, _TAIL_WINDOW * peak.fwhm, len(counts))
        residuals = residuals_for(counts, variance, bins, step=True)

        def misfit(guess: Array) -> Array:
            share = guess[2] if tail is None else tail
            shape = line_profile(
                bins - peak.position - guess[0] * peak.fwhm, guess[1] * peak.fwhm, share, decay
            )
            return residuals(shape)[0]

        return bounded_fit(misfit, *(row[: 2 + (tail is None)] for row in _TAIL_BOUNDS))

    if len(strong) < 2:
        return 0.0, 0.0, 1.0
    plain = np.array([fit(peak, 0, 1).cost for peak in strong])
    tried = {decay: [fit(peak, None, decay) for peak in strong] for decay in (0.3, 0.45, 0.7, 1.0)}
    costs = {decay: np.array([each.cost for each in fits]) for decay, fits in tried.items()}
    decay = min(costs, key=lambda decay: float(np.median(costs[decay] / plain)))
    # It must take away a good part of the misfit, and more than chance would.
    if np.median(costs[decay] / plain) > 0.8 or np.median(plain - costs[decay]) < 5:
        return 0.0, 0.0, 1.0
    tail = float(np.median([each.x[2] for each in tried[decay]]))
    return tail, decay, float(np.median([fit(peak, tail, decay).x[1] for peak in strong]))
