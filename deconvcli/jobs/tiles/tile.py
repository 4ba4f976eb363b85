"""One tile, from its place to its share of the result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Region
from deconvcli.formats.staging import Reserved, failure_reported
from deconvcli.jobs.tiles.geometry import within
from deconvcli.jobs.tiles.seams import Face, mismatch
from deconvcli.jobs.tiles.window_solver import WindowSolver, counted
from deconvcli.jobs.tiles.workshop import Journal


@dataclass(frozen=True)
class TileTotals:
    """What is kept of a tile once it is written. The sums are over its core."""

    core: Region
    window: Region
    steps: int
    stop_reason: str
    misfit: float
    energy: float
    counts: dict[str, float]
    """By their names in the run record."""
    peak: float
    parameters: dict[str, Any]
    found: dict[str, Any]
    warnings: tuple[str, ...]
    clipped: int = 0
    mismatch: float = 0.0
    """With the neighbours that were finished before it."""


@dataclass(frozen=True, eq=False)
class SolvedTile:
    totals: TileTotals
    solution: Array | None = None
    residual: Array | None = None
    faces: dict[Face, Array] = field(default_factory=dict)
    """The layer just above each of its seams, which the neighbour there computes too."""


@dataclass(frozen=True, eq=False)
class Places:
    result: list[Reserved] = field(default_factory=list)
    residual: list[Reserved] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.result or self.residual)

    def filled(self, solved: SolvedTile, seams: Path | None, *, keep: bool) -> TileTotals:
        """Write a tile, and compare its faces with those in the folder `seams`."""
        totals = solved.totals
        for places, values in ((self.result, solved.solution), (self.residual, solved.residual)):
            for place in places:
                assert values is not None
                totals = replace(totals, clipped=totals.clipped + place.write(totals.core, values))
        if seams and solved.faces:
            totals = replace(totals, mismatch=mismatch(solved.faces, seams, keep=keep))
        return totals


@dataclass(frozen=True, eq=False)
class Tile:
    number: int
    solver: WindowSolver
    core: Region
    window: Region
    returns_residual: bool
    places: Places
    """Those that its worker writes."""
    journals: Sequence[Journal]
    """There are some if those are all, and no values are then sent back."""


def solve_tile(tile: Tile) -> SolvedTile:
    solved = _solved(tile)
    if tile.journals:
        with failure_reported(tile.places.result[0].name):
            totals = tile.places.filled(solved, tile.journals[0].folder, keep=True)
            for journal in tile.journals:
                journal.enter(tile.number, vars(totals))
        return SolvedTile(totals)
    assert solved.solution is not None and solved.residual is not None
    return SolvedTile(
        tile.places.filled(solved, None, keep=False),
        None if tile.places.result else solved.solution.copy(),
        solved.residual.copy() if tile.returns_residual else None,
        solved.faces,
    )


def _solved(tile: Tile) -> SolvedTile:
    data, arguments = tile.solver.read(tile.window)
    result, inner = tile.solver.solve(tile.window, data, arguments), within(tile.core, tile.window)
    solution, residual = result.solution[inner], result.residual[inner]
    fitted, offered = result._context.mask.values[inner], counted(data, arguments)[inner]
    seen, found = np.where(fitted & offered, data[inner], 0), result._context.figures["found"]
    if any(tile.solver.data.shape[axis] > solution.shape[axis] for axis in tile.solver.blurred):
        # Its own counts include the overlap.
        level, masked = result.parameters["saturation"], data[inner][offered & ~fitted]
        saturated = 0 if level == "none" else int((masked + tile.solver.shift >= level).sum())
        found = {"saturated": saturated, "outliers": masked.size - saturated}
    weights = arguments["weights"][inner] if "weights" in arguments else 1
    parts = {"counts_in": seen, "counts_out": solution}
    if result.background is not None:
        parts["counts_background"] = result.background[inner]
    totals = TileTotals(
        tile.core,
        tile.window,
        result.iterations,
        result.stop_reason,
        float((weights * np.square(residual, dtype=np.float64)).sum()),
        float((weights * np.square(seen, dtype=np.float64)).sum()),
        {name: float(values.sum(dtype=np.float64)) for name, values in parts.items()},
        float(np.abs(solution).max()),
        result.parameters,
        {name: value for name, value in found.items() if value},
        result.warnings,
    )
    faces = {}
    corner = [span.start for span in tile.core]
    for axis in tile.solver.blurred:
        for edge in (tile.core[axis].start, tile.core[axis].stop):
            if 0 < edge < tile.solver.data.shape[axis]:
                layer = (*tile.core[:axis], slice(edge, edge + 1), *tile.core[axis + 1 :])
                seam = axis, (*corner[:axis], edge, *corner[axis + 1 :]), edge == corner[axis]
                faces[seam] = result.solution[within(layer, tile.window)].copy()
    return SolvedTile(totals, solution, residual, faces)
