"""The log and the run record of a tiled job, with a measure of how well its tiles agree."""

import math
from typing import Any

import numpy as np

from deconvcli.arrays import Array
from deconvcli.formats.outline import box_shape
from deconvcli.jobs.tiles.geometry import Tiling
from deconvcli.jobs.tiles.pilot import PilotResult
from deconvcli.jobs.tiles.plan import TilePlan
from deconvcli.jobs.tiles.tile import TileTotals
from deconvcli.run import verdicts
from deconvcli.run.record import FORMAT_VERSION, distinct, merged, merged_findings, plain
from deconvcli.run.responses_used import response_parameter, response_report, response_warnings
from deconvcli.version import __version__

_TOLERATED_SEAM = 1e-3


class TileRecorder:
    def __init__(self, plan: TilePlan) -> None:
        self._plan = plan
        self._totals: dict[int, TileTotals] = {}
        self.misfit, self.clipped = 0.0, 0

    def add(self, number: int, totals: TileTotals) -> None:
        self._totals[number] = totals
        self.misfit += totals.misfit
        self.clipped += totals.clipped

    @property
    def _in_order(self) -> list[TileTotals]:
        return [self._totals[number] for number in sorted(self._totals)]

    def log(self) -> dict[str, Array]:
        all_totals = self._in_order
        corners = np.array([[span.start for span in each.core] for each in all_totals])
        return {
            "tile": np.arange(len(all_totals)),
            **{f"start_{axis}": column for axis, column in enumerate(corners.T)},
            "step": np.array([each.steps for each in all_totals]),
            "residual_norm": np.sqrt([each.misfit for each in all_totals]),
        }

    def record(self, settled: list[PilotResult], tilings: list[Tiling]) -> dict[str, Any]:
        plan, all_totals = self._plan, self._in_order
        misfit, energy = sum(a.misfit for a in all_totals), sum(a.energy for a in all_totals)
        seam = max(each.mismatch for each in all_totals) / (
            max(each.peak for each in all_totals) or 1.0
        )
        largest = max(tilings, key=lambda tiling: math.prod(tiling.window))
        warnings = [*plan.slices.data.warnings, *plan.warnings]
        warnings += response_warnings(plan.slices)
        warnings += distinct(
            [
                *(("The pilot", each.warnings) for each in settled),
                *((f"Tile {n}", each.warnings) for n, each in enumerate(all_totals)),
            ]
        )
        if seam > _TOLERATED_SEAM:
            warnings.append(
                f"Neighbouring tiles differ by up to {seam:.2g} of the peak, so seams may show. "
                "Take fewer steps or more damping, or raise --max-memory."
            )
        found = merged([each.found for each in settled]) | merged_findings(
            [a.found for a in all_totals]
        )
        if plan.cuts_slices and plan.judges_outliers and "outliers" in found:
            warnings.append(verdicts.spikes(found["outliers"], masked=True))
        origin_from = plan.slices.responses[0].origin_reason
        separately = plan.slices.describe()
        return {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "method": plan.loaded.job.method_name,
            "parameters": plain(self._parameters(settled)),
            "iterations": max(each.steps for each in all_totals),
            "stop_reason": ", ".join(dict.fromkeys(each.stop_reason for each in all_totals)),
            "residual_norm": math.sqrt(misfit),
            "relative_residual": math.sqrt(misfit / energy) if energy else 0.0,
            **{
                name: sum(each.counts[name] for each in all_totals) for name in all_totals[0].counts
            },
            **({"solved_separately": separately} if separately else {}),
            "found": found,
            "origin_from": origin_from,
            **response_report(plan.slices),
            "tiles": {
                "count": len(all_totals),
                "shape": box_shape(next(iter(largest))[0]),
                "overlap": [
                    n * (count > 1)
                    for n, count in zip(largest.overlap, largest.counts, strict=True)
                ],
                "seam": seam,
            },
            "warnings": list(dict.fromkeys(warnings)),
        }

    def _parameters(self, settled: list[PilotResult]) -> dict[str, Any]:
        """One value where the slices agree, and a list of theirs where they do not."""
        plan, slices = self._plan, self._plan.slices
        if plan.cuts_slices:
            each = [pilot.parameters for pilot in settled]
        else:
            by_index = {}
            for totals in self._in_order:
                spans = [totals.window[axis] for axis in slices.apart]
                for at, offset in enumerate(np.ndindex(box_shape(tuple(spans)))):
                    index = tuple(span.start + n for span, n in zip(spans, offset, strict=True))
                    by_index[index] = {
                        name: value[at] if isinstance(value, list) else value
                        for name, value in totals.parameters.items()
                    }
            each = [by_index[index] for index in slices]
        for index, parameters in zip(slices, each, strict=True):
            response = slices.responses[slices.response_number(index)]
            parameters |= response.parameters | response_parameter(slices)
        spacing = plan.loaded.arguments.get("spacing")
        return merged(each) | ({"spacing": spacing} if spacing else {})
