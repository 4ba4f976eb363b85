"""The noise that `simulate` adds."""

import math
from dataclasses import dataclass

import numpy as np

from deconvcli.arrays import Array
from deconvcli.errors import InputError


@dataclass(frozen=True)
class AddedNoise:
    kind: str
    """none, poisson, gaussian, uniform, or bsnr for Gaussian noise at a ratio in decibels."""
    size: float = 0.0
    """The standard deviation, the uniform range's half width, or the ratio."""

    @classmethod
    def parse(cls, text: str) -> "AddedNoise":
        if text in ("none", "poisson"):
            return cls(text)
        kind, _, size = text.rpartition(":")
        try:
            if kind in ("", "uniform") and 0 <= float(size) < math.inf:
                return cls(kind or "gaussian", float(size))
        except ValueError:
            pass
        raise InputError(f"--noise is '{text}'. Give none, poisson, SIGMA or uniform:HALF_WIDTH.")

    def added_to(self, clean: Array, rng: np.random.Generator) -> tuple[Array, str]:
        """The noisy data, and the noise in words."""
        if self.kind == "none":
            return clean, "none"
        if self.kind == "poisson":
            return _counts(clean, rng), "poisson"
        if self.kind == "uniform":
            text = f"uniform within ±{self.size:.6g}, sigma {self.size / math.sqrt(3):.6g}"
            return clean + rng.uniform(-self.size, self.size, clean.shape), text
        # Hansen, eq. 40: the blurred signal's power is taken about its mean.
        sigma = float(clean.std()) / 10 ** (self.size / 20) if self.kind == "bsnr" else self.size
        return clean + rng.normal(0, sigma, clean.shape), f"gaussian, sigma {sigma:.6g}"


def _counts(expected: Array, rng: np.random.Generator) -> Array:
    if expected.min() < -1e-9 * expected.max() or expected.max() > 1e18:
        raise InputError(
            "Poisson noise needs blurred values from 0 to 1e18. Choose another --noise or response."
        )
    # Round-off in empty regions must not decide whether a random number is drawn.
    counts: Array = rng.poisson(np.maximum(expected, 1e-12 * expected.max()))
    return counts.astype(np.promote_types(np.min_scalar_type(counts.max()), np.uint16))
