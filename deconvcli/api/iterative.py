"""The arguments that the iterative methods share."""

from dataclasses import dataclass
from typing import Any

from deconvcli.api import checks
from deconvcli.api.options import Values
from deconvcli.api.running import Piece
from deconvcli.solvers.iteration import Iteration


@dataclass(frozen=True, eq=False)
class Stepping:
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

    def settings(self, piece: Piece) -> Iteration:
        start = self.start if isinstance(self.start, str) else piece.guides["start"]
        return Iteration(piece.settled.get("iterations", self.count), self.accelerated, start)
