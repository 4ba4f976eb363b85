"""One tile, from its place to its share of the result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Region, Shape
from deconvcli.pipeline.tiles.geometry import within
from deconvcli.pipeline.tiles.scene import Scene, counted

Seam = tuple[int, Shape]
"""An axis, and the first sample of the tile that lies above the seam along it."""


@dataclass(frozen=True, eq=False)
class Tile:
    number: int
    scene: Scene
    core: Region
    window: Region
    wants_residual: bool


@dataclass(frozen=True)
class Account:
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
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Solved:
    solution: Array
    residual: Array | None
    faces: dict[Seam, Array]
    """The layer just above each of its seams, which the neighbour there computes too."""
    account: Account


def solve_tile(tile: Tile) -> Solved:
    data, arguments = tile.scene.read(tile.window)
    result, inner = tile.scene.solve(tile.window, data, arguments), within(tile.core, tile.window)
    solution, residual = result.solution[inner], result.residual[inner]
    seen = np.where(counted(data, arguments)[inner], data[inner], 0)
    weights = arguments["weights"][inner] if "weights" in arguments else 1
    parts = {"counts_in": seen, "counts_out": solution}
    if result.background is not None:
        parts["counts_background"] = result.background[inner]
    account = Account(
        tile.core,
        tile.window,
        result.iterations,
        result.stop_reason,
        float((weights * np.square(residual, dtype=np.float64)).sum()),
        float((weights * np.square(seen, dtype=np.float64)).sum()),
        {name: float(values.sum(dtype=np.float64)) for name, values in parts.items()},
        float(np.abs(solution).max()),
        result.parameters,
        result.warnings,
    )
    faces = {}
    corner = [span.start for span in tile.core]
    for axis in tile.scene.blurred:
        for edge in (tile.core[axis].start, tile.core[axis].stop):
            if 0 < edge < tile.scene.data.shape[axis]:
                layer = (*tile.core[:axis], slice(edge, edge + 1), *tile.core[axis + 1 :])
                seam = axis, (*corner[:axis], edge, *corner[axis + 1 :])
                faces[seam] = result.solution[within(layer, tile.window)].copy()
    return Solved(solution.copy(), residual.copy() if tile.wants_residual else None, faces, account)
