"""One tile, from its place to its share of the result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Region, Shape
from deconvcli.jobs.tiles.geometry import within
from deconvcli.jobs.tiles.window_solver import WindowSolver, counted

Seam = tuple[int, Shape]
"""An axis, and the first sample of the tile that lies above the seam along it."""


@dataclass(frozen=True, eq=False)
class Tile:
    number: int
    solver: WindowSolver
    core: Region
    window: Region
    wants_residual: bool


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


@dataclass(frozen=True, eq=False)
class SolvedTile:
    solution: Array
    residual: Array | None
    faces: dict[Seam, Array]
    """The layer just above each of its seams, which the neighbour there computes too."""
    totals: TileTotals


def solve_tile(tile: Tile) -> SolvedTile:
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
                seam = axis, (*corner[:axis], edge, *corner[axis + 1 :])
                faces[seam] = result.solution[within(layer, tile.window)].copy()
    return SolvedTile(
        solution.copy(), residual.copy() if tile.wants_residual else None, faces, totals
    )
