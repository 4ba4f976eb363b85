"""What is found wrong with a slice, and what is done about it.

A judgement acts where the method chooses its own parameter, or where an option says so. Otherwise
the result stays the published method's, and the judgement is a warning.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.noise import NEGLIGIBLE_NOISE, stated_noise
from deconvcli.choice.trust.saturation import saturation_level
from deconvcli.choice.trust.speckle import Calming, calming_for
from deconvcli.choice.trust.spikes import find_spikes
from deconvcli.choice.trust.survey import survey, with_gaps
from deconvcli.errors import InputError
from deconvcli.flaws import Flaws
from deconvcli.problem import Outcome, Problem
from deconvcli.run import verdicts
from deconvcli.run.options import Options

# For a mere warning, spikes are looked for in a few blocks of about this many samples in all.
_SAMPLES_FOR_WARNING, _BLOCKS = 2**16, 4
# Noise whose neighbours correlate by more than this looks much like a scene.
_SMOOTH_NOISE = 0.7


class Judge:
    """Of one slice. What it notes is for the run record, in the user's units."""

    def __init__(
        self, options: Options, *, chooses: bool, warns: bool = True, may_mask: bool = True
    ) -> None:
        """Unless it `warns`, it looks only for what it would act on."""
        self._options, self._chooses, self._warns = options, chooses, warns or chooses
        is_asked = options.outliers == "mask"
        self._masks_saturated = may_mask and (chooses or is_asked)
        self._masks_spikes = may_mask and (is_asked or (chooses and options.outliers == "auto"))
        self.parameters: dict[str, Any] = {
            "outliers": "mask" if self._masks_spikes else "keep",
            "saturation": "none" if isinstance(options.saturation, str) else options.saturation,
            "speckle": "keep",
            "trust_response": options.trust_response,
        }
        self.found: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.explains_misfit = False

    def examined(self, problem: Problem) -> Problem:
        """`problem` with its flaws, and without the samples that are to be masked."""
        problem = self._with_noise_stated(problem)
        sound = _without(problem, self._saturated(problem))
        if self.parameters["saturation"] != "none":
            problem = sound
        spikes = self._spikes(sound)
        masked = _without(problem, spikes if self._masks_spikes else None)
        return replace(masked, flaws=self._flaws(_without(sound, spikes)))

    def calmed(self, problem: Problem, outcome: Outcome) -> tuple[Outcome, Calming | None]:
        """`outcome` without speckle in its empty parts, and what removed it."""
        asked = self._options.speckle
        if asked == "keep" or (asked == "auto" and not self._chooses):
            return outcome, None
        if not (calming := calming_for(problem, outcome.estimate, insist=asked == "suppress")):
            return outcome, None
        self.parameters["speckle"] = "suppress"
        self.found["empty_share"] = round(calming.empty_share, 2)
        return replace(outcome, estimate=calming(problem, outcome.estimate), residual=None), calming

    def _with_noise_stated(self, problem: Problem) -> Problem:
        stated = stated_noise(problem)
        if stated == "auto" and problem.blur.hides_noise:
            if self._options.uncertainty:
                self.warnings.append(
                    f"{verdicts.NOISE_HIDDEN} The sigmas mean little without --noise."
                )
            elif self._chooses and problem.blur.passes_all:
                self.warnings.append(f"{verdicts.NOISE_HIDDEN} It was taken as none; give --noise.")
                stated = NEGLIGIBLE_NOISE
        # Under a matrix that does stop some detail, smoothness is a better guide than counts alone.
        is_taken = self._chooses and (stated != "poisson" or problem.blur.passes_all)
        noise = stated if is_taken else problem.noise
        if noise in ("poisson", "errors"):
            self.parameters["noise"] = noise
        return replace(problem, noise=noise)

    def _saturated(self, problem: Problem) -> Array | None:
        given = self._options.saturation
        if given == "none" or (given == "auto" and not self._looks(problem, self._masks_saturated)):
            return None
        data = with_gaps(problem)
        level = saturation_level(data) if isinstance(given, str) else given / problem.scale
        if level is None or not (count := int(np.count_nonzero(saturated := data >= level))):
            return None
        level *= problem.scale
        if count == problem.samples:
            raise InputError(f"Every sample is at or above --saturation {level:g}. Raise it.")
        self.found["saturated"] = count
        if given == "auto":
            self.parameters["saturation"] = level if self._masks_saturated else "none"
            self.warnings.append(verdicts.saturated(count, level, masked=self._masks_saturated))
        return saturated

    def _spikes(self, problem: Problem) -> Array | None:
        if self._options.outliers == "keep" or not self._looks(problem, self._masks_spikes):
            return None
        data = with_gaps(problem)
        seen = data if self._masks_spikes else _sample_of(data)
        if not (count := int(np.count_nonzero(spikes := find_spikes(seen, problem.blur.kernel)))):
            return None
        self.found["outliers"] = count
        if self._options.outliers == "auto":
            self.warnings.append(
                verdicts.spikes(count, masked=self._masks_spikes, all_seen=seen is data)
            )
        return spikes if seen is data else None

    def _looks(self, problem: Problem, would_act: bool) -> bool:
        """A matrix says nothing of how neighbouring bins should look."""
        return (would_act or self._warns) and problem.blur.boundary != "matrix"

    def _flaws(self, problem: Problem) -> Flaws:
        options, blur = self._options, problem.blur
        is_needed = options.peaks or options.uncertainty or options.speckle == "suppress"
        if not self._looks(problem, bool(is_needed)):
            return Flaws()
        trusts = options.trust_response or not self._warns
        widths = blur.widths_through_peak()
        if not trusts and (warning := verdicts.wider_than_data(widths, blur.data_shape)):
            self.warnings.append(warning)
            self.explains_misfit = True
            return Flaws()
        flaws = survey(
            problem, trusts_response=trusts, is_for_warning=not (is_needed or self._chooses)
        )
        if flaws.noise:
            correlations = flaws.noise.colour.neighbour_correlations()
            self.found["noise_correlation"] = [round(value, 2) + 0.0 for value in correlations]
            is_smooth = min(correlations) > _SMOOTH_NOISE
            if is_smooth and not trusts and flaws.noise.least > np.nanvar(with_gaps(problem)) / 2:
                self.warnings.append(verdicts.ALL_NOISE)
        if (support := flaws.response) and (support.width != 1 or support.fault):
            self.found["response_fault"] = support.fault or "width"
            if support.width != 1:
                self.found["response_excess_width"] = round(1 / support.width - 1, 2)
            self.warnings.append(verdicts.contradicted(support, held_back=self._chooses))
        elif support and self._chooses and support.doubt:
            self.found["response_doubt"] = round(support.doubt, 2)
        return flaws


def _sample_of(data: Array) -> Array:
    """A few blocks of rows or planes, with NaN between them; small data as they are."""
    rows = max(_SAMPLES_FOR_WARNING // _BLOCKS * len(data) // data.size, 16 // data.ndim**3, 1)
    if len(data) <= _BLOCKS * rows:
        return data
    gap = np.full((int(data.ndim < 3), *data.shape[1:]), np.nan, data.dtype)
    starts = (np.linspace(0.1, 0.9, _BLOCKS) * (len(data) - rows)).astype(int)
    return np.concatenate([part for at in starts for part in (data[at : at + rows], gap)])


def _without(problem: Problem, bad: Array | None) -> Problem:
    if bad is None:
        return problem
    weights = problem.weighted((~bad).astype(problem.dtype))
    return replace(problem, data=np.where(bad, 0, problem.data), weights=weights)
