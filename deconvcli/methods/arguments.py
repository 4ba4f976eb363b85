"""The arguments that several methods share."""

from dataclasses import dataclass
from typing import Any

from deconvcli.arrays import Array
from deconvcli.choice.rules import RULES
from deconvcli.methods.method import Arguments, taken
from deconvcli.run import checks
from deconvcli.run.options import Values
from deconvcli.run.procedure import SliceTask
from deconvcli.solvers.loop import Schedule
from deconvcli.solvers.starts import continued

PRIORS = ("smooth", "zero")


@dataclass(frozen=True, eq=False)
class StepArguments:
    """-n, --start and --accelerate as the user gave them."""

    iterations: int | str
    start: Values | str
    accelerate: bool | None
    starts: tuple[str, ...]
    """The method's named starts."""

    def __post_init__(self) -> None:
        if self.iterations != "auto":
            checks.whole_number("iterations", self.iterations)
        if isinstance(self.start, str):
            checks.one_of("start", self.start, self.starts)

    @property
    def count(self) -> int | None:
        return None if self.iterations == "auto" else int(self.iterations)

    @property
    def accelerated(self) -> bool:
        """A number means plain steps, as published, and `auto` accelerated ones."""
        return self.count is None if self.accelerate is None else bool(self.accelerate)

    @property
    def parameters(self) -> dict[str, Any]:
        start = self.start if isinstance(self.start, str) else "given"
        return {"accelerate": self.accelerated, "start": start}

    @property
    def guides(self) -> dict[str, Values]:
        return {} if isinstance(self.start, str) else {"start": self.start}

    def schedule(self, task: SliceTask) -> Schedule:
        start = self.start if isinstance(self.start, str) else task.guides["start"]
        return Schedule(task.settled.get("iterations", self.count), self.accelerated, start)


def check_select(select: str | None, *, is_chosen: bool) -> None:
    if select is not None:
        checks.one_of("select", select, RULES)
        # The default rule comes back from a run record, beside the value that it chose.
        is_idle = not is_chosen and select != "risk"
        checks.refuse("where there is no parameter left to choose", select=is_idle)


def prior_guide(prior: Values | None) -> dict[str, Values]:
    return {} if prior is None else {"prior": prior}


def prior_of(task: SliceTask) -> Array | None:
    return continued(task.guides["prior"], task.problem.blur) if "prior" in task.guides else None


def fixed_schedule(chosen: Arguments) -> dict[str, Any]:
    """The keywords that repeat a run's steps. A start that was given as an array stays."""
    return taken(chosen, "iterations", "accelerate", *["start"] * (chosen["start"] != "given"))
