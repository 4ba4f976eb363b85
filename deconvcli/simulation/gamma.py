"""Gamma-ray spectra and coincidence histograms: multiplets of lines on a continuum."""

import numpy as np

from deconvcli.arrays import Array
from deconvcli.operators.window import outer
from deconvcli.simulation.stage import Canvas

_CASCADES = {1: 1, 2: 12, 3: 12}
_LINES_PER_CASCADE = {1: 1.0, 2: 0.35, 3: 0.5}
# The share of a gamma ray's counts that fall in its full-energy peak.
_PEAK_SHARE = 0.6


def gamma(canvas: Canvas) -> Array:
    """Each cascade gives a spectrum on every axis; their product has peaks, ridges and a floor."""
    rng, ndim = canvas.rng, len(canvas.shape)
    levels = [
        _line_positions(size, round(float(np.median(width))), rng)
        for size, width in zip(canvas.shape, canvas.blur.line_widths(), strict=True)
    ]
    scene = np.zeros(canvas.shape)
    for _ in range(_CASCADES[ndim]):
        spectra = []
        for size, lines in zip(canvas.shape, levels, strict=True):
            count = max(round(_LINES_PER_CASCADE[ndim] * len(lines)), 1)
            spectra.append(_spectrum(size, rng.choice(lines, count, replace=False), rng))
        scene += outer(spectra)
    return scene


def _line_positions(size: int, width: int, rng: np.random.Generator) -> Array:
    """Groups of one to four lines, about a line width apart."""
    groups = int(np.clip(size // (8 * width), 1, 24))
    starts = (np.arange(groups) + rng.uniform(0.2, 0.5, groups)) * size / groups
    lines = [
        start + width * np.cumsum(rng.uniform(0.8, 1.3, 1 + (group + 1) % 4)) - width
        for group, start in enumerate(starts)
    ]
    return np.unique(np.clip(np.concatenate(lines).round().astype(int), 0, size - 1))


def _spectrum(size: int, lines: Array, rng: np.random.Generator) -> Array:
    areas = 10 ** rng.uniform(-1, 0, len(lines)) * np.exp(-1.5 * lines / size)
    spectrum, channels = np.zeros(size), np.arange(size)
    spectrum[lines] = _PEAK_SHARE * areas
    for line, area in zip(lines, areas, strict=True):
        # What is scattered out of the detector leaves a shelf below the line.
        shelf = 1 - np.tanh((channels - 0.8 * line) / (0.05 * size))
        spectrum += (1 - _PEAK_SHARE) * area * shelf / shelf.sum()
    return spectrum
