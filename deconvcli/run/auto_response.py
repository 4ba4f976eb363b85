"""-r auto: a response from the spectrum itself."""

from typing import TYPE_CHECKING

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.noise import local_level, spectrum_noise_law
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.operators import Blur, build_operator
from deconvcli.problem import Problem
from deconvcli.run import checks
from deconvcli.run.options import Options

if TYPE_CHECKING:
    from deconvcli.analysis.detector_fit import DetectorFit


def estimated_response(data: Dataset, options: Options) -> "DetectorFit":
    from deconvcli.analysis.detector_fit import fit_detector

    samples = [axis for axis in data.sample_axes if data.values.shape[axis] > 1]
    if len(samples) != 1:
        raise InputError(
            f"{checks.label(data, 'data')} are not a spectrum or an image, which -r auto is for. "
            "For a histogram, --response-out saves the one found in its projection; -r points "
            "takes it from isolated peaks."
        )
    counts, variance = summed_spectrum(data, options)
    try:
        return fit_detector(counts, variance, data.axes[samples[0]])
    except InputError as error:
        raise InputError(f"{data.source.path}: {error}" if data.source else str(error)) from None


def summed_spectrum(data: Dataset, options: Options) -> tuple[Array, Array]:
    """The sum of a table's spectra, and its variance."""
    name = checks.label(data, "data")
    samples = [axis for axis in data.sample_axes if data.values.shape[axis] > 1]
    others = tuple(axis for axis in range(data.values.ndim) if axis != samples[0])
    known = np.asarray(np.isfinite(data.values).all(axis=others))
    if not known.any():
        raise InputError(f"{name} have no sample that is not masked.")
    counts, index = data.values.sum(axis=others, dtype=np.float64), np.arange(len(known))
    counts = np.interp(index, index[known], counts[known])

    blur = Blur(np.ones(1), (0,), counts.shape, "zero")
    spectra = data.values.size / len(counts)
    noise = options.noise if isinstance(options.noise, str) else options.noise * spectra**0.5
    problem = Problem(blur, build_operator(blur), counts, noise=noise)
    law = spectrum_noise_law(problem)
    least = 1.0 if law.count else (1e-4 * (np.abs(counts).max() or 1)) ** 2
    return counts, np.maximum(law.variance(local_level(problem)), least)
