"""What every method returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.arrays import Array
from deconvcli.dataset import Dataset


@dataclass(frozen=True, eq=False)
class Context:
    """What writing a result needs beyond its public fields."""

    method: str
    solution: Dataset
    residual: Dataset
    figures: dict[str, Any]
    """For the run record."""
    data: Dataset
    blurred: tuple[int, ...]
    """The axes that the response acted along."""
    line_width: float
    """The response's typical FWHM on the last of them, in samples."""
    response: Dataset
    mask: Dataset
    """Which samples were fitted."""
    model: str | None = None
    """The response as text, where no one array can stand for it."""
    background: Dataset | None = None
    is_background_estimated: bool = False
    design: Any = None
    """The last slice's. A method that has one takes it back as its keyword `_design`."""
    found: Sequence[FoundResponse | None] = ()
    """For each response, how it was worked out, if it was."""


@dataclass(frozen=True, eq=False)
class Result:
    solution: Array
    """In the data's units, and of the data's shape except under the `full` boundary."""
    residual: Array
    """data - background - A x; zero at samples that were masked."""
    history: dict[str, Array]
    """The log's columns, with a row for each step or parameter value tried."""
    parameters: dict[str, Any]
    """As resolved. Where slices were solved apart and differ, a list with a value for each."""
    stop_reason: str
    iterations: int
    residual_norm: float
    """Weighted, if weights were given."""
    warnings: tuple[str, ...]
    background: Array | None
    """As it entered the model, if there was one."""
    sigma: Array | None
    """Each sample's standard deviation, if `uncertainty` was asked for."""
    peaks: dict[str, Array] | None
    """The columns of the table of lines, if `peaks` was asked for."""
    _context: Context = field(repr=False)
    covariance: Array | None = None
    """Between the solution's samples, flattened, if it was asked for."""
