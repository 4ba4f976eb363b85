"""The ways in which the core could apply a window, and about how long each would take.

The estimates are fixed, and know nothing of the machine's load or its number of threads, so a
result depends on neither. They count cycles on a core that does two vector products a cycle.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from deconvcli.arrays import Array, Shape
from deconvcli.operators.transforms import smooth_sizes
from deconvcli.operators.window import Window, separate

_CYCLES_A_NANOSECOND = 3.0
# A direct product makes this many vectors at once, in tiles of so many rows and bytes a row.
_BLOCK, _ROWS, _ROW_BYTES = 8, 128, 2048
# For each pair of vectors: a pass of each radix there and back, and all else in 1-D to 3-D.
_PASS, _LAST_PASS = {4: 6.2, 6: 7.4, 8: 9.0, 5: 8.8, 3: 6.2, 2: 6.0}, 7.0
_MOVES = {1: 12.0, 2: 20.0, 3: 34.0}
# Beyond each of these sizes in bytes, a line, a plane or a volume costs this much more.
_LINE_SPILL, _PLANE_SPILL, _VOLUME_SPILL = (2**15, 4.0), (2**18, 5.0), (2**22, 5.0)
_ROW, _TILE = 60.0, 1500.0


class Plan(NamedTuple):
    form: str
    cost: float
    """In nanoseconds."""
    tile: Shape
    steps: Shape
    """The outputs that a tile gives."""


def plans_for(window: Window, dtype: np.dtype[Any], lanes: int) -> Iterator[Plan]:
    ndim = window.kernel.ndim
    yield _sectioned(window, dtype, lanes) if ndim == 1 else _tiled(window, dtype, lanes)
    if ndim < 3:
        yield _direct("banded", window, dtype, lanes)
    if ndim > 1 and separate(window.kernel, dtype) is not None:
        yield _direct("kronecker", window, dtype, lanes)


def _direct(form: str, window: Window, dtype: np.dtype[Any], lanes: int) -> Plan:
    taps, longest = window.kernel.shape, window.longest_shape
    most = [*[_ROWS] * (len(taps) - 1), _ROW_BYTES // dtype.itemsize * (4 if len(taps) == 1 else 1)]
    units = [*[_BLOCK] * (len(taps) - 1), _BLOCK * lanes]
    steps = tuple(
        unit * math.ceil(size / math.ceil(size / limit) / unit)
        for size, limit, unit in zip(longest, most, units, strict=True)
    )
    products = 0.6 * (math.prod(taps) if form == "banded" else sum(taps)) + 2.5 * len(taps)
    padded = (math.ceil(size / unit) * unit for size, unit in zip(longest, units, strict=True))
    return Plan(
        form, products * math.prod(padded) / lanes / _CYCLES_A_NANOSECOND, tuple(most), steps
    )


@cache
def radices(size: int) -> tuple[int, ...]:
    """The quickest passes for a transform. The last needs no twiddle factors."""
    if size in _PASS or size == 1:
        return (size,)
    return min(
        ((radix, *radices(size // radix)) for radix in _PASS if size % radix == 0), key=_cost
    )


def _cost(passes: tuple[int, ...]) -> float:
    return sum(_PASS[radix] for radix in passes[:-1]) + _LAST_PASS


def _spill(nbytes: Array, rule: tuple[int, float]) -> Array:
    return np.asarray(rule[1] * np.log2(nbytes / rule[0]).clip(0, 3))


def _line_costs(sizes: Array, pair_bytes: int) -> Array:
    passes = [_cost(radices(size)) for size in sizes.tolist()]
    return np.asarray(passes + _spill(sizes * pair_bytes, _LINE_SPILL))


def _sectioned(window: Window, dtype: np.dtype[Any], lanes: int) -> Plan:
    (taps,), (outputs,) = window.kernel.shape, window.longest_shape
    sizes = lanes * smooth_sizes(taps // lanes + 2, 16 * taps // lanes + 64)
    steps = (sizes - taps + 1) // lanes * lanes
    each = sizes * (_MOVES[1] + _line_costs(sizes, 2 * lanes * dtype.itemsize)) + _TILE / 3
    costs = np.ceil(outputs / (2 * lanes * steps)) * each / _CYCLES_A_NANOSECOND
    best = costs.argmin()
    return Plan("sectioned", costs[best], (int(sizes[best]),), (int(steps[best]),))


def _choices(window: Window, axis: int, multiple: int) -> tuple[Array, Array, Array]:
    """The lengths that a tile may have along an axis, each with its step and number of tiles."""
    taps, longest = window.kernel.shape[axis], window.longest_shape[axis]
    # A single tile needs less room: its two margins can share their zeros, or wrap round.
    whole = window.embedding_shape[axis] if window.edge == "zero" else longest + taps - 1
    sizes = smooth_sizes(min(taps, longest), min(whole + whole // 4 + 8, 8 * taps + 512))
    is_whole = (sizes >= whole) | ((sizes == longest) & (window.edge == "wrap"))
    sizes, is_whole = (each[is_whole | (sizes >= taps)] for each in (sizes, is_whole))
    steps = np.where(is_whole, longest, sizes - taps + 1)
    counts, even = -(-longest // steps), steps // multiple * multiple
    return sizes, np.where(even * counts >= longest, even, steps), counts


def _tiled(window: Window, dtype: np.dtype[Any], lanes: int) -> Plan:
    ndim, pair_bytes = window.kernel.ndim, 2 * lanes * dtype.itemsize
    sizes, steps, counts = zip(
        *(_choices(window, axis, lanes if axis == ndim - 1 else 1) for axis in range(ndim)),
        strict=True,
    )
    *deep, down, across = np.ix_(*sizes)
    *deep_cost, down_cost, across_cost = np.ix_(*(_line_costs(each, pair_bytes) for each in sizes))
    pairs = np.ceil(down / lanes) * lanes * np.ceil(across / lanes)
    each = pairs * (down_cost + across_cost + _MOVES[2] + _spill(pairs * pair_bytes, _PLANE_SPILL))
    each += _ROW * 2 * down + _TILE
    if deep:
        # Planes that are empty going in, or unwanted coming out, are skipped.
        used = np.minimum(deep[0], window.input_shape[0]) + np.minimum(
            deep[0], window.output_shape[0]
        )
        spill = _spill(deep[0] * pairs * pair_bytes, _VOLUME_SPILL)
        each = each * used / 2 + deep[0] * pairs * (deep_cost[0] + _MOVES[3] - _MOVES[2] + spill)
    costs = np.ceil(math.prod(np.ix_(*counts)) / 2) * each / _CYCLES_A_NANOSECOND
    best = np.unravel_index(costs.argmin(), costs.shape)
    tile, step = (
        tuple(int(a[at]) for a, at in zip(rows, best, strict=True)) for rows in (sizes, steps)
    )
    return Plan("tiled", costs[best], tile, step)
