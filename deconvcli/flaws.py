"""What a slice's data cannot be trusted for, beyond white noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.operators import transforms
from deconvcli.operators.torus import frequencies, squared
from deconvcli.operators.window import transfer_function


@dataclass(frozen=True, eq=False)
class Colour:
    """A noise's spectrum: a sum of terms, each a product of one curve an axis.

    Its mean over all frequencies is 1, so it multiplies the variance of a sample.
    """

    white: float
    weights: Array
    curves: tuple[Array, ...]
    """On each axis, a row for each term, at even steps from zero frequency to Nyquist's."""

    def correlated(self, lines: Sequence[Array]) -> Array:
        """All but the white part, at these frequencies in radians a sample."""
        total = np.zeros(np.broadcast_shapes(*(line.shape for line in lines)))
        steps = [np.linspace(0, np.pi, rows.shape[1]) for rows in self.curves]
        for term, weight in enumerate(self.weights):
            factors = zip(lines, steps, self.curves, strict=True)
            total += math.prod(
                (np.interp(np.abs(line), at, rows[term]) for line, at, rows in factors),
                start=weight,
            )
        return total

    def spectrum(self, lines: Sequence[Array]) -> Array:
        return self.white + self.correlated(lines)

    def applied(self, white: Array) -> Array:
        """White noise, given this colour and the same variance."""
        shape: Shape = transforms.fast_shape(white.shape)
        padded = np.pad(
            white, [(0, n - m) for n, m in zip(shape, white.shape, strict=True)], "wrap"
        )
        spectrum = transforms.rfftn(padded.astype(np.float64))
        spectrum *= np.sqrt(self.spectrum(frequencies(shape)))
        return transforms.irfftn(spectrum, shape)[tuple(map(slice, white.shape))]

    def gathered_by(self, kernel: Array) -> float:
        """The variance of a sum that is weighted by `kernel`, over what white noise would give."""
        shape = tuple(2 * max(taps, 8) for taps in kernel.shape)
        gain = squared(transfer_function(kernel, (0,) * kernel.ndim, shape))
        gain[..., 1:-1] *= 2  # for the frequencies that a real transform leaves out
        return float((gain * self.spectrum(frequencies(shape))).sum() / gain.sum())

    def neighbour_correlations(self) -> list[float]:
        """Between the noise of one sample and the next, along each axis."""
        lines = np.ix_(*[(np.arange(32) + 0.5) * np.pi / 32] * len(self.curves))
        spectrum = self.spectrum(lines)
        return [float((spectrum * np.cos(line)).sum() / spectrum.sum()) for line in lines]


@dataclass(frozen=True, eq=False)
class CorrelatedNoise:
    """A sample's variance is floor + gain · level, in the problem's units, or else `least`."""

    colour: Colour
    floor: float
    gain: float
    least: float


@dataclass(frozen=True)
class Support:
    """How far the data bear out the response."""

    width: float = 1.0
    """The width that they show, over its own; 1 unless they contradict it."""
    doubt: float = 0.0
    """From 0 to 1, short of that: how much likelier the scene would be under a narrower one."""
    fault: Literal["", "wings", "stripes"] = ""
    """What else is wrong: it lacks its wings, or the data lack the stripes that it would leave."""


@dataclass(frozen=True, eq=False)
class Flaws:
    noise: CorrelatedNoise | None = None
    """None where the noise is white."""
    response: Support | None = None
    """None where it is taken as exact."""
