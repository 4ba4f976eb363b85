"""The log and the run record of a tiled job, with a measure of how well its tiles agree."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from deconvcli.api.assembly import distinct, merged
from deconvcli.api.files import FORMAT_VERSION, plain
from deconvcli.arrays import Array, describe_shape
from deconvcli.formats.outline import box_shape
from deconvcli.pipeline.tiles.geometry import Tiling
from deconvcli.pipeline.tiles.pilot import Settled
from deconvcli.pipeline.tiles.plan import Plan
from deconvcli.pipeline.tiles.tile import Account, Solved
from deconvcli.version import __version__

_TOLERATED_SEAM = 1e-3


class Ledger:
    def __init__(self, plan: Plan, scratch: Path) -> None:
        self._plan, self._scratch = plan, scratch
        self._accounts: dict[int, Account] = {}
        self._mismatch = 0.0

    def add(self, number: int, solved: Solved) -> None:
        self._accounts[number] = solved.account
        for (axis, corner), face in solved.faces.items():
            # On disk, since the faces that await a neighbour make up a whole cross-section.
            path = self._scratch / f"{axis}-{describe_shape(corner)}.npy"
            if path.exists():
                self._mismatch = max(self._mismatch, float(np.abs(np.load(path) - face).max()))
                path.unlink()
            else:
                np.save(path, face)

    @property
    def _in_order(self) -> list[Account]:
        return [self._accounts[number] for number in sorted(self._accounts)]

    def log(self) -> dict[str, Array]:
        accounts = self._in_order
        corners = np.array([[span.start for span in each.core] for each in accounts])
        return {
            "tile": np.arange(len(accounts)),
            **{f"start_{axis}": column for axis, column in enumerate(corners.T)},
            "step": np.array([each.steps for each in accounts]),
            "residual_norm": np.sqrt([each.misfit for each in accounts]),
        }

    def record(self, settled: list[Settled], tilings: list[Tiling]) -> dict[str, Any]:
        plan, accounts = self._plan, self._in_order
        misfit, energy = sum(a.misfit for a in accounts), sum(a.energy for a in accounts)
        seam = self._mismatch / (max(each.peak for each in accounts) or 1.0)
        largest = max(tilings, key=lambda tiling: math.prod(tiling.window))
        warnings = [*plan.slices.data.warnings, *plan.warnings]
        warnings += [text for response in plan.slices.responses for text in response.warnings]
        warnings += distinct(
            [
                *(("The pilot", each.warnings) for each in settled),
                *((f"Tile {n}", each.warnings) for n, each in enumerate(accounts)),
            ]
        )
        if seam > _TOLERATED_SEAM:
            warnings.append(
                f"Neighbouring tiles differ by up to {seam:.2g} of the peak, so seams may show. "
                "Take fewer steps or more damping, or raise --max-memory."
            )
        separately = plan.slices.describe()
        return {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "method": plan.loaded.job.method,
            "parameters": plain(self._parameters(settled)),
            "iterations": max(each.steps for each in accounts),
            "stop_reason": ", ".join(dict.fromkeys(each.stop_reason for each in accounts)),
            "residual_norm": math.sqrt(misfit),
            "relative_residual": math.sqrt(misfit / energy) if energy else 0.0,
            **{name: sum(each.counts[name] for each in accounts) for name in accounts[0].counts},
            **({"solved_separately": separately} if separately else {}),
            "tiles": {
                "count": len(accounts),
                "shape": box_shape(next(iter(largest))[0]),
                "overlap": [
                    n * (count > 1)
                    for n, count in zip(largest.overlap, largest.counts, strict=True)
                ],
                "seam": seam,
            },
            "warnings": list(dict.fromkeys(warnings)),
        }

    def _parameters(self, settled: list[Settled]) -> dict[str, Any]:
        """One value where the slices agree, and a list of theirs where they do not."""
        plan, slices = self._plan, self._plan.slices
        if plan.cuts_slices:
            each = [pilot.parameters for pilot in settled]
        else:
            by_index = {}
            for account in self._in_order:
                spans = [account.window[axis] for axis in slices.apart]
                for at, offset in enumerate(np.ndindex(box_shape(tuple(spans)))):
                    index = tuple(span.start + n for span, n in zip(spans, offset, strict=True))
                    by_index[index] = {
                        name: value[at] if isinstance(value, list) else value
                        for name, value in account.parameters.items()
                    }
            each = [by_index[index] for index in slices]
        for index, parameters in zip(slices, each, strict=True):
            response = slices.responses[slices.response_number(index)]
            parameters |= {
                "response_shape": response.kernel.shape,
                "origin": response.origin,
                "pedestal": response.pedestal,
            }
        spacing = plan.loaded.arguments.get("spacing")
        return merged(each) | ({"spacing": spacing} if spacing else {})
