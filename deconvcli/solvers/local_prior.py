"""Refining an estimate under a prior that follows the local content.

Each round takes a step towards the data, z = x + G (b - A x), where G is a lightly regularised
inverse of the blur. That brings in detail, and noise of a known spectrum. Then every small window
of z keeps the cosine coefficients that stand out from that noise. This is the scheme of Neelamani,
Choi and Baraniuk's ForWaRD, repeated, and started from a whole deconvolution.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from deconvcli.algebra.expansion import NEGLIGIBLE
from deconvcli.algebra.penalties import stiffness
from deconvcli.arrays import Array, Shape, norm
from deconvcli.choice.noise import NoiseLaw, local_level, noise_law
from deconvcli.choice.power import Spectra
from deconvcli.choice.trust.restraint import doubted_gain
from deconvcli.choice.wiener import tapered_spectra
from deconvcli.operators.shrinkage import Shrinkage, cosine_basis
from deconvcli.operators.torus import Torus, squared
from deconvcli.problem import Problem
from deconvcli.solvers.starts import continued

# Each round's regularisation, over that of Wiener's filter for the whole scene. The early rounds
# keep the coefficients above three standard deviations. The last takes them for its pilot.
_ROUNDS = (0.5, 0.3, 0.3)
_THRESHOLD, _NOISE_OVER_PILOT = 3.0**2, 1.25
# A last step restores what is far above the noise everywhere, which includes the flux. A positive
# estimate goes without, since the noise that it would add would be clipped into a glow.
_LAST_STEP = 30.0
STEPS = len(_ROUNDS) + 1
# A window spans about this many radians of a typical restored wave, within these sides. Outside a
# stack, its result is averaged with that of a smaller window.
_RADIANS = {1: 16.0, 2: 6.3, 3: 3.0}
_SIDES, _SMALLER = {1: (32, 32), 2: (8, 16), 3: (4, 8)}, {1: 4, 2: 2}
_MOST_COEFFICIENTS = 256
# What positivity has drawn beyond a linear filter's reach would be undone by a bolder step.
_BOLDNESS = {1: 0.1, 2: 1.0, 3: 0.5}
# A residual is compared with the noise over so many line widths, and at least so many samples.
_SPAN, _LEAST_SPAN = 3.0, {1: 15, 2: 9, 3: 5}
# Beyond this many times the noise's variance, it is put down to the model.
_MOST_MISFIT, _LEAST_BY_LAW = 1.5, 1e-3
# A sample is followed in full down to this share of the median weight.
_FOLLOWED_WEIGHT = 0.1
# A typical sample cannot have this many times the variance that the spectrum shows in the mean.
_MOST_OVER_SPECTRUM = 2.0
_LEAST_LEVEL, _LEAST_VARIANCE = 0.01, 1e-24


@dataclass(frozen=True, eq=False)
class Statistics:
    """What is taken to hold over all the data, in the units of one problem."""

    spectra: Spectra
    law: NoiseLaw
    """At a weight of one."""
    mean_variance: float
    """By that law, over the samples."""
    least_weight: float
    """A sample that weighs less is followed less."""

    @classmethod
    def of(cls, problem: Problem, estimate: Array) -> "Statistics":
        """The `estimate` stands in for the samples that are not followed."""
        weights, data = problem.weights, problem.net_data()
        least = _FOLLOWED_WEIGHT * (
            1.0 if weights is None else float(np.median(weights[weights > 0]))
        )
        if weights is not None:
            data = data - problem.residual(estimate) * (1 - _usage(problem, least))
        law = replace(noise_law(problem), relative=1.0)
        mean = _variances(problem, law, least).sum(dtype=np.float64) / problem.samples
        return cls(tapered_spectra(problem, data), law, float(mean), least)

    def takes_texture_for_noise(self, problem: Problem) -> bool:
        """The law comes from neighbours' differences, and a motion blur leaves detail in those."""
        if problem.noise != "auto" or problem.flaws.noise or problem.is_weighted:
            return False
        typical = float(self.law.variance(np.asarray(np.median(problem.data))))
        return typical > _MOST_OVER_SPECTRUM * self.spectra.white > 0

    def times(self, factor: float) -> "Statistics":
        """For data that are multiplied by `factor`."""
        law, spectra, square = self.law, self.spectra, factor**2
        return Statistics(
            Spectra(
                spectra.knots + math.log(square),
                spectra.lowest,
                spectra.white * square,
                spectra.coloured * square,
            ),
            NoiseLaw(law.floor * square, law.gain * factor, least=law.least * square),
            self.mean_variance * square,
            self.least_weight,
        )


def _usage(problem: Problem, least_weight: float) -> Array | float:
    """How far each sample's residual is followed, from 0 to 1."""
    return 1.0 if problem.weights is None else np.minimum(problem.weights / least_weight, 1)


def _variances(problem: Problem, law: NoiseLaw, least_weight: float) -> Array:
    """Of the part of each sample that is followed."""
    variances, weights = law.variance(local_level(problem)), problem.weights
    if weights is None:
        return variances
    return np.asarray(variances * weights / np.maximum(weights, least_weight) ** 2)


class Inversion:
    """The filters G of a problem, each named by the share of each wave that it restores."""

    def __init__(self, problem: Problem, statistics: Statistics, strength: float) -> None:
        self.problem, self._statistics, dtype = problem, statistics, problem.dtype
        self._torus = torus = Torus(problem.blur, problem.threads)
        spectra, least = statistics.spectra, NEGLIGIBLE**2 * float(torus.gain.max())
        gain = np.maximum(torus.gain, least)
        borne_out, trust = doubted_gain(torus, gain, least, problem)
        coloured = problem.colour.correlated(torus.frequencies) if problem.colour else 0
        noise = strength * (spectra.white + spectra.coloured * coloured)
        over_noise = np.exp(spectra.log_scene(stiffness(torus))) * borne_out / noise
        self._over_noise = np.minimum(over_noise, 1e30).astype(dtype)
        self._variance = max(statistics.mean_variance, spectra.white)
        self.usage = _usage(problem, statistics.least_weight)
        self._trust = np.asarray(trust, dtype)
        self._gain = (gain / gain.max()).astype(dtype)
        self._inverse = (torus.transfer.conj() / gain).astype(np.result_type(dtype, np.complex64))
        self._noise = (noise / gain * (torus.multiplicity / torus.size)).astype(dtype)
        del torus.gain, torus.transfer

    def share(self, weight: float, plain_steps: float | None) -> Array:
        """It goes little further than Richardson-Lucy has gone in its `plain_steps`."""
        ratio = self._over_noise
        if plain_steps is not None:
            ratio = np.minimum(ratio, _BOLDNESS[ratio.ndim] * plain_steps * self._gain)
        return np.asarray(self._trust * ratio / (weight + ratio))

    def with_steps(self, share: Array, plain_steps: float) -> Array:
        """The share that is restored by such steps and then by G."""
        return np.asarray(1 - (1 - share) * np.exp(-plain_steps * self._gain))

    def applied(self, share: Array, residual: Array) -> Array:
        torus = self._torus
        whole = torus.filtered(torus.holding_data(residual), self._inverse * share)
        return whole[torus.unknown_region]

    def strain(self, x: Array) -> float:
        """The log-likelihood that `x` lacks beyond the noise's, for each wave that is restored."""
        problem, restored = self.problem, float(self.share(1, None).mean())
        misfit = norm(problem.residual(x) * self.usage) ** 2 / (problem.samples * self._variance)
        return max(misfit - 1, 0) / (2 * restored + 1e-9)

    def window(self) -> Shape:
        """The shape that suits the resolution that the data allow on each axis."""
        lines, ndim = self._torus.frequencies, self._gain.ndim
        share = self.share(1, None) * self._torus.multiplicity.astype(self._gain.dtype) + 1e-20
        waves = np.sqrt([float((share * line**2).sum() / share.sum()) for line in lines])
        sides = 2 ** np.rint(np.log2(np.clip(_RADIANS[ndim] / (waves + 1e-9), *_SIDES[ndim])))
        while sides.prod() > _MOST_COEFFICIENTS:
            sides[np.argmax(sides * waves)] /= 2
        return tuple(map(int, sides))

    def variances(self, share: Array, window: Shape) -> Array:
        """Of the noise that G leaves in each cosine coefficient of a window."""
        power = share * share * self._noise
        for line, side in zip(self._torus.frequencies, window, strict=True):
            waves = np.exp(1j * np.outer(line, np.arange(side))) @ cosine_basis(side).T
            power = np.tensordot(power, squared(waves).astype(power.dtype), (0, 0))
        return np.asarray(power + _LEAST_VARIANCE)

    @cached_property
    def level(self) -> Array:
        """The noise's variance round each sample, over its mean."""
        problem, statistics = self.problem, self._statistics
        if statistics.mean_variance < _LEAST_VARIANCE:
            return np.ones_like(problem.data)
        variances = _variances(problem, statistics.law, statistics.least_weight)
        return self._local_mean(variances / statistics.mean_variance).clip(_LEAST_LEVEL)

    def misfit(self, residual: Array) -> tuple[Array, Array]:
        """Round each sample, how much of `residual` is noise, and the noise's level with the rest.

        The spectrum's noise may hold some of the model's error already, which the law's does not.
        """
        power = self._local_mean(squared(residual * self.usage) / self._variance)
        by_law = max(self._statistics.mean_variance / self._variance, _LEAST_BY_LAW)
        allowed = _MOST_MISFIT * by_law * self.level
        return (allowed / np.maximum(power, allowed)) ** 2, np.maximum(power, self.level)

    def _local_mean(self, values: Array) -> Array:
        blur = self.problem.blur
        spans = [
            max(round(_SPAN * float(widths.min())), _LEAST_SPAN[values.ndim]) | 1
            for widths in blur.line_widths()
        ]
        mode = "wrap" if blur.boundary == "periodic" else "reflect"
        for _ in range(2):
            values = ndimage.uniform_filter(values, spans, mode=mode)
        return np.asarray(values, self.problem.dtype)


class Refinement:
    """Of one first estimate: Richardson-Lucy's after `plain_steps`, or else a linear one."""

    def __init__(
        self, inversion: Inversion, window: Shape, start: Array, plain_steps: float | None
    ) -> None:
        self._windows = [window]
        if times := _SMALLER.get(len(window)):
            self._windows.append(tuple(side // times for side in window))
        self._inversion, self._plain_steps, problem = inversion, plain_steps, inversion.problem
        self.estimate, self.residual = start, problem.residual(start).copy()
        followed, level = inversion.misfit(self.residual)
        if support := problem.flaws.response:
            followed *= 0 if support.width != 1 or support.fault else 1 - support.doubt
        self.excused = self.residual * (1 - followed)
        """The part of the first residual that is put down to the model, and never fitted."""
        blur = problem.blur
        self._level = continued(blur.on_result_grid(level), blur)

    def steps(self) -> Iterator[None]:
        """Pauses after each of its `STEPS`."""
        inversion, plain_steps = self._inversion, self._plain_steps
        for number, weight in enumerate(_ROUNDS, 1):
            share = inversion.share(weight, plain_steps)
            noisy = self._stepped(share)
            if number == 1 and plain_steps is not None:
                share = inversion.with_steps(share, plain_steps)
            pilot = self.estimate if number == len(_ROUNDS) else None
            self._move_to(self._shrunk(noisy, share, pilot))
            del noisy, share, pilot
            yield
        if plain_steps is None:
            self._move_to(self._stepped(inversion.share(_LAST_STEP, None)))
        yield

    def _stepped(self, share: Array) -> Array:
        inversion = self._inversion
        step = inversion.applied(share, (self.residual - self.excused) * inversion.usage)
        return np.asarray(self.estimate + step)

    def _shrunk(self, noisy: Array, share: Array, pilot: Array | None) -> Array:
        inversion = self._inversion
        factor = _THRESHOLD if pilot is None else _NOISE_OVER_PILOT
        wraps = inversion.problem.blur.boundary == "periodic"
        total = np.zeros_like(noisy)
        for window in self._windows:
            variances = factor * inversion.variances(share, window)
            total += Shrinkage(variances, self._level, wraps)(noisy, pilot)
        total /= len(self._windows)
        return total

    def _move_to(self, estimate: Array) -> None:
        if self._plain_steps is not None:
            np.maximum(estimate, 0, out=estimate)
        self.estimate = estimate
        self.residual[...] = self._inversion.problem.residual(estimate)
