"""All that jobs and commands need to know of a method, so that they never test its name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from deconvcli.public import METHODS, MODULES
from deconvcli.run.result import Result

Arguments = Mapping[str, Any]
"""The keywords of a method's function. Those that were not given are absent."""


@dataclass(frozen=True)
class TileSetting:
    """An option that rests on sums over all the data, which tiles cannot share."""

    option: str
    reason: str = ""
    instead: Arguments = field(default_factory=dict)
    """What `option` sets, for `reason`. If empty, the option is the user's own and stays."""


@dataclass(frozen=True)
class TileRules:
    """How a method can be run on parts of a slice."""

    fixed: Callable[[Arguments], Arguments] = lambda chosen: {}
    """From a run's parameters, the keywords that leave a tile nothing to choose."""
    obstacle: Callable[[Arguments], str | None] = lambda arguments: None
    """Why, with these keywords, the data can be divided only between slices."""
    settings: Callable[[Arguments], list[TileSetting]] = lambda arguments: []
    needs_whole: tuple[str, ...] = ()
    """The keywords that rule out even that."""
    masks_inner_edges: bool = False
    """Whether a mask opens a tile's inner edges. It would cost a linear method its fast solvers."""
    damping: Mapping[str, int] = field(default_factory=dict)
    """The keywords that weight a penalty, each with the power to which it is raised there."""


@dataclass(frozen=True)
class Method:
    function: Callable[..., Result]
    regularisers: tuple[str, ...]
    """The parameters that set how far it goes. The first that is not zero sums up a run."""
    chooses: Callable[[Arguments], bool]
    """Whether it is left to choose that parameter, and so to act on flaws in its input."""
    peak_bytes: Callable[[Arguments], int]
    """For each sample of x in double precision: the larger of the peaks measured in 2-D and 3-D
    under the open boundary, plus a tenth."""
    tiles: TileRules
    reported: tuple[str, ...] = ()
    """The parameters that it may choose for itself, which a summary always tells."""
    file_arguments: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Its own keywords that may name a file, each with the words that it takes instead."""
    small_files: tuple[str, ...] = ()
    """Those of them whose arrays are not shaped like the data."""
    single_bytes_percent: int = 100
    """What single precision leaves of `peak_bytes`."""
    needs_nonnegative_response: bool = False
    is_compared: bool = True
    known_as: tuple[str, ...] = ()
    """What people who come from other tools call it."""


def method_named(name: str) -> Method:
    method: Method = import_module(MODULES[name.replace("-", "_")]).METHOD
    return method


def all_methods() -> dict[str, Method]:
    return {name: method_named(name) for name in METHODS}


def taken(chosen: Arguments, *names: str) -> dict[str, Any]:
    """Those of `names` that are among a run's parameters, as keywords."""
    return {name: chosen[name.rstrip("_")] for name in names if name.rstrip("_") in chosen}
