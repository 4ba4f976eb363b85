"""Settling, on one window of a slice, the parameters and the overlap that all its tiles use."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from deconvcli.arrays import Array, Region, Shape, along
from deconvcli.formats.outline import box_shape
from deconvcli.jobs.tiles.geometry import within
from deconvcli.jobs.tiles.window_solver import WindowSolver, counted, damping_scale
from deconvcli.methods.method import taken
from deconvcli.run.record import COUNTED

# A tenth of what tiles must agree to, since other parts of the data may be harder than this one.
_TOLERANCE = 1e-4
_TOLERATED_AFAR = 5e-4
_CANDIDATES = 9


@dataclass(frozen=True, eq=False)
class Pilot:
    solver: WindowSolver
    region: Region
    """The slice."""
    size: Shape
    """Of the window."""
    axes: tuple[int, ...]
    """Those that tiles may cut."""


@dataclass(frozen=True, eq=False)
class PilotResult:
    solver: WindowSolver
    overlap: Shape
    parameters: dict[str, Any]
    dtype: np.dtype[Any]
    warnings: tuple[str, ...]
    found: dict[str, Any] = field(default_factory=dict)
    """What it found of the noise and the response, which holds for all its tiles."""


def settle(pilot: Pilot) -> PilotResult:
    solver, window = pilot.solver, _liveliest(pilot)
    data, arguments = solver.read(window)
    result = solver.solve(window, data, arguments)
    chosen, solution, warnings = result.parameters, result.solution, result.warnings
    found = {
        name: value
        for name, value in result._context.figures["found"].items()
        if name not in COUNTED
    }
    design = result._context.design
    del result
    overlap = [0] * data.ndim
    if not pilot.axes:  # whole slices choose for themselves, as they do untiled
        solver = replace(solver, arguments={**solver.arguments, "precision": chosen["precision"]})
        return PilotResult(solver, tuple(overlap), chosen, solution.dtype, ())

    solver = _fixed(pilot, chosen, data, arguments)
    if design:
        solver = replace(solver, arguments={**solver.arguments, "_design": design})
        solution = solver.solve(window, *solver.read(window)).solution
    remote = 0.0
    for axis, side in itertools.product(pilot.axes, (1, -1)):
        error = _effect_of_cut(solver, window, solution, axis, side)
        # A transform joins the cut to the far end, which therefore feels it too.
        near = len(error) * (2 if solver.is_periodic else 3) // 4 + 1
        overlap[axis] = max(overlap[axis], _least_overlap(solver, axis), _reach(error[:near]))
        if not solver.is_periodic:
            remote = max(remote, error[near:].max(initial=0))
    if remote > _TOLERATED_AFAR:
        warnings += (
            f"A cut changed the result by {remote:.1g} of the peak at the opposite edge, so tiles "
            "may differ from an untiled result by about that much near the data's edges.",
        )
    return PilotResult(solver, tuple(overlap), chosen, solution.dtype, warnings, found)


def _liveliest(pilot: Pilot) -> Region:
    """Of windows spread over the slice, the one that varies most: an empty one tells nothing."""
    if pilot.size == box_shape(pilot.region):
        return pilot.region
    # Multiples of irrational steps cover a box evenly, whatever its dimensions.
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])[np.arange(len(pilot.size)) % 8]
    free = np.subtract(box_shape(pilot.region), pilot.size)
    windows = []
    for number in range(_CANDIDATES):
        offsets = np.rint((0.5 + number * steps) % 1 * free).astype(int).tolist()
        placed = zip(pilot.region, offsets, pilot.size, strict=True)
        windows.append(tuple(slice(s.start + at, s.start + at + n) for s, at, n in placed))

    def variance(window: Region) -> float:
        data, arguments = pilot.solver.read(window)
        values = data[counted(data, arguments)]
        return float(values.var(dtype=np.float64)) if values.size else 0.0

    return max(windows, key=variance)


def _fixed(
    pilot: Pilot, chosen: dict[str, Any], data: Array, arguments: dict[str, Any]
) -> WindowSolver:
    """The solver with all that a tile would otherwise take from its own data."""
    solver = pilot.solver
    rules = solver.method.tiles
    fixed = {name: value for name, value in solver.arguments.items() if name != "select"}
    fixed |= {
        **taken(chosen, "precision", "speckle"),
        **rules.fixed(chosen),
        "trust_response": True,
    }
    if chosen["saturation"] != "none":
        fixed["saturation"] = chosen["saturation"]
    if fixed.get("start") == "flat":
        net = np.maximum(data - np.float64(1) * arguments.get("background", 0), 0)
        used = counted(data, arguments)
        fixed["start"] = net.sum(where=used) / max(used.sum(), 1) / solver.blur.kernel.sum()
    weighted = {
        name: fixed[name] / damping_scale(power, data, arguments)
        for name, power in rules.damping.items()
        if fixed.get("noise") == "poisson" and isinstance(fixed.get(name), float)
    }
    return replace(solver, arguments=fixed, shift=chosen.get("shift", 0.0), weighted=weighted)


def _effect_of_cut(
    solver: WindowSolver, window: Region, whole: Array, axis: int, side: int
) -> Array:
    """The error, over the peak, at each distance above or below a cut through a bright place."""
    span, others = window[axis], tuple(n for n in range(whole.ndim) if n != axis)
    brightness = np.abs(whole).max(axis=others)[::side]
    margin = len(brightness) // 8 + 1
    lost = margin + int(brightness[margin : max(len(brightness) // 2, margin + 1)].argmax())
    kept = slice(span.start + lost, span.stop) if side > 0 else slice(span.start, span.stop - lost)
    part = (*window[:axis], kept, *window[axis + 1 :])
    solution = solver.solve(part, *solver.read(part)).solution
    error = np.abs(solution - whole[within(part, window)]).max(axis=others)[::side]
    return np.asarray(error / (brightness.max() or 1))


def _reach(error: Array) -> int:
    # What is left far from the cut is not the cut's doing, and no overlap would remove it.
    floor = 2 * np.median(error[len(error) * 3 // 4 :])
    felt = np.flatnonzero(error > max(_TOLERANCE, floor))
    return int(felt[-1]) + 1 if felt.size else 0


def _least_overlap(solver: WindowSolver, axis: int) -> int:
    """Twice the distance that holds 99% of the response, in case the pilot's data were easy."""
    blur, own = solver.blur, solver.blurred.index(axis)
    profile = np.array(
        [np.abs(blur.kernel[along(own, n)]).sum() for n in range(blur.kernel.shape[own])]
    )
    distance = np.abs(np.arange(len(profile)) - blur.origin[own])
    held = np.cumsum(np.bincount(distance, profile))
    reach = int(np.searchsorted(held, 0.99 * held[-1]))
    masked = int(distance.max()) if solver.masks_inner_edges else 0
    return max(2 * reach, masked + reach, 1)
