"""What a method hands to the run, and what it is handed for each slice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

from deconvcli.analysis import metrics
from deconvcli.analysis.plausibility import Check
from deconvcli.arrays import Array
from deconvcli.problem import Monitor, Outcome, Problem
from deconvcli.responses.prepare import Response, Treatment
from deconvcli.run.options import Values

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class SliceTask:
    """One slice, ready to be solved."""

    problem: Problem
    monitor: Monitor
    response: Response
    guides: Mapping[str, Array]
    """Its share of the procedure's guides, in the problem's units."""
    settled: Mapping[str, Any] = field(default_factory=dict)
    """The parameters of an earlier solve, which are to be used again instead of being chosen."""
    design: Any = None
    """That solve's, if it has one."""

    def settle(self, settings: T, **names: str) -> T:
        """`settings` with each named field set to its settled parameter, if there is one."""
        values = {key: self.settled[name] for key, name in names.items() if name in self.settled}
        return replace(settings, **values)  # type: ignore[type-var]


@dataclass(frozen=True)
class Procedure:
    """How a method is to be run."""

    method: str
    solve: Callable[[SliceTask], Outcome]
    parameters: Mapping[str, Any]
    guides: Mapping[str, Values] = field(default_factory=dict)
    """Arrays of the result's shape and units, such as a start or a prior."""
    treatment: Treatment = field(default_factory=Treatment)
    """What the method asks of the response, beyond the user's options."""
    chooses: bool = False
    """Whether it chooses its own parameter, and so lets the run act on what it finds wrong."""
    single_precision: Literal["never", "exact", "below noise"] = "never"
    """Whether it may be taken unasked, because round-off hardly grows or is lost in the noise."""
    error_measure: Callable[[Array, Array], metrics.Measure] = metrics.error_measure
    check: Check | None = None
    steps: int = 1
    """How many it will take, if that is fixed beforehand."""
