"""The options that every method shares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.operators import BOUNDARIES
from deconvcli.run import checks

Values: TypeAlias = ArrayLike | Dataset
Responses: TypeAlias = Values | str | Sequence[Array | Dataset | str]
Auto: TypeAlias = Literal["auto"]
Progress: TypeAlias = Callable[[int, int | None, float], None]


class SharedOptions(TypedDict, total=False):
    """The keywords of `Options`, so that editors and type checkers know them."""

    origin: str | int | Sequence[int]
    normalize: bool
    pedestal: float | Auto | None
    axes: str | None
    spacing: str | None
    range: str | None
    matrix: str | None
    boundary: str
    noise: str | float
    background: Values | Literal["snip"] | None
    mask: Values | None
    weights: Values | None
    truth: Values | None
    uncertainty: int | None
    peaks: bool
    precision: str
    threads: int | None
    seed: int
    progress: Progress | None


@dataclass(frozen=True, eq=False)
class Options:
    """Each means what the command-line option of its name does."""

    origin: str | int | Sequence[int] = "peak"
    normalize: bool = True
    pedestal: float | Auto | None = None
    axes: str | None = None
    spacing: str | None = None
    range: str | None = None
    matrix: str | None = None
    """That the response is a full matrix, whose true bins are its "rows", "columns" or "auto"."""
    boundary: str = "open"
    noise: str | float = "auto"
    background: Values | Literal["snip"] | None = None
    mask: Values | None = None
    weights: Values | None = None
    truth: Values | None = None
    uncertainty: int | None = None
    peaks: bool = False
    precision: str = "auto"
    threads: int | None = None
    seed: int = 0
    progress: Progress | None = None
    """Called with the steps done, the steps in all (None if unknown) and the residual norm."""

    def __post_init__(self) -> None:
        checks.one_of("boundary", self.boundary, BOUNDARIES)
        checks.one_of("precision", self.precision, ("auto", "single", "double"))
        checks.whole_number("seed", self.seed, 0)
        if isinstance(self.noise, str):
            checks.one_of("noise", self.noise, ("auto", "poisson"))
        else:
            checks.number("noise", self.noise)
        if self.pedestal is not None:
            checks.number_or_auto("pedestal", self.pedestal)
        if self.uncertainty is not None:
            checks.whole_number("uncertainty", self.uncertainty, 2)
        if self.matrix is not None:
            checks.one_of("matrix", self.matrix, ("auto", "rows", "columns"))
            checks.refuse(
                "with a response matrix, which has no one line shape and no edges",
                peaks=self.peaks,
                pedestal=self.pedestal,
                boundary=self.boundary != Options.boundary,
                origin=str(self.origin) != Options.origin,
                **{"background snip": self.estimates_background},
            )
        if self.threads is not None:
            checks.whole_number("threads", self.threads)

    @property
    def estimates_background(self) -> bool:
        return isinstance(self.background, str) and self.background == "snip"
