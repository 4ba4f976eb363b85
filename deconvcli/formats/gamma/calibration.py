"""The energy axis of a SpecUtils measurement, if the file really has one."""

from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from deconvcli.dataset import Axis
from deconvcli.formats.axes import binned


def shortest_decimal(single: float) -> float:
    """The number that the file most likely held, before SpecUtils made it single precision."""
    return float(str(np.float32(single)))


def energy_axis(measurement: Any, first_channel: int = 0) -> Axis:
    """The calibration gives each channel's lower edge, as in N42 and SpecUtils."""
    model, size = measurement.energyCalibrationModel().name, measurement.numGammaChannels()
    if model in ("UnspecifiedUsingDefaultPolynomial", "InvalidEquationType"):
        return Axis()  # the library makes up 0 to 3 MeV
    edges = np.array(measurement.channelEnergies()[: size + 1])
    if edges.size != size + 1 or not np.isfinite(edges).all():
        return Axis()
    if np.array_equal(edges, np.arange(size + 1)) and model != "LowerChannelEdge":
        return Axis()  # what acquisition programs write until they are calibrated
    if model == "Polynomial":
        # In double precision, an even axis stays even. Deviation pairs show as a mismatch.
        terms = [shortest_decimal(term) for term in measurement.calibrationCoeffs()]
        channels = np.arange(size + 1.0)
        if np.abs(polynomial.polyval(channels, terms) - edges).max() < 1e-6 * np.abs(edges).max():
            edges = polynomial.polyval(first_channel + channels, terms)
    return binned("energy", "keV", edges)
