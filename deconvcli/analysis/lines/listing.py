"""From the fits of a spectrum's zones to a row for each line."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from deconvcli.analysis.lines.spectrum import Part
from deconvcli.analysis.lines.zones import Zone
from deconvcli.arrays import Array
from deconvcli.responses.shapes import FWHM_PER_SIGMA

# In a poor fit, a line must still stand out from what is left over by this many sigmas.
_LEAST_EVIDENCE = 3.0
# One whose area is less sure than this, once its width is free too, is part of the continuum.
_LEAST_SIGNIFICANCE = 2.0
# A line's χ² is taken over this many of its widths to each side.
_UNDER = 1.2


class Row(NamedTuple):
    """In the spectrum's places."""

    place: float
    place_sigma: float
    area: float
    area_sigma: float
    chi_squared: float
    freedom: float
    misfit: float
    """What is left over under it, as a share of the lines' height there."""
    own_fwhm: float
    own_fwhm_sigma: float
    lorentzian_share: float
    narrowing: float
    """Its width over that of the response as it was given."""


def rows_of(zone: Zone) -> Iterator[Row]:
    fit, weights, window = zone.fit, zone.fitter.weights, zone.fitter.window
    spectrum, lines = window.spectrum, (fit.areas * fit.is_line) @ fit.shapes
    # A width that ended at zero, or a term that was left out, may have been so only by chance.
    loose = zone.fitter.loosened(fit)
    sigmas = np.sqrt(np.abs(2 * fit.covariance.diagonal() + loose.diagonal()) / 3)
    leverages = np.einsum("ij,ij->j", fit.covariance @ fit.slopes, fit.slopes)
    for k, part in zone.own():
        place, reach = part.place - spectrum.lag, max(_UNDER * fit.widths[k], 2.5 * window.step)
        under = window.used & (np.abs(window.places - part.place) < reach)
        is_inside = fit.is_free[k, 0] and spectrum.places[0] <= place <= spectrum.places[-1]
        is_hump = fit.widths[k] > zone.fitter.widest(part.place)
        if part.kind == "edge" or is_hump or not (is_inside and under.any()):
            continue
        # The weights allow for correlated noise, and so make each sample's χ² too small.
        colour = window.gathering / spectrum.excess
        freedom = max(float((1 - colour * leverages[under]).sum()), under.sum() / 3, 1)
        chi_squared = colour * float(fit.residual[under] @ fit.residual[under]) / freedom
        widening = math.sqrt(max(chi_squared, 1))
        sigma = min(sigmas[k], 2 * math.sqrt(abs(fit.covariance[k, k])))
        is_evident = fit.evidence[k] > (_LEAST_EVIDENCE * widening) ** 2
        if not is_evident or abs(part.area) < _LEAST_SIGNIFICANCE * widening * sigma:
            continue
        left, height = (values[under] / weights[under] for values in (fit.residual, lines))
        own, own_sigma = part.width(0), 0.0
        if part.kind == "wide":
            widths = fit.numbers[k, 1:]
            own_sigma = _width_sigma(part, widening**2 * loose[np.ix_(widths, widths)])
        yield Row(
            place,
            widening * sigmas[fit.numbers[k, 0]],
            part.area,
            widening * sigmas[k],
            chi_squared,
            freedom / colour,
            math.sqrt(np.mean(left**2)) / np.abs(height).max(),
            own,
            own_sigma,
            part.lorentzian / own if own else 0.0,
            fit.widths[k] * spectrum.narrowing / spectrum.width_at(part.place) * (1 + fit.flaws[0]),
        )


def _width_sigma(part: Part, covariance: Array) -> float:
    """Of its own FWHM, by way of that width's square, whose slopes stay finite at zero."""
    width, nudges = part.width(0), np.sqrt(np.abs(covariance.diagonal())) * 1e-3 + 1e-12
    nudged = [
        part._replace(variance=part.variance + nudges[0]),
        part._replace(lorentzian=part.lorentzian + nudges[1]),
    ]
    slopes = (np.array([each.width(0) for each in nudged]) ** 2 - width**2) / nudges
    slopes[0] = max(slopes[0], FWHM_PER_SIGMA**2)
    spread = math.sqrt(abs(slopes @ covariance @ slopes))
    high, low = math.sqrt(width**2 + spread), math.sqrt(max(width**2 - spread, 0))
    return max(high - width, (high - low) / 2)
