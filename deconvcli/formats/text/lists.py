"""Histograms listed a bin to a row: x, y, count and x, y, z, count."""

import math

import numpy as np

from deconvcli.arrays import Array, describe_shape
from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.formats.limits import check_size
from deconvcli.formats.requests import ReadOptions
from deconvcli.formats.text.evidence import is_monotonic
from deconvcli.formats.text.headers import Heading
from deconvcli.formats.text.parsing import Table
from deconvcli.formats.text.spectra import select_columns

MOST_COORDINATES = 6
_COORDINATE_WORDS = frozenset(("x", "y", "z", "i", "j", "k", "row", "col", "column", "bin"))


def is_list(table: Table, selection: str | None) -> bool:
    """Whether the first columns are coordinates: a whole grid, or part of one under their names."""
    if not 3 <= table.values.shape[1] <= MOST_COORDINATES + 2:
        return False
    count, _ = _split_columns(table, selection)
    if not 2 <= count <= (MOST_COORDINATES if table.headings else 3):
        return False
    coordinates = table.values[:, :count].T
    headings = table.headings[:count]
    named = bool(headings) and all(map(_names_a_coordinate, headings))
    if named and table.headings[count].name == "result":
        return True
    if not np.isfinite(coordinates).all() or any(map(is_monotonic, coordinates)):
        return False
    if named:
        return True
    grids = [np.unique(points) for points in coordinates]
    sizes = [grid.size for grid in grids]
    if math.prod(sizes) != len(table.values) or min(sizes) < 2 or len(table.values) < 6:
        return False
    indices = list(map(np.searchsorted, grids, coordinates))
    return not _has_repeats(np.asarray(np.ravel_multi_index(indices, sizes)))


def read_list(table: Table, options: ReadOptions) -> Dataset:
    count, column = _split_columns(table, options.column)
    coordinates = table.values[:, :count].T
    if count < 1 or not np.isfinite(coordinates).all():
        raise InputError("--layout list needs coordinates, then a count, in every row.")
    headings = table.headings or (Heading(),) * table.values.shape[1]
    complete = math.prod(np.unique(points).size for points in coordinates) == len(table.values)
    grids = [_grid(points, complete, options) for points in coordinates]
    shape = tuple(centres.size for centres, _ in grids)
    check_size(shape, np.float64, options)
    flat = np.ravel_multi_index([indices for _, indices in grids], shape)
    if _has_repeats(flat):
        raise InputError(
            "some rows have the same coordinates, so this is no list of bins. "
            "Sum those rows, or choose another --layout."
        )
    values = np.zeros(shape)
    values.flat[flat] = table.values[:, column]
    notes = [f"read as a list of the bins of a {describe_shape(shape)} histogram"]
    if flat.size < values.size:
        notes.append(f"{values.size - flat.size} bins that are not listed are zero")
    axes = tuple(_axis(heading, grid[0]) for heading, grid in zip(headings, grids, strict=False))
    return Dataset(values, axes, headings[column].name, headings[column].unit, notes=tuple(notes))


def _has_repeats(flat: Array) -> bool:
    return not np.diff(np.sort(flat)).all()


def _names_a_coordinate(heading: Heading) -> bool:
    if heading.kind in ("value", "error"):
        return False
    words = set(heading.words.split())
    roles = {axis.name for axis in LETTERS.values()}
    return heading.kind != "unknown" or bool(words & (_COORDINATE_WORDS | roles))


def _split_columns(table: Table, selection: str | None) -> tuple[int, int]:
    """How many columns are coordinates, and which holds the values."""
    kinds = [heading.kind for heading in table.headings]
    last = table.values.shape[1] - 1
    count = next((at for at, kind in enumerate(kinds) if kind == "value"), last)
    names = [heading.name for heading in table.headings]
    if "result" in names:  # our own output, whatever its axes are called
        count = names.index("result")
    elif count == last and kinds and kinds[-1] == "error":
        count -= 1
    if selection is None:
        return count, count
    column = select_columns(table, selection)[0]
    return min(count, column), column


def _grid(points: Array, complete: bool, options: ReadOptions) -> tuple[Array, Array]:
    """An axis's positions, and the index among them of each row."""
    centres, first_rows, indices = np.unique(points, return_index=True, return_inverse=True)
    if complete:
        # Rows in no order may still happen to show the largest position first.
        is_ordered = np.isin(np.diff(indices), (0, -1, centres.size - 1)).all()
        falling = centres.size > 1 and is_ordered and (np.diff(first_rows) < 0).all()
        return (centres[::-1], centres.size - 1 - indices) if falling else (centres, indices)
    if centres.size < 3:
        return centres, indices
    # A list of only the filled bins can skip whole rows of the histogram.
    gaps = np.diff(centres)
    steps = gaps / gaps.min()
    if np.abs(steps - np.rint(steps)).max() > 0.05 or steps.max() < 1.5:
        return centres, indices
    places = np.concatenate([[0], np.cumsum(np.rint(steps))])
    check_size([int(places[-1]) + 1], np.float64, options)
    return np.interp(np.arange(places[-1] + 1), places, centres), places.astype(int)[indices]


def _axis(heading: Heading, centres: Array) -> Axis:
    numbered = not heading.unit and np.array_equal(centres, np.arange(centres.size))
    # In a histogram "channel" and "time" are blurred axes, so only these names give a role.
    role = next((LETTERS[c] for c in "RS" if LETTERS[c].name == heading.name), Axis()).role
    return Axis(heading.name, heading.unit, None if numbered else centres, role=role)
