"""The options that every method shares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.arrays import Array
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.operators import BOUNDARIES
from deconvcli.responses.origin import Rule, names
from deconvcli.run import checks
from deconvcli.run.bounds import MOST_DRAWS

Values: TypeAlias = ArrayLike | Dataset
Responses: TypeAlias = Values | str | Sequence[Array | Dataset | str | FoundResponse]
Auto: TypeAlias = Literal["auto"]
Progress: TypeAlias = Callable[[int, int | None, float], None]


_DRAWS_FOR_COVARIANCE = 200


class SharedOptions(TypedDict, total=False):
    """The keywords of `Options`, so that editors and type checkers know them."""

    origin: Rule
    oversampling: float | None
    normalize: bool
    pedestal: float | Auto | None
    axes: str | None
    spacing: str | None
    range: str | None
    matrix: str | None
    generated: Values | None
    beads: bool | str
    boundary: str
    noise: str | float
    outliers: str
    saturation: str | float
    speckle: str
    trust_response: bool
    background: Values | Literal["snip"] | None
    mask: Values | None
    weights: Values | None
    truth: Values | None
    uncertainty: int | None
    covariance: bool
    peaks: bool
    line_width: str
    dips: bool
    precision: str
    threads: int | None
    seed: int
    progress: Progress | None


@dataclass(frozen=True, eq=False)
class Options:
    """Each means what the command-line option of its name does."""

    origin: Rule = "auto"
    oversampling: float | None = None
    normalize: bool = True
    pedestal: float | Auto | None = None
    axes: str | None = None
    spacing: str | None = None
    range: str | None = None
    matrix: str | None = None
    """That the response is a full matrix, whose true bins are its "rows", "columns" or "auto"."""
    generated: Values | None = None
    """The true histogram of the events that were counted in the matrix."""
    beads: bool | str = False
    """That the response is an image of beads: True, or their diameter, such as "100nm"."""
    boundary: str = "open"
    noise: str | float = "auto"
    outliers: str = "auto"
    saturation: str | float = "auto"
    speckle: str = "auto"
    trust_response: bool = False
    background: Values | Literal["snip"] | None = None
    mask: Values | None = None
    weights: Values | None = None
    truth: Values | None = None
    uncertainty: int | None = None
    covariance: bool = False
    peaks: bool = False
    line_width: str = "auto"
    dips: bool = False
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
            checks.one_of("noise", self.noise, ("auto", "poisson", "errors"))
        else:
            checks.number("noise", self.noise)
        checks.one_of("outliers", self.outliers, ("auto", "mask", "keep"))
        checks.one_of("speckle", self.speckle, ("auto", "suppress", "keep"))
        if isinstance(self.saturation, str):
            checks.one_of("saturation", self.saturation, ("auto", "none"))
        else:
            checks.number("saturation", self.saturation)
        if self.oversampling is not None:
            checks.number("oversampling", self.oversampling)
        # A level that was found may be below zero, and must be accepted back from a record.
        if isinstance(self.pedestal, int | float):
            checks.number("pedestal", abs(self.pedestal), zero=True)
        elif self.pedestal is not None:
            checks.number_or_auto("pedestal", self.pedestal)
        if self.uncertainty is not None:
            checks.whole_number("uncertainty", self.uncertainty, 2)
            if self.uncertainty > MOST_DRAWS:
                raise InputError(
                    f"--uncertainty is {self.uncertainty}, and the most is {MOST_DRAWS}. A hundred "
                    "runs give each sigma to 7%."
                )
        if self.matrix is not None:
            checks.one_of("matrix", self.matrix, ("auto", "rows", "columns"))
            checks.refuse(
                "with a response matrix, which has no one line shape and no edges",
                peaks=self.peaks,
                beads=self.beads,
                pedestal=self.pedestal or None,
                oversampling=self.oversampling,
                boundary=self.boundary != Options.boundary,
                origin=not names(self.origin, (0,)),
                **{"background snip": self.estimates_background},
            )
        else:
            checks.refuse("without -r matrix:FILE", generated=self.generated)
        checks.one_of("line_width", self.line_width, ("auto", "zero", "free"))
        if not self.peaks:
            checks.refuse("without --peaks", dips=self.dips, line_width=self.line_width != "auto")
        if self.covariance and self.uncertainty is None:
            object.__setattr__(self, "uncertainty", _DRAWS_FOR_COVARIANCE)
        if not isinstance(self.beads, bool | str):
            raise InputError(
                f"beads is {self.beads!r}. Give True, or their diameter, as in '100nm'."
            )
        if self.threads is not None:
            checks.whole_number("threads", self.threads)

    @property
    def estimates_background(self) -> bool:
        return isinstance(self.background, str) and self.background == "snip"
